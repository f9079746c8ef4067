// Draws the sidebar and the products. Every facet value is a link, so Back and bookmarks work with no more code.

import { search, toggle } from "./search.js";

const SHOP = "http://localhost:7420/v1/collections/shop";
const choices = new URLSearchParams(location.search);

/**
 * Makes an element. Strings become text nodes, so a label cannot inject markup.
 * @param {string} tag
 * @param {...(Node | string)} children
 */
function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

/**
 * @param {string} field
 * @param {import("./search.js").FacetValue[]} values
 * @returns {HTMLElement}
 */
function valueList(field, values) {
  const items = values.map((value) => {
    const link = element("a", `${value.selected ? "☑" : "☐"} ${value.label ?? value.key} (${value.count})`);
    link.setAttribute("href", `?${toggle(choices, field, value)}`);
    return element("li", link, value.children ? valueList(field, value.children) : "");
  });
  return element("ul", ...items);
}

document.querySelector("input")?.setAttribute("value", choices.get("q") ?? "");
try {
  const { total, hits, facets } = await search(SHOP, choices);
  const sections = facets.flatMap(({ name, values }) => [element("h3", name), valueList(name, values)]);
  const products = hits.map(({ document: { title, price }, variants }) =>
    element("p", `${title}, from ${price}: ${variants.join(", ")}`),
  );
  document.body.append(element("nav", ...sections), element("main", element("h3", `${total} products`), ...products));
} catch (error) {
  document.body.append(element("p", `The search failed: ${error}`));
}
