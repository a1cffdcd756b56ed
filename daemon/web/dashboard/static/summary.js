// The top of the page: what is shown, anything that casts doubt on it, and where, since when, how bad.

import { byId, el, fill, icon, stateLabel, streetMapLink } from "./dom.js";
import {
  LABELS,
  eventName,
  inEvent,
  inMeasures,
  nodeName,
  rankedNodes,
  severity,
  spanOf,
} from "./findings.js";
import { counted, duration, lasted, number, rarity } from "./format.js";
import { total } from "./util.js";

export function eventState(event) {
  if (event.muted) return stateLabel("muted");
  if (event.ended === null) return stateLabel("alerting", "Open");
  if (event.withdrawn) return stateLabel("ended", "Withdrawn");
  return stateLabel("ended", event.merged_into ? "Merged" : "Closed");
}

export function showSummary(scene, link) {
  const { stream, event, clock } = scene;
  const title = event ? eventName(event.id) : stream.name;
  document.title = `${stream.state === "alerting" ? "▲ " : ""}${event ? `${title} · ` : ""}${stream.name} · hotgraph`;
  fill(byId("title"), title);
  fill(byId("place"), ...(event?.place ? [event.place + inMeasures(event.measures)] : []));
  fill(byId("badge"), event ? eventState(event) : stateLabel(stream.state));
  const details = [
    event && stream.name,
    stream.every && `every ${duration(stream.every)}`,
    stream.last_time !== null && `latest snapshot ${clock.short(stream.last_time)}`,
    stream.timezone,
  ];
  fill(byId("subtitle"), details.filter(Boolean).join(" · "));
  const notice = ([tone, ...words]) =>
    el("p", { class: `notice tone-${tone}` }, icon(tone), el("span", {}, ...words));
  fill(byId("notices"), ...[...notices(scene, link), ...remarks(scene)].map(notice));
  byId("facts").hidden = !scene.snapshot;
  if (scene.snapshot) fill(byId("facts"), ...facts(scene).map(fact));
}

const WITHDRAWAL_REASONS = {
  revised: "its readings were revised",
  removed: "its snapshots were removed",
  muted: "its nodes were muted afterwards",
  recomputed: "a recompute did not find it again",
  outweighed: "it no longer stands out, since other readings were revised",
};

function withdrawal({ withdrawn_at, withdrawn_reason }, clock) {
  if (!withdrawn_reason) return "Revised data no longer supports this event.";
  return `Withdrawn ${clock.long(withdrawn_at)}: ${WITHDRAWAL_REASONS[withdrawn_reason]}.`;
}

function* notices({ stream, event, events, clock, route, fault, unknownStream }, link) {
  const eventLink = (id) =>
    el("a", { href: link({ stream: stream.name, event: id }), "data-key": id }, eventName(id).toLowerCase());
  if (fault) yield ["alerting", `${fault} What you see may be out of date. Trying again…`];
  if (unknownStream) yield ["stale", `There is no stream named “${unknownStream}”. This is ${stream.name}.`];
  if (route.event && !event)
    yield ["stale", `This stream has no event ${route.event}. It may have been deleted.`];
  if (event?.withdrawn) yield ["ended", withdrawal(event, clock)];
  else if (event && !event.growth.length && !event.merged_into)
    yield ["stale", "This event's snapshots are no longer stored."];
  if (event?.merged_into) yield ["ended", "This event became part of ", eventLink(event.merged_into), "."];
  if (event?.label) yield ["ended", `Labelled: ${LABELS[event.label]}`, event.note ? `. ${event.note}` : "."];
  const open = events.find(({ ended, muted }) => ended === null && !muted);
  if (open && event && !route.at && event.ended !== null && open.id !== event.merged_into) {
    yield ["alerting", "This event is over, but ", eventLink(open.id), " is open now."];
  }
  if (stream.fault) yield ["stale", `This stream is held up: ${stream.fault}`];
  if (stream.set_aside) {
    yield [
      "stale",
      `Revisions of ${counted(stream.set_aside, "snapshot")} are not scanned. The log says why.`,
    ];
  }
  if (stream.state === "behind" && !stream.set_aside)
    yield ["stale", "Some data has come but is not scanned: it waits, is unfinished, or could not be used."];
  if (stream.state === "blind")
    yield [
      "stale",
      "This stream cannot alert: its feed is out, all its nodes are muted, or significance is not tested.",
    ];
  if (stream.standby) yield ["ended", "This daemon stands by. Another one is scanning this stream."];
  if (stream.last_time === null) {
    yield ["learning", "Waiting for the first snapshot."];
  } else if (stream.state === "stale") {
    yield [
      "stale",
      `No data since ${clock.long(stream.last_time)}. Anything that happened after that is unseen.`,
    ];
  } else if (stream.learning) {
    const wait = stream.every ? ` (about ${duration(stream.learning * stream.every)})` : "";
    yield [
      "learning",
      `Learning what is normal. Alerts can start after ${counted(stream.learning, "more snapshot")}${wait}.`,
    ];
  }
}

/** What the snapshot showed besides its alerts. */
function* remarks({ snapshot, network, stream }) {
  if (!snapshot) return;
  const { network_shift: shift, suspects, detections } = snapshot;
  const named = (nodes) => {
    const names = nodes.slice(0, 3).map((node) => nodeName(node, network));
    return names.join(", ") + (nodes.length > names.length ? ` and ${nodes.length - names.length} more` : "");
  };
  if (shift) {
    const way = shift > 0 ? "high" : "low";
    yield ["learning", `The whole network is unusually ${way}. Clusters are judged against that level.`];
  }
  const unpaged = detections.filter(({ unpaged }) => unpaged).map((one) => rankedNodes(one, stream.kind)[0]);
  if (unpaged.length)
    yield ["stale", `Significant, but worse events have spent max_events: ${named(unpaged)}.`];
  if (suspects.length) {
    const names = named(suspects.map((node) => ({ node })));
    yield ["stale", `Suspect, for a wild reading that no neighbour shares: ${names}.`];
  }
}

/** There are always two lines of detail, so that scrubbing does not move the page. */
function fact([question, answer, first, second]) {
  const detail = (content) =>
    el("dd", { class: "muted detail", title: content?.textContent ?? content ?? "" }, content || "");
  return el(
    "div",
    {},
    el("dt", {}, question),
    el("dd", { class: "answer", title: answer }, answer),
    detail(first),
    detail(second),
  );
}

function chance({ p_value: pValue }, { every, first_time: first, last_time: last }) {
  if (pValue === null) return "";
  const plain = pValue < 1e-4 ? "p < 0.0001" : `p = ${number(pValue)}`;
  return every && pValue < 0.5 ? `${plain} · ${rarity(pValue, every, last - first)}` : plain;
}

function facts(scene) {
  const { snapshot, cluster, event, stream } = scene;
  const unseen = [event ? "Not seen" : "Nothing unusual", "In this snapshot"];
  const nothing = snapshot.outage ? ["Unknown", "The feed was out in this snapshot"] : unseen;
  const howBad = cluster ? [...howFarOut(scene), chance(cluster, stream)] : nothing;
  if (event || (cluster && inEvent(cluster))) {
    return [
      ["Where", ...where(scene)],
      ["Since when", ...sinceWhen(scene)],
      ["How bad", ...howBad],
    ];
  }
  const coverage = `${Math.round(100 * snapshot.coverage)}% of nodes reporting`;
  return [
    ["This snapshot", verdict(scene), coverage],
    [cluster?.rank > 1 ? `Cluster ${cluster.rank}` : "Strongest cluster", ...where(scene)],
    ["How unusual", ...howBad],
  ];
}

function howFarOut(scene) {
  const { cluster, stream } = scene;
  const [headline, figures] = severity(cluster, cluster.measure ? cluster : stream, spanOf(scene));
  return [cluster.measure ? `${cluster.measure}: ${headline}` : headline, figures];
}

function verdict({ snapshot, cluster }) {
  if (snapshot.outage) return "Feed outage";
  if (snapshot.learning) return "Still learning";
  if (cluster?.unpaged) return "Significant, but not paged";
  if (snapshot.detections.some(inEvent)) return "This cluster does not alert";
  return cluster?.p_value === null ? "Not tested for significance" : "No alert";
}

function where({ cluster, snapshot, network, stream }) {
  if (!cluster) return ["No cluster", "In this snapshot"];
  const [worst, second] = rankedNodes(cluster, stream.kind);
  const place = (node) => nodeName(node, network).replace(/^\d+$/, "node $&");
  const [link] = streetMapLink(network, worst.node);
  const parts = snapshot.detections.filter(({ event_id: id }) => id !== null && id === cluster.event_id);
  const whole = parts.length > 1 ? `, of ${total(parts.map(({ size }) => size))} in the event` : "";
  if (!second) return [`At ${place(worst)}`, `1 node${whole}`, link];
  return [
    `Around ${place(worst)}`,
    counted(cluster.size, "connected node") + whole,
    link ?? `Also ${place(second)}`,
  ];
}

function sinceWhen({ event, cluster, stream, clock }) {
  if (!event) return [clock.long(cluster.since), ""];
  const length = lasted(event, stream.every);
  return [
    clock.long(event.started),
    event.ended === null ? `Has lasted ${length}` : `Lasted ${length}`,
    event.last_seen < stream.last_time ? `Last seen ${clock.short(event.last_seen)}` : "",
  ];
}
