// The panel that sets observed against expected over time, for the event on show or for any node.

import { CoursePlot } from "./course_plot.js";
import { byId, el, fill, showTip, streetMapLink } from "./dom.js";
import { rankedNodes } from "./findings.js";
import { HOUR, counted, measure, number } from "./format.js";
import { Surface } from "./surface.js";
import { best, coalesce } from "./util.js";

const [SHOWN_BEFORE, SHOWN_AFTER] = [100, 20]; // snapshots, as for an event

export class CourseChart {
  surface = new Surface(byId("course-canvas"), (context) => this.paint(context));
  series = null;
  picked = null;
  load = coalesce(() => this.fetchSeries());

  /** `find` shows a node on the map. */
  constructor(data, seek, find) {
    this.data = data;
    const { canvas } = this.surface;
    this.surface.onScrub((x) => this.series?.points.length && seek(this.pointAt(x).time));
    canvas.onpointermove = (event) => this.describe(event);
    canvas.onpointerleave = () => (byId("course-tip").hidden = true);
    byId("whole-event").onclick = () => this.pick(null);
    byId("node-search").oninput = ({ target }) => {
      const found = this.scene.network?.search(target.value) ?? [];
      const option = (id) => el("option", { value: id }, this.scene.network.name(id));
      fill(byId("node-matches"), ...found.map(option));
    };
    byId("node-search").onchange = ({ target }) => {
      const [id] = this.scene.network?.search(target.value) ?? [];
      if (id === undefined) return;
      target.value = "";
      this.pick(id);
      find(id);
    };
  }

  pick(node) {
    this.picked = node;
    this.show(this.scene);
  }

  /** The node on show, or null for the whole event. */
  get node() {
    const { event, cluster, stream } = this.scene;
    return this.picked ?? (event || !cluster ? null : rankedNodes(cluster, stream.kind)[0].node);
  }

  show(scene) {
    if (scene.visit !== this.scene?.visit || scene.stream.name !== this.scene.stream.name) this.picked = null;
    const { stream, event, snapshot, network } = (this.scene = scene);
    byId("course").hidden = !snapshot;
    if (!snapshot) return;
    const { node } = this;
    byId("whole-event").hidden = !event || node === null;
    byId("mute-node").hidden = !this.data.live || node === null;
    fill(byId("course-place"), ...(node === null ? [] : streetMapLink(network, node)));
    const subject = JSON.stringify([stream.name, node ?? event?.id, scene.measure]);
    if (subject !== this.subject) [this.subject, this.series, this.span] = [subject, null, null];
    if (node !== null) this.span = this.spanAround(snapshot.time);
    const wanted = JSON.stringify([subject, this.span, stream.revision]);
    if (wanted !== this.wanted) {
      this.wanted = wanted;
      this.load();
    }
    this.render();
  }

  /** It holds still for someone who scrubs within it. */
  spanAround(time) {
    if (this.span && time >= this.span[0] && time <= this.span[1]) return this.span;
    const { event, stream } = this.scene;
    const every = stream.every || HOUR;
    const [first, last] = [event?.started, event?.last_seen].map((end) => end ?? time);
    return [Math.min(first, time) - SHOWN_BEFORE * every, Math.max(last, time) + SHOWN_AFTER * every];
  }

  async fetchSeries() {
    const { subject, node, span } = this;
    const { stream, event, measure: shown } = this.scene;
    try {
      const asked =
        node === null
          ? event && this.data.eventSeries(event.id, shown)
          : this.data.series(stream.name, node, ...span, shown);
      const series = (await asked) ?? { nodes: [], points: [] };
      if (subject === this.subject) this.series = series;
      this.render();
    } catch {
      this.wanted = null; // asked for again at the next poll, which also reports the outage
    }
  }

  render() {
    const { node, series } = this;
    const { stream, event, network } = this.scene;
    const way = ["count", "binary"].includes(stream.kind) ? "Total" : "Mean";
    const group = series?.nodes.length > 1 ? `${way} of ${counted(series.nodes.length, "node")}` : "";
    const single = node ?? series?.nodes[0];
    const name = group || (single === undefined ? "" : (network?.name(single) ?? single));
    const about = name ? [this.scene.measure, stream.unit].filter(Boolean) : [];
    fill(byId("course-subject"), el("bdi", {}, name), about.map((part) => ` · ${part}`).join(""));
    const lacking = this.data.live
      ? "No expected values are stored for this time."
      : "This report holds expected values only for later snapshots.";
    const message = node === null && !event ? "Choose a node on the map." : lacking;
    fill(byId("course-message"), series && !series.points.length ? message : "");
    this.surface.canvas.setAttribute("aria-busy", !series);
    const shown = series?.points.find(({ time }) => time === this.scene.snapshot?.time);
    this.surface.canvas.setAttribute("aria-label", shown ? this.inWords(shown).join(". ") : "No values");
    this.surface.repaint();
  }

  plot() {
    return new CoursePlot(this.surface, this.series.points, this.scene.stream.every || HOUR);
  }

  pointAt(x) {
    const time = this.plot().timeAt(x);
    return best(this.series.points, (point) => -Math.abs(point.time - time));
  }

  inWords({ time, observed, expected, low, high }) {
    const { clock, stream } = this.scene;
    const seen = observed === null ? "No reading" : `Observed ${measure(observed, stream.unit)}`;
    const usual = `Expected ${number(expected)}, ordinarily ${number(low)} to ${number(high)}`;
    return [clock.long(time), seen, expected === null ? "Not judged" : usual];
  }

  describe(event) {
    byId("course-tip").hidden = true;
    if (event.buttons || !this.series?.points.length) return;
    const { canvas } = this.surface;
    const point = this.pointAt(this.surface.point(event).x);
    showTip(
      byId("course-tip"),
      this.plot().x(point.time),
      canvas.parentElement.offsetTop + 24,
      this.inWords(point),
    );
  }

  paint(context) {
    const { snapshot, clock, event } = this.scene ?? {};
    if (!snapshot || !this.series?.points.length) return;
    const plot = this.plot();
    plot.draw(context, clock, event);
    plot.drawCursor(
      context,
      snapshot.time,
      this.series.points.find(({ time }) => time === snapshot.time)?.observed,
    );
  }
}
