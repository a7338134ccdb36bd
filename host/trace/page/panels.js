// The panels beside the diagram: the processes, one event's details, and the summary.

const byId = (id) => document.getElementById(id);

function add(parent, tag, text = "", style = "") {
  const element = document.createElement(tag);
  Object.assign(element, { textContent: text, className: style });
  return parent.appendChild(element);
}

/** One button for each name, however many processes had it. */
function showProcesses(toggle) {
  const sorted = [...processes.values()].sort((a, b) => a.order - b.order);
  for (const [name, { role }] of new Map(sorted.map((process) => [process.name, process]))) {
    const button = add(byId("processes"), "button", name, role);
    button.onclick = () => toggle(filters.processes, name);
  }
}

function showFilters(shown) {
  for (const button of byId("processes").children) {
    button.ariaPressed = filters.processes.has(button.textContent);
  }
  const all = `${formatCount(events.length)} events`;
  byId("count").textContent = shown === events.length ? all : `${formatCount(shown)} of ${all}`;
  byId("reset").disabled = !(filters.processes.size || filters.operations.size || filters.text);
}

function showSummary(rows, toggle) {
  const focused = byId("summary").contains(document.activeElement) && document.activeElement.textContent;
  byId("summary").replaceChildren();
  for (const { operation, role, count, failed, median, max, total } of rows) {
    const row = add(byId("summary"), "tr");
    const button = add(add(row, "td"), "button", operation, role);
    button.ariaPressed = filters.operations.has(operation);
    row.onclick = () => toggle(filters.operations, operation);
    add(row, "td", formatCount(count));
    add(row, "td", failed ? formatCount(failed) : "");
    for (const time of [median, max, total]) add(row, "td", max === undefined ? "" : formatDuration(time));
    if (operation === focused) button.focus();
  }
}

function showDetails(event) {
  const panel = byId("details");
  panel.replaceChildren();
  add(panel, "h2", event ? `Event ${formatCount(event.index + 1)}: ${event.kind}` : "Details");
  if (!event) {
    add(panel, "p", "Click a message, or step with the arrow keys. Click processes and operations to show only those, with all that they cause.");
    return;
  }
  const list = add(panel, "dl");
  const item = (term, text) => text && [add(list, "dt", term), add(list, "dd", text)];
  const who = (process) => process && `${process.name} (process ${process.pid})`;
  const call = callOf(event);
  const answer = call.kind === "Call" && events[call.partner];
  const cause = events[event.cause];
  item(call.kind === "Call" ? "Request" : "Event", wordsOf(call));
  item("Result", call.kind === "Call" && (answer ? wordsOf(answer) : "no answer in this trace"));
  item(event.from === event.to ? "Process" : "From", who(event.from));
  item("To", event.from !== event.to && who(event.to));
  item("At", `${formatTime(event.time)} s after boot`);
  item("Took", formatDuration(durationOf(event)) + (call.queued ? `, ${formatDuration(call.queued)} of it queued` : ""));
  item("Caused by", cause && `${cause.from.label}: ${messageOf(cause)}`);
  item("Badge", ["Call", "Post", "Gone"].includes(call.kind) && call.badge);
  item("Lent", call.lent && `${formatCount(call.lent)} bytes`);
  item("Bytes", event.length >= 0 && `${formatCount(event.length)}: ${event.bytes}`);
}

