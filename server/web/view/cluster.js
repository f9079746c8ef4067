// The cluster view: this coordinator's status of the members, the replicas and the running operations.

import { h } from "../dom.js";
import { bytes, count, pluralize } from "../format.js";
import { icon } from "./icon.js";

/** @import {ClusterStatus, CollectionStatus, CoordinatorStatus, NodeStatus, Operation, ShardStatus} from "../wire.js" */

/**
 * @param {ClusterStatus} status
 * @param {boolean} isOutdated
 */
export function clusterView({ problems, coordinators, nodes, collections, operations }, isOutdated) {
  const shards = collections.reduce((sum, collection) => sum + collection.shards.length, 0);
  const size = [
    pluralize(nodes.length, "node"),
    pluralize(collections.length, "collection"),
    pluralize(shards, "shard"),
  ];
  const health = problems.length > 0 ? pluralize(problems.length, "problem") : "All is well";
  /** @type {(title: string, kind: string, items: import("../dom.js").VNode[], none: string) => import("../dom.js").VNode} */
  const section = (title, kind, items, none) => {
    const content = items.length > 0 ? h(`div.${kind}`, {}, items) : h("p.none", {}, none);
    return h("section", { key: title, "aria-label": title }, h("h2", {}, title), content);
  };
  const problemItems = problems.map((problem) => h("li", {}, problem));
  const placements = collections.map((collection) => placement(collection, nodes));
  const healthDot = dot(problems.length > 0 ? "down" : "up");
  return h(
    "div.cluster",
    { inert: isOutdated },
    h("p.total", { role: "status" }, healthDot, h("strong", {}, health), ` ${size.join(" · ")}`),
    problems.length > 0 && h("div.banner", {}, icon("warning"), h("ul", {}, problemItems)),
    section("Nodes", "members", nodes.map(node), "No node has joined yet."),
    section("Under way", "stack", operations.map(operation), "Nothing is being moved or rebuilt."),
    section("Shards", "placements", placements, "There are no collections yet."),

    section("Coordinators", "members", coordinators.map(coordinator), ""),
  );
}

/** @param {"up" | "down"} state */
function dot(state) {
  return h("span.dot", { "data-state": state, "aria-hidden": true });
}

/** @param {NodeStatus} node */
function node({ name, address, zone, state, drained, replicas, leaders, documents, bytes: size }) {
  const figures = {
    Replicas: count(replicas),
    Leaders: count(leaders),
    Documents: count(documents),
    "On disk": bytes(size),
  };
  const terms = Object.entries(figures).map(([term, figure]) => h("div", {}, h("dt", {}, term), h("dd", {}, figure)));
  const badge = drained && h("span.badge", {}, "drained");
  return h(
    "article.card.member",
    { key: name, "aria-label": name },
    h("header", {}, dot(state), h("h3", {}, name), badge, h("span.state", { "data-state": state }, state)),
    h("p", {}, address, zone && ` · ${zone}`),
    h("dl", {}, terms),
  );
}

/** @param {CoordinatorStatus} coordinator */
function coordinator({ id, address, state, role }) {
  const status = h("span.state", { "data-state": state }, state === "up" ? role : state);
  const header = h("header", {}, dot(state), h("h3", {}, address), status);
  return h("article.card.member", { key: id, "aria-label": address }, header);
}

/**
 * A row for each node, and a column for each shard.
 * @param {CollectionStatus} collection
 * @param {NodeStatus[]} nodes
 */
function placement({ name, replicas, documents, bytes: size, shards }, nodes) {
  const replicaNodes = shards.flatMap((shard) => shard.replicas.map((replica) => replica.node));
  const rows = [...new Set([...nodes.map((node) => node.name), ...replicaNodes])].map((node) => {
    const cells = shards.map((shard) => h("td", {}, replica(shard, node)));
    return h("tr", { key: node }, h("th", { scope: "row" }, node), cells);
  });
  const heads = shards.map(({ shard, leader }) =>
    h("th", { scope: "col" }, `Shard ${shard}`, leader === null && h("small.fault", {}, "no leader")),
  );
  const facts = [pluralize(documents, "document"), bytes(size), `${pluralize(replicas, "replica")} of each shard`];
  return h(
    "article.card.placement",
    { key: name, "aria-label": name },
    h("header", {}, h("h3", {}, name), h("p", {}, facts.join(" · "))),
    h("div.scroll", { tabindex: 0 }, h("table", {}, h("thead", {}, h("tr", {}, h("td"), heads)), h("tbody", {}, rows))),
  );
}

/**
 * @param {ShardStatus} shard
 * @param {string} node
 */
function replica(shard, node) {
  const found = shard.replicas.find((replica) => replica.node === node);
  if (!found) return h("span.replica");
  const part = found.state === "up" ? found.role : "down";
  const title = `${pluralize(found.documents, "document")}, ${bytes(found.bytes)}`;
  const lag = found.lag > 0 && h("small", {}, `${count(found.lag)} behind`);
  return h("span.replica", { "data-part": part, title }, part, lag);
}

/** @param {Operation} operation */
function operation({ id, title, state, error, tasks }) {
  const items = tasks.map(({ name, state, step, done, total, unit }) => {
    const amount = unit === "bytes" ? bytes : count;
    const share = state === "done" ? 1 : Math.min(1, done / (total || 1));
    return h(
      "li",
      { key: name, "data-state": state },
      h("span", {}, name),
      h("span.meter", {
        role: "progressbar",
        "aria-label": name,
        "aria-valuenow": Math.round(100 * share),
        "--share": share,
      }),
      h("small", {}, step || state, state === "running" && total > 0 && ` · ${amount(done)} of ${amount(total)}`),
    );
  });
  const done = tasks.filter((task) => task.state === "done").length;
  return h(
    "article.card.operation",
    { key: id },
    h("header", {}, h("h3", {}, title), h("p", {}, `#${id} · ${state} · ${done} of ${tasks.length} done`)),
    error && h("p.fault", {}, error),
    h("ul", {}, items),
  );
}
