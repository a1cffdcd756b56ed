// How the network and its clusters look. The generators yield between slices of work: see Layer.

import { canvasFont, strokeLine, traceDot } from "./surface.js";
import { clamp } from "./util.js";

const SLICE = 9000; // in thin lines; a thick line or a dot counts as several
const SHORT_PATH = 64; // browsers stroke many short paths faster than one long one

/** Counts work, and says when a slice of it is done. */
function sliceCounter() {
  let work = 0;
  return (cost) => (work += cost) > SLICE && !(work = 0);
}

function* strokeEdges(context, view, xy, edges, full) {
  const cost = context.lineWidth * context.getTransform().a > 1.01 ? 5 : 1;
  let traced = 0;
  context.beginPath();
  for (let e = 0; e < edges.length; e += 2) {
    const x1 = view.screenX(xy[2 * edges[e]]);
    const y1 = view.screenY(xy[2 * edges[e] + 1]);
    const x2 = view.screenX(xy[2 * edges[e + 1]]);
    const y2 = view.screenY(xy[2 * edges[e + 1] + 1]);
    if (!view.shows(x1, y1, x2, y2)) continue;
    context.moveTo(x1, y1);
    context.lineTo(x2, y2);
    if (++traced % SHORT_PATH) continue;
    context.stroke();
    context.beginPath();
    if (full(cost * SHORT_PATH)) yield;
  }
  context.stroke();
}

function* fillNodes(context, view, xy, nodes, radius, full, square = false) {
  const boxes = square || radius < 1.3;
  for (const node of nodes) {
    const x = view.screenX(xy[2 * node]);
    const y = view.screenY(xy[2 * node + 1]);
    if (!view.shows(x, y)) continue;
    if (boxes) {
      context.fillRect(x - radius, y - radius, 2 * radius, 2 * radius);
    } else {
      traceDot(context, x, y, radius);
      context.fill();
    }
    if (full(boxes ? 1 : 4)) yield;
  }
}

const nodeRadius = (gap) => clamp(gap * 0.11, 0.5, 4);

export function* drawNetwork(network, context, view, colours) {
  const gap = network.spacing * view.scale;
  const sparse = network.edges.length / 2 < 2.5 * network.ids.length;
  const full = sliceCounter();
  context.strokeStyle = colours.edge;
  context.lineWidth =
    sparse && gap > 12 ? clamp(gap / 16, 1, 2.5) : Math.min(gap / 5, 1 / context.getTransform().a);
  yield* strokeEdges(context, view, network.xy, network.edges, full);
  context.fillStyle = colours.node;
  const radius = Math.max(nodeRadius(gap), Math.min(2, 30 / Math.sqrt(network.ids.length)));
  yield* fillNodes(context, view, network.xy, network.ids.keys(), radius, full);
}

export const NO_DEVIATION = -128;

/** Colour nodes by their deviation, given in tenths, the furthest on top; and cross out those that are muted. */
export function* drawDeviations(network, deviations, muted, context, view, colours) {
  const full = sliceCounter();
  const base = Math.max(
    nodeRadius(network.spacing * view.scale),
    Math.min(2, 30 / Math.sqrt(network.ids.length)),
  );
  const levels = Array.from({ length: 9 }, () => []);
  deviations?.forEach((tenths, node) => {
    if (tenths !== NO_DEVIATION && Math.abs(tenths) >= 10)
      levels[4 + clamp(Math.trunc(tenths / 10), -4, 4)].push(node);
  });
  for (const level of [-1, 1, -2, 2, -3, 3, -4, 4]) {
    const size = Math.abs(level);
    Object.assign(context, {
      fillStyle: level < 0 ? colours.low : colours.high,
      globalAlpha: 0.2 + size / 5,
    });
    yield* fillNodes(context, view, network.xy, levels[4 + level], base * (0.95 + 0.25 * size), full);
  }
  Object.assign(context, { globalAlpha: 1, strokeStyle: colours.text, lineWidth: 1.5 });
  const arm = base + 2.5;
  for (const node of muted) {
    const [x, y] = [view.screenX(network.xy[2 * node]), view.screenY(network.xy[2 * node + 1])];
    for (const rise of [-arm, arm]) strokeLine(context, x - arm, y - rise, x + arm, y + rise);
    if (full(4)) yield;
  }
}

/** A cluster in an event is round marks in a halo; any other is squares. */
export function* drawClusters(network, clusters, context, view, colours) {
  const gap = network.spacing * view.scale;
  const full = sliceCounter();
  const edgesOf = (cluster) => (cluster.edges ??= network.edgesWithin(cluster.positions));
  context.lineCap = "round";
  context.fillStyle = context.strokeStyle = colours.hot;
  for (const cluster of clusters.filter(({ hot }) => hot)) {
    const radius = clamp(gap * 0.62, clamp(60 / Math.sqrt(cluster.positions.length), 2.5, 11), 16);
    if (radius < 3) continue; // thousands of nodes, seen from afar: the halo would cost much and not show
    context.lineWidth = 2 * radius;
    if (cluster.positions.length < 400) yield* strokeEdges(context, view, network.xy, edgesOf(cluster), full);
    yield* fillNodes(context, view, network.xy, cluster.positions, radius, full);
  }
  // The halo is drawn solid and then faded as a whole, so that its overlaps do not darken.
  Object.assign(context, { globalCompositeOperation: "destination-out", globalAlpha: 0.83 });
  context.fillRect(0, 0, view.width, view.height);
  Object.assign(context, { globalCompositeOperation: "source-over", globalAlpha: 1, lineCap: "butt" });
  for (const cluster of clusters) {
    const size = cluster.positions.length;
    const radius = Math.max(1.7 * nodeRadius(gap), Math.min(3.5, 25 / Math.sqrt(size)));
    const crowded = edgesOf(cluster).length / 2 > 2.5 * size || gap < 10;
    context.fillStyle = context.strokeStyle = cluster.hot ? colours.hot : colours.score;
    context.lineWidth = crowded || !cluster.hot ? 1 / context.getTransform().a : clamp(gap / 9, 1.5, 3.5);
    yield* strokeEdges(context, view, network.xy, edgesOf(cluster), full);
    yield* fillNodes(
      context,
      view,
      network.xy,
      cluster.positions,
      radius * (cluster.hot ? 1 : 0.8),
      full,
      !cluster.hot,
    );
  }
}

/** Ring the node after which the summary names the place. */
export function drawWorst({ xy }, clusters, context, view, colours) {
  const worst = clusters.find(({ chosen }) => chosen)?.worst;
  if (worst === undefined) return;
  Object.assign(context, { fillStyle: colours.card, strokeStyle: colours.text, lineWidth: 2.5 });
  traceDot(context, view.screenX(xy[2 * worst]), view.screenY(xy[2 * worst + 1]), 5);
  context.fill();
  context.stroke();
}

/** Where on the screen the highest node in view is; failing that, the first node. */
function anchor(xy, nodes, view) {
  let found = null;
  for (const node of nodes) {
    const x = view.screenX(xy[2 * node]);
    const y = view.screenY(xy[2 * node + 1]);
    if (x > 0 && x < view.width && y > 0 && y < (found?.[1] ?? view.height)) found = [x, y];
  }
  return found ?? [view.screenX(xy[2 * nodes[0]]), view.screenY(xy[2 * nodes[0] + 1])];
}

/** Name each event, and the chosen cluster, above its top node. One that is out of view is named at the edge, with an arrow. */
export function drawLabels(network, clusters, context, view, colours) {
  const taken = [];
  Object.assign(context, { font: canvasFont(12, 600), textAlign: "center", textBaseline: "middle" });
  const named = clusters.filter(({ hot, chosen }) => hot || chosen);
  for (const cluster of named.toSorted((a, b) => b.chosen - a.chosen)) {
    const [x, y] = anchor(network.xy, cluster.positions, view);
    const arrow = x < 0 ? "← " : x > view.width ? "→ " : y < 0 ? "↑ " : y > view.height ? "↓ " : "";
    const width = context.measureText(arrow + cluster.label).width + 18;
    const left = clamp(x - width / 2, 8, view.width - width - 54);
    let top = clamp(y - 46, 8, view.height - 56);
    const collides = (box) =>
      Math.abs(box.top - top) < 24 && left < box.left + box.width && box.left < left + width;
    while (taken.some(collides) && top > 33) top -= 25; // upwards, where it covers less of its cluster
    while (taken.some(collides)) top += 25;
    taken.push({ left, top, width, cluster });
    const colour = cluster.hot ? colours.alerting : colours.score;
    Object.assign(context, {
      strokeStyle: colour,
      fillStyle: cluster.chosen ? colour : colours.card,
      lineWidth: 1,
    });
    context.beginPath();
    if (!arrow) {
      context.moveTo(clamp(x, left + 8, left + width - 8), top + 11);
      context.lineTo(x, y);
    }
    context.roundRect(left, top, width, 22, 6);
    context.stroke();
    context.fill();
    context.fillStyle = cluster.chosen ? colours.card : colour;
    context.fillText(arrow + cluster.label, left + width / 2, top + 11.5);
  }
  return taken;
}
