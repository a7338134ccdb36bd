// The sequence diagram. Only the rows in sight are drawn, so its length does not matter.

const ROW = 28, TOP = 44, GUTTER = 84, LETTER = 7.25, NARROWEST = 84, WIDEST = 380;
/** From the gutter to the first lane, and from the last lane to the edge. */
const LEFT = 46, RIGHT = 124;
const scroller = document.getElementById("scroller");
const sheet = document.getElementById("sheet");
const canvas = document.getElementById("diagram");

/** What is laid out: the events, each event's row or -1, each process's lane, and the open calls. */
const diagram = { rows: [], rowOf: null, lanes: new Map(), columns: 0, calls: [], selected: null };

/** Gives each process a lane, from its start to its end. Lanes that do not overlap share a column. */
function layOut(rows) {
  const rowOf = new Int32Array(events.length).fill(-1);
  const spans = new Map();
  rows.forEach((event, row) => {
    rowOf[event.index] = row;
    for (const process of isGap(event) ? [] : [event.from, event.to]) {
      if (!spans.has(process)) spans.set(process, { process, first: row });
      spans.get(process).last = row;
    }
  });
  // A lane reaches back to the top unless its start was seen, and a server's goes on unless its end was.
  const bounds = (kind) => new Set(events.filter((event) => event.kind === kind).map((event) => event.from));
  const [started, ended] = [bounds("Start"), bounds("Exit")];
  for (const lane of spans.values()) {
    if (!started.has(lane.process)) lane.first = -2;
    if (lane.process.role !== "Program" && !ended.has(lane.process)) lane.last = rows.length;
  }
  const lanes = new Map([...spans].sort((a, b) => a[1].first - b[1].first));
  let columns = 0;
  for (const order of [...new Set([...lanes.keys()].map((process) => process.order))].sort()) {
    const latest = [];
    for (const lane of lanes.values()) {
      if (lane.process.order !== order) continue;
      const free = latest.findIndex((other) => other.last < lane.first);
      const place = free < 0 ? latest.length : free;
      [lane.column, latest[place]] = [columns + place, lane];
    }
    columns += latest.length;
  }
  const calls = rows.filter((event) => event.kind === "Call" && rowOf[event.partner] >= 0);
  Object.assign(diagram, { rows, rowOf, lanes, columns, calls });
  draw();
}

function shape(parent, tag, attributes, text) {
  const element = document.createElementNS(canvas.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  if (text !== undefined) element.textContent = text;
  return parent.appendChild(element);
}

const shorten = (text, room) => (text.length > room ? `${text.slice(0, Math.max(room - 1, 0))}…` : text);

function draw() {
  const { rows, rowOf, lanes, columns, selected } = diagram;
  sheet.style.height = `${TOP + (rows.length + 0.5) * ROW}px`;
  const { clientWidth: width, clientHeight: height } = scroller;
  const margins = GUTTER + LEFT + RIGHT;
  const pitch = Math.max(NARROWEST, Math.min(WIDEST, (width - margins) / Math.max(columns - 1, 1)));
  sheet.style.width = `${Math.max(width, Math.floor(margins + (columns - 1) * pitch))}px`;
  const { scrollLeft, scrollTop } = scroller;
  const first = Math.max(0, Math.floor(scrollTop / ROW));
  const last = Math.min(rows.length - 1, first + Math.ceil(height / ROW));
  const x = (process) => GUTTER + LEFT + lanes.get(process).column * pitch - scrollLeft;
  const top = (row) => TOP + row * ROW - scrollTop;
  const level = (row) => top(Math.max(first - 2, Math.min(last + 2, row))) + ROW - 7;
  diagram.x = x;

  canvas.setAttribute("width", width);
  canvas.setAttribute("height", height);
  canvas.replaceChildren();
  for (const [index, style] of [[selected?.partner, "related"], [selected?.index, "selected"]]) {
    const row = rowOf[index];
    if (row >= first && row <= last) shape(canvas, "rect", { class: style, y: top(row), width, height: ROW });
  }
  const inSight = [...lanes.values()].filter((lane) => lane.first <= last && lane.last >= first);
  for (const { process, first: from, last: to } of inSight) {
    const line = { x1: x(process), x2: x(process), y1: level(from), y2: level(to) };
    shape(canvas, "line", { class: `life ${process.role}`, ...line });
  }
  for (const call of diagram.calls) {
    const [start, end] = [rowOf[call.index], rowOf[call.partner]];
    if (start > last || end < first) continue;
    const bar = { x: x(call.to) - 4, y: level(start), width: 8, height: level(end) - level(start), rx: 2 };
    shape(canvas, "rect", { class: `busy ${call.role}`, ...bar });
  }
  for (let row = first; row <= last; row++) drawRow(rows[row], top(row), x, width);

  shape(canvas, "rect", { class: "top", width, height: TOP - 4 });
  shape(canvas, "text", { class: "time", x: GUTTER - 8, y: 26 }, "seconds");
  // Where lanes follow one another in a column, the heading names the selected one, or else the upper.
  const chosen = inSight.filter(({ process }) => process === selected?.from || process === selected?.to);
  const headed = new Map([...inSight.reverse(), ...chosen].map((lane) => [lane.column, lane.process]));
  for (const [, process] of [...headed].sort((a, b) => a[0] - b[0])) {
    const label = shorten(process.label, Math.floor((Math.min(pitch, 140) - 10) / LETTER));
    const group = shape(canvas, "g", { class: `lane ${process.role}` });
    const wide = Math.min(label.length * LETTER + 20, pitch - 3);
    shape(group, "rect", { x: x(process) - wide / 2, y: 10, width: wide, height: 24, rx: 6 });
    shape(group, "text", { x: x(process), y: 26 }, label);
  }
}

function drawRow(event, top, x, width) {
  const style = `row ${event.role}${event.failed ? " failed" : ""}${event === diagram.selected ? " chosen" : ""}`;
  const group = shape(canvas, "g", { class: style, "data-index": event.index });
  const y = top + ROW - 7;
  shape(group, "rect", { class: "band", y: top, width, height: ROW });
  shape(group, "text", { class: "time", x: GUTTER - 8, y: y - 3 }, formatTime(event.time));

  let [left, baseline, name] = [GUTTER + 12, y - 6, event.name];
  if (isGap(event)) {
    shape(group, "path", { class: "arrow answer", d: `M${GUTTER} ${y}H${width}` });
  } else if (event.from === event.to) {
    const at = x(event.from);
    [left, baseline] = [at + 12, y - 1];
    shape(group, "circle", { class: "mark", cx: at, cy: y - 5, r: event.kind === "Interrupt" ? 3 : 4.5 });
    if (event.kind === "Start" || event.kind === "Exit") name = `${name} ${event.from.name}`;
  } else {
    const way = Math.sign(x(event.to) - x(event.from));
    const [tail, tip] = [x(event.from) + 4 * way, x(event.to) - 4 * way];
    const line = isAnswer(event) ? "answer" : event.kind === "Call" ? "" : "post";
    shape(group, "path", { class: `arrow ${line}`, d: `M${tail} ${y}H${tip - 6 * way}` });
    shape(group, "path", { class: "mark", d: `M${tip} ${y}l${-8 * way} -4v8z` });
    left = Math.max(left, Math.min(tail, tip) + 12);
  }

  const aside = isAnswer(event) ? formatDuration(durationOf(event)) : event.remark;
  // A label that does not fit moves left, or to the other side of its dot, before it is shortened.
  const wanted = Math.min(name.length + event.args.length + aside.length + 4, 44) * LETTER;
  if (left + wanted > width && left < width) {
    left = Math.max(GUTTER, event.from === event.to ? left - 14 - wanted + (aside ? 0 : 14) : width - wanted - 4);
  }
  const room = Math.floor((width - left) / LETTER) - name.length - 1;
  const label = shape(group, "text", { class: "label", x: left, y: baseline });
  const args = shorten(event.args, Math.max(room - Math.min(aside.length, 24) - 2, 12));
  shape(label, "tspan", { class: "name" }, name);
  if (args) shape(label, "tspan", {}, ` ${args}`);
  if (aside) shape(label, "tspan", { class: "aside" }, `  ${shorten(aside, Math.max(room - args.length - 2, 12))}`);
}

/** Scrolls no further than it takes to show an event. */
function reveal(event) {
  const top = diagram.rowOf[event.index] * ROW;
  const lowest = top + TOP + 1.5 * ROW - scroller.clientHeight;
  scroller.scrollTop = Math.max(lowest, Math.min(top, scroller.scrollTop));
  draw();
  const left = isGap(event) ? GUTTER : Math.min(diagram.x(event.from), diagram.x(event.to));
  if (left < GUTTER || left > scroller.clientWidth - NARROWEST) scroller.scrollLeft += left - GUTTER - LEFT;
}

