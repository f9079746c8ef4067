// The JSON types of the HTTP API, as far as the page uses them. No browser loads this file.
//
// Each type has the name of its schema in /openapi.json, and tests/clients/test_page_types.py compares the two.

/**
 * @typedef {"text" | "keyword" | "path" | "integer" | "float" | "boolean" | "datetime" | "geo" | "auto"} FieldType
 * @typedef {{type: FieldType, separator?: string, from?: string[], search?: boolean}} Field
 * @typedef {{key: string, id_field?: string}} Variants
 * @typedef {{id_field?: string, generate_ids?: boolean, variants?: Variants, fields: Record<string, Field>}} Schema
 * @typedef {{name: string, schema: Schema}} CollectionInfo
 * @typedef {{names?: Record<string, string>, position?: number}} ValueLabel
 * @typedef {{values: Record<string, ValueLabel>}} FieldLabels
 */

/**
 * @typedef {"year" | "quarter" | "month" | "week" | "day" | "hour"} Calendar
 * @typedef {{from?: string, to?: string}} RangeRequest
 * @typedef {{mode: "on", size: number}} Sampling
 */

/**
 * @typedef {object} FacetRequest
 * @property {string} field
 * @property {number} [depth]
 * @property {boolean} [flat]
 * @property {RangeRequest[]} [ranges]
 * @property {number} [interval]
 * @property {Calendar} [calendar]
 * @property {string[]} [select]
 * @property {string[]} [exclude]
 * @property {"all"} [match]
 * @property {number} [limit]
 * @property {string} [order]
 * @property {number} [min_count]
 * @property {string} [search]
 */

/**
 * @typedef {object} SearchRequest
 * @property {string} [text]
 * @property {boolean} [text_prefix]
 * @property {boolean} [typos]
 * @property {boolean} [relax]
 * @property {string[]} [highlight]
 * @property {string} [filter]
 * @property {Record<string, unknown>} [params]
 * @property {string} [locale]
 * @property {string[]} [sort]
 * @property {number} [limit]
 * @property {number} [offset]
 * @property {boolean} [explain]
 * @property {Sampling} [sampling]
 * @property {FacetRequest[]} facets
 */

/**
 * @typedef {{query?: SearchRequest, max_facets?: number, max_buckets?: number}} SuggestFacetsRequest
 * @typedef {{facets: FacetRequest[]}} SuggestFacetsResponse
 */

/**
 * @typedef {object} FacetValue
 * @property {string} key
 * @property {string} [label]
 * @property {string[]} [parts]
 * @property {number} count
 * @property {boolean} [selected]
 * @property {boolean} [excluded]
 * @property {boolean} [has_more]
 * @property {FacetValue[]} [children]
 */

/**
 * @typedef {{name: string, has_more: boolean, values: FacetValue[]}} FacetAnswer
 * @typedef {string | number} VariantRef
 * @typedef {{start: number, end: number}} TextRange
 * @typedef {{text: string, matches: TextRange[], cut_start: boolean, cut_end: boolean}} Snippet
 * @typedef {{pointer: string, matches: TextRange[], snippet?: Snippet}} Highlight
 */

/**
 * @typedef {object} Hit
 * @property {string} id
 * @property {Record<string, unknown>} document
 * @property {VariantRef[]} [variants]
 * @property {Record<string, Highlight[]>} [highlights]
 */

/**
 * @typedef {object} SearchAnswer
 * @property {number} total
 * @property {number} took_ms
 * @property {string} [matched_text]
 * @property {Hit[]} hits
 * @property {FacetAnswer[]} facets
 * @property {boolean} [stale]
 * @property {Explain} [explain]
 */

/**
 * @typedef {{about: string, ask: string, strategy: string, times: number, matches: number, ms: number}} StepReport
 * @typedef {{shard: number, node: string, segments: number, kernel: string, ms: number, steps: StepReport[]}} ShardReport
 * @typedef {{ms: number, bytes_sent: number, bytes_received: number, shards: ShardReport[]}} RoundReport
 * @typedef {{about: string, choice: string, why: string}} Decision
 * @typedef {{decisions: Decision[], rounds: RoundReport[]}} Explain
 */

/**
 * @typedef {"up" | "down"} MemberState
 * @typedef {"leader" | "follower" | "learner"} Role
 * @typedef {{id: string, address: string, state: MemberState, role: Role}} CoordinatorStatus
 * @typedef {{node: string, state: MemberState, role: Role, documents: number, bytes: number, lag: number}} ReplicaStatus
 * @typedef {{shard: number, leader: string | null, documents: number, replicas: ReplicaStatus[]}} ShardStatus
 * @typedef {{name: string, replicas: number, documents: number, bytes: number, shards: ShardStatus[]}} CollectionStatus
 * @typedef {{name: string, state: string, step: string, done: number, total: number, unit: string}} Task
 * @typedef {{id: number, title: string, state: string, error?: string, tasks: Task[]}} Operation
 */

/**
 * @typedef {object} NodeStatus
 * @property {string} name
 * @property {string} address
 * @property {string} [zone]
 * @property {MemberState} state
 * @property {boolean} drained
 * @property {number} replicas
 * @property {number} leaders
 * @property {number} documents
 * @property {number} bytes
 */

/**
 * @typedef {object} ClusterStatus
 * @property {string[]} problems
 * @property {CoordinatorStatus[]} coordinators
 * @property {NodeStatus[]} nodes
 * @property {CollectionStatus[]} collections
 * @property {Operation[]} operations
 */

export {};
