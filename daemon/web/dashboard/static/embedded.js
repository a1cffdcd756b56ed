// The back end that reads from a report's own file. See loader.js for the interface.

import { parseTimes } from "./api.js";
import { byId } from "./dom.js";
import { EmbeddedOutlooks } from "./embedded_outlooks.js";
import { measureOf } from "./measures.js";
import { base64Bytes } from "./network.js";
import { best } from "./util.js";

async function unpack(id) {
  const packed = new Blob([base64Bytes(byId(id).textContent)]);
  return new Uint8Array(
    await new Response(packed.stream().pipeThrough(new DecompressionStream("gzip"))).arrayBuffer(),
  );
}

const parseBytes = (bytes) => JSON.parse(new TextDecoder().decode(bytes));

const strongest = (scans) => best(scans, ({ strength }) => strength ?? -Infinity);

export class ReportData {
  live = false;

  static async open() {
    const [index, drawing, detections, outlooks] = await Promise.all(
      ["index", "drawing", "detections", "outlooks"].map((part) => unpack(`report-${part}`)),
    );
    return new ReportData(parseBytes(index), parseBytes(drawing), detections, outlooks);
  }

  /** Each scan names its `bytes` of `detections`, which are parsed only when that snapshot is shown. */
  constructor({ stream, scans, events, series, outlookSpans }, drawing, detections, outlooks) {
    this.stream = { ...parseTimes(stream), every: stream.every * 1000 };
    this.scans = scans.map(parseTimes);
    this.allEvents = events.map((event) => ({ ...parseTimes(event), stream: stream.name }));
    const event = best(this.allEvents, ({ peak_score: score }) => score);
    this.opening = event ? { event: event.id } : { at: strongest(this.scans)?.time ?? null };
    this.packed = drawing;
    this.detections = detections;
    this.allSeries = series;
    for (const byEvent of Object.values(series)) Object.values(byEvent).forEach(parseTimes);
    this.outlooks = new Map(
      outlookSpans.map(({ measure: name, bytes, scans: rows }) => {
        const times = rows.map((row) => this.scans[row].time);
        const { kind } = measureOf(stream, name);
        return [name, new EmbeddedOutlooks(outlooks.slice(...bytes), times, drawing.ids.length, kind)];
      }),
    );
  }

  async streams() {
    return [this.stream];
  }

  async drawing() {
    return this.packed;
  }

  async timeline(_, since, until, points) {
    const scans = this.scans.filter(({ time }) => time >= since && time <= until);
    if (scans.length <= points) return scans;
    const buckets = Array.from({ length: points }, () => []);
    for (const scan of scans)
      buckets[Math.floor(((scan.time - since) / (until + 1 - since)) * points)].push(scan);
    return buckets
      .filter((bucket) => bucket.length)
      .map((bucket) => ({ ...strongest(bucket), alert: bucket.some(({ alert }) => alert) }));
  }

  async snapshot(_, at) {
    const i = this.scans.findLastIndex(({ time }) => time <= at);
    return {
      ...this.scans[i],
      previous: this.scans[i - 1]?.time ?? null,
      next: this.scans[i + 1]?.time ?? null,
      detections: parseBytes(this.detections.subarray(...this.scans[i].bytes)).map(parseTimes),
    };
  }

  async deviations(_, at, name) {
    const shown = this.scans.findLast(({ time }) => time <= at);
    return this.outlooks.get(name)?.deviations(shown?.time) ?? null;
  }

  async series(_, node, since, until, name) {
    const points = this.outlooks.get(name)?.points(this.packed.ids.indexOf(node), since, until);
    return { nodes: [node], points: points ?? [] };
  }

  async eventSeries(id, name) {
    return this.allSeries[name ?? ""]?.[id] ?? null;
  }

  async mutes() {
    return [];
  }

  async events(_, count) {
    return { items: this.allEvents.slice(0, count), more: this.allEvents.length > count };
  }

  async event(id) {
    return this.allEvents.find((event) => event.id === id) ?? null;
  }
}
