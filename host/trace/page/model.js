// The trace, and which of its events pass the filters.

const embedded = (id) => JSON.parse(document.getElementById(id).textContent);
const head = embedded("head");
const processes = new Map(head.processes.map((process) => [process.pid, process]));
const PROTOCOLS = { Supervisor: "supervisor", Console: "console", Files: "fs", Mounted: "mounted", Disk: "disk" };

const events = embedded("events").map((row, index) => {
  const [kind, time, from, to, origin, partner, cause, name, args, remark, failed, ...rest] = row;
  const [queued, lent, badge, length, bytes] = rest;
  const word = (number) => head.words[number];
  return {
    index, time, partner, cause, failed, queued, lent, length,
    kind: word(kind), name: word(name), args: word(args), remark: word(remark),
    badge: word(badge), bytes: word(bytes),
    from: processes.get(from), to: processes.get(to), origin: processes.get(origin),
    role: "Program", operation: "",
  };
});

const isAnswer = (event) => event.kind === "Reply" || event.kind === "Failure";
const isGap = (event) => event.kind === "Dropped" || event.kind === "Damaged";
const callOf = (event) => (isAnswer(event) && events[event.partner]) || event;
const durationOf = (event) => events[event.partner] && Math.abs(events[event.partner].time - event.time);
const messageOf = (event) => (event.args ? `${event.name} ${event.args}` : event.name);
const wordsOf = (event) => messageOf(event) + (event.remark && ` (${event.remark})`);

for (const event of events) {
  if (isGap(event)) continue;
  event.role = (isAnswer(event) ? event.from : event.to).role;
  const protocol = event.from !== event.to && PROTOCOLS[event.role];
  const name = isAnswer(callOf(event)) ? "(call lost)" : callOf(event).name;
  event.operation = protocol ? `${protocol} ${name}` : name;
}

/** An empty set or text lets everything pass. */
const filters = { processes: new Set(), operations: new Set(), text: "" };

/**
 * The events that pass the filters. A call brings along its answer and whatever it caused.
 * With `anyOperation`, the choice of operations is ignored.
 */
function filtered(anyOperation = false) {
  const text = filters.text.toLowerCase();
  const says = (event) => event && wordsOf(event).toLowerCase().includes(text);
  const tests = [];
  if (filters.processes.size) {
    const chosen = (process) => filters.processes.has(process?.name);
    tests.push((event) => chosen(event.from) || chosen(event.to));
  }
  if (filters.operations.size && !anyOperation) {
    tests.push((event) => filters.operations.has(event.operation));
  }
  if (text) tests.push((event) => says(event) || says(events[event.partner]));

  // One bit for each test. A cause comes before its effects, so its bits are known by then.
  const passed = new Uint8Array(events.length);
  return events.filter((event) => {
    let bits = event.cause < 0 ? 0 : passed[event.cause];
    tests.forEach((test, bit) => (bits |= test(event) << bit));
    passed[event.index] = bits;
    return bits === (1 << tests.length) - 1 || isGap(event);
  });
}

/** Counts and times for each operation, the most time first. */
function summarize(shown) {
  const rows = new Map();
  for (const event of shown) {
    if (isGap(event) || callOf(event) !== event) continue;
    const { operation } = event;
    const role = event.from === event.to ? "Program" : event.role;
    if (!rows.has(operation)) rows.set(operation, { operation, role, count: 0, failed: 0, total: 0, times: [] });
    const row = rows.get(operation);
    row.count += 1;
    row.failed += (events[event.partner] ?? event).failed;
    if (event.partner >= 0) {
      row.times.push(durationOf(event));
      row.total += durationOf(event);
    }
  }
  for (const row of rows.values()) {
    const times = Float64Array.from(row.times).sort();
    [row.median, row.max] = [times[times.length >> 1], times.at(-1)];
  }
  return [...rows.values()].sort((a, b) => b.total - a.total || b.count - a.count);
}

function formatDuration(nanoseconds) {
  if (nanoseconds === undefined) return "";
  if (nanoseconds < 1e7) return `${Math.floor(nanoseconds / 1e3)} µs`;
  return nanoseconds < 999e6 ? `${(nanoseconds / 1e6).toPrecision(3)} ms` : `${(nanoseconds / 1e9).toFixed(2)} s`;
}

const formatTime = (nanoseconds) => (Math.floor(nanoseconds / 1e3) / 1e6).toFixed(6);
const formatCount = (count) => count.toLocaleString("en");

