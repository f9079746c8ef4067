// The "Copy as…" dialog, which shows the current search as a shell command.

import { hasKey } from "../api.js";
import { commands } from "../commands.js";
import { h } from "../dom.js";
import { icon, iconButton } from "./icon.js";

/** @import {App, SearchResult} from "../app.js" */

/** @type {"curl" | "grpcurl" | "CLI"} */
let tool = "curl";
/** The command that was last copied, and the message to show for it. */
let outcome = { command: "", message: "" };

/**
 * @param {App} app
 * @param {SearchResult} result
 */
export function copyButton(app, { state, request }) {
  const command = commands(new URL(".", location.href), hasKey(), state.collection, request)[tool];
  const copy = async () => {
    try {
      await navigator.clipboard.writeText(command);
      outcome = { command, message: "Copied." };
    } catch {
      // The clipboard API is missing outside a secure context, such as plain HTTP from another machine.
      getSelection()?.selectAllChildren(document.getElementById("command") ?? document.body);
      outcome = { command, message: "It is selected: copy it with your keyboard." };
    }
    app.draw();
  };
  const tools = /** @type {const} */ (["curl", "grpcurl", "CLI"]).map((name) => {
    const onclick = () => {
      tool = name;
      app.draw();
    };
    return h("button", { "aria-pressed": name === tool, onclick }, name);
  });
  const hint = hasKey() ? "It takes the key from CULET_KEY." : "";
  const status = h("p", { role: "status" }, outcome.command === command ? outcome.message : hint);
  return [
    h("button.plain", { popovertarget: "copy" }, icon("code"), "Copy as…"),
    h(
      "div.sheet.copy",
      { id: "copy", popover: "auto", role: "dialog", "aria-label": "Copy as a command" },
      h("header", {}, h("div.segments", {}, tools), iconButton("close", "Close", { popovertarget: "copy" })),
      h("pre", { id: "command", tabindex: 0 }, command),
      h("footer", {}, status, h("button.primary", { onclick: copy }, "Copy")),
    ),
  ];
}
