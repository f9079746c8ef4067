// Display labels. A search returns the display names of the values that it lists. The page reads a field's labels too,
// to know whether they have positions, and to name the values in cards.

import { displayLabels } from "../api.js";

/** @import {ValueLabel} from "../wire.js" */

/** @typedef {Map<string, ValueLabel>} Labels One field's display labels, by the key in lower case. */

/**
 * A field's labels. There are none if the API key may not read them.
 * @param {string} collection
 * @param {string} field
 * @returns {Promise<Labels>}
 */
export async function loadLabels(collection, field) {
  const { values } = await displayLabels(collection, field).catch(() => ({ values: {} }));
  return new Map(Object.entries(values).map(([key, label]) => [key.toLowerCase(), label]));
}

/** @param {Labels | undefined} labels */
export function hasPositions(labels) {
  return [...(labels?.values() ?? [])].some(({ position }) => position !== undefined);
}

/**
 * A key's display name in the locale, or else in its language: `de` for `de-AT`.
 * @param {Labels | undefined} labels
 * @param {string} key
 * @param {string | undefined} locale
 */
export function displayName(labels, key, locale) {
  /** @param {string} tag */
  const normalized = (tag) => `${tag.toLowerCase().replaceAll("_", "-")}-`;
  return Object.entries(labels?.get(key.toLowerCase())?.names ?? {})
    .filter(([tag]) => normalized(locale ?? "").startsWith(normalized(tag)))
    .sort(([a], [b]) => b.length - a.length)[0]?.[1];
}
