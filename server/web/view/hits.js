// The hits, as cards or as a table, with sorting and paging.

import { h, withControl } from "../dom.js";
import { count } from "../format.js";
import { HITS_PER_PAGE, LAST_PAGE } from "../request.js";
import { isSortableText, titleOf } from "../schema.js";
import { withoutFilters } from "../state.js";
import { cards } from "./cards.js";
import { iconButton } from "./icon.js";
import { button, notice } from "./notice.js";
import { table } from "./table.js";

/** @import {App, SearchResult} from "../app.js" */

/**
 * @param {App} app
 * @param {SearchResult} result
 */
export function hits(app, result) {
  const { answer, request, profile } = result;
  const layout = app.state.layout || (profile.hasPictures || profile.collection.schema.variants ? "cards" : "table");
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
      layoutSwitch(app, layout),
      h(
        "nav",
        { "aria-label": "Pages" },
        h("span", {}, `${shownRange} of ${count(answer.total)}`),
        pageButton("previous", "Previous page", Math.min(page - 1, pages)),
        pageButton("next", "Next page", page + 1),
      ),
    ),
    layout === "cards" ? cards(app, result) : table(app, result),
  );
}

/**
 * @param {App} app
 * @param {SearchResult} result
 */
function sortMenu(app, { profile }) {
  const { sort, text } = app.state;
  const options = new Map([["", text.trim() ? "Best match" : "Any order"]]);
  const { schema } = profile.collection;
  const texts = Object.keys(schema.fields).filter((name) => isSortableText(schema, name));
  for (const field of [...texts, ...profile.facets.keys()]) {
    const title = profile.facets.get(field)?.title ?? titleOf(schema, field);
    options.set(`${field} asc`, `${title} ↑`).set(`${field} desc`, `${title} ↓`);
  }
  if (!options.has(sort)) options.set(sort, sort);
  const onchange = withControl(({ value }) => app.navigate({ ...app.state, sort: value, page: 1 }));
  const items = [...options].map(([value, name]) => h("option", { value, selected: value === sort }, name));
  return h("select", { "aria-label": "Sort", onchange }, items);
}

/**
 * @param {App} app
 * @param {string} shown
 */
function layoutSwitch(app, shown) {
  const buttons = /** @type {const} */ (["cards", "table"]).map((layout) =>
    iconButton(layout, `Show as ${layout === "table" ? "a table" : layout}`, {
      "aria-pressed": layout === shown,
      onclick: () => app.navigate({ ...app.state, layout }),
    }),
  );
  return h("div.layouts", {}, buttons);
}
