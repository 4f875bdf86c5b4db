// Operations by client, to zoom, search and step through.

const FAULT_ROW = 18;
/** More than the kinds of fault that a run can have. */
const MAX_FAULT_ROWS = 20;
const MARGIN = 14;

/**
 * The line of the event at `position`.
 * @param {Run} run
 * @param {number} position
 */
function lineAt(run, position) {
  return run.moved[position] ?? position;
}

class Timeline extends Plot {
  /**
   * @param {Run} run
   * @param {Operation[]} operations
   */
  constructor(run, operations) {
    const kinds = [...new Set(run.faults.map((fault) => fault.kind))].slice(0, MAX_FAULT_ROWS);
    const row = Math.max(8, Math.min(26, Math.floor(560 / run.lanes.length)));
    const top = kinds.length * FAULT_ROW + MARGIN;
    super(
      "lanes",
      top + run.lanes.length * row,
      run.extent.time ? "time" : "line",
      run.extent.time ?? run.extent.line,
    );
    this.run = run;
    this.operations = operations;
    this.kinds = kinds;
    this.row = row;
    this.top = top;
    this.lastOfLane = new Map(operations.map((op) => [op.lane, op]));
    /** @type {Operation | undefined} */
    this.selected = undefined;
    /** @type {Set<Operation> | undefined} */
    this.matches = undefined;
    this.onView = () => {};
    this.listenToPointers();
    this.canvas.addEventListener("keydown", (event) => this.press(event));
  }

  get extent() {
    return this.run.extent[this.axis] ?? this.run.extent.line;
  }

  /** @param {Span} view */
  setView([start, end]) {
    const [first, last] = this.extent;
    const least = this.axis === "line" ? 4 : Math.max(1e-5, last * 1e-13);
    const width = Math.min(last - first, Math.max(least, end - start));
    const left = Math.max(first, Math.min((start + end - width) / 2, last - width));
    this.view = /** @type {Span} */ ([left, left + width]);
    this.redraw();
    this.onView();
  }

  /**
   * Changes the axis, keeping the same operations in view.
   * @param {Axis} axis
   */
  setAxis(axis) {
    const whole = this.view[1] - this.view[0] >= this.extent[1] - this.extent[0];
    const inView = this.operations.filter(
      (op) => op[this.axis][0] >= this.view[0] && op[this.axis][0] <= this.view[1],
    );
    this.axis = axis;
    if (whole || inView.length === 0) this.setView(this.extent);
    else this.frame(inView, 0);
  }

  /**
   * Scales the view by `factor` about `centre`.
   * @param {number} factor
   * @param {number} [centre]
   */
  zoom(factor, centre) {
    const [start, end] = this.view;
    const chosen =
      this.selected && this.pixels(this.selected[this.axis]) ? this.selected[this.axis][0] : undefined;
    const fixed = centre ?? chosen ?? (start + end) / 2;
    this.setView([fixed - (fixed - start) * factor, fixed + (end - fixed) * factor]);
  }

  /** @param {number} shift */
  pan(shift) {
    this.setView([this.view[0] + shift, this.view[1] + shift]);
  }

  /**
   * Fits the view to `things`, with `margin` times their length on each side.
   * @param {Placed[]} things
   * @param {number} margin
   */
  frame(things, margin) {
    let [start, end] = [Infinity, -Infinity];
    for (const [from, to] of things.map((thing) => thing[this.axis])) {
      if (from !== null) [start, end] = [Math.min(start, from), Math.max(end, to ?? from, from)];
    }
    if (start === end) end = start + (this.extent[1] - this.extent[0]) * Math.min(1, 20 / this.run.total);
    if (start < end) this.setView([start - (end - start) * margin, end + (end - start) * margin]);
  }

  /** @param {Operation | undefined} op */
  select(op) {
    if (!op) return;
    this.selected = op;
    const span = this.pixels(op[this.axis]);
    if (!span) this.pan(op[this.axis][0] - (this.view[0] + this.view[1]) / 2);
    const { left, top } = this.canvas.getBoundingClientRect();
    showTip(this.describe(op), left + (this.pixels(op[this.axis])?.[0] ?? 0), top + this.middle(op));
    this.redraw();
  }

  /** @param {Operation} op */
  describe(op) {
    const [start, end] = op.time;
    const [first, last] = op.lines;
    const ended = last === first ? `line ${first}` : `lines ${first} to ${last}`;
    const lines = last === null ? `line ${first}, never completed` : ended;
    const took = end !== null && end >= start ? `, took ${duration(end - start)}` : "";
    const when = this.run.extent.time ? `at ${position("time", start, 1e-3)}${took}` : "";
    const parts = [op.label, `client ${op.client}, ${OUTCOMES[op.outcome]}, ${lines}`, when, op.fields];
    return [...parts, op.flagged ? "▼ part of a violation" : ""].filter(Boolean).join("\n");
  }

  /** @param {Operation} op */
  middle(op) {
    return this.top + (op.lane + 0.5) * this.row;
  }

  /**
   * The bar of an operation. One that never completed runs to the end, or is a stub if its lane goes on.
   * @param {Operation} op
   */
  bar(op) {
    const [start, end] = op[this.axis];
    const stub = end === null && this.lastOfLane.get(op.lane) !== op;
    return stub ? this.pixels([start, start], 24) : this.pixels([start, end]);
  }

  /**
   * @param {number} x
   * @param {number} y
   */
  operationAt(x, y) {
    const lane = Math.floor((y - this.top) / this.row);
    let [nearest, distance] = [/** @type {Operation | undefined} */ (undefined), 6];
    for (const op of this.operations) {
      const bar = op.lane === lane && this.bar(op);
      const away = bar ? Math.max(0, bar[0] - x, x - bar[1]) - (op.flagged ? 2 : 0) : Infinity;
      if (away < distance) [nearest, distance] = [op, away];
    }
    return nearest;
  }

  /**
   * @param {number} x
   * @param {number} y
   */
  tipAt(x, y) {
    /** @param {Placed} thing */
    const under = (thing) => {
      const span = this.pixels(thing[this.axis]);
      return span && span[0] - 2 <= x && x <= span[1] + 2;
    };
    if (y < this.top) {
      const faults = this.run.faults.filter(
        (fault) => fault.kind === this.kinds[Math.floor(y / FAULT_ROW)] && under(fault),
      );
      const line = (/** @type {Fault} */ fault) => lineAt(this.run, fault.line[0]);
      return faults.map((fault) => `${fault.kind} ${fault.description}\nline ${line(fault)}`).join("\n");
    }
    const op = this.operationAt(x, y);
    const gap = this.run.gaps.find(under);
    return op
      ? this.describe(op)
      : gap &&
          `${grouped(gap.count)} operations left out of this page\n${order.isByLine ? "lines" : "events"} ${gap.line.join(" to ")} of the history`;
  }

  listenToPointers() {
    const { canvas } = this;
    /** @type {Map<number, number>} Where each pressed pointer was last. */
    const pressed = new Map();
    let travelled = 0;
    canvas.addEventListener("pointerdown", (event) => {
      pressed.set(event.pointerId, event.offsetX);
      canvas.setPointerCapture(event.pointerId);
      travelled = 0;
    });
    canvas.addEventListener("pointermove", (event) => {
      const { pointerId, offsetX: x } = event;
      const last = pressed.get(pointerId);
      if (last === undefined) return showTip(this.tipAt(x, event.offsetY), event.clientX, event.clientY);
      const other = [...pressed].find(([id]) => id !== pointerId)?.[1];
      pressed.set(pointerId, x);
      travelled += Math.abs(x - last);
      showTip();
      if (other === undefined) this.pan(this.valueAt(last) - this.valueAt(x));
      else this.zoom((Math.abs(last - other) + 10) / (Math.abs(x - other) + 10), this.valueAt(other));
    });
    canvas.addEventListener("pointercancel", (event) => pressed.delete(event.pointerId));
    canvas.addEventListener("pointerup", (event) => {
      pressed.delete(event.pointerId);
      if (travelled > 4) return;
      this.selected = this.operationAt(event.offsetX, event.offsetY);
      showTip(this.tipAt(event.offsetX, event.offsetY), event.clientX, event.clientY);
      this.redraw();
    });
    canvas.addEventListener("dblclick", (event) =>
      this.zoom(event.shiftKey ? 4 : 0.25, this.valueAt(event.offsetX)),
    );
    canvas.addEventListener(
      "wheel",
      (event) => {
        // A plain scroll belongs to the page.
        if (event.ctrlKey || event.metaKey)
          this.zoom(Math.exp(Math.max(-60, Math.min(60, event.deltaY)) / 100), this.valueAt(event.offsetX));
        else if (Math.abs(event.deltaX) > Math.abs(event.deltaY))
          this.pan(this.valueAt(event.deltaX) - this.valueAt(0));
        else return;
        event.preventDefault();
      },
      { passive: false },
    );
  }

  /** @param {KeyboardEvent} event */
  press(event) {
    /** @type {Record<string, () => void>} */
    const actions = {
      ArrowLeft: () => this.select(this.neighbour(0, -1)),
      ArrowRight: () => this.select(this.neighbour(0, 1)),
      ArrowUp: () => this.select(this.neighbour(-1, 0)),
      ArrowDown: () => this.select(this.neighbour(1, 0)),
      "+": () => this.zoom(0.5),
      "=": () => this.zoom(0.5),
      "-": () => this.zoom(2),
      0: () => this.setView(this.extent),
    };
    if (event.ctrlKey || event.metaKey || event.altKey || !Object.hasOwn(actions, event.key)) return;
    event.preventDefault();
    actions[event.key]();
  }

  /**
   * The operation `lanes` lanes down or `steps` steps along from the selected one.
   * @param {number} lanes
   * @param {number} steps
   */
  neighbour(lanes, steps) {
    const from = this.selected;
    if (!from) return this.operations.find((op) => this.bar(op));
    const lane = this.operations.filter((op) => op.lane === from.lane + lanes);
    if (lanes === 0) return lane[lane.indexOf(from) + steps];
    return lane.find((op) => (op.line[1] ?? Infinity) > from.line[0]) ?? lane.at(-1);
  }

  /** @override */
  draw() {
    this.shade(this.run.faults);
    this.drawFaults();
    this.drawGaps();
    const every = Math.ceil(13 / this.row);
    this.run.lanes.forEach((process, lane) => {
      const name = this.run.names[process] ?? process;
      if (lane % every === 0) this.drawLabel(`client ${name}`, this.top + (lane + 0.5) * this.row);
    });
    this.pen.font = `11px ${this.colour("mono")}`;
    this.drawOperations();
    for (const op of this.operations) if (op.flagged) this.accuse(op);
    if (this.selected) this.outline(this.selected, "link");
  }

  drawFaults() {
    const { pen } = this;
    for (const [row, kind] of this.kinds.entries()) this.drawLabel(kind, (row + 0.5) * FAULT_ROW, "fault");
    for (const fault of this.run.faults) {
      const [span, row] = [this.pixels(fault[this.axis], 2), this.kinds.indexOf(fault.kind)];
      if (!span || row < 0) continue;
      pen.fillStyle = this.colour("fault");
      pen.fillRect(span[0], row * FAULT_ROW + 1, Math.max(2, span[1] - span[0] - 1), FAULT_ROW - 3);
      this.write(fault.description, span, (row + 0.5) * FAULT_ROW, this.colour("page"));
    }
  }

  drawGaps() {
    for (const gap of this.run.gaps) {
      const span = this.pixels(gap[this.axis]);
      if (!span) continue;
      this.pen.fillStyle = this.hatching("rule");
      this.pen.fillRect(span[0], this.top, span[1] - span[0], this.height - this.top);
      this.write("left out", span, (this.top + this.height) / 2, this.colour("muted"));
    }
  }

  drawOperations() {
    const { pen } = this;
    const text = this.colour("text");
    const looks = [
      { edge: this.colour("ok"), fill: this.colour("ok-soft"), dash: [] },
      { edge: this.colour("bad"), fill: this.hatching("bad", 0.45), dash: [] },
      { edge: this.colour("doubt"), fill: this.colour("doubt-soft"), dash: [4, 2] },
      { edge: this.colour("read"), fill: this.colour("read-soft"), dash: [] },
    ];
    // Many operations can share a pixel, and one of each look is enough.
    const painted = new Float64Array(this.run.lanes.length * 8);
    for (const op of this.operations) {
      const bar = this.bar(op);
      if (!bar) continue;
      const look = op.outcome === OK && op.read ? 3 : op.outcome;
      const dim = this.matches !== undefined && !this.matches.has(op);
      const [width, slot] = [bar[1] - bar[0], op.lane * 8 + look * 2 + Number(dim)];
      if (width < 4 && Math.abs(painted[slot] - bar[0]) < 1) continue;
      painted[slot] = bar[0];
      const height = Math.round(this.row * (look === 3 ? 0.56 : 0.78));
      const y = Math.round(this.middle(op) - height / 2);
      pen.globalAlpha = dim ? 0.12 : 1;
      pen.fillStyle = width < 4 ? looks[look].edge : looks[look].fill;
      pen.fillRect(bar[0], y, width, height);
      if (width < 4) continue;
      pen.strokeStyle = looks[look].edge;
      pen.setLineDash(looks[look].dash);
      pen.strokeRect(bar[0] + 0.5, y + 0.5, width - 1, height - 1);
      if (height >= 11) this.write(op.label, bar, y + height / 2 + 0.5, text);
    }
    pen.globalAlpha = 1;
    pen.setLineDash([]);
  }

  /**
   * @param {Operation} op
   * @param {string} colour
   */
  outline(op, colour) {
    const { pen } = this;
    const bar = this.bar(op);
    if (!bar) return;
    const y = this.middle(op) - this.row / 2 + 1;
    pen.strokeStyle = this.colour(colour);
    pen.lineWidth = 2.5;
    pen.strokeRect(bar[0] - 1, y, bar[1] - bar[0] + 2, this.row - 2);
    pen.lineWidth = 1;
  }

  /**
   * Points at an operation from above the lanes, where no crowd of failures can hide the mark.
   * @param {Operation} op
   */
  accuse(op) {
    const bar = this.bar(op);
    if (!bar) return;
    const x = Math.round((bar[0] + bar[1]) / 2);
    this.pen.fillStyle = this.colour("text");
    this.pen.fillRect(x - 0.5, this.top, 1, op.lane * this.row + 1);
    this.pen.fill(new Path2D(`M${x} ${this.top}l-7 -11h14z`));
    this.outline(op, "text");
  }

  /**
   * Writes as much of `text` as fits in `span`.
   * @param {string} text
   * @param {Span} span
   * @param {number} y
   * @param {string} colour
   */
  write(text, [left, right], y, colour) {
    const room = Math.floor((right - left - 6) / 6.7);
    if (room < Math.min(6, text.length)) return;
    this.pen.fillStyle = colour;
    this.pen.fillText(
      text.length > room ? `${text.slice(0, room - 1)}…` : text,
      left + 3,
      y,
      right - left - 6,
    );
  }

  /** @param {string} colour */
  hatching(colour, opacity = 1) {
    const tile = new OffscreenCanvas(6, 6);
    const pen = /** @type {OffscreenCanvasRenderingContext2D} */ (tile.getContext("2d"));
    pen.strokeStyle = this.colour(colour);
    pen.globalAlpha = opacity;
    pen.stroke(new Path2D("M0 6L6 0"));
    return this.pen.createPattern(tile, "repeat") ?? this.colour(colour);
  }
}
