// A facet as check boxes with counts and bars: a list, or a tree of them.

import { h, withControl } from "../dom.js";
import { breadcrumb, count } from "../format.js";
import { isLong, limitOf, MAX_VALUES } from "../request.js";
import { facetStateOf, updateFacet } from "../state.js";

import { icon, iconButton } from "./icon.js";

/** @import {App} from "../app.js" */
/** @import {VNode} from "../dom.js" */
/** @import {FacetProfile} from "../facets/profile.js" */
/** @import {FacetState} from "../state.js" */
/** @import {FacetAnswer, FacetValue} from "../wire.js" */

/**
 * What all rows of one facet share.
 * @typedef {object} ListContext
 * @property {FacetProfile} facet
 * @property {FacetState} facetState
 * @property {number} maxCount
 * @property {boolean} isFlat
 * @property {(change: Partial<FacetState>, undoGroup?: string) => void} change
 */

/**
 * @param {App} app
 * @param {FacetProfile} facet
 * @param {FacetAnswer} answer
 */
export function list(app, facet, answer) {
  const facetState = facetStateOf(app.state, facet.name);
  const { title } = facet;
  /** @type {ListContext} */
  const context = {
    facet,
    facetState,
    maxCount: Math.max(1, ...answer.values.map((value) => value.count)),
    isFlat: facet.shape !== "tree" || !!app.result?.request.facets.find(({ field }) => field === facet.name)?.flat,
    change: (change, undoGroup) => app.navigate(updateFacet(app.state, facet.name, change), undoGroup),
  };
  const { change } = context;
  const find = h("input", {
    type: "search",
    "aria-label": `Find in ${title}`,
    placeholder: "Find",
    value: facetState.search,
    oninput: withControl(({ value }) => change({ search: value }, `search ${facet.name}`)),
  });
  const mayMatchAll = facetState.all || (facet.isMultiValued && facetState.select.length > 0);
  const matchAll = h("input", {
    type: "checkbox",
    checked: facetState.all,
    onchange: () => change({ all: !facetState.all }),
  });
  const isSearchable = isLong(facet) || answer.has_more || facetState.search !== "";
  return h(
    "section.facet",
    { key: facet.name, "aria-label": title },
    h("header", {}, h("h2", { title: facet.name }, title), isSearchable && h("label.find", {}, icon("search"), find)),
    answer.values.length > 0
      ? rows(context, answer.values)
      : h("p.none", {}, facetState.search ? "No value matches." : "No hit has a value."),
    h(
      "footer",
      {},
      answer.has_more && showMore(context),
      facetState.limit > 0 && h("button.link", { key: "fewer", onclick: () => change({ limit: 0 }) }, "Show fewer"),
      mayMatchAll && h("label", {}, matchAll, "Match all"),
    ),
  );
}

/** @param {ListContext} context */
function showMore({ facet, facetState, change }) {
  const limit = limitOf(facet, facetState);
  if (limit >= MAX_VALUES) return h("span.none", {}, "Use Find for the rest.");
  return h("button.link", { onclick: () => change({ limit: Math.min(3 * limit, MAX_VALUES) }) }, "Show more");
}

/**
 * @param {ListContext} context
 * @param {FacetValue[]} values
 * @param {FacetValue} [parent]
 * @returns {VNode}
 */
function rows(context, values, parent) {
  const items = values.map((value) => {
    const { key, children = [] } = value;
    const isOpen = children.length > 0 && context.facetState.open.some((open) => isWithin(context.facet, open, key));
    return h("li", { key }, row(context, value, parent, isOpen), isOpen && rows(context, children, value));
  });
  return h("ul", {}, items, !!parent?.has_more && h("li.more", {}, showMore(context)));
}

/**
 * @param {ListContext} context
 * @param {FacetValue} value
 * @param {FacetValue | undefined} parent
 * @param {boolean} isOpen
 */
function row({ facet, facetState, maxCount, isFlat, change }, value, parent, isOpen) {
  const { key, parts = [key] } = value;
  const name = isFlat && value.parts ? breadcrumb(parts) : (value.label ?? key);
  const [isSelected, isExcluded] = [facetState.select.includes(key), facetState.exclude.includes(key)];
  /** @param {string} other */
  const isBelow = (other) => other !== key && isWithin(facet, other, key);
  /** @param {string} other */
  const isAbove = (other) => other !== key && isWithin(facet, key, other);
  /** @param {string[]} keys */
  const others = (keys) => keys.filter((other) => other !== key);

  const select = () => {
    if (isSelected) return change({ select: others(facetState.select) });
    // A node replaces its selected ancestors and descendants. Otherwise the total would differ from its count.
    const kept = facetState.select.filter((other) => facetState.all || !(isAbove(other) || isBelow(other)));
    // Expanding a node also expands its ancestors, so a node from Find stays visible when the tree returns.
    const expands = value.children !== undefined || parts.length > 1;
    const open = expands ? [...others(facetState.open), key] : facetState.open;
    return change({ select: [...kept, key], exclude: others(facetState.exclude), open });
  };
  const exclude = () =>
    change({
      select: others(facetState.select).filter((other) => !isBelow(other)),
      exclude: isExcluded ? others(facetState.exclude) : [...facetState.exclude, key],
    });
  const toggle = () => {
    const kept = others(facetState.open).filter((other) => !isBelow(other));
    // The parent may have been expanded only through this node.
    change({ open: [...new Set(isOpen ? kept.concat(parent?.key ?? []) : [...kept, key])] });
  };

  const expandButton = value.children?.length
    ? iconButton("next", `Open ${name}`, { "aria-expanded": isOpen, onclick: toggle })
    : h("span.glyph");
  const indeterminate = !isSelected && facetState.select.some(isBelow);
  return h(
    "div.row",
    { "data-excluded": isExcluded },
    !isFlat && expandButton,
    h(
      "label",
      { "--share": value.count / maxCount, title: name },
      h("input", { type: "checkbox", checked: isSelected, indeterminate, onchange: select }),
      h("bdi.name", {}, name),
      !isExcluded && h("span.count", {}, count(value.count)),
    ),
    iconButton("exclude", `Exclude ${name}`, { "aria-pressed": isExcluded, onclick: exclude }),
  );
}

/**
 * Whether `key` is the node `ancestor` or one of its descendants. A separator inside a part is escaped, so it cannot
 * directly follow a whole key.
 * @param {FacetProfile} facet
 * @param {string} key
 * @param {string} ancestor
 */
function isWithin({ shape, separator }, key, ancestor) {
  return key === ancestor || (shape === "tree" && key.startsWith(ancestor + separator));
}
