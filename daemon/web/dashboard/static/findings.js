// What a detection means, in terms that suit the stream's kind of values.

import { lasted, measure, number } from "./format.js";
import { best, total } from "./util.js";

export const inEvent = (detection) => detection.alert || detection.event_id !== null;

/** An id holds the stream's number too, above the event's own. */
export const eventName = (id) => `Event ${id % 1e9}`;

/** What follows a place, if there are measures to name. */
export const inMeasures = (names) => (names.length ? ` · ${names.join(", ")}` : "");

export const LABELS = { real: "Real", "false-alarm": "False alarm", "data-fault": "Data fault" };

export function clusterName({ event_id: event, rank }) {
  return event === null ? `Cluster ${rank}` : eventName(event);
}

/** The API names nodes as they were named at the time; a report leaves that to its drawing. */
export const nodeName = ({ node, name }, network) => name || network?.name(node) || node;

/** The cluster to show: the one asked for, else the event's, else the strongest. */
export function pickCluster(detections, eventId, rank) {
  if (rank) return detections.find((detection) => detection.rank === rank);
  if (eventId) return detections.find((detection) => detection.event_id === eventId);
  return detections.find(inEvent) ?? detections[0];
}

/** The snapshot that shows an event best: the newest while it is open, then its peak. */
export function keyTime(event) {
  return (
    (event.ended === null ? event.growth.at(-1) : best(event.growth, ({ score }) => score))?.time ??
    event.last_seen
  );
}

function deviation({ value, expected }, kind, direction) {
  if (value === null) return -Infinity;
  if (kind === "pvalue") return Math.abs(Math.log(Math.max(direction === "low" ? 1 - value : value, 1e-300)));
  const excess = (value - (expected ?? 0)) * (direction === "low" ? -1 : 1);
  return kind === "count" ? excess / Math.sqrt((expected ?? 0) + 1) : excess;
}

/** A cluster's nodes, the most unusual first, each with its `deviation`. */
export function rankedNodes(cluster, kind) {
  cluster.ranked ??= cluster.nodes
    .map((node) => ({ ...node, deviation: deviation(node, cluster.kind ?? kind, cluster.direction) }))
    .sort((a, b) => b.deviation - a.deviation || 0);
  return cluster.ranked;
}

function comparison(observed, expected, unit) {
  if (expected <= 0 || observed < 0) {
    return `${measure(Math.abs(observed - expected), unit)} ${observed < expected ? "below" : "above"} expected`;
  }
  const ratio = observed / expected;
  if (ratio >= 2) return `${number(Number(ratio.toPrecision(2)))}× expected`;
  return `${number(Number((Math.abs(ratio - 1) * 100).toPrecision(2)))}% ${ratio < 1 ? "below" : "above"} expected`;
}

/** How long a time the cluster's figures cover, if more than one snapshot. */
export function spanOf({ cluster, snapshot, stream }) {
  const span = { started: cluster.since, last_seen: snapshot.time };
  return cluster.since < snapshot.time ? ` over ${lasted(span, stream.every)}` : "";
}

/** How far a cluster is from normal: a headline, and the figures behind it. */
export function severity(cluster, { kind, unit }, span) {
  const read = cluster.nodes.filter(({ value }) => value !== null);
  if (!read.length) return ["No readings", ""];
  const values = read.map(({ value }) => value).sort((a, b) => a - b);
  if (kind === "pvalue")
    return [`Median p-value ${number(values[values.length >> 1])}`, `Lowest ${number(values[0])}`];
  if (kind === "zscore") {
    const mean = total(values) / values.length;
    return [`${number(Math.abs(mean))} σ ${mean < 0 ? "below" : "above"} normal`, `Mean of the nodes${span}`];
  }
  const known = read.filter(({ expected }) => expected !== null);
  const [label, share] = kind === "reading" ? ["Mean", known.length || read.length] : ["Total", 1];
  if (!known.length) return [`${label} ${measure(total(values) / share, unit)}`, "No expected values yet"];
  const observed = total(known.map(({ value }) => value)) / share;
  const expected = total(known.map((node) => node.expected)) / share;
  return [
    comparison(observed, expected, unit),
    `${label} ${measure(observed, unit)}${span}, expected ${number(expected)}`,
  ];
}
