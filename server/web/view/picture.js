// A product's picture, and the switch for pictures from other hosts.
//
// The host of a picture learns the viewer's address and which products are on the screen. So a page that needed an API
// key loads no such picture until the viewer agrees.

import { hasKey } from "../api.js";
import { h } from "../dom.js";
import { icon } from "./icon.js";

/** @import {App} from "../app.js" */

/** @type {Map<string, boolean>} The viewer's choice for each collection, until the page is reloaded. */
const allowsRemote = new Map();

/** @param {App} app */
function loadsRemote({ state }) {
  return allowsRemote.get(state.collection) ?? !hasKey();
}

/** @param {URL} url */
function isRemote(url) {
  return url.protocol !== "data:";
}

/**
 * The placeholder shows until the picture has loaded, and so also if it never does.
 * @param {App} app
 * @param {URL | undefined} url
 */
export function picture(app, url) {
  const image =
    url &&
    (!isRemote(url) || loadsRemote(app)) &&
    // Attributes are set in this order, and `src` starts the request.
    h("img", {
      key: url.href,
      alt: "",
      loading: "lazy",
      decoding: "async",
      referrerpolicy: "no-referrer",
      onload: (/** @type {Event} */ { target }) => /** @type {Element} */ (target).toggleAttribute("data-loaded", true),
      src: url.href,
    });
  return h("div.picture", { "data-remote": !!url && isRemote(url) }, icon("picture"), image);
}

/**
 * @param {App} app
 * @param {(URL | undefined)[]} urls The pictures of the hits.
 */
export function remotePicturesSwitch(app, urls) {
  const hosts = [...new Set(urls.flatMap((url) => (url && isRemote(url) ? url.host : [])))];
  if (hosts.length === 0) return undefined;
  const onchange = () => {
    allowsRemote.set(app.state.collection, !loadsRemote(app));
    app.draw();
  };
  return h(
    "label.remote",
    { title: `${hosts.join(", ")} will see your address and which pictures you load.` },
    h("input", { type: "checkbox", checked: loadsRemote(app), onchange }),
    `Load pictures from ${hosts.length === 1 ? hosts[0] : `${hosts.length} hosts`}`,
  );
}
