// Building the document. Text only ever enters it as text nodes, so names never become markup.

export const byId = (id) => document.getElementById(id);

export function el(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

export function icon(name) {
  const [svg, use] = ["svg", "use"].map((tag) => document.createElementNS("http://www.w3.org/2000/svg", tag));
  use.setAttribute("href", `#icon-${name}`);
  svg.setAttribute("aria-hidden", "true");
  svg.append(use);
  return svg;
}

const DOUBTFUL = ["failing", "behind", "blind", "unknown"];

/** A state as a shape and a word, as well as a colour. */
export function stateLabel(state, word = state[0].toUpperCase() + state.slice(1)) {
  const tone = DOUBTFUL.includes(state) ? "stale" : state;
  return el("span", { class: `state tone-${tone}` }, icon(tone), word);
}

/** A list of one link, or of none if the node has no coordinates. Nothing is requested until it is followed. */
export function streetMapLink(network, id) {
  const [lat, lon] = network?.location(id) ?? [];
  const href = `https://www.openstreetmap.org/?mlat=${lat}&mlon=${lon}#map=14/${lat}/${lon}`;
  return lat
    ? [el("a", { href, target: "_blank", rel: "noreferrer", title: `${lat}, ${lon}` }, "Street map")]
    : [];
}

/** Replace only the children that differ, so that live updates keep the focus and selected text. */
export function fill(parent, ...children) {
  const fresh = children.map((child) => (child instanceof Node ? child : new Text(child)));
  const focused = parent.contains(document.activeElement) ? document.activeElement.dataset.key : undefined;
  const old = [...parent.childNodes];
  fresh.forEach((child, i) => {
    if (!old[i]) parent.append(child);
    else if (!old[i].isEqualNode(child)) old[i].replaceWith(child);
  });
  for (const child of old.slice(fresh.length)) child.remove();
  if (focused !== undefined)
    parent.querySelector(`[data-key="${CSS.escape(focused)}"]`)?.focus({ preventScroll: true });
}

/** Call `act` with the data-key of whichever descendant is clicked. */
export function onPick(parent, act) {
  parent.addEventListener("click", (event) => {
    const picked = event.target.closest("[data-key]");
    if (picked) act(picked.dataset.key);
  });
}

export function onKeys(element, actions) {
  element.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey || !Object.hasOwn(actions, event.key)) return;
    event.preventDefault();
    actions[event.key]();
  });
}

/** Show `lines` above a point of the tip's panel. */
export function showTip(tip, x, y, lines) {
  fill(tip, ...lines.map((line) => el("p", {}, line)));
  tip.hidden = false;
  const above = y - tip.offsetHeight - 12;
  const furthest = tip.parentElement.clientWidth - tip.offsetWidth - 4;
  tip.style.left = `${Math.max(4, Math.min(x - tip.offsetWidth / 2, furthest))}px`;
  tip.style.top = `${above < 0 ? y + 18 : above}px`;
}
