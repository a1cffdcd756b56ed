// The picture of observed against expected, with the ordinary range as a band.

import { Axes } from "./axes.js";
import { largest } from "./util.js";

export class CoursePlot extends Axes {
  constructor(surface, points, every) {
    const [since, until] = [points[0].time - every / 2, points.at(-1).time + every / 2];
    super(surface, { since, until }, points, Math.max(every, (until - since) / 200));
    // The first ranges of a stream are wild guesses, which must not set the scale.
    const ends = (name) => points.map((point) => point[name]).filter((value) => value !== null);
    const usual = (name, share) =>
      ends(name).sort((a, b) => a - b)[Math.floor(share * ends(name).length)] ?? [];
    const values = [...ends("observed"), ...ends("expected")].concat(usual("low", 0.05), usual("high", 0.95));
    const [low, high] = values.length ? [-largest(values.map((value) => -value)), largest(values)] : [0, 1];
    const margin = 0.08 * (high - low || Math.abs(high) || 1);
    [this.low, this.high] = [low >= 0 && low < high / 3 ? 0 : low - margin, high + margin];
  }

  draw(context, clock, event) {
    const { colours } = this;
    this.drawAxes(context, clock);
    this.clipped(context, () => {
      if (event) this.drawAlerts(context, ({ time }) => time >= event.started && time <= event.last_seen);
      this.drawRange(context);
      Object.assign(context, { strokeStyle: colours.score, fillStyle: colours.score, lineWidth: 1.2 });
      this.drawSeries(context, ({ expected }) => expected);
      Object.assign(context, { strokeStyle: colours.text, fillStyle: colours.text, lineWidth: 1.4 });
      this.drawSeries(context, ({ observed }) => observed);
    });
  }

  drawRange(context) {
    Object.assign(context, { fillStyle: this.colours.score, globalAlpha: 0.2 });
    for (const run of this.unbroken(({ low }) => low !== null)) {
      const pad = run.length > 1 ? 0 : 3;
      context.beginPath();
      for (const { time, high } of run) context.lineTo(this.x(time) - pad, this.y(high));
      context.lineTo(this.x(run.at(-1).time) + pad, this.y(run.at(-1).high));
      for (const { time, low } of run.toReversed()) context.lineTo(this.x(time) + pad, this.y(low));
      context.lineTo(this.x(run[0].time) - pad, this.y(run[0].low));
      context.fill();
    }
    context.globalAlpha = 1;
  }
}
