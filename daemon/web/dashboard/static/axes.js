// What the plots over time share: axes, lines that break where data is missing, and the cursor.

import { number } from "./format.js";
import { canvasFont, strokeLine, traceDot } from "./surface.js";
import { roundBelow, timeTicks } from "./ticks.js";
import { clamp } from "./util.js";

const [PLOT_LEFT, PLOT_RIGHT, PLOT_BOTTOM] = [38, 8, 20];
export const PLOT_TOP = 8;

/** A subclass sets `low` and `high`. */
export class Axes {
  /** `step` is how much time one point stands for. */
  constructor({ width, height, colours }, { since, until }, points, step) {
    Object.assign(this, { colours, since, until, points, step });
    [this.right, this.floor] = [width - PLOT_RIGHT, height - PLOT_BOTTOM];
  }

  x(time) {
    return PLOT_LEFT + ((time - this.since) / (this.until - this.since)) * (this.right - PLOT_LEFT);
  }

  timeAt(x) {
    return this.since + ((x - PLOT_LEFT) / (this.right - PLOT_LEFT)) * (this.until - this.since);
  }

  scaled(value) {
    return value;
  }

  y(value) {
    const [at, low, high] = [value, this.low, this.high].map((each) => this.scaled(each));
    return this.floor - ((at - low) / (high - low)) * (this.floor - PLOT_TOP);
  }

  /** Round values for the grid lines. */
  levels() {
    const step = roundBelow((this.high - this.low) / 2);
    const first = Math.ceil(this.low / step);
    return [0, 1, 2, 3, 4, 5].map((count) => (first + count) * step).filter((value) => value <= this.high);
  }

  clipped(context, draw) {
    context.save();
    context.clip(new Path2D(`M${PLOT_LEFT} 0H${this.right}V${this.floor + 1}H${PLOT_LEFT}z`));
    context.lineJoin = "round";
    draw();
    context.restore();
  }

  drawAxes(context, clock) {
    Object.assign(context, {
      font: canvasFont(11),
      fillStyle: this.colours.muted,
      strokeStyle: this.colours.line,
      lineWidth: 1,
    });
    Object.assign(context, { textAlign: "right", textBaseline: "middle" });
    for (const value of this.levels()) {
      const y = Math.round(this.y(value)) + 0.5;
      strokeLine(context, PLOT_LEFT, y, this.right, y);
      context.fillText(number(value), PLOT_LEFT - 6, y, PLOT_LEFT - 6);
    }
    context.textAlign = "center";
    for (const { time, label } of timeTicks(clock, this.since, this.until, (this.right - PLOT_LEFT) / 64)) {
      const x = Math.round(this.x(time)) + 0.5;
      strokeLine(context, x, this.floor, x, this.floor + 4);
      if (x < this.right - 12) context.fillText(label, x, this.floor + 13);
    }
  }

  /** The runs of points that pass `test` and have no long gap between them. */
  unbroken(test) {
    const runs = [];
    this.points.forEach((point, i) => {
      if (!test(point)) return;
      const before = this.points[i - 1];
      if (before && test(before) && point.time - before.time <= 3 * this.step) runs.at(-1).push(point);
      else runs.push([point]);
    });
    return runs;
  }

  /** The left edge and width of each such run. */
  runs(test) {
    const half = clamp((this.x(this.step) - this.x(0)) / 2, 1, 40);
    return this.unbroken(test)
      .map((run) => [this.x(run[0].time), this.x(run.at(-1).time)])
      .map(([first, last]) => [first - half, last - first + 2 * half]);
  }

  drawAlerts(context, test) {
    context.fillStyle = this.colours.hot;
    for (const [left, width] of this.runs(test)) {
      context.globalAlpha = 0.14;
      context.fillRect(left, PLOT_TOP, width, this.floor - PLOT_TOP);
      context.globalAlpha = 1;
      context.fillRect(left, PLOT_TOP - 3, width, 3);
    }
  }

  drawSeries(context, valueOf) {
    for (const run of this.unbroken((point) => valueOf(point) !== null)) {
      context.beginPath();
      for (const point of run) context.lineTo(this.x(point.time), this.y(valueOf(point)));
      context.stroke();
      if (run.length === 1) context.fillRect(this.x(run[0].time) - 2, this.y(valueOf(run[0])) - 1, 4, 2);
    }
  }

  drawCursor(context, time, value) {
    const x = this.x(time);
    if (x < PLOT_LEFT - 1 || x > this.right + 1) return;
    Object.assign(context, { strokeStyle: this.colours.text, fillStyle: this.colours.card, lineWidth: 1.5 });
    strokeLine(context, x, 2, x, this.floor);
    traceDot(context, x, clamp(this.y(value ?? this.low), PLOT_TOP, this.floor), 4);
    context.fill();
    context.stroke();
  }
}
