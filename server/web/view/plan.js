// The output of `explain`: the coordinator's decisions, its rounds, and each shard's work.

import { h } from "../dom.js";
import { bytes, count, pluralize, duration } from "../format.js";

/** @import {App} from "../app.js" */
/** @import {RoundReport, SearchAnswer, ShardReport} from "../wire.js" */

/**
 * @param {App} app
 * @param {SearchAnswer} answer
 */
export function plan(app, { explain }) {
  const decisions = explain?.decisions.map(({ about, choice, why }) =>
    h("li", {}, h("strong", {}, about), " ", h("span.tag", {}, choice), " ", why),
  );
  return h(
    "section.card.plan",
    { "aria-label": "Plan" },
    h("h2", {}, "Plan"),
    explain ? [h("ul", {}, decisions), explain.rounds.map(round)] : h("p.none", {}, app.explainDenied || "Asking…"),
  );
}

/**
 * @param {RoundReport} round
 * @param {number} index
 */
function round({ ms, bytes_sent: sent, bytes_received: received, shards }, index) {
  const cost = `${duration(ms)} · ${bytes(sent)} sent · ${bytes(received)} received`;
  const reports = shards.map((report, at) => shard(report, ms, index + at === 0));
  return h("div.round", {}, h("h3", {}, `Round ${index + 1} `, h("small", {}, cost)), reports);
}

/**
 * @param {ShardReport} report
 * @param {number} roundMs
 * @param {boolean} startsOpen
 */
function shard({ shard, node, segments, kernel, ms, steps }, roundMs, startsOpen) {
  const head = ["For", "Asked", "Strategy", "Matches", "Time"].map((name, at) =>
    h("th", { scope: "col", "data-kind": at >= 3 && "number" }, name),
  );
  const rows = steps.map((step) =>
    h(
      "tr",
      {},
      h("td", {}, step.about),
      h("td", {}, step.ask, step.times > 1 && h("small", {}, ` × ${count(step.times)}`)),
      h("td", {}, step.strategy && h("span.tag", {}, step.strategy)),
      h("td", { "data-kind": "number" }, count(step.matches)),
      h("td", { "data-kind": "number" }, duration(step.ms)),
    ),
  );
  return h(
    "details",
    { key: shard, open: startsOpen },
    h(
      "summary",
      {},
      h("span", {}, `Shard ${shard} `, h("small", {}, `on ${node} · ${pluralize(segments, "segment")} · ${kernel}`)),
      h("span.meter", { "--share": Math.min(1, ms / (roundMs || 1)) }),
      h("span.count", {}, duration(ms)),
    ),
    h("div.scroll", {}, h("table", {}, h("thead", {}, h("tr", {}, head)), h("tbody", {}, rows))),
  );
}
