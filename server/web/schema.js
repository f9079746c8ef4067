// What a collection's schema says about a field's name: whether it is a pattern, an attribute or a variant field.

import { heading } from "./format.js";

/** @import {Schema} from "./wire.js" */

/**
 * @param {Schema} schema
 * @param {string} name
 */
function isDeclared({ fields }, name) {
  return Object.hasOwn(fields, name);
}

/**
 * Whether this is a pattern of the schema, such as `specs.*`.
 * @param {Schema} schema
 * @param {string} name
 */
export function isPattern(schema, name) {
  return /(^|\.)\*$/.test(name) && isDeclared(schema, name) && !schema.fields[name].from?.length;
}

/**
 * The longest pattern that an attribute's name fits. Nothing for any other name.
 * @param {Schema} schema
 * @param {string} name
 */
export function patternOf(schema, name) {
  if (isDeclared(schema, name)) return undefined;
  return Object.keys(schema.fields)
    .filter((pattern) => isPattern(schema, pattern) && name.startsWith(pattern.slice(0, -1)))
    .sort((a, b) => b.length - a.length)[0];
}

/**
 * The key that a variant field reads in each variant: `size` for `variants.size`. Nothing for a product's field.
 * @param {Schema} schema
 * @param {string} name
 */
export function variantKeyOf(schema, name) {
  const key = schema.fields[name]?.from?.[0] ?? name;
  const prefix = schema.variants && `${schema.variants.key}.`;
  return prefix && key.startsWith(prefix) ? key.slice(prefix.length) : undefined;
}

/**
 * Whether this is a text field of the product, by which hits can be sorted.
 * @param {Schema} schema
 * @param {string} name
 */
export function isSortableText(schema, name) {
  return schema.fields[name]?.type === "text" && !isPattern(schema, name) && !variantKeyOf(schema, name);
}

/**
 * The variant field that has a product field's name, such as `variants.price` for `price`.
 * @param {Schema} schema
 * @param {string} name
 */
export function variantFieldOf(schema, name) {
  const inVariants = schema.variants && `${schema.variants.key}.${name}`;
  return inVariants && isDeclared(schema, inVariants) ? inVariants : undefined;
}

/**
 * A field's heading, without the prefix of its pattern or of the variants, unless another field has that name.
 * @param {Schema} schema
 * @param {string} name
 */
export function titleOf(schema, name) {
  if (variantFieldOf(schema, name)) return `${heading(name)} (product)`;
  const pattern = patternOf(schema, name);
  const short = pattern ? name.slice(pattern.length - 1) : variantKeyOf(schema, name);
  if (!short || (schema.fields[name]?.from?.[0] && !name.endsWith(`.${short}`))) return heading(name);
  return heading(pattern && (isDeclared(schema, short) || variantFieldOf(schema, short)) ? name : short);
}
