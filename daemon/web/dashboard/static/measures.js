// For a stream with several measures: which one is on show, and the table of those that are abnormal.

import { byId, el, fill, onPick } from "./dom.js";
import { severity, spanOf } from "./findings.js";

/** The one asked for, else the cluster's or the event's first. Null if there is only one, or was then. */
export function pickMeasure({ measures }, wanted, cluster, event) {
  if (measures.some(({ name }) => name === wanted)) return wanted;
  const shown = cluster ?? event;
  return (shown ? shown.measures[0] : measures[0]?.name) ?? null;
}

/** The kind and unit that apply to a measure. */
export function measureOf(stream, name) {
  const { kind, unit } = stream.measures.find((one) => one.name === name) ?? stream;
  return { kind, unit };
}

/** Have a detection's nodes show this measure if it is abnormal there, and else its first. */
export function showMeasure(detection, stream, name) {
  const shown = detection.departures.find((one) => one.measure === name) ?? detection.departures[0];
  if (shown && shown.measure !== detection.measure)
    Object.assign(detection, shown, measureOf(stream, shown.measure), { ranked: null });
}

export class MeasurePanel {
  constructor(choose) {
    onPick(byId("measure-rows"), choose);
    byId("measure-choice").onchange = ({ target }) => choose(target.value);
  }

  show(scene) {
    const { stream, cluster, snapshot, measure: shown } = scene;
    byId("measures").hidden = !stream.measures.length || !snapshot;
    fill(byId("measure-choice"), ...stream.measures.map(({ name }) => el("option", { value: name }, name)));
    byId("measure-choice").value = shown ?? "";
    const row = (departure) => {
      const { measure: name } = departure;
      const [headline, figures] = severity(departure, measureOf(stream, name), spanOf(scene));
      return el(
        "li",
        {},
        el("button", { "data-key": name, "aria-pressed": name === shown }, el("bdi", {}, name)),
        el("strong", {}, headline),
        el("span", { class: "muted" }, figures),
      );
    };
    fill(byId("measure-rows"), ...(cluster?.departures ?? []).map(row));
  }
}
