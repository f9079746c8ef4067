// Loads what the page needs to lay out a collection's facets. `SuggestFacets` chooses the facets and their buckets, and
// a search shows how long each list is, and whether the documents have pictures.

import { search, suggestFacets } from "../api.js";
import { pictureIn } from "../product.js";
import { isPattern, titleOf, variantFieldOf, variantKeyOf } from "../schema.js";

/** @import {CollectionInfo, FacetRequest, FacetValue, Field, FieldType, Schema} from "../wire.js" */
/** @import {Labels} from "./labels.js" */

/**
 * How to display a field that can be counted.
 * @typedef {object} FacetProfile
 * @property {string} name
 * @property {string} title
 * @property {FieldType} type
 * @property {"list" | "tree" | "histogram"} shape
 * @property {string} separator The separator in a tree's keys.
 * @property {number} size A lower bound on the number of values.
 * @property {number} rows A lower bound on the number of top-level values.
 * @property {string} sample The second most frequent value. The most frequent one is often 0 or a placeholder.
 * @property {boolean} isMultiValued Whether some document is known to have several values.
 * @property {FacetRequest} [buckets] The suggested request of a histogram.
 * @property {boolean} [isAttribute]
 * @property {Labels} [labels] Loaded once the facet is shown.
 */

/**
 * @typedef {object} CollectionProfile
 * @property {CollectionInfo} collection
 * @property {number} total
 * @property {Map<string, FacetProfile>} facets By field.
 * @property {string[]} patterns The patterns whose attributes can be counted.
 * @property {string[]} suggested The fields and patterns that the collection opens with.
 * @property {boolean} hasPictures
 */

const MAX_FACETS = 12;
export const MAX_BARS = 48;
const PROFILED_VALUES = 30;
const PROFILED_HITS = 10;
const FACETS_PER_REQUEST = 32;
/** Top values come from a sample of this size, because the exact top of millions of tied values is expensive. */
const SAMPLE_SIZE = 100_000;
export const MAX_TREE_DEPTH = 32;
/** A larger tree is never requested whole. */
export const MAX_TREE_NODES = 3000;

/**
 * @param {CollectionInfo} collection
 * @returns {Promise<CollectionProfile>}
 */
export async function profile(collection) {
  const { name, schema } = collection;
  const countable = Object.entries(schema.fields).filter(([, { type }]) => type !== "text" && type !== "geo");
  const fields = countable.filter(([field]) => !isPattern(schema, field));
  const patterns = countable.map(([field]) => field).filter((field) => isPattern(schema, field));
  const names = fields.map(([field]) => field);
  // Attributes are chosen later, and a variant field stands in for the product's field of its name. So ask for more.
  const spare = names.filter((field) => variantFieldOf(schema, field)).length + (patterns.length > 0 ? MAX_FACETS : 0);
  const suggestion = await suggestFacets(name, { max_facets: MAX_FACETS + spare, max_buckets: MAX_BARS });
  const chosen = suggestion.facets.filter(({ field }) => names.includes(field));
  /** @param {string[]} fields */
  const preferringVariants = (fields) => [...new Set(fields.map((field) => variantFieldOf(schema, field) ?? field))];
  const best = preferringVariants(chosen.map(({ field }) => field)).slice(0, MAX_FACETS);
  const suggested = [...preferringVariants(names).filter((field) => best.includes(field)), ...patterns];

  // The Fields menu offers the other fields too.
  const others = names.filter((field) => !chosen.some((facet) => facet.field === field)).map((field) => ({ field }));
  const requests = [...chosen];
  for (const facets of batches(others)) {
    requests.push(...(await suggestFacets(name, { query: { facets }, max_buckets: MAX_BARS })).facets);
  }

  let total = 0;
  let hasPictures = false;
  /** @type {Map<string, FacetValue[]>} */
  const values = new Map();
  const listings = batches(fields.flatMap(([field, { type }]) => topValuesRequest(field, type)));
  for (const facets of listings.length > 0 ? listings : [[]]) {
    const answer = await search(name, { limit: PROFILED_HITS, facets, sampling: { mode: "on", size: SAMPLE_SIZE } });
    for (const facet of answer.facets) values.set(facet.name, facet.values);
    total = answer.total;
    hasPictures = answer.hits.some((hit) => pictureIn(hit.document));
  }
  const facets = requests.map((request) =>
    profileOf(schema, schema.fields[request.field], request, values.get(request.field) ?? [], total),
  );
  const order = Object.keys(schema.fields);
  facets.sort((a, b) => order.indexOf(a.name) - order.indexOf(b.name));
  const byName = new Map(facets.map((facet) => [facet.name, facet]));
  return { collection, total, facets: byName, patterns, suggested, hasPictures };
}

/** @param {FacetRequest[]} facets */
function batches(facets) {
  return [...Map.groupBy(facets, (_, index) => Math.floor(index / FACETS_PER_REQUEST)).values()];
}

/**
 * @param {string} field
 * @param {FieldType} type
 * @returns {FacetRequest[]} Empty for a datetime, which has no list of values.
 */
function topValuesRequest(field, type) {
  if (type === "path") return [{ field, flat: true, depth: MAX_TREE_DEPTH, limit: MAX_TREE_NODES + 1 }];
  return type === "datetime" ? [] : [{ field, limit: PROFILED_VALUES }];
}

/**
 * @param {Schema} schema
 * @param {Field} field
 * @param {FacetRequest} request
 * @param {FacetValue[]} values
 * @param {number} total
 * @returns {FacetProfile}
 */
export function profileOf(schema, { type, separator = "/" }, request, values, total) {
  const buckets = request.ranges || request.interval || request.calendar ? request : undefined;
  const topLevel = values.filter(({ parts }) => !parts || parts.length === 1);
  return {
    name: request.field,
    title: titleOf(schema, request.field),
    type,
    shape: buckets ? "histogram" : type === "path" ? "tree" : "list",
    separator,
    size: values.length,
    rows: topLevel.length,
    sample: values[1]?.key ?? "",
    // A variant field's counts add up to more than the total even if each variant has one value.
    isMultiValued:
      !variantKeyOf(schema, request.field) && topLevel.reduce((sum, value) => sum + value.count, 0) > total,
    buckets,
  };
}
