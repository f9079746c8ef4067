// Formats a document's values as table cells.

import { h } from "../dom.js";
import { breadcrumb } from "../format.js";

/** @import {Child} from "../dom.js" */
/** @import {Field} from "../wire.js" */

const MAX_TAGS = 3;
/** More than a cell can show. The rest of a long text is not worth laying out. */
const MAX_CHARACTERS = 200;

/**
 * A document's values by their dotted names. A point stays one value.
 * @param {object} document
 * @param {string} [prefix]
 * @returns {[string, unknown][]}
 */
export function flatten(document, prefix = "") {
  return Object.entries(document).flatMap(([key, value]) =>
    isObject(value) && !isPoint(value) ? flatten(value, `${prefix}${key}.`) : [[prefix + key, value]],
  );
}

/**
 * @param {unknown} value
 * @param {Field | undefined} field
 * @param {string[]} words The words of the search text.
 * @returns {Child}
 */
export function cell(value, field, words) {
  if (Array.isArray(value)) {
    const items = value.filter((item) => item !== null && item !== "");
    const tags = items.slice(0, MAX_TAGS).map((item) => h("span.tag", {}, text(item, field)));
    return [tags, items.length > MAX_TAGS && h("span.rest", {}, `+${items.length - MAX_TAGS}`)];
  }
  return field?.type === "text" ? highlight(text(value, field), words) : text(value, field);
}

/**
 * @param {unknown} value
 * @param {Field | undefined} field
 */
function text(value, field) {
  if (value === undefined || value === null) return "";
  if (isObject(value) && isPoint(value)) return `${value.lat}, ${value.lon}`;
  if (field?.type === "path" && Array.isArray(value)) return breadcrumb(value).slice(0, MAX_CHARACTERS);
  const label = field?.type === "keyword" && isObject(value) && "value" in value ? value.value : value;
  const written = (typeof label === "object" ? json(label) : String(label)).slice(0, MAX_CHARACTERS);
  if (field?.type === "datetime") return written.replace(/^(.{10})T(\d\d:\d\d)(:00(?=Z$))?(.*?)Z?$/, "$1 $2$4");
  // A document holds a path as it was sent. One with an escape is shown unchanged, since only the server parses those.
  const canSplit = field?.type === "path" && !written.includes("\\");
  return canSplit ? breadcrumb(written.split(field.separator ?? "/")) : written;
}

/**
 * The words of a search's text, without those that it excludes.
 * @param {string} text
 */
export function searchedWords(text) {
  return text.replace(/(^|\s)-\S+/g, " ").match(/[\p{L}\p{N}]+/gu) ?? [];
}

/**
 * Highlights the searched words where they start a word. The server also matches stems, which are not highlighted.
 * @param {string} text
 * @param {string[]} words Of letters and digits only.
 */
function highlight(text, words) {
  if (words.length === 0) return text;
  const parts = text.split(new RegExp(`(?<![\\p{L}\\p{N}])(${words.join("|")})`, "iu"));
  return parts.map((part, index) => (index % 2 ? h("mark", {}, part) : part));
}

/**
 * @param {unknown} value
 * @param {number} [indent]
 */
export function json(value, indent) {
  // A browser that has made bigints of long integers also has `rawJSON`.
  const { rawJSON } = /** @type {JSON & {rawJSON: (text: string) => unknown}} */ (JSON);
  return JSON.stringify(value, (_, part) => (typeof part === "bigint" ? rawJSON(String(part)) : part), indent);
}

/**
 * @param {unknown} value
 * @returns {value is Record<string, unknown>}
 */
function isObject(value) {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** @param {Record<string, unknown>} value */
function isPoint(value) {
  return Object.keys(value).sort().join() === "lat,lon";
}
