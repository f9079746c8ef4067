// A number or datetime facet as bars, above a range slider whose two thumbs snap to the bars' edges.

import { h, withControl } from "../dom.js";
import { bucketsOf, describe, keyOf, position, rangeOf, ticks } from "../facets/range.js";
import { count } from "../format.js";
import { facetStateOf, updateFacet } from "../state.js";
import { iconButton } from "./icon.js";

/** @import {App} from "../app.js" */
/** @import {FacetProfile} from "../facets/profile.js" */
/** @import {Bucket} from "../facets/range.js" */
/** @import {FacetAnswer, FieldType} from "../wire.js" */

/**
 * A half-open range of bucket indexes.
 * @typedef {[number, number]} Span
 */

/** @type {{field: string, span: Span} | undefined} The slider drag in progress. */
let dragged;
/** @type {{field: string, key: string} | undefined} The bar under the pointer. */
let hovered;

/**
 * @param {App} app
 * @param {FacetProfile} facet
 * @param {FacetAnswer} answer
 */
export function histogram(app, facet, answer) {
  const { name: field, type, title } = facet;
  const facetState = facetStateOf(app.state, field);
  const buckets = bucketsOf(type, answer.values);
  const [selected] = facetState.select;
  const dragSpan = dragged?.field === field ? dragged.span : undefined;
  const span = dragSpan ?? spanOf(type, buckets, selected);

  /** @type {(key: string | undefined, undoGroup?: string) => void} */
  const select = (key, undoGroup) => {
    const exclude = facetState.exclude.filter((other) => other !== key);
    app.navigate(updateFacet(app.state, field, { select: key ? [key] : [], exclude }), undoGroup);
  };
  const exclude = () =>
    app.navigate(updateFacet(app.state, field, { select: [], exclude: [...facetState.exclude, ...facetState.select] }));

  const shownKey = dragSpan ? keyOf(buckets, ...dragSpan) : hovered?.field === field ? hovered.key : selected;
  const shownCount = answer.values.find((value) => value.key === shownKey)?.count;
  const countLabel = shownCount !== undefined && h("span.count", {}, count(shownCount));
  return h(
    "section.card.histogram",
    { key: field, "aria-label": title, "data-narrowed": !!(selected || dragSpan) },
    h(
      "header",
      {},
      h("h2", { title: field }, title),
      h("p.readout", {}, shownKey && h("span", {}, describe(type, shownKey)), countLabel),
      !!selected && iconButton("exclude", `Exclude this range of ${title}`, { onclick: exclude }),
    ),
    buckets.length === 0
      ? h("p.none", {}, "No hit has a value.")
      : bars(app, facet, buckets, span, (key) => select(key === selected ? undefined : key)),
    buckets.length > 1 && [slider(app, facet, buckets, span, select), axis(type, buckets)],
  );
}

/**
 * The buckets that the range of a key overlaps.
 * @param {FieldType} type
 * @param {Bucket[]} buckets
 * @param {string | undefined} key
 * @returns {Span}
 */
function spanOf(type, buckets, key) {
  const { from, to } = rangeOf(type, key ?? "..") ?? { from: "", to: "" };
  const edges = buckets.slice(1).map((bucket) => position(type, bucket.from));
  const start = from ? edges.filter((edge) => edge <= position(type, from)).length : 0;
  const end = to ? edges.filter((edge) => edge < position(type, to)).length + 1 : buckets.length;
  return [start, Math.max(end, start + 1)];
}

/**
 * The bars serve the pointer and screen readers. They are not tab stops, because the keyboard has the slider.
 * @param {App} app
 * @param {FacetProfile} facet
 * @param {Bucket[]} buckets
 * @param {Span} span
 * @param {(key: string) => void} pick
 */
function bars(app, { name: field, type }, buckets, [start, end], pick) {
  const maxCount = Math.max(1, ...buckets.map((bucket) => bucket.count));
  /** @param {string} [key] */
  const hover = (key) => {
    hovered = key ? { field, key } : undefined;
    app.draw();
  };
  const each = buckets.map((bucket, index) =>
    h("button", {
      tabindex: -1,
      "aria-label": `${describe(type, bucket.key)}: ${count(bucket.count)}`,
      "data-outside": index < start || index >= end,
      "data-empty": bucket.count === 0,
      "--share": bucket.count / maxCount,
      onpointerenter: () => hover(bucket.key),
      onclick: () => pick(bucket.key),
    }),
  );
  return h("div.bars", { onpointerleave: () => hover() }, each);
}

/**
 * @param {App} app
 * @param {FacetProfile} facet
 * @param {Bucket[]} buckets
 * @param {Span} span
 * @param {(key: string | undefined, undoGroup?: string) => void} select
 */
function slider(app, { name: field, type, title }, buckets, [start, end], select) {
  const last = buckets.length;
  /** @param {Span} span */
  const keyFor = ([start, end]) => (end - start === last ? undefined : keyOf(buckets, start, end));

  /** @type {(side: string, at: number, moved: (to: number) => Span) => import("../dom.js").VNode} */
  const thumb = (side, at, moved) => {
    /** @param {string} [undoGroup] */
    const release = (undoGroup) => {
      if (dragged?.field !== field) return;
      const key = keyFor(dragged.span);
      dragged = undefined;
      if (key === facetStateOf(app.state, field).select[0]) app.draw();
      else select(key, undoGroup);
    };
    return h("input", {
      key: side,
      type: "range",
      min: 0,
      max: last,
      value: String(at),
      "aria-label": `${title} ${side}`,
      "aria-valuetext": describe(type, keyFor([start, end]) ?? ".."),
      oninput: withControl(({ valueAsNumber }) => {
        dragged = { field, span: moved(valueAsNumber) };
        app.draw();
      }),
      // A drag makes one history entry, and so does a run of arrow keys.
      onpointerup: () => release(),
      onchange: () => release(`slider ${field} ${side}`),
      onblur: () => release(),
    });
  };
  return h(
    "div.slider",
    { "--start": start / last, "--end": end / last, "data-late": start > last - end },
    thumb("from", start, (to) => [Math.min(to, end - 1), end]),
    thumb("to", end, (to) => [start, Math.max(to, start + 1)]),
  );
}

/**
 * Labels a few evenly spaced inner edges, preferring those with the fewest digits.
 * @param {FieldType} type
 * @param {Bucket[]} buckets
 */
function axis(type, buckets) {
  const last = buckets.length;
  const inner = buckets.map((_, index) => index).filter((index) => index / last > 0.04 && index / last < 0.96);
  const minGap = Math.ceil(last / (type === "datetime" ? 4 : 6));
  /** @param {number} index */
  const digits = (index) => {
    const { from } = buckets[index];
    const rest = type === "datetime" ? from.replace(/(-01)+$/, "") : from.replace(/^[-0.]+|0+$|\./g, "");
    return rest === "1" ? 0 : rest.length;
  };
  /** @param {number[]} indexes */
  const meanDigits = (indexes) => indexes.reduce((sum, index) => sum + digits(index), 0) / indexes.length;
  const gaps = Array.from({ length: minGap + 1 }, (_, more) => minGap + more);
  const candidates = gaps.flatMap((gap) => [...Map.groupBy(inner, (index) => index % gap).values()]);
  const [indexes = candidates[0]] = candidates
    .filter((indexes) => indexes.length >= 3)
    .sort((a, b) => meanDigits(a) - meanDigits(b));

  const edges = indexes.map((index) => buckets[index].from);
  const names = ticks(type, edges);
  // A bar that holds a single integer is labelled under its middle.
  const isUnitWidth =
    type === "integer" && buckets.slice(1, -1).every(({ from, to }) => Number(to) - Number(from) === 1);
  const marks = indexes.map((index, at) => h("span", { "--at": (index + (isUnitWidth ? 0.5 : 0)) / last }, names[at]));
  return h("div.axis", { "aria-hidden": true }, marks);
}
