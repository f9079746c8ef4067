// The table of hits, with sorting and paging.

import { h, withControl } from "../dom.js";
import { aligned, count, heading } from "../format.js";
import { HITS_PER_PAGE, LAST_PAGE } from "../request.js";
import { withoutFilters } from "../state.js";
import { cell, json, flatten } from "./cell.js";
import { icon, iconButton } from "./icon.js";
import { button, notice } from "./notice.js";

/** @import {App, SearchResult} from "../app.js" */
/** @import {Field, Hit} from "../wire.js" */

/** @typedef {{name: string, field?: Field, isSortable: boolean, kind: "id" | "text" | "number" | "other"}} Column */

const MAX_COLUMNS = 24;

/** @type {string | undefined} The hit that shows its whole document. */
let expandedId;

/**
 * @param {App} app
 * @param {SearchResult} result
 */
export function hits(app, result) {
  const { answer, request } = result;
  const frame = { id: "hits", tabindex: -1, "aria-label": "Hits" };
  if (answer.total === 0) {
    const clear = button("Clear all", () => app.navigate(withoutFilters(app.state)));
    const advice = h("p", {}, "Try fewer words, or take back a selection.");
    return h("section.card.hits", frame, notice("search", "No hits", advice, clear));
  }
  const offset = request.offset ?? 0;
  const page = offset / HITS_PER_PAGE + 1;
  const pages = Math.min(Math.ceil(answer.total / HITS_PER_PAGE), LAST_PAGE);
  /** @type {(iconName: "previous" | "next", label: string, to: number) => import("../dom.js").VNode} */
  const pageButton = (iconName, label, to) => {
    const exists = to >= 1 && to <= pages;
    // Not `disabled`, which would drop the focus at the last page.
    return iconButton(iconName, label, {
      "aria-disabled": !exists,
      onclick: () => exists && app.navigate({ ...app.state, page: to }),
    });
  };
  const shownRange =
    answer.hits.length > 0 ? `${count(offset + 1)}–${count(offset + answer.hits.length)}` : "Past the last";
  return h(
    "section.card.hits",
    frame,
    h(
      "header",
      {},
      h("h2", {}, "Hits"),
      sortMenu(app, result),
      h(
        "nav",
        { "aria-label": "Pages" },
        h("span", {}, `${shownRange} of ${count(answer.total)}`),
        pageButton("previous", "Previous page", Math.min(page - 1, pages)),
        pageButton("next", "Next page", page + 1),
      ),
    ),
    table(app, result),
  );
}

/**
 * @param {App} app
 * @param {SearchResult} result
 */
function sortMenu(app, { profile }) {
  const { sort, text } = app.state;
  const options = new Map([["", text.trim() ? "Best match" : "Any order"]]);
  for (const field of profile.facets.keys()) {
    options.set(`${field} asc`, `${heading(field)} ↑`).set(`${field} desc`, `${heading(field)} ↓`);
  }
  if (!options.has(sort)) options.set(sort, sort);
  const onchange = withControl(({ value }) => app.navigate({ ...app.state, sort: value, page: 1 }));
  const items = [...options].map(([value, name]) => h("option", { value, selected: value === sort }, name));
  return h("select", { "aria-label": "Sort", onchange }, items);
}

/**
 * Orders the columns: the id, the text fields, the suggested facets, and then the rest.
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
  const rank = (name) =>
    [name === id, fields.get(name)?.type === "text", profile.suggested.includes(name), true].indexOf(true);
  return [...names]
    .sort((a, b) => rank(a) - rank(b))
    .slice(0, MAX_COLUMNS)
    .map((name) => {
      const field = fields.get(name);
      const isNumber = field?.type === "integer" || field?.type === "float";
      const kind = /** @type {const} */ (["id", "text"]).at(rank(name)) ?? (isNumber ? "number" : "other");
      return { name, field, isSortable: profile.facets.has(name), kind };
    });
}

/**
 * @param {App} app
 * @param {SearchResult} result
 */
function table(app, result) {
  const rows = result.answer.hits.map((hit) => new Map(flatten(hit.document)));
  const columns = columnsOf(result, rows);
  const formats = columns.map(({ name }) =>
    aligned(rows.map((row) => row.get(name)).filter((value) => typeof value === "number")),
  );
  const words = result.state.text.replace(/(^|\s)-\S+/g, " ").match(/[\p{L}\p{N}]+/gu) ?? [];

  /** @type {(hit: Hit, index: number) => import("../dom.js").Child} */
  const row = ({ id, document }, index) => {
    const onclick = () => {
      expandedId = expandedId === id ? undefined : id;
      app.draw();
    };
    const cells = columns.map(({ name, field, kind }, at) => {
      const value = rows[index].get(name);
      const content = kind === "number" && typeof value === "number" ? formats[at](value) : cell(value, field, words);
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
