// Formats numbers and names for display, always in English.

const COUNT = new Intl.NumberFormat("en");
// A year gets no comma.
const EXACT = new Intl.NumberFormat("en", { useGrouping: "min2", maximumSignificantDigits: 21 });
const COMPACT = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 4 });
const PRICE = new Intl.NumberFormat("en", { minimumFractionDigits: 2, maximumFractionDigits: 4 });
const ROUGH = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });

/** @param {number} number */
export function count(number) {
  return COUNT.format(number);
}

/**
 * @param {number} number
 * @param {string} noun
 */
export function pluralize(number, noun) {
  return `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
}

/** @param {number | bigint} number */
export function exact(number) {
  const size = Math.abs(Number(number));
  return size >= 1e21 || (size > 0 && size < 1e-6) ? String(number) : EXACT.format(number).replace("-", "−");
}

/**
 * Short labels for an axis. Thousands become `K` only if some number has five digits, so that years are not shortened.
 * @param {number[]} numbers
 */
export function compact(numbers) {
  const isLarge = numbers.some((number) => Math.abs(number) >= 1e4);
  return numbers.map((number) => {
    if (Math.abs(number) >= 1e15) return number.toExponential(1);
    return isLarge && Math.abs(number) >= 1000 ? COMPACT.format(number).replace("-", "−") : exact(number);
  });
}

/**
 * One format for all of a column's numbers, so that their digits line up.
 * @param {number[]} numbers
 * @returns {(number: number) => string}
 */
export function aligned(numbers) {
  if (numbers.some((number) => /e|\.\d{7}/.test(String(number)))) return exact;
  const format = new Intl.NumberFormat("en", {
    useGrouping: numbers.some((number) => Math.abs(number) >= 1e4),
    minimumFractionDigits: Math.max(0, ...numbers.map((number) => String(number).split(".")[1]?.length ?? 0)),
  });
  return (number) => format.format(number).replace("-", "−");
}

/** @param {number | string} amount Text, such as `15 USD`, is left as it is. */
export function price(amount) {
  return typeof amount === "number" ? PRICE.format(amount) : amount;
}

/** @param {number} ms */
export function duration(ms) {
  return ms >= 1000 ? `${ROUGH.format(ms / 1000)} s` : `${ms.toFixed(ms < 1 ? 2 : ms < 100 ? 1 : 0)} ms`;
}

/** @param {number} number */
export function bytes(number) {
  const units = ["B", "KiB", "MiB", "GiB", "TiB"];
  const power = Math.min(Math.floor(Math.log2(Math.max(number, 1)) / 10), units.length - 1);
  return `${ROUGH.format(number / 1024 ** power)} ${units[power]}`;
}

/**
 * A field's name as a heading: `Ships from` for `ships_from`.
 * @param {string} field
 */
export function heading(field) {
  return (
    field
      .replaceAll("_", " ")
      .trim()
      .replace(/^./u, (first) => first.toUpperCase()) || field
  );
}

/** @param {unknown[]} parts The parts of a path. */
export function breadcrumb(parts) {
  return parts.join(" › ");
}
