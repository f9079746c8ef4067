// The hits as a table, whose headings sort them.

import { h } from "../dom.js";
import { aligned, heading } from "../format.js";
import { matchingVariants } from "../product.js";
import { isSortableText, variantFieldOf } from "../schema.js";
import { cell, flatten, json } from "./cell.js";
import { highlightsOf } from "./highlight.js";
import { icon, iconButton } from "./icon.js";

/** @import {App, SearchResult} from "../app.js" */
/** @import {Field, Hit, Schema} from "../wire.js" */

/** @typedef {{name: string, field?: Field, isSortable: boolean, kind: "id" | "text" | "number" | "other"}} Column */

const MAX_COLUMNS = 24;

/** @type {string | undefined} The hit that shows its whole document. */
let expandedId;

/**
 * A hit's values by column. The column of the variants names only those that match.
 * @param {Schema} schema
 * @param {Hit} hit
 */
function valuesOf(schema, hit) {
  if (!schema.variants) return new Map(flatten(hit.document));
  const { key, id_field: idKey = "id" } = schema.variants;
  const names = matchingVariants(schema, hit).map((variant, at) => variant[idKey] || `#${hit.variants?.[at]}`);
  return new Map(flatten({ ...hit.document, [key]: names }));
}

/**
 * Orders the columns: the id, the text fields, the variants and the suggested facets, and then the rest.
 * @param {SearchResult} result
 * @param {Map<string, unknown>[]} rows
 * @returns {Column[]}
 */
function columnsOf({ profile }, rows) {
  const { schema } = profile.collection;
  const fields = new Map(Object.entries(schema.fields));
  // The longest row first, so that a key keeps its place even if the first hit lacks it.
  const names = new Set(rows.toSorted((a, b) => b.size - a.size).flatMap((row) => [...row.keys()]));
  // Where ids were generated, a label in the first column is most likely what people know a document by.
  const [first] = names;
  const id = schema.generate_ids && fields.get(first)?.type === "keyword" ? first : (schema.id_field ?? "id");
  /** @param {string} name */
  const isLeading = (name) =>
    name === schema.variants?.key || profile.suggested.includes(variantFieldOf(schema, name) ?? name);
  /** @param {string} name */
  const rank = (name) => [name === id, fields.get(name)?.type === "text", isLeading(name), true].indexOf(true);
  return [...names]
    .sort((a, b) => rank(a) - rank(b))
    .slice(0, MAX_COLUMNS)
    .map((name) => {
      const field = fields.get(name);
      const isNumber = field?.type === "integer" || field?.type === "float";
      const kind = /** @type {const} */ (["id", "text"]).at(rank(name)) ?? (isNumber ? "number" : "other");
      return { name, field, isSortable: profile.facets.has(name) || isSortableText(schema, name), kind };
    });
}

/**
 * @param {App} app
 * @param {SearchResult} result
 */
export function table(app, result) {
  const rows = result.answer.hits.map((hit) => valuesOf(result.profile.collection.schema, hit));
  const columns = columnsOf(result, rows);
  const formats = columns.map(({ name }) =>
    aligned(rows.map((row) => row.get(name)).filter((value) => typeof value === "number")),
  );
  const highlights = result.answer.hits.map(highlightsOf);

  /** @type {(hit: Hit, index: number) => import("../dom.js").Child} */
  const row = ({ id, document }, index) => {
    const onclick = () => {
      expandedId = expandedId === id ? undefined : id;
      app.draw();
    };
    const cells = columns.map(({ name, field, kind }, at) => {
      const value = rows[index].get(name);
      const content =
        kind === "number" && typeof value === "number"
          ? formats[at](value)
          : cell(value, field, highlights[index].get(name));
      return h("td", { "data-kind": kind, "data-name": heading(name) }, content);
    });
    const opener = iconButton("next", `Document ${id}`, { "aria-expanded": expandedId === id, onclick });
    return h(
      "tbody",
      { key: id },
      h("tr", {}, h("td.opener", {}, opener), cells),
      expandedId === id && h("tr.whole", {}, h("td", { colspan: columns.length + 1 }, h("pre", {}, json(document, 2)))),
    );
  };
  const heads = columns.map((column) => columnHead(app, column));
  const head = h("tr", {}, h("td.opener"), heads);
  return h("div.scroll", {}, h("table", {}, h("thead", {}, head), ...result.answer.hits.map(row)));
}

/**
 * @param {App} app
 * @param {Column} column
 */
function columnHead(app, { name, isSortable, kind }) {
  const cycle = [`${name} asc`, `${name} desc`, ""];
  const at = cycle.indexOf(app.state.sort || "unsorted");
  const onclick = () => app.navigate({ ...app.state, sort: cycle[at + 1], page: 1 });
  return h(
    "th",
    { key: name, scope: "col", "data-kind": kind, "aria-sort": ["ascending", "descending"][at] },
    isSortable ? h("button", { onclick }, heading(name), at >= 0 && icon(at === 0 ? "up" : "down")) : heading(name),
  );
}
