// The timeline panel: which span of history is in view, and scrubbing through it.

import { byId, el, fill, onKeys, onPick, showTip } from "./dom.js";
import { DAY, HOUR, number } from "./format.js";
import { Plot } from "./plot.js";
import { Surface } from "./surface.js";
import { best, clamp, coalesce } from "./util.js";

const SPANS = {
  "1h": HOUR,
  "6h": 6 * HOUR,
  "1d": DAY,
  "1w": 7 * DAY,
  "30d": 30 * DAY,
  "1y": 365 * DAY,
  All: Infinity,
};

export class Timeline {
  surface = new Surface(byId("timeline-canvas"), (context) => this.paint(context));
  points = [];
  load = coalesce(() => this.fetchPoints());

  /** `seek` takes a time, or "latest". */
  constructor(data, seek) {
    this.data = data;
    const { canvas } = this.surface;
    const step = (which) => () => this.scene.snapshot?.[which] != null && seek(this.scene.snapshot[which]);
    const leap = (share) => () => this.scene.snapshot && seek(this.leapTarget(share));
    byId("previous").onclick = step("previous");
    byId("next").onclick = step("next");
    byId("latest").onclick = () => seek("latest");
    onPick(byId("spans"), (name) => this.setSpan(SPANS[name]));
    onKeys(canvas, {
      ArrowLeft: step("previous"),
      ArrowDown: step("previous"),
      ArrowRight: step("next"),
      ArrowUp: step("next"),
      PageDown: leap(-0.25),
      PageUp: leap(0.25),
      Home: leap(-Infinity),
      End: () => seek("latest"),
      "+": () => this.zoom(0.5),
      "=": () => this.zoom(0.5),
      "-": () => this.zoom(2),
    });
    this.surface.onScrub((x) => {
      this.dragged = this.pointAt(x); // the cursor moves at once, however long the snapshot takes to come
      this.surface.repaint();
      if (this.dragged) seek(this.dragged.time);
    });
    canvas.addEventListener("lostpointercapture", () => (this.dragged = null));
    canvas.addEventListener("wheel", (event) => this.onWheel(event), { passive: false });
    canvas.onpointermove = (event) => this.describe(event);
    canvas.onpointerleave = () => (byId("timeline-tip").hidden = true);
  }

  show(scene) {
    const before = this.scene;
    const { stream, snapshot, event } = (this.scene = scene);
    if (stream.name !== before?.stream.name) this.points = [];
    this.showControls();
    this.surface.repaint();
    if (!snapshot) return;
    if (scene.visit !== before?.visit || !before.snapshot || stream.name !== before.stream.name) {
      const wanted = Math.max(48 * this.every, event ? 2.5 * (event.last_seen - event.started) : 0);
      const overview = !this.data.live && !before; // a report opens on all that was scanned
      this.setSpan(overview ? Infinity : Object.values(SPANS).find((span) => span >= wanted));
    } else if (
      snapshot.time !== before.snapshot.time &&
      (snapshot.time < this.range.since || snapshot.time > this.range.until)
    ) {
      this.setSpan(this.span);
    } else {
      // A span that reaches the present keeps up with it, for as long as the cursor stays in view.
      const atEnd =
        this.range.until >= before.stream.last_time && snapshot.time > stream.last_time - this.span;
      this.place(atEnd ? Infinity : this.range.since);
    }
  }

  get every() {
    return this.scene.stream.every || HOUR;
  }

  leapTarget(share) {
    const { stream, snapshot } = this.scene;
    const time = clamp(
      snapshot.time + share * (this.range.until - this.range.since),
      stream.first_time,
      stream.last_time,
    );
    return share > 0 ? Math.max(time, snapshot.next ?? time) : time;
  }

  /** Show `span` of time, with `time` at `share` of the way across. */
  setSpan(span, time = this.scene.snapshot.time, share = 0.5) {
    this.span = span;
    this.place(time - share * span);
  }

  zoom(factor, ...anchor) {
    if (!this.scene.snapshot) return;
    const span = Math.max((this.range.until - this.range.since) * factor, 8 * this.every);
    this.setSpan(span, ...anchor);
  }

  /** Start the range at `since`, as far as history allows. */
  place(since) {
    const { name, first_time: first, last_time: last } = this.scene.stream;
    const [start, end] = [first - this.every / 2, last + this.every / 2];
    const span = Math.min(this.span, end - start);
    since = Math.round(clamp(since, start, end - span));
    this.range = { since, until: Math.round(since + span) };
    const choices = Object.entries(SPANS)
      .filter(([, size]) => size >= 10 * this.every && size < end - start)
      .slice(-4);
    const button = ([label, size]) =>
      el("button", { "data-key": label, "aria-pressed": Math.min(size, end - start) === span }, label);
    fill(byId("spans"), ...(choices.length ? [...choices, ["All", Infinity]].map(button) : []));
    const wanted = JSON.stringify([name, this.range, Math.min(last, this.range.until)]);
    if (wanted === this.wanted) return;
    this.wanted = wanted;
    this.surface.repaint();
    this.surface.canvas.setAttribute("aria-busy", true);
    this.load().then(() => this.surface.canvas.setAttribute("aria-busy", false));
  }

  async fetchPoints() {
    const { name } = this.scene.stream;
    try {
      const points = await this.data.timeline(name, this.range.since, this.range.until, Plot.POINTS);
      if (name === this.scene.stream.name) this.points = points;
      this.surface.repaint();
    } catch {
      this.wanted = null; // asked for again at the next poll, which also reports the outage
    }
  }

  onWheel(event) {
    if (!this.scene.snapshot) return;
    event.preventDefault();
    const { since, until } = this.range;
    const sideways = event.shiftKey ? event.deltaX || event.deltaY : event.deltaX;
    if (Math.abs(sideways) >= Math.abs(event.deltaY)) {
      this.place(since + (sideways / this.surface.width) * (until - since));
    } else {
      const time = this.plot().timeAt(this.surface.point(event).x);
      this.zoom(
        Math.exp(event.deltaY / (event.deltaMode ? 12 : 350)),
        time,
        (time - since) / (until - since),
      );
    }
  }

  plot() {
    return new Plot(this.surface, this.range, this.points, this.every);
  }

  pointAt(x) {
    const time = this.plot().timeAt(x);
    return best(this.points, (point) => -Math.abs(point.time - time));
  }

  describe(event) {
    byId("timeline-tip").hidden = true;
    if (event.buttons || !this.points.length) return;
    const { canvas } = this.surface;
    const point = this.pointAt(this.surface.point(event).x);
    const lines = [this.scene.clock.long(point.time), scoreInWords(point.strength, point.threshold)];
    showTip(
      byId("timeline-tip"),
      canvas.offsetLeft + this.plot().x(point.time),
      canvas.offsetTop + 14,
      lines,
    );
  }

  showControls() {
    const { snapshot, stream, clock, route } = this.scene;
    byId("timeline").hidden = !snapshot || stream.first_time === stream.last_time;
    if (!snapshot) return;
    byId("previous").setAttribute("aria-disabled", snapshot.previous === null);
    byId("next").setAttribute("aria-disabled", snapshot.next === null);
    byId("latest").setAttribute("aria-pressed", snapshot.next === null && typeof route.at !== "number");
    fill(byId("shown-time"), clock.long(snapshot.time));
    const score = scoreInWords(snapshot.strength, snapshot.threshold);
    const values = {
      min: stream.first_time,
      max: stream.last_time,
      now: snapshot.time,
      text: `${clock.long(snapshot.time)}. ${score}`,
    };
    for (const [name, value] of Object.entries(values))
      this.surface.canvas.setAttribute(`aria-value${name}`, value);
  }

  paint(context) {
    const { snapshot, clock } = this.scene ?? {};
    if (!snapshot) return;
    const plot = this.plot();
    plot.draw(context, clock);
    const { time, strength } = this.dragged ?? snapshot;
    plot.drawCursor(context, time, strength);
  }
}

function scoreInWords(strength, threshold) {
  return (
    (strength === null ? "No cluster" : `Score ${number(strength)}`) +
    (threshold === null ? "" : `, threshold ${number(threshold)}`)
  );
}
