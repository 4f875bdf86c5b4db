// Availability, latency and throughput over the whole run.

const OUTCOME_COLOURS = ["ok", "bad", "doubt"];
const MARKS = ["m-1.5 0a1.5 1.5 0 1 0 3 0a1.5 1.5 0 1 0 -3 0", "m-3 -3l6 6m0 -6l-6 6", "m0 -4l3.5 6.5h-7z"];

class Chart extends Plot {
  /**
   * @param {string} id
   * @param {Series} series
   * @param {Fault[]} faults
   * @param {(span: Span) => void} choose Called with the bucket that was clicked.
   */
  constructor(id, series, faults, choose) {
    super(id, 170, "time", [series.start, series.start + series.step * series.counts.length]);
    this.series = series;
    this.faults = faults;
    this.bucket = -1;
    this.canvas.addEventListener("pointermove", (event) => this.pointAt(event.offsetX));
    this.canvas.addEventListener("click", (event) => {
      this.pointAt(event.offsetX);
      choose(this.span(this.bucket));
    });
    this.canvas.addEventListener("keydown", (event) => {
      if (event.key === "ArrowLeft") this.point(this.bucket - 1);
      if (event.key === "ArrowRight") this.point(this.bucket + 1);
      if (event.key === "Enter") choose(this.span(Math.max(0, this.bucket)));
    });
  }

  /**
   * @param {number} bucket
   * @returns {Span}
   */
  span(bucket) {
    const { start, step } = this.series;
    return [start + bucket * step, start + (bucket + 1) * step];
  }

  /** @param {number} bucket */
  centre(bucket) {
    return this.x(this.span(bucket + 0.5)[0]);
  }

  /** @param {number} x */
  pointAt(x) {
    this.point(Math.floor((this.valueAt(x) - this.series.start) / this.series.step));
  }

  /** @param {number} bucket */
  point(bucket) {
    const { counts, latency, step } = this.series;
    this.bucket = Math.max(0, Math.min(counts.length - 1, bucket));
    const [start, end] = this.span(this.bucket);
    const percentiles = latency[this.bucket];
    const faults = this.faults.filter(
      ({ time }) => time[0] !== null && time[0] <= end && (time[1] ?? end) >= start,
    );
    const lines = [
      `${position("time", start, step / 10)} to ${position("time", end, step / 10)}`,
      counts[this.bucket].map((count, outcome) => `${grouped(count)} ${OUTCOMES[outcome]}`).join(", "),
      percentiles ? `median ${duration(percentiles.p50)}, p99 ${duration(percentiles.p99)}` : "",
      ...faults.slice(0, 5).map((fault) => `${fault.kind} ${fault.description}`),
    ];
    const { left, top } = this.canvas.getBoundingClientRect();
    showTip(lines.filter(Boolean).join("\n"), left + this.centre(this.bucket), top + this.height);
    this.redraw();
  }

  /** @override */
  draw() {
    this.shade(this.faults);
    this.drawSeries();
    if (this.bucket < 0) return;
    this.pen.fillStyle = this.colour("muted");
    this.pen.fillRect(this.centre(this.bucket), 0, 1, this.height);
  }

  drawSeries() {}

  /**
   * @param {string} text
   * @param {number} y
   */
  drawLevel(text, y) {
    this.drawLabel(text, y);
    this.pen.fillStyle = this.colour("rule");
    this.pen.fillRect(this.left, Math.round(y), this.right - this.left, 1);
  }

  /**
   * Joins the height of each bucket to the next. A bucket without one breaks the line.
   * @param {(number | null)[]} heights
   * @param {string} colour
   */
  drawLine(heights, colour) {
    const steps = heights.map((y, bucket) =>
      y === null ? "" : `${(heights[bucket - 1] ?? null) === null ? "M" : "L"}${this.centre(bucket)} ${y}`,
    );
    this.pen.strokeStyle = this.colour(colour);
    this.pen.lineWidth = 1.5;
    this.pen.stroke(new Path2D(steps.join("")));
  }

  /**
   * @param {number} outcome
   * @param {Span[]} points
   */
  drawMarks(outcome, points) {
    const path = new Path2D(points.map(([x, y]) => `M${x} ${y}${MARKS[outcome]}`).join(""));
    this.pen.fillStyle = this.pen.strokeStyle = this.colour(OUTCOME_COLOURS[outcome]);
    this.pen.lineWidth = 1.2;
    if (outcome === OK) this.pen.fill(path);
    else this.pen.stroke(path);
  }
}

class AvailabilityChart extends Chart {
  /** @override */
  drawSeries() {
    const { counts, outages } = this.series;
    /** @param {number} share */
    const y = (share) => this.height - share * (this.height - 18);
    for (const share of [0, 0.5, 1]) this.drawLevel(`${share * 100}%`, y(share));
    this.pen.fillStyle = this.colour("bad");
    for (const [start, end] of outages) this.pen.fillRect(this.x(start), 0, this.x(end) - this.x(start), 7);
    const heights = counts.map(([ok, failed, unknown], bucket) => {
      const middle = this.span(bucket + 0.5)[0];
      if (ok + failed + unknown > 0) return y(ok / (ok + failed + unknown));
      return outages.some(([start, end]) => start <= middle && middle <= end) ? y(0) : null;
    });
    this.drawLine(heights, "ok");
    this.drawMarks(
      OK,
      heights.flatMap((height, bucket) => (height === null ? [] : [[this.centre(bucket), height]])),
    );
  }
}

class LatencyChart extends Chart {
  /** @override */
  drawSeries() {
    const { marks, latency } = this.series;
    if (marks.length === 0) return;
    const powers = marks.map((mark) => Math.log10(mark[2]));
    const low = Math.floor(powers.reduce((least, power) => Math.min(least, power)));
    const high = Math.ceil(powers.reduce((most, power) => Math.max(most, power), low + 1));
    /** @param {number} ms */
    const y = (ms) =>
      this.height - ((Math.max(low, Math.log10(ms)) - low) / (high - low)) * (this.height - 8);
    for (let power = low; power <= high; power++) this.drawLevel(duration(10 ** power), y(10 ** power));
    for (const outcome of [OK, FAIL, INFO]) {
      this.pen.globalAlpha = outcome === OK ? 0.55 : 1;
      this.drawMarks(
        outcome,
        marks.filter((mark) => mark[0] === outcome).map(([, time, ms]) => [this.x(time), y(ms)]),
      );
    }
    this.drawLine(
      latency.map((bucket) => bucket && y(bucket.p50)),
      "text",
    );
  }
}

class ThroughputChart extends Chart {
  /** @override */
  drawSeries() {
    const { counts, step } = this.series;
    const rates = counts.map((bucket) => bucket.map((count) => (count * 1e3) / step));
    const most = Math.max(...rates.flat());
    const level = roundStep(most / 4);
    const levels = Math.ceil(most / level);
    /** @param {number} rate */
    const y = (rate) => this.height - (rate / (levels * level)) * (this.height - 8);
    for (let at = 0; at <= levels; at++) this.drawLevel((at * level).toLocaleString("en"), y(at * level));
    for (const outcome of [INFO, FAIL, OK]) {
      if (rates.every((bucket) => bucket[outcome] === 0)) continue;
      this.drawLine(
        rates.map((bucket) => y(bucket[outcome])),
        OUTCOME_COLOURS[outcome],
      );
      this.drawMarks(
        outcome,
        rates.flatMap((bucket, at) => (bucket[outcome] > 0 ? [[this.centre(at), y(bucket[outcome])]] : [])),
      );
    }
  }
}
