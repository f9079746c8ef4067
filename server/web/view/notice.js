// What is shown in place of results: empty states, errors, the API key form and the loading skeleton.

import { hasKey, useKey } from "../api.js";
import { h } from "../dom.js";
import { initialState } from "../state.js";
import { icon } from "./icon.js";

/** @import {ApiError} from "../api.js" */
/** @import {App} from "../app.js" */
/** @import {Child} from "../dom.js" */
/** @import {IconName} from "./icon.js" */

/**
 * @param {IconName} iconName
 * @param {string} title
 * @param {Child[]} body
 */
export function notice(iconName, title, ...body) {
  return h("section.notice", {}, icon(iconName), h("h2", {}, title), ...body);
}

/**
 * @param {string} text
 * @param {() => void} onclick
 */
export function button(text, onclick) {
  return h("button.plain", { type: "button", onclick }, text);
}

/**
 * @param {App} app
 * @param {ApiError} error
 */
export function errorBanner(app, error) {
  const isInvalidRequest = error.code === "INVALID_ARGUMENT";
  const title = isInvalidRequest ? "This search was refused" : "That did not work";
  return h(
    "div.banner",
    { role: "alert" },
    icon("warning"),
    h("div", {}, h("strong", {}, title), h("pre", {}, error.message)),
    button(isInvalidRequest ? "Start over" : "Try again", () => {
      if (isInvalidRequest) app.navigate(initialState(app.state.collection));
      app.restart();
    }),
  );
}

/**
 * @param {App} app
 * @param {ApiError} error
 */
export function keyForm(app, error) {
  const isAdminOnly = app.state.view === "cluster";
  /** @param {SubmitEvent} event */
  const onsubmit = (event) => {
    event.preventDefault();
    useKey(String(new FormData(/** @type {HTMLFormElement} */ (event.target)).get("key")).trim());
    app.restart();
  };
  const hint = isAdminOnly ? "" : "A search key will do. ";
  return notice(
    "key",
    isAdminOnly ? "The cluster view needs the admin key" : "This server needs a key",
    h("p", {}, hint, "It is kept until you close this tab, and never put in the URL."),
    h(
      "form",
      { onsubmit },
      h("input", {
        type: "password",
        name: "key",
        "aria-label": "Key",
        required: true,
        autofocus: true,
        autocomplete: "off",
      }),
      h("button.primary", {}, "Use key"),
    ),
    hasKey() && h("p.fault", { role: "alert" }, error.message),
  );
}

/** Grey shapes where the results will be. */
export function skeleton() {
  const cards = Array.from({ length: 6 }, () => h("div.card"));
  return h("div.skeleton", { role: "status", "aria-label": "Loading" }, cards);
}
