// Builds the search request for the page's state.

import { hasPositions } from "./facets/labels.js";
import { MAX_TREE_NODES, MAX_TREE_DEPTH } from "./facets/profile.js";
import { facetStateOf, filteringFields } from "./state.js";

/** @import {FacetRequest, SearchRequest} from "./wire.js" */
/** @import {FacetProfile, CollectionProfile} from "./facets/profile.js" */
/** @import {FacetState, PageState} from "./state.js" */

export const HITS_PER_PAGE = 20;
/** By default a server gives no hit past the 10,000th. */
export const LAST_PAGE = 10_000 / HITS_PER_PAGE;
export const MAX_VALUES = 1000;
const INITIAL_VALUES = 6;
/** A list with at most this many values is shown in full. */
const SHORT_LIST = 8;

/**
 * @param {PageState} state
 * @param {CollectionProfile} profile
 * @returns {SearchRequest}
 */
export function requestFor(state, profile) {
  const hasText = state.text.trim() !== "";
  return {
    text: hasText ? state.text : undefined,
    // A trailing space means that the last word is complete.
    text_prefix: (hasText && !state.text.endsWith(" ")) || undefined,
    typos: state.asTyped ? false : undefined,
    relax: state.asTyped ? false : undefined,
    highlight: hasText ? ["*"] : undefined,
    filter: state.filter || undefined,
    sort: state.sort ? [state.sort] : undefined,
    limit: HITS_PER_PAGE,
    offset: (Math.min(state.page, LAST_PAGE) - 1) * HITS_PER_PAGE || undefined,
    explain: state.explain || undefined,
    locale: state.locale || navigator.language,
    facets: countedFields(state, profile).map((field) => {
      const [facet, facetState] = [profile.facets.get(field), facetStateOf(state, field)];
      return {
        field,
        // A URL may name a field that cannot be counted. The server's error then explains why.
        ...(facet && optionsFor(facet, facetState)),
        select: facetState.select.length > 0 ? facetState.select : undefined,
        exclude: facetState.exclude.length > 0 ? facetState.exclude : undefined,
        match: facetState.all ? "all" : undefined,
      };
    }),
  };
}

/**
 * The fields and patterns whose facets are shown. A facet with a selection or an exclusion is always among them.
 * @param {PageState} state
 * @param {CollectionProfile} profile
 */
export function shownFields(state, profile) {
  const requested = state.facets.length > 0 ? state.facets : profile.suggested;
  return [...new Set([...requested, ...filteringFields(state)])];
}

/**
 * The shown fields, and then the attributes that the profile has in place of the patterns.
 * @param {PageState} state
 * @param {CollectionProfile} profile
 */
export function countedFields(state, profile) {
  const attributes = [...profile.facets.values()].filter((facet) => facet.isAttribute).map((facet) => facet.name);
  const isPlain = (/** @type {string} */ field) => !profile.patterns.includes(field) && !attributes.includes(field);
  return [...shownFields(state, profile).filter(isPlain), ...attributes];
}

/**
 * @param {FacetProfile} facet
 * @param {FacetState} facetState
 */
export function limitOf(facet, facetState) {
  return Math.min(facetState.limit, MAX_VALUES) || (isLong(facet) ? INITIAL_VALUES : Math.max(facet.size, SHORT_LIST));
}

/**
 * Whether a list opens with only its first values. A list of numbers is short, or it would be a histogram.
 * @param {FacetProfile} facet
 */
export function isLong(facet) {
  return facet.size > SHORT_LIST && !isNumber(facet);
}

/** @param {FacetProfile} facet */
function isNumber({ type }) {
  return type === "integer" || type === "float";
}

/**
 * @param {FacetProfile} facet
 * @param {FacetState} facetState
 * @returns {Omit<FacetRequest, "field"> | undefined}
 */
function optionsFor(facet, facetState) {
  if (facet.shape === "histogram") return facet.buckets;
  const limit = limitOf(facet, facetState);
  const search = facetState.search.trim() || undefined;
  const order = hasPositions(facet.labels) ? "position" : isNumber(facet) ? "key" : undefined;
  if (facet.shape === "list") return { limit, search, order };
  if (search) return { limit, search, flat: true, depth: MAX_TREE_DEPTH };
  // Request one level more than is shown, to know which nodes can be expanded. Counting separators may overestimate a
  // key's depth, which is harmless. A large tree is cut off, and below the cut only selected nodes are expanded.
  const wanted = 2 + Math.max(0, ...facetState.open.map((key) => key.split(facet.separator).length));
  const maxDepth = facet.size <= MAX_TREE_NODES ? MAX_TREE_DEPTH : Math.log(MAX_TREE_NODES) / Math.log(limit);
  return { limit, order, depth: Math.min(wanted, Math.floor(maxDepth)) };
}
