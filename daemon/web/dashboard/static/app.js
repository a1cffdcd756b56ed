// Keeps the panels in step with the address and with the daemon.

import { Answering } from "./answering.js";
import { Refused } from "./api.js";
import { CourseChart } from "./course.js";
import { byId, fill, stateLabel } from "./dom.js";
import { GrowthChart } from "./growth.js";
import { Loader } from "./loader.js";
import { NetworkMap } from "./map.js";
import { MeasurePanel } from "./measures.js";
import { NodeTable } from "./nodes.js";
import { Replay } from "./replay.js";
import { Router } from "./route.js";
import { byUrgency, showEvents, showStreams } from "./sidebar.js";
import { askForToken } from "./token.js";
import { showSummary } from "./summary.js";
import { Timeline } from "./timeline.js";
import { coalesce, sleep } from "./util.js";

const POLL_MILLISECONDS = 1000;

export class App {
  /** Counts arrivals by link or by address, as opposed to scrubbing. Each one frames the map and timeline anew. */
  visit = 0;
  streams = null;
  scene = null;
  refresh = coalesce(() => this.load());

  constructor(data) {
    this.data = data;
    this.router = new Router(data.live ? "?" : "#", (route) => this.arrive(route));
    this.route = this.router.read();
    this.loader = new Loader(
      data,
      () => this.scene?.stream.name === this.loader.drawing.name && this.render(),
    );
    this.replay = new Replay((time) => this.seek(time));
    const scrub = (at) => {
      this.replay.stop();
      if (at !== this.route.at) this.seek(at);
    };
    const choose = (detection) => this.choose(detection);
    const map = new NetworkMap(choose, (id) => course.pick(id));
    const course = new CourseChart(data, scrub, (id) => map.point(id, true));
    const answering = new Answering(
      data,
      () => course.node,
      () => this.poll(),
    );
    const table = new NodeTable(
      choose,
      (id, centre) => map.point(id, centre),
      (id) => course.pick(id),
    );
    this.panels = [
      map,
      table,
      course,
      answering,
      new MeasurePanel((measure) => this.go({ ...this.route, ...this.scene.route, measure })),
      new Timeline(data, scrub),
      new GrowthChart(scrub),
      this.replay,
    ];
    byId("home").href = this.router.link({});
    byId("stream-filter").oninput = () => this.render();
    byId("more-events").onclick = () => {
      this.loader.showMoreEvents();
      this.refresh();
    };
  }

  async run() {
    document.addEventListener("visibilitychange", () => document.hidden || this.poll());
    await this.poll().catch(reportError);
    while (this.data.live) {
      await sleep(document.hidden ? 20 * POLL_MILLISECONDS : POLL_MILLISECONDS);
      await this.poll().catch(reportError);
    }
  }

  poll() {
    this.streams = null;
    return this.refresh();
  }

  arrive(route) {
    this.replay.stop();
    this.route = route;
    this.visit++;
    this.refresh().then(() => byId("summary").scrollIntoView({ block: "nearest" }));
  }

  go(route) {
    this.route = route;
    this.router.note(route);
    return this.refresh();
  }

  /** Move through time, keeping to the event on show for as long as it lasted. */
  seek(at) {
    const { stream, event } = this.scene;
    const during = event && at !== "latest" && at >= event.started && at <= event.last_seen;
    const { measure } = this.route;
    return this.go({ stream: stream.name, event: during ? event.id : null, at, measure });
  }

  choose({ event_id: event, rank }) {
    this.replay.stop();
    this.visit++;
    this.go({ stream: this.scene.stream.name, event, at: this.scene.snapshot.time, rank });
  }

  async load() {
    try {
      const streams = this.streams ?? (await this.data.streams());
      this.streams = streams;
      if (!streams.length) return showScreen("splash", "No streams are configured yet.");
      this.scene = await this.compose(streams);
    } catch (error) {
      if (error instanceof Refused) {
        showScreen("sign-in");
        await askForToken();
        this.poll();
        return;
      }
      if (!this.scene)
        return showScreen("splash", `${error.message}${this.data.live ? " Trying again…" : ""}`);
      this.scene = {
        ...this.scene,
        stream: doubted(this.scene.stream),
        streams: this.scene.streams.map(doubted),
        fault: error.message,
      };
    }
    showScreen("app");
    this.render();
  }

  async compose(streams) {
    let { route, visit } = this;
    if (!route.stream && !route.event && !route.at) route = { ...route, ...this.data.opening };
    if (route.event && !route.stream)
      route = { ...route, stream: (await this.data.event(route.event))?.stream };
    const named = streams.find(({ name }) => name === route.stream);
    const stream = named ?? byUrgency(streams)[0];
    const unknownStream = named ? null : route.stream;
    if (unknownStream) {
      route = { stream: stream.name, event: null, at: "latest" };
    } else if (!route.event && !route.at && named) {
      const landing = await this.loader.landing(stream);
      if (route === this.route) this.router.note((this.route = landing));
      route = landing;
    }
    return { ...(await this.loader.load(stream, route)), streams, visit, unknownStream };
  }

  render() {
    const { name, network, fault } = this.loader.drawing;
    const scene =
      name === this.scene.stream.name
        ? { ...this.scene, network, networkFault: fault }
        : { ...this.scene, network: null };
    const connection = scene.fault
      ? stateLabel("alerting", "Disconnected")
      : this.data.live
        ? "Live"
        : "Report";
    fill(byId("connection"), connection);
    for (const show of [showSummary, showStreams, showEvents]) show(scene, this.router.link);
    for (const panel of this.panels) panel.show(scene);
  }
}

/** While the daemon is out of reach, nothing is known to be quiet. */
const doubted = (stream) => (stream.state === "quiet" ? { ...stream, state: "unknown" } : stream);

function showScreen(shown, message = "") {
  fill(byId("splash"), message);
  for (const id of ["splash", "sign-in", "app"]) byId(id).hidden = id !== shown;
}
