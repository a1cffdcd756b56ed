// Turns a route into the data that the panels show, fetching only what has changed.
//
// `data` is a back end, ApiData or ReportData. Both answer in the read API's shapes, with times and
// intervals in milliseconds, and with null for what does not exist:
//   streams()  drawing(stream)  timeline(stream, since, until, points)  snapshot(stream, at)
//   events(stream, count)  event(id)  mutes(stream)
//   eventSeries(id, measure)  series(stream, node, since, until, measure)
//   deviations(stream, at, measure), in tenths for each node of the drawing
// `live` says whether answers can change, and `opening` is the route that a bare address shows.

import { keyTime, pickCluster } from "./findings.js";
import { Clock } from "./format.js";
import { measureOf, pickMeasure, showMeasure } from "./measures.js";
import { Network } from "./network.js";
import { sleep } from "./util.js";

const EVENTS_PAGE = 50;
const DRAWING_LIFETIME = 30_000; // a reload of the config can change the graph

export class Loader {
  eventCount = EVENTS_PAGE;
  kept = new Map();

  constructor(data, onNetwork) {
    this.data = data;
    this.onNetwork = onNetwork;
  }

  showMoreEvents() {
    this.eventCount += EVENTS_PAGE;
  }

  /** Call a method of the back end, unless its last call was the same and `stream` is as it was then. */
  async ask(stream, method, ...given) {
    const key = JSON.stringify([stream, given]);
    if (this.kept.get(method)?.key !== key)
      this.kept.set(method, { key, answer: await this.data[method](...given) });
    return this.kept.get(method).answer;
  }

  events(stream) {
    return this.ask(stream, "events", stream.name, this.eventCount);
  }

  async event(stream, id) {
    const event = id && (await this.ask(stream, "event", id));
    return event?.stream === stream.name ? event : null;
  }

  /** The route for an alert's link, which names only a stream: its open event, or else its latest. */
  async landing(stream) {
    const { items } = await this.events(stream);
    const event = items[0]?.id ?? null;
    return { stream: stream.name, event, at: event ? null : "latest" };
  }

  async load(stream, route) {
    if (stream.name !== this.drawing?.name) {
      this.drawing = { name: stream.name, network: null, fault: null, expires: 0 };
      this.eventCount = EVENTS_PAGE;
    }
    const clockKey = `${stream.timezone} ${stream.every}`;
    if (clockKey !== this.clockKey)
      [this.clockKey, this.clock] = [clockKey, new Clock(stream.timezone, stream.every || 60_000)];
    const [{ items: events, more: moreEvents }, mutes, findings] = await Promise.all([
      this.events(stream),
      this.ask(stream, "mutes", stream.name),
      this.findings(stream, route),
      // Names come with the drawing, so it is worth a short wait, but a first layout may take seconds.
      Promise.race([this.refreshDrawing(this.drawing), sleep(400)]),
    ]);
    // To the panels, the stream has the kind and unit of the measure on show.
    stream = { ...stream, ...measureOf(stream, findings.measure) };
    return { stream, route, clock: this.clock, events, moreEvents, mutes, ...findings };
  }

  async findings(stream, route) {
    if (stream.last_time === null) return {};
    let event = await this.event(stream, route.event);
    const wanted =
      typeof route.at === "number" ? route.at : event && !route.at ? keyTime(event) : stream.last_time;
    const at = Math.max(stream.first_time, Math.min(wanted, stream.last_time));
    const shades = (measure) => this.ask(stream, "deviations", stream.name, at, measure);
    const [snapshot] = await Promise.all([
      this.ask(stream, "snapshot", stream.name, at),
      stream.measures.length || shades(null),
    ]);
    const cluster = snapshot && pickCluster(snapshot.detections, event?.id, route.rank);
    if (!route.event) event = await this.event(stream, cluster?.event_id);
    const measure = pickMeasure(stream, route.measure, cluster, event);
    for (const detection of snapshot?.detections ?? []) showMeasure(detection, stream, measure);
    return { event, snapshot, deviations: await shades(measure), cluster, measure };
  }

  async refreshDrawing(drawing) {
    if (performance.now() < drawing.expires) return;
    drawing.expires = Infinity;
    try {
      const packed = await this.data.drawing(drawing.name);
      if (packed !== drawing.packed)
        Object.assign(drawing, { packed, network: packed && new Network(packed) });
      drawing.fault = packed ? null : "This stream has no network yet.";
      drawing.expires = performance.now() + (packed ? DRAWING_LIFETIME : 0);
    } catch {
      Object.assign(drawing, {
        fault: "The network could not be loaded.",
        expires: performance.now() + 2000,
      });
    }
    this.onNetwork();
  }
}
