// Reads a hit as a product: its name, brand, picture, prices and matching variants. A schema does not say which key is
// which, so the keys' names decide.

import { variantKeyOf } from "./schema.js";

/** @import {Hit, Schema} from "./wire.js" */

/**
 * @typedef {Record<string, unknown>} JsonObject
 * @typedef {{field: string, values: string[]}} Option The values of a variant field in the matching variants.
 */

/**
 * @typedef {object} Product
 * @property {string} name
 * @property {string} brand
 * @property {URL | undefined} picture
 * @property {(number | string)[]} prices The lowest and the highest, or one if they are the same.
 * @property {JsonObject[]} variants Those that match.
 * @property {number} variantCount
 * @property {Option[]} options
 */

const NAME_KEY = /^(product.?)?(title|name)$/i;
const BRAND_KEY = /^(brand|vendor|manufacturer)$/i;
const PRICE_KEY = /^(variant.?)?price$/i;
const PICTURE_KEY = /image|picture|photo|thumb|(\b|_)img|cover|poster/i;
const PICTURE_FILE = /\.(avif|gif|jpe?g|png|svg|webp)$/i;
const OPTION_KEY = /^(size|colou?r)$/i;
const CODE_KEY = /(^|[\W_])(id|sku|barcode|gtin|ean|upc|mpn|link|url|title|name)$/i;
const MAX_OPTIONS = 3;

/**
 * @param {Schema} schema
 * @param {Hit} hit
 * @returns {Product}
 */
export function productOf(schema, hit) {
  const all = variantsOf(schema, hit);
  const variants = matchingVariants(schema, hit);
  const own = Object.fromEntries(Object.entries(hit.document).filter(([key]) => key !== schema.variants?.key));
  const texts = Object.keys(schema.fields).filter((name) => schema.fields[name].type === "text");
  const name = [valueOf(own, NAME_KEY), ...texts.map((key) => own[key]), hit.id].find(isText);
  const brand = valueOf(own, BRAND_KEY);
  return {
    name: name ?? "",
    brand: isText(brand) ? brand : "",
    picture: [variants[0], own, ...variants, ...all].map((object) => pictureIn(object)).find(Boolean),
    prices: [variants, [own]].map(priceRange).find((prices) => prices.length > 0) ?? [],
    variants,
    variantCount: all.length,
    options: optionsOf(schema, all, variants),
  };
}

/**
 * @param {Schema} schema
 * @param {Hit} hit
 * @returns {JsonObject[]}
 */
function variantsOf({ variants }, { document }) {
  return /** @type {JsonObject[]} */ (variants ? [document[variants.key] ?? []].flat() : []);
}

/**
 * A hit names a matching variant by its id, or by its position if the id is missing or repeated.
 * @param {Schema} schema
 * @param {Hit} hit
 */
export function matchingVariants(schema, hit) {
  const [named, idKey] = [new Set(hit.variants), schema.variants?.id_field ?? "id"];
  /** @param {unknown} id */
  const isNamed = (id) => id !== undefined && id !== null && named.has(String(id));
  return variantsOf(schema, hit).filter((variant, position) => named.has(position) || isNamed(variant[idKey]));
}

/**
 * @param {JsonObject} object
 * @param {RegExp} key
 */
function valueOf(object, key) {
  return Object.entries(object).find(([name]) => key.test(name))?.[1];
}

/**
 * @param {unknown} value
 * @returns {value is string}
 */
function isText(value) {
  return typeof value === "string" && value.trim() !== "";
}

/**
 * The first picture in a JSON value: a `data:image` URL, or an http(s) URL whose key or file name says that it is one.
 * @param {unknown} value
 * @param {boolean} [hasPictureKey]
 * @returns {URL | undefined}
 */
export function pictureIn(value, hasPictureKey = false) {
  if (typeof value === "object" && value !== null) {
    const members = Object.entries(value);
    // A picture under a key that says so comes before a link that only ends like one.
    members.sort(([a], [b]) => Number(PICTURE_KEY.test(b)) - Number(PICTURE_KEY.test(a)));
    for (const [key, member] of members) {
      const picture = pictureIn(member, hasPictureKey || PICTURE_KEY.test(key));
      if (picture) return picture;
    }
  }
  if (typeof value !== "string" || !/^(https?:\/\/|data:image\/)/i.test(value)) return undefined;
  // A cell may list several links.
  const text = /^data/i.test(value) ? value : value.split(/[\s,;|]+(?=https?:\/\/)/i)[0];
  const url = URL.canParse(text) ? new URL(text) : undefined;
  return url && (url.protocol === "data:" || hasPictureKey || PICTURE_FILE.test(url.pathname)) ? url : undefined;
}

/**
 * A price may be text, such as `15.00 USD`, and is then shown as it is.
 * @param {JsonObject[]} objects
 */
function priceRange(objects) {
  const prices = objects
    .map((object) => valueOf(object, PRICE_KEY))
    .filter((price) => typeof price === "number" || isText(price))
    .sort((a, b) => Number.parseFloat(String(a)) - Number.parseFloat(String(b)));
  return [...new Set([...prices.slice(0, 1), ...prices.slice(-1)])];
}

/**
 * The variant fields that a buyer chooses by: size, colour, and other keywords in which the product's variants differ.
 * @param {Schema} schema
 * @param {JsonObject[]} all
 * @param {JsonObject[]} matching
 * @returns {Option[]}
 */
function optionsOf(schema, all, matching) {
  const options = Object.entries(schema.fields).flatMap(([field, { type }]) => {
    const key = variantKeyOf(schema, field);
    if (!key || type !== "keyword" || key === schema.variants?.id_field) return [];
    if (CODE_KEY.test(key) || PICTURE_KEY.test(key)) return [];
    /** @param {JsonObject[]} variants */
    const valuesIn = (variants) => [
      ...new Set(
        variants
          .flatMap((variant) => variant[key] ?? [])
          .filter((value) => value !== "")
          .map(String),
      ),
    ];
    const [isUsual, values] = [OPTION_KEY.test(key), valuesIn(matching)];
    return values.length > 0 && (isUsual || valuesIn(all).length > 1) ? [{ field, values, isUsual }] : [];
  });
  return options.sort((a, b) => Number(b.isUsual) - Number(a.isUsual)).slice(0, MAX_OPTIONS);
}
