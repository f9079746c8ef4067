// The part of a shop's sidebar that talks to Culet. It runs in a browser and in Node.js.
//
// What the visitor has chosen lives in the page's query string, such as `?q=jacket&variants.color=red&variants.size=M`.

/**
 * One value of a facet. `label` is its display name, or in a tree its last part.
 * @typedef {{key: string, label?: string, count: number, selected?: boolean, children?: FacetValue[]}} FacetValue
 */
/** @typedef {{name: string, values: FacetValue[]}} Facet */
/** @typedef {{title: string, price: number}} Product */
/** @typedef {{total: number, hits: {id: string, document: Product, variants: (string | number)[]}[], facets: Facet[]}} SearchResponse */

const FACETS = [
  { field: "category" },
  { field: "brand", limit: 5 },
  { field: "variants.color", limit: 5 },
  { field: "variants.size", order: "position", limit: 20 },
  { field: "variants.price", ranges: [{ to: 50 }, { from: 50, to: 100 }, { from: 100, to: 200 }, { from: 200 }] },
];

/**
 * Fetches the products and every facet's counts in one request.
 * @param {string} collectionUrl For example `http://localhost:7420/v1/collections/shop`.
 * @param {URLSearchParams} choices
 * @param {string} [key] A search key, if the server needs one.
 * @returns {Promise<SearchResponse>}
 */
export async function search(collectionUrl, choices, key) {
  // An attribute that has a selection is asked for by name. The pattern adds those that the most hits have.
  const attributes = [...new Set(choices.keys())].filter((key) => key.startsWith("specs.")).map((field) => ({ field }));
  const named = [...FACETS, ...attributes].map((facet) => ({ ...facet, select: choices.getAll(facet.field) }));
  const request = {
    text: choices.get("q"),
    filter: "variants.in_stock = true",
    locale: choices.get("lang"),
    fields: ["title", "price"],
    facets: [...named, { field: "specs.*", top_fields: 3, limit: 5 }],
  };
  const response = await fetch(`${collectionUrl}/search`, {
    method: "POST",
    headers: key ? { Authorization: `Bearer ${key}` } : {},
    body: JSON.stringify(request),
  });
  const body = await response.json();
  if (!response.ok) throw new Error(body.error.message);
  return body;
}

/**
 * Returns the choices as they are after a click on `value`.
 * @param {URLSearchParams} choices
 * @param {string} field
 * @param {FacetValue} value
 */
export function toggle(choices, field, value) {
  const next = new URLSearchParams(choices);
  if (value.selected) next.delete(field, value.key);
  // The visitor is in one category at a time, but may tick several values of the other facets.
  else if (field === "category") next.set(field, value.key);
  else next.append(field, value.key);
  return next;
}
