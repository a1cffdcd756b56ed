// The network panel: the graph, the snapshot's clusters, and what is under the pointer.

import { Camera, View } from "./camera.js";
import { byId, fill, onKeys, showTip } from "./dom.js";
import { clusterName, inEvent, rankedNodes } from "./findings.js";
import { counted, measure, number } from "./format.js";
import { Layer } from "./layer.js";
import { NO_DEVIATION, drawClusters, drawDeviations, drawLabels, drawNetwork, drawWorst } from "./marks.js";
import { Surface, traceDot } from "./surface.js";

export class NetworkMap {
  surface = new Surface(byId("map-canvas"), (context) => this.paint(context));
  camera = new Camera(this.surface);
  network = null;
  clusters = [];
  labels = [];
  marked = null;

  constructor(choose, pick) {
    const { canvas } = this.surface;
    byId("zoom-in").onclick = () => this.camera.zoom(1.5);
    byId("zoom-out").onclick = () => this.camera.zoom(1 / 1.5);
    byId("zoom-all").onclick = () => this.camera.frame();
    byId("zoom-cluster").onclick = () => this.frameCluster();
    onKeys(canvas, { 0: () => this.camera.frame(), c: () => this.frameCluster() });
    canvas.onpointermove = (event) =>
      this.mark(event.buttons ? null : this.nodeAt(this.surface.point(event)));
    canvas.onpointerleave = () => this.mark(null);
    canvas.onpointerdown = (event) => (this.pressedAt = this.surface.point(event));
    canvas.onclick = (event) => {
      const point = this.surface.point(event);
      if (!this.pressedAt || Math.hypot(point.x - this.pressedAt.x, point.y - this.pressedAt.y) > 5) return;
      this.mark(this.nodeAt(point));
      const cluster = this.clusterAt(point);
      if (cluster && !cluster.chosen) choose(cluster.detection);
      else if (this.marked !== null) pick(this.network.ids[this.marked]);
    };
  }

  show({
    network,
    networkFault,
    stream,
    snapshot,
    deviations,
    mutes,
    cluster,
    visit,
    route,
    measure: shown,
  }) {
    fill(byId("map-message"), network ? "" : (networkFault ?? "Drawing the network…"));
    const replaced = network !== this.network;
    if (replaced) this.setNetwork(network);
    if (!network) return;
    const switched = shown !== this.shown;
    this.shown = shown;
    const moved = replaced || switched || snapshot !== this.snapshot || cluster !== this.cluster;
    if (moved) this.setClusters(snapshot, cluster, stream.kind);
    if (replaced || switched || deviations !== this.given || mutes !== this.mutes)
      this.setDeviations(deviations, mutes, snapshot?.time);
    this.unit = stream.unit;
    // The camera follows an event as it grows, but holds still for someone who scrubs or has moved it.
    const following = moved && !this.camera.moved && typeof route.at !== "number";
    if (replaced || visit !== this.visit || following) {
      if (cluster && inEvent(cluster)) this.frameCluster();
      else this.camera.frame();
    }
    this.visit = visit;
  }

  setNetwork(network) {
    this.network = this.camera.network = network;
    this.marked = null;
    [this.overview, this.backdrop, this.shades, this.highlights] = [0, 1, 2, 3].map(
      () => new Layer(this.surface),
    );
    for (const layer of [this.overview, this.backdrop])
      layer.show((...rest) => drawNetwork(network, ...rest));
    fill(
      byId("map-note"),
      network ? counted(network.ids.length, "node") + (network.computed ? ", computed layout" : "") : "",
    );
  }

  setClusters(snapshot, chosen, kind) {
    const { network } = this;
    Object.assign(this, { snapshot, cluster: chosen });
    const clusters = (snapshot?.detections ?? [])
      .filter((detection) => detection === chosen || inEvent(detection) || detection.unpaged)
      .map((detection) => {
        // Nodes that have since left the graph have no place on the map.
        const positions = detection.nodes
          .map(({ node }) => network.index.get(node))
          .filter((i) => i !== undefined);
        return {
          detection,
          positions,
          worst: network.index.get(rankedNodes(detection, kind)[0]?.node),
          hot: inEvent(detection),
          chosen: detection === chosen,
          label: `${clusterName(detection)} · ${counted(detection.size, "node")}`,
        };
      })
      .filter(({ positions }) => positions.length);
    this.clusters = clusters;
    this.highlights.show((...rest) => drawClusters(network, clusters, ...rest));
  }

  setDeviations(given, mutes, time) {
    const { network } = this;
    const deviations = given?.length === network.ids.length ? given : null;
    const applying = mutes.filter(
      ({ since, until, state, measures }) =>
        (!measures.length || measures.includes(this.shown)) &&
        time < until &&
        (time >= since || (state === "active" && this.snapshot.next === null)),
    );
    const muted = new Set(
      applying.flatMap(({ nodes }) =>
        (nodes.length ? nodes : network.ids).flatMap((id) => network.index.get(id) ?? []),
      ),
    );
    Object.assign(this, { given, mutes, deviations, muted });
    byId("deviation-key").hidden = !deviations;
    byId("muted-key").hidden = !muted.size;
    this.shades.show((...rest) => drawDeviations(network, deviations, muted, ...rest));
  }

  frameCluster() {
    const cluster = this.clusters.find(({ chosen }) => chosen);
    if (!this.network || !cluster) return this.camera.frame();
    const box = this.network.boxOf(cluster.positions);
    this.camera.frame({ ...box, width: box.width * 2.2, height: box.height * 2.2 });
  }

  /** Point out a node by id; with `centre`, also bring it to the middle. */
  point(id, centre) {
    const node = this.network?.index.get(id) ?? null;
    if (centre && node !== null) {
      const scale = Math.max(this.camera.view.scale, 24 / this.network.spacing);
      this.camera.moveTo(this.network.xy[2 * node], this.network.xy[2 * node + 1], scale);
      byId("map").scrollIntoView({ block: "nearest" });
    }
    this.mark(node);
  }

  mark(node) {
    if (node !== this.marked) this.surface.repaint();
    this.marked = node;
  }

  nodeAt(point) {
    if (!this.network) return null;
    const view = this.camera.view;
    const { x, y } = view.under(point);
    return this.network.nearest(x, y, 14 / view.scale);
  }

  clusterAt({ x, y }) {
    const label = this.labels.find(
      ({ left, top, width }) => x > left && x < left + width && y > top && y < top + 22,
    );
    return label?.cluster ?? this.clusters.find(({ positions }) => positions.includes(this.marked));
  }

  paint(context) {
    byId("map-tip").hidden = true;
    if (!this.network) return;
    const view = this.camera.view;
    // Large layers take turns, the clusters first, to keep each frame short.
    const clustersReady = this.highlights.update(view);
    const baseReady = (clustersReady || this.highlights.job === null) && this.backdrop.update(view);
    const ready = baseReady && this.shades.update(view);
    if (ready && clustersReady && this.backdrop.picture.slices + this.network.ids.length / 2000 > 2) {
      this.overview.update(
        View.fitting(this.network.box, { width: 1400, height: 1400 }, this.network.spacing),
      );
    }
    if (!this.backdrop.picture?.view.equals(view)) {
      this.overview.paint(context, view); // fills the margins that a pan uncovers
      if (this.backdrop.picture) context.clearRect(...this.backdrop.placeIn(view));
    }
    this.backdrop.paint(context, view);
    this.shades.paint(context, view);
    this.highlights.paint(context, view);
    drawWorst(this.network, this.clusters, context, view, this.surface.colours);
    this.labels = drawLabels(this.network, this.clusters, context, view, this.surface.colours);
    if (this.marked !== null) this.paintMark(context, view);
    this.surface.canvas.setAttribute("aria-busy", !(ready && clustersReady));
  }

  paintMark(context, view) {
    const { ids, xy } = this.network;
    const [id, x, y] = [
      ids[this.marked],
      view.screenX(xy[2 * this.marked]),
      view.screenY(xy[2 * this.marked + 1]),
    ];
    if (!view.shows(x, y)) return;
    Object.assign(context, { strokeStyle: this.surface.colours.text, lineWidth: 2 });
    traceDot(context, x, y, 8);
    context.stroke();
    const name = this.network.name(id);
    const lines = name === id ? [id] : [name, `Node ${id}`];
    const reading = this.snapshot?.detections
      .flatMap((one) => (!one.measure || one.measure === this.shown ? one.nodes : []))
      .find(({ node }) => node === id);
    if (reading?.value === null) lines.push("No reading");
    else if (reading)
      lines.push(`Observed ${measure(reading.value, this.unit)}, expected ${number(reading.expected)}`);
    const tenths = this.deviations?.[this.marked] ?? NO_DEVIATION;
    if (tenths !== NO_DEVIATION) {
      const size = `${Math.abs(tenths) === 127 ? "Over " : ""}${Math.abs(tenths) / 10}`;
      lines.push(`${size} σ ${tenths < 0 ? "below" : "above"} expected in this snapshot`);
    }
    if (this.muted.has(this.marked)) lines.push("Muted");
    showTip(byId("map-tip"), x, y, lines);
  }
}
