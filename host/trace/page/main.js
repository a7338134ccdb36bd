// Ties the mouse and the keyboard to the filters and the selection.

function select(event) {
  if (!event || diagram.rowOf[event.index] < 0) return;
  diagram.selected = event;
  showDetails(event);
  reveal(event);
}

function refresh() {
  const shown = filtered();
  scroller.scrollTop = 0;
  layOut(shown);
  showFilters(shown.length);
  // Operations that are not chosen stay listed, so that they can be added.
  showSummary(summarize(filters.operations.size ? filtered(true) : shown), toggle);
  if (diagram.rowOf[diagram.selected?.index] < 0) diagram.selected = null;
  showDetails(diagram.selected);
  select(diagram.selected);
}

function toggle(set, member) {
  if (!set.delete(member)) set.add(member);
  refresh();
}

function reset() {
  filters.processes.clear();
  filters.operations.clear();
  byId("search").value = filters.text = "";
  refresh();
}

/** The first step selects the top row in sight. */
function step(distance) {
  const { rows, rowOf, selected } = diagram;
  const row = selected ? rowOf[selected.index] + distance : Math.ceil(scroller.scrollTop / ROW);
  select(rows[Math.max(0, Math.min(rows.length - 1, row))]);
}

function nextFailure() {
  const after = diagram.selected?.index ?? -1;
  const failures = diagram.rows.filter((event) => event.failed);
  select(failures.find((event) => event.index > after) ?? failures[0]);
}

/** Where the shell's first command starts. The question where it is still belongs to its boot. */
function firstCommandRow() {
  const byProgram = (event) => event.kind === "Call" && event.from.role === "Program";
  const isWork = (event) => (event.role === "Files" && event.name !== "Cwd") || event.name === "Spawn";
  return Math.max(0, diagram.rows.findIndex((event) => byProgram(event) && isWork(event)));
}

const pageRows = () => Math.max(1, Math.floor((scroller.clientHeight - TOP) / ROW) - 1);
const KEYS = new Map(Object.entries({
  ArrowDown: () => step(1),
  ArrowUp: () => step(-1),
  j: () => step(1),
  k: () => step(-1),
  PageDown: () => step(pageRows()),
  PageUp: () => step(-pageRows()),
  Home: () => select(diagram.rows[0]),
  End: () => select(diagram.rows.at(-1)),
  ArrowRight: (event) => select(event?.kind === "Call" && events[event.partner]),
  ArrowLeft: (event) => select(event && events[isAnswer(event) ? event.partner : event.cause]),
  e: nextFailure,
  "/": () => byId("search").select(),
  Escape: reset,
}));

document.onkeydown = (press) => {
  if (press.ctrlKey || press.metaKey || press.altKey) return;
  let { key } = press;
  if (press.target === byId("search")) {
    if (!["Enter", "ArrowDown", "Escape"].includes(key)) return;
    if (key === "Enter") key = "ArrowDown";
    scroller.focus();
  }
  if (!KEYS.has(key)) return;
  press.preventDefault();
  KEYS.get(key)(diagram.selected);
};
canvas.onclick = (click) => select(events[click.target.closest(".row")?.dataset.index]);
scroller.onscroll = draw;
byId("reset").onclick = reset;
byId("search").oninput = () => {
  filters.text = byId("search").value;
  refresh();
};

byId("title").textContent = head.title;
document.title = `${head.title} – Sapwood trace`;
for (const warning of head.warnings) add(byId("warnings"), "p", warning);
showProcesses(toggle);
refresh();
scroller.scrollTop = firstCommandRow() * ROW;
draw();
new ResizeObserver(draw).observe(scroller);
