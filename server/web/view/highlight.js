// Shows where the search's text matches, from the offsets in a hit's `highlights`.

import { h } from "../dom.js";

/** @import {VNode} from "../dom.js" */
/** @import {App, SearchResult} from "../app.js" */
/** @import {Highlight, Hit, TextRange} from "../wire.js" */

/** @typedef {Map<unknown, Highlight>} Highlights The highlights of some strings, by their text. */

/** A snippet is shown from at most this many characters before its first match, since a cell is narrow. */
const CONTEXT_CHARACTERS = 24;

/**
 * A hit's highlights, by the dotted name of the value or the array that holds their strings.
 * @param {Hit} hit
 * @returns {Map<string, Highlights>}
 */
export function highlightsOf(hit) {
  const byName = new Map();
  for (const highlight of Object.values(hit.highlights ?? {}).flat()) {
    const keys = highlight.pointer.split("/").slice(1);
    const names = [];
    /** @type {any} */
    let value = hit.document;
    let isInArray = false;
    for (const key of keys.map((key) => key.replaceAll("~1", "/").replaceAll("~0", "~"))) {
      isInArray ||= Array.isArray(value);
      if (!isInArray) names.push(key);
      value = value?.[key];
    }
    const name = names.join(".");
    byName.set(name, (byName.get(name) ?? new Map()).set(value, highlight));
  }
  return byName;
}

/**
 * A string with its matches marked, or its snippet if it has one.
 * @param {string} text
 * @param {Highlight} highlight
 * @returns {(VNode | string)[]}
 */
export function highlighted(text, { matches, snippet }) {
  if (!snippet) return marked(text, matches, 0);
  const skipped = Math.max(0, (snippet.matches[0]?.start ?? 0) - CONTEXT_CHARACTERS);
  const [before, after] = [snippet.cut_start || skipped > 0, snippet.cut_end].map((isCut) => (isCut ? ["…"] : []));
  return [...before, ...marked(snippet.text, snippet.matches, skipped), ...after];
}

/**
 * @param {string} text
 * @param {TextRange[]} matches
 * @param {number} from The first code point to show.
 */
function marked(text, matches, from) {
  // The offsets count code points, and a string's own indexes count UTF-16 units.
  const characters = Array.from(text);
  /** @type {(start: number, end?: number) => string} */
  const slice = (start, end) => characters.slice(start, end).join("");
  const parts = matches.flatMap(({ start, end }, at) => [
    slice(matches[at - 1]?.end ?? from, start),
    h("mark", {}, slice(start, end)),
  ]);
  return [...parts, slice(matches.at(-1)?.end ?? from)];
}

/**
 * Says which text was searched if it is not the typed one, and offers to search that instead.
 * @param {App} app
 * @param {SearchResult} result
 */
export function correctionNotice(app, { request, answer: { matched_text: matched } }) {
  if (matched === undefined || matched === request.text || app.error) return undefined;
  const onclick = () => app.navigate({ ...app.state, asTyped: true, page: 1 });
  return h(
    "p.correction",
    {},
    h("span", {}, "Showing results for ", h("strong", {}, h("bdi", {}, matched))),
    h("button.link", { onclick }, "Search instead for ", h("bdi", {}, request.text)),
  );
}
