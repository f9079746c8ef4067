import { h } from "../dom.js";

/** SVG paths, to be stroked in a 16 × 16 view box. */
const PATHS = {
  search: "M7 2.5a4.5 4.5 0 1 0 0 9 4.5 4.5 0 0 0 0-9zM10.4 10.4 14 14",
  filter: "M2 3h12L9.5 8.5V13l-3-1.5v-3z",
  close: "M4 4l8 8M12 4l-8 8",
  exclude: "M8 2.5a5.5 5.5 0 1 0 0 11 5.5 5.5 0 0 0 0-11zM4.2 11.8l7.6-7.6",
  next: "M6 3.5 10.5 8 6 12.5",
  previous: "M10 3.5 5.5 8l4.5 4.5",
  up: "M8 13V3M4 7l4-4 4 4",
  down: "M8 3v10M4 9l4 4 4-4",
  facets: "M2.5 4h11M2.5 8h7M2.5 12h4",
  plan: "M9 1.5 3.5 9H8l-1 5.5L12.5 7H8z",
  code: "M5 4.5 1.5 8 5 11.5M11 4.5 14.5 8 11 11.5M9.2 3 6.8 13",
  key: "M5 8a3 3 0 1 0 0 6 3 3 0 0 0 0-6zM7.2 8.8 13.5 2.5M11.5 4.5l2 2",
  cards: "M2.5 2.5H7V7H2.5zM9 2.5h4.5V7H9zM2.5 9H7v4.5H2.5zM9 9h4.5v4.5H9z",
  table: "M2 3h12v10H2zM2 6.5h12M2 9.75h12M6 6.5V13",
  picture: "M2 3h12v10H2zM2 11l3.5-3.5 3 3 2-2L14 12M10.5 5.75v.01",
  warning: "M8 2 1.5 13.5h13zM8 6.5v3M8 11.5v.01",
  empty: "M2 9l2-5.5h8L14 9v4H2zM2 9h3.5l1 1.5h3l1-1.5H14",
};

/** @typedef {keyof typeof PATHS} IconName */

/** @param {IconName} name */
export function icon(name) {
  return h("svg.icon", { viewBox: "0 0 16 16", "aria-hidden": true }, h("path", { d: PATHS[name] }));
}

/**
 * A button with an icon and no text.
 * @param {IconName} name
 * @param {string} label
 * @param {import("../dom.js").Props} props
 */
export function iconButton(name, label, props) {
  return h("button.glyph", { type: "button", title: label, "aria-label": label, ...props }, icon(name));
}
