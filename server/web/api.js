// Calls to the coordinator that served the page. Paths are relative, so that a proxy may put it under a prefix.

/** @import {ClusterStatus, CollectionInfo, SearchAnswer, SearchRequest} from "./wire.js" */
/** @import {FieldLabels, SuggestFacetsRequest, SuggestFacetsResponse} from "./wire.js" */

const KEY_ITEM = "culet.key";

/** An error that the API returned, or a call that got no response. */
export class ApiError extends Error {
  /** @param {{code: string, reason: string, message: string}} error */
  constructor({ code, reason, message }) {
    super(message);
    this.code = code;
    this.reason = reason;
  }

  /** Whether the call might succeed with another API key. */
  get isAuthError() {
    return this.code === "UNAUTHENTICATED" || this.reason.startsWith("KEY_");
  }

  /** @param {unknown} thrown */
  static from(thrown) {
    if (thrown instanceof ApiError) return thrown;
    console.error(thrown);
    return new ApiError({ code: "INTERNAL", reason: "PAGE_FAULT", message: String(thrown) });
  }
}

/** The tab's session storage, or nothing if the browser blocks storage. Each reload then asks for the key again. */
function storage() {
  try {
    return sessionStorage;
  } catch {
    return undefined;
  }
}

let key = storage()?.getItem(KEY_ITEM) ?? "";

export function hasKey() {
  return key !== "";
}

/** @param {string} secret An empty string forgets the key. */
export function useKey(secret) {
  key = secret;
  storage()?.setItem(KEY_ITEM, secret);
}

/** @returns {Promise<CollectionInfo[]>} */
export async function listCollections() {
  return (await call("v1/collections", {})).collections;
}

/**
 * @param {string} collection
 * @param {SearchRequest} request
 * @param {AbortSignal} [signal]
 * @returns {Promise<SearchAnswer>}
 */
export function search(collection, request, signal) {
  return call(searchPath(collection), { method: "POST", body: JSON.stringify(request), signal });
}

/**
 * @param {string} collection
 * @param {SuggestFacetsRequest} request
 * @param {AbortSignal} [signal]
 * @returns {Promise<SuggestFacetsResponse>}
 */
export function suggestFacets(collection, request, signal) {
  const path = `v1/collections/${encodeURIComponent(collection)}/suggest-facets`;
  return call(path, { method: "POST", body: JSON.stringify(request), signal });
}

/**
 * @param {string} collection
 * @param {string} field
 * @returns {Promise<FieldLabels>}
 */
export function displayLabels(collection, field) {
  return call(`v1/collections/${encodeURIComponent(collection)}/labels/${encodeURIComponent(field)}`, {});
}

/** @param {string} collection */
export function searchPath(collection) {
  return `v1/collections/${encodeURIComponent(collection)}/search`;
}

/**
 * @param {AbortSignal} signal
 * @returns {Promise<ClusterStatus>}
 */
export function clusterStatus(signal) {
  return call("v1/admin/status", { signal });
}

/**
 * @param {string} path
 * @param {RequestInit} options
 */
async function call(path, options) {
  let response, text;
  try {
    // A header is bytes, and `fetch` takes each character for one.
    const bytes = String.fromCharCode(...new TextEncoder().encode(key));
    response = await fetch(path, { ...options, headers: key ? { authorization: `Bearer ${bytes}` } : {} });
    text = await response.text();
  } catch {
    throw unreachable("The server does not answer. It may have stopped.");
  }
  const json = parse(text);
  if (response.ok && json) return json;
  throw json?.error?.message
    ? new ApiError(json.error)
    : unreachable(`The answer, HTTP ${response.status}, is not Culet's.`);
}

/** @param {string} message */
function unreachable(message) {
  return new ApiError({ code: "UNAVAILABLE", reason: "UNREACHABLE", message });
}

/**
 * Parses JSON, or returns undefined. Integers past 2^53 become bigints if the browser passes source text to revivers.
 * @param {string} text
 */
function parse(text) {
  /** @type {(key: string, value: unknown, context?: {source?: string}) => unknown} */
  const exact = (_, value, { source = "" } = {}) =>
    typeof value === "number" && !Number.isSafeInteger(value) && /^-?\d+$/.test(source) ? BigInt(source) : value;
  try {
    return JSON.parse(text, /\d{16}/.test(text) ? exact : undefined);
  } catch {
    return undefined;
  }
}
