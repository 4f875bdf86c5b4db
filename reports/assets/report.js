// Reads the page's data and connects its controls.

/** @typedef {[number, number | null, number, number | null, number, number, number, number, string, string]} Row */

function connectTips() {
  for (const target of document.querySelectorAll("[data-tip]")) {
    const show = () => {
      const { left, bottom } = target.getBoundingClientRect();
      showTip(target.getAttribute("data-tip") ?? "", left, bottom - 12);
    };
    for (const type of ["pointerenter", "focus"]) target.addEventListener(type, show);
    for (const type of ["pointerleave", "blur"]) target.addEventListener(type, () => showTip());
  }
  addEventListener("keydown", (event) => event.key === "Escape" && showTip());
  for (const type of ["wheel", "touchmove"]) addEventListener(type, () => showTip(), { passive: true });
}

/** Scrolls each version tree to its violation, or else to its first fork. */
function connectTrees() {
  for (const tree of document.querySelectorAll(".tree")) {
    const reveal = () => {
      const version = tree.querySelector(".flagged") ?? tree.querySelector(".fork");
      if (version instanceof SVGGElement) tree.scrollLeft = version.getBBox().x - tree.clientWidth / 3;
    };
    tree.parentElement?.addEventListener("toggle", reveal);
  }
}

/**
 * Whether an operation holds every word of `query`. `line:12` and `client:3` match exactly.
 * @param {string} query
 * @returns {(op: Operation) => boolean}
 */
function matcher(query) {
  const words = query
    .toLowerCase()
    .replace(/\b(line|client|key)[: ]\s*/g, "$1:")
    .split(/\s+/)
    .filter(Boolean);
  return (op) =>
    words.every((word) => {
      const [, name, value] = /^(line|client|key):(.+)$/.exec(word) ?? [];
      if (name === "line") return op.lines.includes(Number(value));
      if (name === "client") return op.client.toLowerCase() === value;
      const text = `${op.fields}\n${op.label}\n${OUTCOMES[op.outcome]}`.toLowerCase();
      if (name === "key") return text.startsWith(`key ${value}\n`) || text.startsWith(`key "${value}"\n`);
      return text.includes(word);
    });
}

/** @param {Timeline} timeline */
function connectSearch(timeline) {
  const search = element("search", HTMLInputElement);
  const [previous, next] = ["previous", "next"].map((id) => element(id, HTMLButtonElement));
  const count = element("matches", HTMLOutputElement);
  /** @type {Operation[]} */
  let found = [];
  let at = -1;
  const update = () => {
    const query = search.value.trim();
    found = query ? timeline.operations.filter(matcher(query)) : [];
    at = -1;
    timeline.matches = query ? new Set(found) : undefined;
    count.value = query ? `${grouped(found.length)} found` : "";
    previous.disabled = next.disabled = found.length === 0;
    showTip();
    timeline.redraw();
  };
  /** @param {number} step */
  const go = (step) => {
    if (found.length === 0) return;
    at = step > 0 ? (at + 1) % found.length : (at > 0 ? at : found.length) - 1;
    count.value = `${grouped(at + 1)} of ${grouped(found.length)}`;
    timeline.frame([found[at]], 2);
    timeline.select(found[at]);
  };
  search.addEventListener("input", update);
  search.addEventListener("keydown", (event) => event.key === "Enter" && go(event.shiftKey ? -1 : 1));
  previous.addEventListener("click", () => go(-1));
  next.addEventListener("click", () => go(1));
  update();
}

/** @param {Timeline} timeline */
function connectView(timeline) {
  const { run, operations } = timeline;
  const axis = element("axis", HTMLSelectElement);
  axis.hidden = !run.extent.time;
  axis.addEventListener("change", () => timeline.setAxis(axis.value === "time" ? "time" : "line"));
  element("zoom-in", HTMLElement).addEventListener("click", () => timeline.zoom(0.4));
  element("zoom-out", HTMLElement).addEventListener("click", () => timeline.zoom(2.5));
  element("zoom-all", HTMLElement).addEventListener("click", () => timeline.setView(timeline.extent));
  timeline.onView = () => {
    const [start, end] = timeline.view.map((value) =>
      position(timeline.axis, value, (timeline.view[1] - timeline.view[0]) / 20),
    );
    element("view", HTMLElement).textContent = `Showing ${start} to ${end}.`;
    axis.value = timeline.axis;
  };
  timeline.onView();

  const sampled = element("sampled", HTMLElement);
  sampled.hidden = run.gaps.length === 0;
  sampled.textContent =
    `The timeline and its search hold ${grouped(operations.length)} of the ${grouped(run.total)} operations: ` +
    "those of the violations above, their surroundings, and evenly spaced stretches. The charts and tables count them all.";

  for (const link of document.querySelectorAll("a[data-lines]")) {
    const lines = (link.getAttribute("data-lines") ?? "").split(",").map(Number);
    link.addEventListener("click", () =>
      timeline.frame(
        operations.filter((op) => lines.includes(op.lines[0])),
        0.3,
      ),
    );
  }
  for (const link of document.querySelectorAll("a[data-fault]")) {
    const line = Number(link.getAttribute("data-fault"));
    link.addEventListener("click", () =>
      timeline.frame(
        run.faults.filter((fault) => lineAt(run, fault.line[0]) === line),
        0.3,
      ),
    );
  }
}

/**
 * @param {Timeline} timeline
 * @param {Series} series
 */
function connectCharts(timeline, series) {
  /** @param {Span} span */
  const choose = (span) => {
    timeline.axis = "time";
    timeline.setView(span);
    showTip();
    element("timeline", HTMLElement).scrollIntoView();
  };
  new AvailabilityChart("availability", series, timeline.run.faults, choose);
  new LatencyChart("latency", series, timeline.run.faults, choose);
  new ThroughputChart("throughput", series, timeline.run.faults, choose);
}

/** @param {[Run, Row[]]} data */
function start([run, rows]) {
  order.isByLine = Object.keys(run.moved).length === 0;
  const flagged = new Set(run.flagged);
  /** @type {Operation[]} */
  const operations = rows.map(
    ([line, lastLine, time, lastTime, lane, process, outcome, read, label, fields]) => ({
      line: [line, lastLine],
      time: [time, lastTime],
      lane,
      client: run.names[process] ?? String(process),
      lines: [lineAt(run, line), lastLine === null ? null : lineAt(run, lastLine)],
      outcome,
      read: read === 1,
      label,
      fields,
      flagged: flagged.has(line),
    }),
  );
  const timeline = new Timeline(run, operations);
  connectView(timeline);
  connectSearch(timeline);
  if (run.series && document.getElementById("latency")) connectCharts(timeline, run.series);
}

connectTips();
connectTrees();
const data = document.getElementById("data")?.textContent;
if (data) start(JSON.parse(data));
