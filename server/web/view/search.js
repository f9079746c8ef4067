// The search view's layout: the inputs, the lists, the histograms and the hits.

import { hasKey } from "../api.js";
import { h, withControl } from "../dom.js";
import { count, pluralize, duration } from "../format.js";
import { shownFields } from "../request.js";
import { patternOf } from "../schema.js";
import { chips } from "./chips.js";
import { copyButton } from "./copy.js";
import { correctionNotice } from "./highlight.js";
import { histogram } from "./histogram.js";
import { hits } from "./hits.js";
import { icon } from "./icon.js";
import { list } from "./list.js";
import { button, errorBanner, notice, skeleton } from "./notice.js";
import { plan } from "./plan.js";

/** @import {App, SearchResult} from "../app.js" */
/** @import {Child} from "../dom.js" */
/** @import {FacetProfile, CollectionProfile} from "../facets/profile.js" */
/** @import {CollectionInfo} from "../wire.js" */

/** The height that is kept for the attributes, in rows of a list. */
const ATTRIBUTES_HEIGHT = 30;

/** Whether a narrow screen shows the facets or the hits. */
let pane = "Facets";

/**
 * @param {App} app
 * @returns {Child[]}
 */
export function searchView(app) {
  const { state, collections, result, error } = app;
  const banner = error && errorBanner(app, error);
  if (!collections) return [banner ?? skeleton()];
  const collection = state.collection ? collections.find(({ name }) => name === state.collection) : collections[0];
  if (!collection) return [nothingToShow(app, collections.length > 0)];
  if (result?.profile.total === 0 && !error) return [noDocuments(app, collection)];
  if (!result) return [searchInputs(app, collection), banner ?? skeleton()];
  return [
    searchInputs(app, collection),
    banner,
    correctionNotice(app, result),
    summary(app, result),
    results(app, result),
  ];
}

/**
 * @param {App} app
 * @param {boolean} hasOthers
 */
function nothingToShow(app, hasOthers) {
  const again = button("Look again", () => app.restart());
  const keyScope = hasKey() ? " that this key reaches" : "";
  if (hasOthers) {
    const title = `There is no collection “${app.state.collection}”${keyScope}`;
    return notice("empty", title, h("p", {}, "Choose another, above."), again);
  }
  return notice("empty", `There are no collections${keyScope} yet`, ...howToLoad("products"), again);
}

/**
 * @param {App} app
 * @param {CollectionInfo} collection
 */
function noDocuments(app, { name }) {
  const again = button("Look again", () => app.restart());
  return notice("empty", `“${name}” has no documents yet`, ...howToLoad(name), again);
}

/** @param {string} name */
function howToLoad(name) {
  return [
    h("p", {}, "Load a file, and its facets will be here."),
    h("pre", {}, `culet load ${name} products.csv --url ${location.origin}`),
  ];
}

/**
 * @param {App} app
 * @param {CollectionInfo} collection
 */
function searchInputs(app, { name, schema }) {
  const fields = Object.entries(schema.fields);
  const texts = fields.filter(([, field]) => field.type === "text" || field.search).map(([name]) => name);
  /** @param {SubmitEvent} event */
  const onsubmit = (event) => {
    event.preventDefault();
    const filter = String(new FormData(/** @type {HTMLFormElement} */ (event.target)).get("filter")).trim();
    app.navigate({ ...app.state, filter, page: 1 });
  };
  const text = h("input", {
    id: "text",
    type: "search",
    "aria-label": "Search",
    placeholder: `Search ${texts.join(", ")}`,
    autocomplete: "off",
    value: app.state.text,
    oninput: withControl(({ value }) => app.navigate({ ...app.state, text: value, asTyped: false, page: 1 }, "text")),
  });
  const filter = h("input", {
    name: "filter",
    "aria-label": "Filter",
    placeholder: `Filter${exampleFilter(app.result?.profile)}`,
    autocomplete: "off",
    autocapitalize: "off",
    spellcheck: "false",
    initialValue: app.state.filter,
  });
  return h(
    "div.boxes",
    { key: name, role: "search" },
    (texts.length > 0 || app.state.text !== "") &&
      h("label.box", {}, icon("search"), text, h("kbd", { "aria-hidden": true }, "/")),
    h("form.box", { onsubmit }, icon("filter"), filter, h("kbd", { "aria-hidden": true }, "Enter")),
  );
}

/**
 * The placeholder's example filter, made of this collection's fields and values.
 * @param {CollectionProfile | undefined} profile
 */
function exampleFilter(profile) {
  const facets = profile?.suggested.flatMap((name) => profile.facets.get(name) ?? []) ?? [];
  const plain = facets.filter(({ name, sample }) => /^[\w.]+$/.test(name) && /^[\w.-]{1,16}$/.test(sample));
  const [label, number] = [/keyword/, /integer|float/].map((types) => plain.find(({ type }) => types.test(type)));
  const tests = [label && `${label.name} != ${label.sample}`, number && `${number.name} >= ${number.sample}`];
  return label || number ? `, such as ${tests.filter(Boolean).join(" AND ")}` : "";
}

/**
 * @param {App} app
 * @param {SearchResult} result
 */
function summary(app, result) {
  const { total, took_ms: ms, stale } = result.answer;
  const explain = () => app.navigate({ ...app.state, explain: !app.state.explain });
  return h(
    "div.summary",
    {},
    h(
      "p.total",
      { role: "status", hidden: !!app.error },
      h("strong", {}, pluralize(total, "hit")),
      total < result.profile.total && ` of ${count(result.profile.total)}`,
      ` in ${duration(ms)}`,
      stale && h("span.badge", { title: "A shard had no leader, so the latest writes may be missing." }, "stale"),
    ),
    chips(app, result),
    h(
      "div.actions",
      {},
      facetMenu(app, result),
      h("button.plain", { "aria-pressed": app.state.explain, onclick: explain }, icon("plan"), "Explain"),
      copyButton(app, result),
    ),
  );
}

/**
 * @param {App} app
 * @param {SearchResult} result
 */
function facetMenu(app, { profile }) {
  const shown = shownFields(app.state, profile);
  /** @param {string} name */
  const toggle = (name) => {
    const facetStates = new Map(app.state.facetStates);
    for (const field of facetStates.keys()) {
      if (field === name || patternOf(profile.collection.schema, field) === name) facetStates.delete(field);
    }
    // An attribute is shown for its selection, and does not stay after it.
    const kept = shown.filter((other) => app.state.facets.includes(other) || !profile.facets.get(other)?.isAttribute);
    const facets = shown.includes(name) ? kept.filter((other) => other !== name) : [...kept, name];
    app.navigate({ ...app.state, facets, facetStates, page: 1 });
  };
  const fields = [...profile.facets.values()].filter((facet) => !facet.isAttribute);
  const patterns = profile.patterns.map((name) => ({ name, type: "attributes" }));
  const items = [...fields, ...patterns].map(({ name, type }) => {
    const checked = shown.includes(name);
    const box = h("input", {
      type: "checkbox",
      checked,
      disabled: checked && shown.length === 1,
      onchange: () => toggle(name),
    });
    return h("label", { key: name }, box, h("span", {}, name), h("small", {}, type));
  });
  return [
    h("button.plain", { popovertarget: "fields", disabled: items.length === 0 }, icon("facets"), "Fields"),
    h(
      "div.sheet.fields",
      { id: "fields", popover: "auto", role: "group", "aria-label": "Fields" },
      h("h2", {}, "Fields to count"),
      items,
    ),
  ];
}

/**
 * @param {App} app
 * @param {SearchResult} result
 */
function results(app, result) {
  const { profile, answer } = result;
  const counted = answer.facets.flatMap((answer) => {
    const facet = profile.facets.get(answer.name);
    return facet ? [{ facet, answer }] : [];
  });
  const shown = counted.filter(({ facet }) => !facet.isAttribute);
  const attributes = counted
    .filter(({ facet }) => facet.isAttribute)
    .map(({ facet, answer }) => (facet.shape === "histogram" ? histogram : list)(app, facet, answer));
  const listed = shown.filter(({ facet }) => facet.shape !== "histogram");
  const lists = listed.map(({ facet, answer }) => list(app, facet, answer));
  // Blank charts would only push aside the notice that there are no hits.
  const charts = shown
    .filter(
      ({ facet, answer: { values } }) =>
        facet.shape === "histogram" && (answer.total > 0 || values.some(({ count }) => count > 0)),
    )
    .map(({ facet, answer }) => histogram(app, facet, answer));
  const half = firstColumn(
    listed.map(({ facet }) => facet),
    profile.patterns.length > 0,
  );

  /** @param {string} name */
  const paneButton = (name) => {
    const onclick = () => {
      pane = name;
      app.draw();
    };
    const total = name === "Hits" && h("span.count", { "aria-hidden": true }, ` ${count(answer.total)}`);
    return h("button", { "aria-pressed": pane === name, onclick }, name, total);
  };
  const skip = () => document.getElementById("hits")?.focus();
  // The attributes come last, so that no other list moves when they change.
  const attributeCard =
    attributes.length > 0 &&
    h("section.card.attributes", { "aria-label": "Attributes" }, h("p", {}, "Attributes of these hits"), attributes);
  const columns = [lists.slice(0, half), lists.slice(half)]
    .map((column, index) => [column.length > 0 && h("div.card", {}, column), index === 1 && attributeCard])
    .filter((cards) => cards.some(Boolean))
    .map((cards) => h("div.column", {}, cards));
  return h(
    "div.results",
    { "data-pane": pane, inert: !!app.error },
    h("div.segments.panes", {}, paneButton("Facets"), paneButton("Hits")),
    h("button.plain.skip", { onclick: skip }, "Skip to the hits"),
    columns.length > 0 && h("div.lists", {}, columns),
    h(
      "div.rest",
      {},
      app.state.explain && plan(app, answer),
      charts.length > 0 &&
        h("div.charts", { "--across": charts.length === 4 ? 2 : Math.min(charts.length, 3) }, charts),
      hits(app, result),
    ),
  );
}

/**
 * How many lists go into the first of two columns. Their initial heights decide, so that no list jumps to the other
 * column when it is expanded.
 * @param {FacetProfile[]} facets
 * @param {boolean} hasAttributes They follow the second column's lists.
 */
function firstColumn(facets, hasAttributes) {
  const heights = facets.map(({ rows }) => Math.min(rows, 7) + 2);
  let rest = heights.reduce((sum, height) => sum + height, hasAttributes ? ATTRIBUTES_HEIGHT : 0) / 2;
  return facets.length <= 3 ? facets.length : heights.filter((height) => (rest -= height) + height / 2 > 0).length;
}
