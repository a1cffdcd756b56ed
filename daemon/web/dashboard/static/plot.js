// The timeline's picture: score against threshold over a span of time.

import { Axes, PLOT_TOP } from "./axes.js";
import { strokeLine } from "./surface.js";
import { roundBelow } from "./ticks.js";
import { largest } from "./util.js";

export class Plot extends Axes {
  static POINTS = 500;

  constructor(surface, range, points, every) {
    super(surface, range, points, Math.max(every, (range.until - range.since) / Plot.POINTS));
    const values = points.flatMap(({ strength, threshold }) => [strength ?? 0, threshold ?? 0]);
    this.high = Math.max(largest(values), 0.002) * 1.12;
    this.low = Math.min(0, -largest(values.map((value) => -value)));
    // A great peak would flatten all else, so the scale turns logarithmic well above the threshold.
    const threshold = points.findLast((point) => point.threshold > 0)?.threshold;
    this.knee = threshold && this.high > 6 * threshold ? threshold : 100 * this.high;
  }

  scaled(value) {
    return Math.asinh(value / this.knee);
  }

  draw(context, clock) {
    const { score, muted } = this.colours;
    this.drawAxes(context, clock);
    this.clipped(context, () => {
      this.drawLearning(context);
      this.drawAlerts(context, ({ alert }) => alert);
      Object.assign(context, { strokeStyle: score, fillStyle: score, lineWidth: 1.4 });
      this.drawSeries(context, ({ strength }) => strength ?? this.low);
      Object.assign(context, { strokeStyle: muted, fillStyle: muted, lineWidth: 1.2 });
      context.setLineDash([5, 4]);
      this.drawSeries(context, ({ threshold }) => threshold);
    });
  }

  /** Evenly spaced, unless the scale is logarithmic. */
  levels() {
    if (this.knee > this.high) return super.levels();
    const levels = [0];
    for (let value = roundBelow(this.high); this.y(0) - this.y(value) > 20; value = roundBelow(value * 0.9)) {
      if (levels.every((level) => Math.abs(this.y(level) - this.y(value)) > 20)) levels.push(value);
    }
    return levels;
  }

  drawLearning(context) {
    const tall = this.floor - PLOT_TOP;
    for (const [left, width] of this.runs(({ learning }) => learning)) {
      context.save();
      context.clip(new Path2D(`M${left} ${PLOT_TOP}h${width}v${tall}h${-width}z`));
      for (let x = left; x < left + width + tall; x += 7)
        strokeLine(context, x, PLOT_TOP, x - tall, this.floor);
      context.restore();
    }
  }
}
