// The main loop: each change of state is written to the URL, sent to the server as a search, and drawn.

import { clusterStatus, ApiError, listCollections, search } from "./api.js";
import { AttributeChooser } from "./facets/attributes.js";
import { loadLabels } from "./facets/labels.js";
import { profile } from "./facets/profile.js";
import { countedFields, requestFor } from "./request.js";
import { fromQuery, withCanonicalKeys, toQuery } from "./state.js";

/** @import {ClusterStatus, CollectionInfo, SearchAnswer, SearchRequest} from "./wire.js" */
/** @import {Labels} from "./facets/labels.js" */
/** @import {CollectionProfile} from "./facets/profile.js" */
/** @import {PageState} from "./state.js" */

/**
 * A completed search, which stays on the screen until the next one completes.
 * @typedef {{state: PageState, profile: CollectionProfile, request: SearchRequest, answer: SearchAnswer}} SearchResult
 */

const DEBOUNCE_MS = 80;
const POLL_MS = 1500;

export class App {
  state = fromQuery(location.search);
  isBusy = true;
  /** @type {CollectionInfo[] | undefined} */
  collections;
  /** @type {SearchResult | undefined} */
  result;
  /** @type {ClusterStatus | undefined} */
  cluster;
  /** @type {ApiError | undefined} */
  error;
  /** The server's message, once it has denied `explain` to this API key. */
  explainDenied = "";

  /** @type {Map<string, Promise<CollectionProfile>>} */
  #profiles = new Map();
  /** @type {WeakMap<CollectionProfile, {attributes: AttributeChooser, labels: Map<string, Promise<Labels>>}>} */
  #caches = new WeakMap();
  /** Aborts the requests for the current state. Only those requests may change the screen. */
  #currentRequest = new AbortController();
  /** The `undoGroup` of the last change. */
  #undoGroup = "";

  /** @param {(app: App) => void} draw */
  constructor(draw) {
    this.draw = () => draw(this);
  }

  /**
   * @param {PageState} state
   * @param {string} [undoGroup] Consecutive changes with the same group, such as keystrokes, share one history entry.
   */
  navigate(state, undoGroup = "") {
    if (undoGroup && undoGroup === this.#undoGroup) history.replaceState(null, "", toQuery(state));
    else history.pushState(null, "", toQuery(state));
    this.#undoGroup = undoGroup;
    this.#setState(state, undoGroup ? DEBOUNCE_MS : 0);
  }

  /** Shows the state that the URL describes. */
  loadFromUrl() {
    this.#undoGroup = "";
    this.#setState(fromQuery(location.search), 0);
  }

  /** Drops all cached data and reloads, for when the API key or the collections may have changed. */
  restart() {
    this.#profiles.clear();
    this.collections = this.result = this.cluster = this.error = undefined;
    this.explainDenied = "";
    this.loadFromUrl();
  }

  /**
   * @param {PageState} state
   * @param {number} delayMs
   */
  #setState(state, delayMs) {
    if (state.view !== this.state.view) this.cluster = this.error = undefined;
    if (state.collection && state.collection !== this.state.collection) this.result = this.error = undefined;
    this.state = state;
    this.isBusy = true;
    this.#currentRequest.abort();
    const { signal } = (this.#currentRequest = new AbortController());
    setTimeout(() => this.#load(signal), delayMs);
    this.draw();
  }

  /** @param {AbortSignal} signal */
  async #load(signal) {
    if (signal.aborted) return;
    let error;
    try {
      await (this.state.view === "cluster" ? this.#loadClusterStatus(signal) : this.#search(signal));
    } catch (thrown) {
      if (!signal.aborted) error = ApiError.from(thrown);
    }
    if (signal.aborted) return;
    this.error = error;
    this.isBusy = false;
    this.draw();
    if (this.state.view === "cluster" && !error?.isAuthError) setTimeout(() => this.#load(signal), POLL_MS);
  }

  /** @param {AbortSignal} signal */
  async #loadClusterStatus(signal) {
    if (document.hidden && this.cluster) return;
    const status = await clusterStatus(signal);
    signal.throwIfAborted();
    this.cluster = status;
  }

  /** @param {AbortSignal} signal */
  async #search(signal) {
    const collections = this.collections ?? (await listCollections());
    signal.throwIfAborted();
    this.collections = collections;
    const name = this.state.collection || collections[0]?.name;
    const collection = collections.find((collection) => collection.name === name);
    if (!collection) return;

    const state = { ...this.state, collection: name };
    const profile = await this.#withAttributesAndLabels(await this.#profile(collection), state, signal);
    const request = requestFor({ ...state, explain: state.explain && !this.explainDenied }, profile);
    const answer = await search(name, request, signal).catch((/** @type {ApiError} */ error) => {
      // A key with a filter may search, but may not use `explain`.
      if (!request.explain || error.reason !== "KEY_OUT_OF_REACH") throw error;
      this.explainDenied = error.message;
      delete request.explain;
      return search(name, request, signal);
    });
    signal.throwIfAborted();
    this.state = withCanonicalKeys(state, answer.facets);
    this.result = { state: this.state, profile, request, answer };
    history.replaceState(null, "", toQuery(this.state));
  }

  /**
   * Adds the attributes that suit the state's hits to a profile, and the display labels of the facets that are shown.
   * @param {CollectionProfile} declared
   * @param {PageState} state
   * @param {AbortSignal} signal
   * @returns {Promise<CollectionProfile>}
   */
  async #withAttributesAndLabels(declared, state, signal) {
    const cache = this.#caches.get(declared) ?? { attributes: new AttributeChooser(), labels: new Map() };
    this.#caches.set(declared, cache);
    const facets = new Map(declared.facets);
    for (const facet of await cache.attributes.choose(declared, state, signal)) facets.set(facet.name, facet);
    const profile = { ...declared, facets };
    const loading = countedFields(state, profile).map(async (field) => {
      const facet = facets.get(field);
      if (!facet || facet.shape === "histogram") return;
      if (!cache.labels.has(field)) cache.labels.set(field, loadLabels(declared.collection.name, field));
      facets.set(field, { ...facet, labels: await cache.labels.get(field) });
    });
    await Promise.all(loading);
    return profile;
  }

  /** @param {CollectionInfo} collection */
  async #profile(collection) {
    const pending = this.#profiles.get(collection.name) ?? profile(collection);
    this.#profiles.set(collection.name, pending);
    let isCacheable = false;
    try {
      const found = await pending;
      isCacheable = found.total > 0;
      return found;
    } finally {
      if (!isCacheable) this.#profiles.delete(collection.name);
    }
  }
}
