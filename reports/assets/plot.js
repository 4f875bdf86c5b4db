// What the timeline and the charts share: the data's shape, a canvas with a scale, and the tip.

/**
 * @typedef {"time" | "line"} Axis Milliseconds, or positions in the order of events.
 * @typedef {[number, number]} Span
 * @typedef {[number, number | null]} OpenSpan
 * @typedef {Record<Axis, OpenSpan>} Placed
 * @typedef {Placed & {lane: number, client: string, lines: OpenSpan, outcome: number, read: boolean,
 *   label: string, fields: string, flagged: boolean}} Operation
 * @typedef {Placed & {kind: string, description: string}} Fault
 * @typedef {{start: number, step: number, counts: number[][], outages: Span[],
 *   latency: ({p50: number, p99: number} | null)[], marks: [number, number, number][]}} Series
 * @typedef {{total: number, extent: {line: Span, time: Span | null}, lanes: number[],
 *   flagged: number[], gaps: (Record<Axis, Span> & {count: number})[], faults: Fault[],
 *   series: Series | null, moved: Record<number, number>, names: Record<number, string>}} Run
 */

/** Whether positions are the lines of the history, as they are unless it was ordered by time. */
const order = { isByLine: true };

const OUTCOMES = ["ok", "failed", "outcome unknown"];
const [OK, FAIL, INFO] = [0, 1, 2];

/**
 * @template {Element} T
 * @param {string} id
 * @param {new () => T} type
 * @returns {T}
 */
function element(id, type) {
  const found = document.getElementById(id);
  if (!(found instanceof type)) throw new Error(`the page has no #${id}`);
  return found;
}

/** @param {number} value */
const grouped = (value) => Math.round(value).toLocaleString("en");

/** @param {number} ms */
function duration(ms) {
  const [size, unit] =
    ms >= 1e3 ? [1e3, "s"] : ms >= 1 ? [1, "ms"] : ms >= 1e-3 ? [1e-3, "µs"] : [1e-6, "ns"];
  return `${Number((ms / size).toPrecision(3))} ${unit}`;
}

/**
 * A position on an axis, with enough digits to tell it from one `step` away.
 * @param {Axis} axis
 * @param {number} value
 * @param {number} step
 */
function position(axis, value, step) {
  if (axis === "line") return `${order.isByLine ? "line" : "event"} ${Math.round(value)}`;
  const digits = Math.min(9, Math.max(0, Math.ceil(-Math.log10(step / 1e3) - 1e-9)));
  return `${(value / 1e3).toFixed(digits)} s`;
}

/**
 * The first of 1, 2, 5, 10, 20 and so on that is at least `least`.
 * @param {number} least
 */
function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * ([1, 2, 5].find((factor) => factor * power >= least) ?? 10);
}

/**
 * Shows `text` near a point of the window, or hides the tip if there is no text.
 * @param {string} [text]
 */
function showTip(text, x = 0, y = 0) {
  const tip = element("tip", HTMLElement);
  tip.hidden = !text;
  if (!text) return;
  tip.textContent = text;
  tip.style.left = "0";
  const { width, height } = tip.getBoundingClientRect();
  tip.style.left = `${Math.max(4, Math.min(x + 12, document.documentElement.clientWidth - width - 4))}px`;
  tip.style.top = `${y + height + 24 > innerHeight ? Math.max(4, y - height - 16) : y + 18}px`;
}

/** A canvas whose horizontal axis shows `view`. */
class Plot {
  /**
   * @param {string} id
   * @param {number} height Of the drawing, without the axis below it.
   * @param {Axis} axis
   * @param {Span} view
   */
  constructor(id, height, axis, view) {
    this.canvas = element(id, HTMLCanvasElement);
    this.canvas.style.height = `${height + 22}px`;
    this.pen = /** @type {CanvasRenderingContext2D} */ (this.canvas.getContext("2d"));
    this.style = getComputedStyle(this.canvas);
    this.height = height;
    this.axis = axis;
    /** @type {Span} */
    this.view = view;
    this.left = 76;
    this.right = this.left + 1;
    this.pending = false;
    new ResizeObserver(() => this.redraw()).observe(this.canvas);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.redraw());
    for (const type of ["pointerleave", "blur"]) {
      // A finger leaves as soon as it has tapped.
      this.canvas.addEventListener(type, (event) => {
        if (!(event instanceof PointerEvent) || event.pointerType === "mouse") showTip();
      });
    }
  }

  /** @param {string} name */
  colour(name) {
    return this.style.getPropertyValue(`--${name}`);
  }

  /** @param {number} value */
  x(value) {
    return this.left + ((value - this.view[0]) / (this.view[1] - this.view[0])) * (this.right - this.left);
  }

  /** @param {number} x */
  valueAt(x) {
    return this.view[0] + ((x - this.left) / (this.right - this.left)) * (this.view[1] - this.view[0]);
  }

  /**
   * The pixels that a span covers within the plot, at least `least` wide, if it covers any.
   * @param {OpenSpan} span
   * @returns {Span | undefined}
   */
  pixels([start, end], least = 1.5) {
    if (start === null || start > this.view[1] || (end !== null && Math.max(start, end) < this.view[0]))
      return;
    const left = Math.max(this.left, this.x(start));
    return [left, Math.max(left + least, end === null ? this.right : Math.min(this.right, this.x(end)))];
  }

  redraw() {
    if (this.pending) return;
    this.pending = true;
    requestAnimationFrame(() => {
      this.pending = false;
      const { canvas, pen } = this;
      canvas.width = canvas.clientWidth * devicePixelRatio;
      canvas.height = canvas.clientHeight * devicePixelRatio;
      this.right = canvas.clientWidth - 2;
      pen.scale(devicePixelRatio, devicePixelRatio);
      pen.font = "12px system-ui, sans-serif";
      pen.textBaseline = "middle";
      this.drawAxis();
      this.draw();
      canvas.dataset.drawn = this.view.join(" ");
    });
  }

  draw() {}

  drawAxis() {
    const { pen, view } = this;
    const least = ((view[1] - view[0]) * 100) / Math.max(100, this.right - this.left);
    const step = roundStep(this.axis === "line" ? Math.max(1, least) : least);
    const first = Math.ceil(view[0] / step) * step;
    for (let tick = 0; tick < 40 && first + tick * step <= view[1]; tick++) {
      const x = Math.round(this.x(first + tick * step));
      pen.fillStyle = this.colour("rule");
      pen.fillRect(x, 0, 1, this.height + 4);
      const text = position(this.axis, first + tick * step, step);
      const half = pen.measureText(text).width / 2;
      pen.fillStyle = this.colour("muted");
      if (x + half <= this.right) pen.fillText(text, x - half, this.height + 13);
    }
    pen.fillStyle = this.colour("rule");
    pen.fillRect(this.left, this.height, this.right - this.left, 1);
  }

  /**
   * Writes `text` left of the plot.
   * @param {string} text
   * @param {number} y
   */
  drawLabel(text, y, colour = "muted") {
    this.pen.fillStyle = this.colour(colour);
    const width = Math.min(this.left - 6, this.pen.measureText(text).width);
    this.pen.fillText(text, this.left - 6 - width, y, width);
  }

  /** @param {Fault[]} faults */
  shade(faults) {
    this.pen.fillStyle = this.colour("fault");
    this.pen.globalAlpha = 0.08;
    for (const fault of faults) {
      const span = this.pixels(fault[this.axis]);
      if (span) this.pen.fillRect(span[0], 0, span[1] - span[0], this.height);
    }
    this.pen.globalAlpha = 1;
  }
}
