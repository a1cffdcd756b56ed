// The access token: asked for when the daemon wants one, and kept so that the next alert is one click.

import { byId, fill } from "./dom.js";

const TOKEN_KEY = `hotgraph token ${location.pathname}`;
let token = null;

function withStorage(act) {
  try {
    return act(localStorage);
  } catch {
    return null; // storage is switched off: the token lasts until the page is closed
  }
}

export function currentToken() {
  token ??= withStorage((storage) => storage.getItem(TOKEN_KEY));
  byId("sign-out").hidden = !token;
  return token;
}

export function keepToken(text) {
  token = text.trim();
  withStorage((storage) => storage.setItem(TOKEN_KEY, token));
}

export function askForToken() {
  const field = byId("token");
  fill(byId("token-error"), token ? "The daemon did not accept that token." : "");
  field.focus();
  return new Promise((resolve) => {
    byId("sign-in").onsubmit = (event) => {
      event.preventDefault();
      keepToken(field.value);
      field.value = "";
      resolve();
    };
  });
}

byId("sign-out").onclick = () => {
  withStorage((storage) => storage.removeItem(TOKEN_KEY));
  location.reload();
};
