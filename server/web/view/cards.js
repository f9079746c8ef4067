// The hits as product cards. A card opens a dialog with the product's matching variants and its whole document.

import { h } from "../dom.js";
import { displayName } from "../facets/labels.js";
import { count, pluralize, price } from "../format.js";
import { productOf } from "../product.js";
import { titleOf } from "../schema.js";
import { cell, flatten, json } from "./cell.js";
import { highlighted, highlightsOf } from "./highlight.js";
import { iconButton } from "./icon.js";
import { picture, remotePicturesSwitch } from "./picture.js";

/** @import {App, SearchResult} from "../app.js" */
/** @import {Option, Product} from "../product.js" */
/** @import {Hit, Schema} from "../wire.js" */
/** @import {Highlights} from "./highlight.js" */

const MAX_OPTION_VALUES = 6;
const MAX_VARIANT_ROWS = 200;
const MAX_VARIANT_COLUMNS = 12;

/** @type {string | undefined} The hit that the dialog shows. */
let openedId;

/**
 * @param {App} app
 * @param {SearchResult} result
 */
export function cards(app, result) {
  const { schema } = result.profile.collection;
  const products = result.answer.hits.map((hit) => ({ hit, product: productOf(schema, hit) }));
  const hasPictures = result.profile.hasPictures || products.some(({ product }) => product.picture);
  const opened = products.find(({ hit }) => hit.id === openedId);
  const items = products.map(({ hit, product }) =>
    h("li.product", { key: hit.id }, hasPictures && picture(app, product.picture), caption(app, result, hit, product)),
  );
  return [
    remotePicturesSwitch(
      app,
      products.map(({ product }) => product.picture),
    ),
    h("ul.products", {}, items),
    h(
      "div.sheet.document",
      { id: "document", popover: "auto", role: "dialog", "aria-label": "Document" },
      opened && details(schema, opened.hit, opened.product),
    ),
  ];
}

/**
 * @param {App} app
 * @param {SearchResult} result
 * @param {Hit} hit
 * @param {Product} product
 */
function caption(app, result, hit, product) {
  const onclick = () => {
    openedId = hit.id;
    app.draw();
  };
  const highlights = new Map([...highlightsOf(hit).values()].flatMap((strings) => [...strings]));
  const [name, brand] = [product.name, product.brand].map((text) => cell(text, undefined, highlights));
  const [, long] = [...highlights].find(([text, { snippet }]) => snippet && text !== product.name) ?? [];
  return h(
    "div.caption",
    {},
    product.brand !== "" && h("bdi.brand", {}, brand),
    h("h3", {}, h("button", { popovertarget: "document", popovertargetaction: "show", onclick }, h("bdi", {}, name))),
    long && h("p.snippet", {}, h("bdi", {}, highlighted("", long))),
    product.options.map((option) => optionTags(result, option, highlights)),
    h("footer", {}, h("strong", {}, product.prices.map(price).join(" – ")), h("small", {}, variantSummary(product))),
  );
}

/**
 * @param {SearchResult} result
 * @param {Option} option
 * @param {Highlights} highlights
 */
function optionTags({ profile, request }, { field, values }, highlights) {
  const names = values.map((value) => displayName(profile.facets.get(field)?.labels, value, request.locale) ?? value);
  const rest = names.length - MAX_OPTION_VALUES;
  return h(
    "p.option",
    { title: `${titleOf(profile.collection.schema, field)}: ${names.join(", ")}` },
    names.slice(0, MAX_OPTION_VALUES).map((name) => h("bdi.tag", {}, cell(name, undefined, highlights))),
    rest > 0 && h("span.rest", {}, `+${rest}`),
  );
}

/** @param {Product} product */
function variantSummary({ variants, variantCount }) {
  if (variantCount === 0) return "";
  const all = pluralize(variantCount, "variant");
  return variants.length < variantCount ? `${count(variants.length)} of ${all}` : all;
}

/**
 * @param {Schema} schema
 * @param {Hit} hit
 * @param {Product} product
 */
function details(schema, hit, product) {
  const close = iconButton("close", "Close", { popovertarget: "document" });
  return [
    h("header", {}, h("h2", {}, h("bdi", {}, product.name)), h("small", {}, variantSummary(product)), close),
    product.variants.length > 0 && variantTable(schema, product),
    h("pre", { tabindex: 0 }, json(hit.document, 2)),
  ];
}

/**
 * @param {Schema} schema
 * @param {Product} product
 */
function variantTable(schema, { variants }) {
  const prefix = `${schema.variants?.key}.`;
  const rows = variants.slice(0, MAX_VARIANT_ROWS).map((variant) => new Map(flatten(variant, prefix)));
  const names = [...new Set(rows.flatMap((row) => [...row.keys()]))].slice(0, MAX_VARIANT_COLUMNS);
  const heads = names.map((name) => h("th", { scope: "col" }, titleOf(schema, name)));
  const body = rows.map((row) => {
    const cells = names.map((name) => h("td", {}, cell(row.get(name), schema.fields[name])));
    return h("tr", {}, cells);
  });
  const table = h(
    "table",
    { "aria-label": "Matching variants" },
    h("thead", {}, h("tr", {}, heads)),
    h("tbody", {}, body),
  );
  return h("div.scroll", {}, table);
}
