// Labelling and muting: the buttons, the list of mutes, and the one dialog through which they all write.

import { Refused } from "./api.js";
import { byId, el, fill, onPick } from "./dom.js";
import { eventName, inMeasures } from "./findings.js";
import { counted } from "./format.js";
import { currentToken, keepToken } from "./token.js";

export class Answering {
  /** `chosenNode` gives the node on show, and `changed` is called after a write. */
  constructor(data, chosenNode, changed) {
    Object.assign(this, { data, changed });
    this.fields = byId("answer-form").elements;
    byId("label-event").onclick = () => this.askLabel(this.scene.event);
    byId("mute-event").onclick = () => {
      const { id, nodes } = this.scene.event;
      this.askMute(
        `Mute the ${counted(nodes.length, "node")} that ${eventName(id).toLowerCase()} has touched`,
        { event: id },
      );
    };
    byId("mute-node").onclick = () =>
      this.askMute(`Mute ${this.names([chosenNode()])}`, { nodes: [chosenNode()] });
    onPick(byId("mute-list"), (id) => this.askLift(this.scene.mutes.find((mute) => mute.id === +id)));
    byId("answer-cancel").onclick = () => byId("answer").close();
    byId("answer-form").onsubmit = (event) => {
      event.preventDefault();
      this.submit();
    };
  }

  show(scene) {
    this.scene = scene;
    byId("actions").hidden = !this.data.live || !scene.event;
    const current = scene.mutes.filter(({ state }) => state !== "expired");
    byId("mutes").hidden = !current.length;
    fill(byId("mute-list"), ...current.map((mute) => this.entry(mute)));
  }

  names(nodes) {
    if (!nodes.length) return "every node";
    return nodes.length > 2
      ? counted(nodes.length, "node")
      : nodes.map((id) => this.scene.network?.name(id) ?? id).join(", ");
  }

  entry({ id, nodes, since, until, reason, state, measures }) {
    const { clock } = this.scene;
    const from = state === "planned" ? `from ${clock.short(since)} ` : "";
    return el(
      "li",
      {},
      el("bdi", { class: "name" }, reason),
      el("button", { "data-key": id, "aria-label": `Lift the mute: ${reason}` }, "Lift"),
      el(
        "span",
        { class: "muted when" },
        el("bdi", {}, this.names(nodes) + inMeasures(measures)),
        ` · ${from}until ${clock.short(until)}`,
      ),
    );
  }

  askLabel({ id, place, label, note }) {
    const { fields } = this;
    this.ask(`What was ${eventName(id).toLowerCase()}, at ${place}?`, "Save", "label-fields", () =>
      this.data.label(id, fields.label.value, fields.note.value),
    );
    [fields.label.value, fields.note.value] = [label ?? "real", note ?? ""];
  }

  askMute(title, what) {
    const { fields } = this;
    const { name, timezone, measures } = this.scene.stream;
    const options = measures.map((one) => el("option", { value: one.name }, one.name));
    fill(fields.measure, el("option", { value: "" }, "All"), ...options);
    byId("mute-measure").hidden = !measures.length;
    fill(byId("until-zone"), timezone);
    this.ask(title, "Mute", "mute-fields", () =>
      this.data.mute(name, {
        ...what,
        measures: fields.measure.value ? [fields.measure.value] : [],
        until: fields.until.value,
        reason: fields.reason.value,
      }),
    );
  }

  askLift({ stream, id, nodes, measures }) {
    const what = this.names(nodes) + inMeasures(measures);
    this.ask(`Let ${what} alert again?`, "Lift", null, () => this.data.lift(stream, id));
  }

  ask(title, verb, fieldset, write) {
    this.write = write;
    byId("answer-form").reset();
    fill(byId("answer-title"), title);
    fill(byId("answer-submit"), verb);
    fill(byId("answer-error"));
    for (const id of ["label-fields", "mute-fields"]) showFields(id, id === fieldset);
    showFields("token-fields", !currentToken());
    byId("answer").showModal();
  }

  async submit() {
    if (!byId("token-fields").hidden) keepToken(this.fields.token.value);
    byId("answer-submit").disabled = true;
    try {
      await this.write();
      byId("answer").close();
      this.changed();
    } catch (error) {
      const refused = error instanceof Refused;
      showFields("token-fields", refused);
      fill(byId("answer-error"), refused ? "The daemon did not accept that token." : error.message);
    } finally {
      byId("answer-submit").disabled = false;
    }
  }
}

/** Hidden fields are disabled too, or the browser would insist on them. */
function showFields(id, shown) {
  Object.assign(byId(id), { hidden: !shown, disabled: !shown });
}
