// The table of a cluster's nodes: observed against expected, the most unusual first.

import { byId, el, fill, onPick } from "./dom.js";
import { clusterName, inEvent, nodeName, rankedNodes, spanOf } from "./findings.js";
import { counted, number } from "./format.js";

const FIRST_ROWS = 40;

export class NodeTable {
  constructor(choose, point, pick) {
    const rows = byId("node-rows");
    const pointAt = (event) => point(event.target.closest("tr")?.querySelector("button").dataset.key, false);
    onPick(byId("clusters"), (rank) =>
      choose(this.scene.snapshot.detections.find((found) => found.rank === +rank)),
    );
    onPick(rows, (id) => {
      pick(id);
      point(id, true);
    });
    rows.addEventListener("pointerover", pointAt);
    rows.addEventListener("focusin", pointAt);
    for (const type of ["pointerleave", "focusout"]) rows.addEventListener(type, () => point(null, false));
    byId("more-nodes").onclick = () => {
      this.limit += 500;
      this.render();
    };
  }

  show(scene) {
    if (scene.visit !== this.scene?.visit || scene.route !== this.scene.route) this.limit = FIRST_ROWS;
    this.scene = scene;
    this.render();
  }

  render() {
    const { snapshot, cluster, stream, clock } = this.scene;
    const nodes = cluster ? rankedNodes(cluster, stream.kind) : [];
    const chip = (found) =>
      el("button", { "data-key": found.rank, "aria-pressed": found === cluster }, clusterName(found));
    const others = snapshot?.detections.some((found) => found !== cluster);
    fill(byId("clusters"), ...(others ? snapshot.detections.map(chip) : []));
    fill(
      byId("node-count"),
      cluster
        ? `${counted(nodes.length, "node")}${cluster.measure ? ` · ${cluster.measure}` : ""} · ${clock.short(snapshot.time)}${spanOf(this.scene) && `,${spanOf(this.scene)}`}`
        : "",
    );
    fill(byId("node-rows"), ...nodes.slice(0, this.limit).map((node) => this.row(node, nodes[0].deviation)));
    byId("node-table").classList.toggle("in-event", Boolean(cluster && inEvent(cluster)));
    byId("node-table").hidden = !cluster;
    byId("no-nodes").hidden = Boolean(cluster);
    byId("more-nodes").hidden = nodes.length <= this.limit;
    fill(byId("more-nodes"), `Show more (${counted(nodes.length - this.limit, "node")} left)`);
  }

  row(member, greatest) {
    const { node, value, expected, deviation } = member;
    const name = el("bdi", {}, nodeName(member, this.scene.network));
    const bar = el("span", { class: "deviation" });
    bar.style.width = `${deviation > 0 ? Math.round((100 * deviation) / greatest) : 0}%`;
    return el(
      "tr",
      {},
      el(
        "th",
        { scope: "row" },
        el(
          "button",
          { class: "plain", "data-key": node, title: `Plot ${node}, and find it on the map` },
          name,
          bar,
        ),
      ),
      el("td", {}, value === null ? "missing" : number(value)),
      el("td", {}, number(expected)),
    );
  }
}
