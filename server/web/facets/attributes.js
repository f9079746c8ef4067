// Chooses the attributes that suit the current hits, by asking `SuggestFacets` again whenever the hits change.

import { suggestFacets } from "../api.js";
import { requestFor, shownFields } from "../request.js";
import { isPattern, patternOf } from "../schema.js";
import { facetStateOf } from "../state.js";
import { MAX_BARS, profileOf } from "./profile.js";
import { rangeOf } from "./range.js";

/** @import {PageState} from "../state.js" */
/** @import {FacetRequest, Schema, SearchRequest} from "../wire.js" */
/** @import {CollectionProfile, FacetProfile} from "./profile.js" */

const MAX_ATTRIBUTES = 8;
/** The size that an attribute's list is taken to have. Its values are not counted in advance, since they change. */
const LIST_SIZE = 8;

/** Remembers one collection's last suggestions, so that paging and sorting do not ask for them again. */
export class AttributeChooser {
  /** @type {Map<string, FacetProfile>} The attributes that are on the screen. */
  #shown = new Map();
  /** @type {{query: string, facets: FacetProfile[]} | undefined} */
  #suggested;

  /**
   * The suggested attributes of the shown patterns, and those that the state names, which keep their buckets.
   * @param {CollectionProfile} profile
   * @param {PageState} state
   * @param {AbortSignal} signal
   */
  async choose(profile, state, signal) {
    const { schema } = profile.collection;
    const fields = shownFields(state, profile);
    const patterns = fields.filter((field) => isPattern(schema, field));
    const named = fields.filter((field) => patternOf(schema, field));
    const kept = named.flatMap((field) => this.#shown.get(field) ?? []);
    const unknown = named.filter((field) => !this.#shown.has(field));
    const [suggested, described] = await Promise.all([
      patterns.length > 0 ? this.#suggest(profile, state, fields, signal) : [],
      unknown.length > 0 ? describe(profile, state, unknown, signal) : [],
    ]);
    signal.throwIfAborted();
    const wanted = suggested.filter(({ name }) => patterns.includes(patternOf(schema, name) ?? ""));
    // In the order of their names, so that an attribute does not move when its rank does.
    const all = [...wanted.slice(0, MAX_ATTRIBUTES), ...kept, ...described];
    this.#shown = new Map(all.sort((a, b) => a.name.localeCompare(b.name)).map((facet) => [facet.name, facet]));
    return [...this.#shown.values()];
  }

  /**
   * @param {CollectionProfile} profile
   * @param {PageState} state
   * @param {string[]} fields
   * @param {AbortSignal} signal
   */
  async #suggest(profile, state, fields, signal) {
    const { name, schema } = profile.collection;
    const query = queryFor(profile, state, fields);
    const text = JSON.stringify(query);
    if (this.#suggested?.query === text) return this.#suggested.facets;
    // Histograms that are sent with their buckets are not tuned again.
    const tuned = profile.suggested.flatMap((field) => profile.facets.get(field)?.buckets ?? []);
    const max = profile.facets.size + MAX_ATTRIBUTES;
    const request = { query: { ...query, facets: tuned }, max_facets: max, max_buckets: MAX_BARS / 2 };
    // If the request is at fault, the search that follows says why.
    const answer = await suggestFacets(name, request, signal).catch(() => undefined);
    if (!answer) return [];
    const attributes = answer.facets.filter(({ field }) => patternOf(schema, field));
    this.#suggested = { query: text, facets: attributes.map((facet) => attributeProfile(schema, facet)) };
    return this.#suggested.facets;
  }
}

/**
 * Finds out how to show attributes that a link names.
 * @param {CollectionProfile} profile
 * @param {PageState} state
 * @param {string[]} attributes
 * @param {AbortSignal} signal
 */
async function describe(profile, state, attributes, signal) {
  const { name, schema } = profile.collection;
  const facets = attributes.map((field) => {
    const { select, exclude } = facetStateOf(state, field);
    return { field, select, exclude };
  });
  const query = { ...queryFor(profile, state, [...profile.facets.keys()]), facets };
  const answer = await suggestFacets(name, { query, max_buckets: MAX_BARS / 2 }, signal).catch(() => ({ facets }));
  return answer.facets.map((facet) => attributeProfile(schema, facet));
}

/**
 * @param {Schema} schema
 * @param {FacetRequest} request
 * @returns {FacetProfile}
 */
function attributeProfile(schema, { select = [], exclude = [], ...request }) {
  const pattern = schema.fields[patternOf(schema, request.field) ?? ""];
  const keys = [...select, ...exclude];
  const hasNumbers = keys.length > 0 && keys.every((key) => /^-?[\d.]+$/.test(key));
  const isNumber = hasNumbers || request.order === "key" || request.ranges || request.interval;
  const type = pattern.type === "auto" ? (isNumber ? "float" : "keyword") : pattern.type;
  const size = request.limit ?? LIST_SIZE;
  return { ...profileOf(schema, { ...pattern, type }, request, [], 0), size, isAttribute: true };
}

/**
 * The search's text and filter. `SuggestFacets` ignores selections, so those of `fields` are added to the filter.
 * @param {CollectionProfile} profile
 * @param {PageState} state
 * @param {string[]} fields
 * @returns {SearchRequest}
 */
function queryFor(profile, state, fields) {
  const { text, text_prefix, typos, relax, filter } = requestFor(state, profile);
  /** @type {Record<string, string>} */
  const params = {};
  /** @param {string} value */
  const param = (value) => {
    const name = `key${Object.keys(params).length}`;
    params[name] = value;
    return `$${name}`;
  };
  const conditions = fields.flatMap((field) => {
    const { select, exclude, all } = facetStateOf(state, field);
    /** @param {string} key */
    const test = (key) => `\`${field.replace(/[\\`]/g, "\\$&")}\` ${testFor(profile.facets.get(field), key, param)}`;
    return [select.map(test).join(all ? " AND " : " OR "), ...exclude.map((key) => `NOT ${test(key)}`)];
  });
  const parts = [filter, ...conditions].filter(Boolean).map((condition) => `(${condition})`);
  return { text, text_prefix, typos, relax, filter: parts.join(" AND "), params, facets: [] };
}

/**
 * A facet's key as a test of the filter language, without the field's name.
 * @param {FacetProfile | undefined} facet Nothing for an attribute.
 * @param {string} key
 * @param {(value: string) => string} param
 */
function testFor(facet, key, param) {
  const isRange = facet ? facet.shape === "histogram" : /^[-+\d.e:TZ]*\.\.=?[-+\d.e:TZ]*$/.test(key);
  const [start, end] = key.split(/\.\.=?/);
  const { from, to } = rangeOf(facet?.type ?? "float", key) ?? { from: start, to: end };
  if (!isRange || to === undefined) return `= ${param(key)}`;
  return `IN [${from ? param(from) : "*"} TO ${to ? param(to) : "*"}${key.includes("..=") ? "]" : "}"}`;
}
