// The active selections, exclusions and filter, as chips that remove them.

import { h } from "../dom.js";
import { describe } from "../facets/range.js";
import { breadcrumb } from "../format.js";
import { titleOf } from "../schema.js";
import { everyNode, updateFacet, withoutFilters } from "../state.js";
import { icon } from "./icon.js";

/** @import {App, SearchResult} from "../app.js" */

/** @import {PageState} from "../state.js" */

/**
 * @param {App} app
 * @param {SearchResult} result
 */
export function chips(app, result) {
  const { state } = app;
  /** @type {(about: string, text: string, without: PageState, isExcluded?: boolean) => import("../dom.js").VNode} */
  const chip = (about, text, without, isExcluded = false) =>
    h(
      "button.chip",
      {
        "data-excluded": isExcluded,
        "aria-label": `Remove ${about}: ${text}`,
        title: text,
        onclick: () => app.navigate(without),
      },
      h("span.about", {}, about),
      h("bdi", {}, text),
      icon("close"),
    );

  const all = [...state.facetStates].flatMap(([field, facetState]) =>
    /** @type {const} */ (["select", "exclude"]).flatMap((mark) =>
      facetState[mark].map((key) => {
        const without = updateFacet(state, field, { [mark]: facetState[mark].filter((other) => other !== key) });
        const text = nameOf(result, field, key);
        return chip(
          titleOf(result.profile.collection.schema, field),
          mark === "exclude" ? `not ${text}` : text,
          without,
          mark === "exclude",
        );
      }),
    ),
  );
  if (state.filter) all.push(chip("Filter", state.filter, { ...state, filter: "", page: 1 }));
  const clear = all.length > 1 && h("button.link", { onclick: () => app.navigate(withoutFilters(state)) }, "Clear all");
  return h("div.chips", { role: "group", "aria-label": "Selected" }, all, clear);
}

/**
 * @param {SearchResult} result
 * @param {string} field
 * @param {string} key
 */
function nameOf({ profile, answer }, field, key) {
  const facet = profile.facets.get(field);
  if (facet?.shape === "histogram") return describe(facet.type, key);
  const values = everyNode(answer.facets.find(({ name }) => name === field)?.values ?? []);
  const value = values.find((value) => value.key === key);
  return breadcrumb(value?.parts ?? [value?.label ?? key]);
}
