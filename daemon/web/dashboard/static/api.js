// The back end that reads from the daemon. See loader.js for the interface.

import { currentToken } from "./token.js";

const TIME_FIELDS = new Set([
  "time",
  "previous",
  "next",
  "since",
  "until",
  "started",
  "last_seen",
  "ended",
  "first_time",
  "last_time",
]);

/** The daemon wants a token, or a different one. */
export class Refused extends Error {}

/** Turn the times of an answer's object into milliseconds, in place. */
export function parseTimes(object) {
  for (const [name, value] of Object.entries(object)) {
    if (TIME_FIELDS.has(name) && value !== null) object[name] = Date.parse(value);
  }
  for (const child of object.detections ?? object.growth ?? object.points ?? []) parseTimes(child);
  return object;
}

const isoTime = (time) => new Date(time).toISOString();
// Stored times have microseconds, which were dropped on the way here.
const upTo = (time) => isoTime(time).replace("Z", "999Z");
const inQuery = (measure) => (measure ? { measure } : {});
const streamPath = (name, rest) => `streams/${encodeURIComponent(name)}/${rest}`;

async function request(path, query = {}, { headers = {}, patience = 15_000, method = "GET", body } = {}) {
  const token = currentToken();
  if (token) headers.Authorization = `Bearer ${token}`;
  if (body) headers["Content-Type"] = "application/json";
  let response;
  try {
    // A relative address, so that the page works under any path of a reverse proxy.
    response = await fetch(`api/v1/${path}?${new URLSearchParams(query)}`, {
      method,
      headers,
      body: body && JSON.stringify(body),
      cache: "no-store",
      signal: AbortSignal.timeout(patience),
    });
  } catch {
    throw new Error("The daemon cannot be reached.");
  }
  if (response.status === 401) throw new Refused();
  if (response.status === 503) throw new Error("The daemon or its database is unavailable.");
  if (method !== "GET" && response.status >= 400 && response.status < 500)
    throw new Error(`Not saved: ${(await response.json()).detail}.`);
  if (response.status >= 400 && response.status !== 404)
    throw new Error(`The daemon answered with error ${response.status}.`);
  return response;
}

async function getOne(path, query) {
  const response = await request(path, query);
  return response.ok ? parseTimes(await response.json()) : null;
}

/** Follow a list's pages until `count` items are in hand. */
async function getList(path, query, count = Infinity) {
  const items = [];
  let cursor = null;
  do {
    const response = await request(path, { ...query, ...(cursor && { cursor }) });
    const page = response.ok ? await response.json() : { items: [] };
    items.push(...page.items.map(parseTimes));
    cursor = page.next;
  } while (cursor && items.length < count);
  return { items, more: Boolean(cursor) };
}

export class ApiData {
  live = true;
  opening = {};

  async streams() {
    const { items } = await getList("streams");
    return items.map((stream) => ({ ...stream, every: stream.every * 1000 }));
  }

  /** The same object as last time, unless the network has changed. */
  async drawing(name) {
    const kept = this.kept?.name === name ? this.kept : null;
    const headers = kept ? { "If-None-Match": kept.tag } : {};
    const response = await request(streamPath(name, "drawing"), {}, { headers, patience: 300_000 });
    if (response.status === 304) return kept.drawing;
    if (!response.ok) return null;
    const drawing = await response.json();
    this.kept = { name, tag: response.headers.get("ETag"), drawing };
    return drawing;
  }

  async timeline(name, since, until, points) {
    return (
      await getList(streamPath(name, "timeline"), { since: isoTime(since), until: isoTime(until), points })
    ).items;
  }

  snapshot(name, at) {
    return getOne(streamPath(name, "snapshot"), { at: upTo(at) });
  }

  async deviations(name, at, measure) {
    const response = await request(streamPath(name, "deviations"), { at: upTo(at), ...inQuery(measure) });
    return response.ok ? new Int8Array(await response.arrayBuffer()) : null;
  }

  series(name, node, since, until, measure) {
    const span = { since: isoTime(since), until: upTo(until) };
    return getOne(streamPath(name, "series"), { node, ...span, ...inQuery(measure) });
  }

  /** The open events, however old, and then the newest others. */
  async events(stream, count) {
    const [open, recent] = await Promise.all([
      getList("events", { stream, state: "open" }),
      getList("events", { stream, limit: Math.min(count, 500) }, count),
    ]);
    const listed = new Set(open.items.map(({ id }) => id));
    return { items: [...open.items, ...recent.items.filter(({ id }) => !listed.has(id))], more: recent.more };
  }

  event(id) {
    return getOne(`events/${id}`);
  }

  eventSeries(id, measure) {
    return getOne(`events/${id}/series`, inQuery(measure));
  }

  /** All that are in force, however old, and the newest others. */
  async mutes(name) {
    const path = streamPath(name, "mutes");
    const [current, recent] = await Promise.all([getList(path), getList(path, { expired: true }, 1)]);
    return [...current.items, ...recent.items.filter(({ state }) => state === "expired")];
  }

  label(id, label, note) {
    return request(
      `events/${id}/label`,
      {},
      label ? { method: "PUT", body: { label, note } } : { method: "DELETE" },
    );
  }

  mute(name, body) {
    return request(streamPath(name, "mutes"), {}, { method: "POST", body });
  }

  lift(name, id) {
    return request(streamPath(name, `mutes/${id}`), {}, { method: "DELETE" });
  }
}
