// The lists of streams and of events.

import { byId, el, fill, stateLabel } from "./dom.js";
import { LABELS, eventName, inMeasures } from "./findings.js";
import { counted } from "./format.js";
import { eventState } from "./summary.js";

const URGENCY = ["alerting", "failing", "stale", "blind", "behind", "learning", "unknown", "quiet"];

export function byUrgency(streams) {
  return streams.toSorted((a, b) => URGENCY.indexOf(a.state) - URGENCY.indexOf(b.state));
}

function entry(href, current, ...content) {
  return el("li", {}, el("a", { href, "data-key": href, "aria-current": current }, ...content));
}

export function showStreams({ streams, stream: shown }, link) {
  const filter = byId("stream-filter");
  const alerting = streams.filter(({ state }) => state === "alerting").length;
  filter.hidden = streams.length <= 8;
  fill(byId("stream-count"), streams.length > 1 ? `${alerting} of ${streams.length} alerting` : "");
  const matching = byUrgency(streams).filter(({ name }) =>
    name.toLowerCase().includes(filter.value.toLowerCase()),
  );
  const entries = matching.map(({ name, state }) =>
    entry(
      link({ stream: name, at: "latest" }),
      name === shown.name,
      el("span", { class: "name", title: name }, name),
      stateLabel(state),
    ),
  );
  fill(byId("stream-list"), ...entries);
}

export function showEvents({ stream, events, moreEvents, event: shown, clock }, link) {
  const entries = events.map((event) =>
    entry(
      link({ stream: stream.name, event: event.id }),
      event.id === shown?.id,
      el("bdi", { class: "name", title: event.place ?? "" }, event.place ?? ""),
      eventState(event),
      el(
        "span",
        { class: "muted when about" },
        `${eventName(event.id)} · up to ${counted(event.peak_size, "node")}${inMeasures(event.measures)}`,
      ),
      el("span", { class: "muted when" }, clock.short(event.started)),
      el("span", { class: "muted" }, LABELS[event.label] ?? ""),
    ),
  );
  const list = byId("event-list");
  const current = () => list.querySelector("[aria-current=true]");
  const before = current()?.href;
  fill(list, ...entries);
  const scrolls = list.parentElement.scrollHeight > list.parentElement.clientHeight; // else the whole page would move
  if (scrolls && current()?.href !== before) current()?.scrollIntoView({ block: "nearest" });
  byId("no-events").hidden = events.length > 0;
  byId("more-events").hidden = !moreEvents;
}
