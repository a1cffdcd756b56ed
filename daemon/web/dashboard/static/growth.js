// An event's size, snapshot by snapshot.

import { byId, fill } from "./dom.js";
import { counted } from "./format.js";
import { Surface, canvasFont } from "./surface.js";
import { best, largest } from "./util.js";

const INSET = 14;

export class GrowthChart {
  surface = new Surface(byId("growth-canvas"), (context) => this.paint(context));

  constructor(seek) {
    this.surface.onScrub((x) => seek(best(this.bars(), (bar) => -Math.abs(bar.x + bar.width / 2 - x)).time));
  }

  show(scene) {
    const growth = scene.event?.growth ?? [];
    this.scene = scene;
    byId("growth").hidden = !growth.length;
    if (!growth.length) return;
    this.peak = largest(growth.map(({ size }) => size));
    const peak = counted(scene.event.peak_size, "node");
    fill(byId("growth-note"), `up to ${peak}`);
    this.surface.canvas.setAttribute(
      "aria-label",
      `From ${counted(growth[0].size, "node")} to at most ${peak}`,
    );
    this.surface.repaint();
  }

  bars() {
    const {
      event: { growth },
      stream,
    } = this.scene;
    const span = growth.at(-1).time - growth[0].time;
    const step = Math.min(stream.every || Infinity, span / (growth.length - 1) || Infinity, span || 1);
    const scale = (this.surface.width - 2 * INSET) / (span + step);
    return growth.map((point) => ({
      ...point,
      x: INSET + (point.time - growth[0].time) * scale,
      width: step * scale,
    }));
  }

  paint(context) {
    const { width, height, colours } = this.surface;
    const { event, snapshot, clock } = this.scene;
    if (!event?.growth.length) return;
    const floor = height - 26;
    const bars = this.bars();
    context.fillStyle = colours.hot;
    for (const bar of bars) {
      const tall = Math.max(1.5, (bar.size / this.peak) * (floor - 10));
      const wide = Math.min(36, Math.max(1, bar.width * 0.8));
      const left = bar.x + (bar.width - wide) / 2;
      const shown = bar.time === snapshot?.time;
      context.globalAlpha = shown ? 1 : 0.35;
      context.fillRect(left, floor - tall, wide, tall);
      if (shown) context.fill(new Path2D(`M${left + wide / 2} ${floor - tall - 3}l-4 -6h8z`));
    }
    Object.assign(context, { globalAlpha: 1, fillStyle: colours.muted, font: canvasFont(11) });
    context.textAlign = bars.length > 1 ? "left" : "center";
    context.fillText(clock.short(bars[0].time), bars.length > 1 ? INSET : width / 2, height - 10);
    context.textAlign = "right";
    if (bars.length > 1) context.fillText(clock.short(bars.at(-1).time), width - INSET, height - 10);
  }
}
