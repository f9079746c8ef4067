// Formats a document's values as table cells.

import { h } from "../dom.js";
import { breadcrumb } from "../format.js";
import { highlighted } from "./highlight.js";

/** @import {Child} from "../dom.js" */
/** @import {Field} from "../wire.js" */
/** @import {Highlights} from "./highlight.js" */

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
 * @param {Highlights} [highlights]
 * @returns {Child}
 */
export function cell(value, field, highlights) {
  if (!Array.isArray(value)) return content(value, field, highlights);
  const items = value.filter((item) => item !== null && item !== "");
  // The items that match come first, so that they are among those shown.
  items.sort((a, b) => Number(highlights?.has(labelOf(b, field))) - Number(highlights?.has(labelOf(a, field))) || 0);
  const tags = items.slice(0, MAX_TAGS).map((item) => h("span.tag", {}, content(item, field, highlights)));
  return [tags, items.length > MAX_TAGS && h("span.rest", {}, `+${items.length - MAX_TAGS}`)];
}

/**
 * @param {unknown} value
 * @param {Field | undefined} field
 * @param {Highlights | undefined} highlights
 */
function content(value, field, highlights) {
  const label = labelOf(value, field);
  const highlight = highlights?.get(label);
  if (!highlight || typeof label !== "string") return text(value, field);
  return highlighted(label, highlight).map((part) => (typeof part === "string" ? withCrumbs(part, field) : part));
}

/**
 * A weighted keyword without its weight. Any other value stays as it is.
 * @param {unknown} value
 * @param {Field | undefined} field
 */
function labelOf(value, field) {
  return field?.type === "keyword" && isObject(value) && "value" in value ? value.value : value;
}

/**
 * A document holds a path as it was sent. One with an escape is shown unchanged, since only the server parses those.
 * @param {string} written
 * @param {Field | undefined} field
 */
function withCrumbs(written, field) {
  const canSplit = field?.type === "path" && !written.includes("\\");
  return canSplit ? breadcrumb(written.split(field.separator ?? "/")) : written;
}

/**
 * @param {unknown} value
 * @param {Field | undefined} field
 */
function text(value, field) {
  if (value === undefined || value === null) return "";
  if (isObject(value) && isPoint(value)) return `${value.lat}, ${value.lon}`;
  if (field?.type === "path" && Array.isArray(value)) return breadcrumb(value).slice(0, MAX_CHARACTERS);
  const label = labelOf(value, field);
  const written = (typeof label === "object" ? json(label) : String(label)).slice(0, MAX_CHARACTERS);
  if (field?.type === "datetime") return written.replace(/^(.{10})T(\d\d:\d\d)(:00(?=Z$))?(.*?)Z?$/, "$1 $2$4");
  return withCrumbs(written, field);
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
