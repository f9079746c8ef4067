// The page's state, which is immutable and is stored entirely in the URL.

/** @import {FacetAnswer, FacetValue} from "./wire.js" */

/**
 * The user's selections and display options for one facet.
 * @typedef {object} FacetState
 * @property {string[]} select
 * @property {string[]} exclude
 * @property {boolean} all Whether a hit must have every selected value.
 * @property {string[]} open The expanded nodes of a tree. Their ancestors are expanded too.
 * @property {string} search
 * @property {number} limit 0 until more values are asked for.
 */

/**
 * @typedef {object} PageState
 * @property {"search" | "cluster"} view
 * @property {string} collection Empty for the first collection.
 * @property {string} text
 * @property {boolean} asTyped Whether no word is corrected or dropped.
 * @property {string} filter
 * @property {string[]} facets The fields and patterns to show. Empty for the suggested ones.
 * @property {Map<string, FacetState>} facetStates By field.
 * @property {string} sort
 * @property {number} page From 1.
 * @property {boolean} explain
 * @property {"cards" | "table" | ""} layout How the hits are shown. Empty for what suits the collection.
 * @property {string} locale The language of display names. Empty for the browser's.
 */

/** @type {FacetState} */
const DEFAULT_FACET_STATE = { select: [], exclude: [], all: false, open: [], search: "", limit: 0 };

/**
 * @param {string} query
 * @returns {PageState}
 */
export function fromQuery(query) {
  const params = new URLSearchParams(query);
  /** @param {string} name */
  const integer = (name) => Math.max(0, Number.parseInt(params.get(name) ?? "") || 0);
  /** @type {(field: string) => [string, FacetState]} */
  const facetState = (field) => [
    field,
    {
      select: params.getAll(`select.${field}`),
      exclude: params.getAll(`exclude.${field}`),
      all: params.get(`match.${field}`) === "all",
      open: params.getAll(`open.${field}`),
      search: params.get(`search.${field}`) ?? "",
      limit: integer(`limit.${field}`),
    },
  ];
  const fields = [...params.keys()].flatMap(
    (name) => /^(?:select|exclude|match|open|search|limit)\.(.+)$/s.exec(name)?.[1] ?? [],
  );
  return {
    view: params.get("view") === "cluster" ? "cluster" : "search",
    collection: params.get("collection") ?? "",
    text: params.get("q") ?? "",
    asTyped: params.has("as_typed"),
    filter: params.get("filter") ?? "",
    facets: params.getAll("facet"),
    facetStates: new Map(fields.map(facetState)),
    sort: params.get("sort") ?? "",
    page: integer("page") || 1,
    explain: params.has("explain"),
    layout: /** @type {const} */ (["cards", "table"]).find((layout) => layout === params.get("layout")) ?? "",
    locale: params.get("locale") ?? "",
  };
}

/** @param {PageState} state */
export function toQuery(state) {
  const params = new URLSearchParams();
  /** @type {(name: string, ...values: (string | number | false)[]) => void} */
  const put = (name, ...values) => values.filter(Boolean).forEach((value) => params.append(name, String(value)));
  put("view", state.view !== "search" && state.view);
  put("collection", state.collection);
  put("q", state.text);
  put("as_typed", state.asTyped && 1);
  put("filter", state.filter);
  put("facet", ...state.facets);
  for (const [field, facetState] of state.facetStates) {
    put(`select.${field}`, ...facetState.select);
    put(`exclude.${field}`, ...facetState.exclude);
    put(`match.${field}`, facetState.all && "all");
    put(`open.${field}`, ...facetState.open);
    put(`search.${field}`, facetState.search);
    put(`limit.${field}`, facetState.limit);
  }
  put("sort", state.sort);
  put("page", state.page > 1 && state.page);
  put("explain", state.explain && 1);
  put("layout", state.layout);
  put("locale", state.locale);
  return `?${params}`;
}

/**
 * The state in which a collection opens.
 * @param {string} collection
 * @returns {PageState}
 */
export function initialState(collection) {
  return { ...fromQuery(""), collection };
}

/**
 * The state without its text, its filter and its selections.
 * @param {PageState} state
 * @returns {PageState}
 */
export function withoutFilters(state) {
  return { ...state, text: "", asTyped: false, filter: "", facetStates: new Map(), page: 1 };
}

/**
 * The fields that have a selection or an exclusion.
 * @param {PageState} state
 */
export function filteringFields(state) {
  const filtering = [...state.facetStates].filter(([, { select, exclude }]) => select.length + exclude.length > 0);
  return filtering.map(([field]) => field);
}

/**
 * @param {PageState} state
 * @param {string} field
 */
export function facetStateOf(state, field) {
  return state.facetStates.get(field) ?? DEFAULT_FACET_STATE;
}

/**
 * @param {PageState} state
 * @param {string} field
 * @param {Partial<FacetState>} change
 * @returns {PageState}
 */
export function updateFacet(state, field, change) {
  const facetStates = new Map(state.facetStates).set(field, { ...facetStateOf(state, field), ...change });
  const changesHits = "select" in change || "exclude" in change || "all" in change;
  return { ...state, facetStates, page: changesHits ? 1 : state.page };
}

/**
 * Replaces each selected and excluded key with its form in the response, since a typed URL may say `RED` for `red`.
 * @param {PageState} state
 * @param {FacetAnswer[]} answers
 * @returns {PageState}
 */
export function withCanonicalKeys(state, answers) {
  const facetStates = new Map(state.facetStates);
  for (const { name, values } of answers) {
    const facetState = facetStates.get(name);
    if (!facetState) continue;
    /** @type {(requested: string[], flag: "selected" | "excluded") => string[]} */
    const canonical = (requested, flag) => {
      const flagged = everyNode(values).flatMap((value) => (value[flag] ? [value.key] : []));
      return [...new Set([...requested.filter((key) => flagged.includes(key)), ...flagged])];
    };
    facetStates.set(name, {
      ...facetState,
      select: canonical(facetState.select, "selected"),
      exclude: canonical(facetState.exclude, "excluded"),
    });
  }
  return { ...state, facetStates };
}

/**
 * The values of a facet and all their descendants.
 * @param {FacetValue[]} values
 * @returns {FacetValue[]}
 */
export function everyNode(values) {
  return values.flatMap((value) => [value, ...everyNode(value.children ?? [])]);
}
