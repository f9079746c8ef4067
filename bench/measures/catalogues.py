"""Products with variants, and with sparse attributes."""

import os
import re
from dataclasses import replace
from pathlib import Path
from urllib.request import urlopen

from bench import products, shop
from bench.index import Facts, kept
from bench.peers import opensearch
from bench.products import VARIANT_FIELDS
from bench.report import Check, Report, Table, percent
from bench.server import Json, Server, serve
from bench.setting import Setting, note
from bench.workload import QUERIES, Query, require_agreement

SELECTIONS = {
    "common": {"color": ["black", "blue"], "size": ["s0", "s2"]},
    "middling": {"color": ["red"], "size": ["s3"]},
    "rare": {"color": ["teal"], "size": ["s31"]},
}


def variants(setting: Setting) -> Report:
    """The panel over products with five variants each, with a colour and a size selected, on one core"""
    fields = {name: shop.FIELDS[name] for name in ("title", "condition", "brand", "category", "tags")}
    fields |= {f"variants.{name}": shop.FIELDS[name] for name in VARIANT_FIELDS}
    schema = {"variants": {"key": "variants", "id_field": "sku"}, "fields": fields}
    folder = _loaded(setting.folder / "culet-variants", schema, products.with_variants(setting))
    queries = [replace(QUERIES["panel_all"], name=name, select=select) for name, select in SELECTIONS.items()]

    theirs = {}
    with serve(folder, cores=1) as grouped, shop.reading(setting) as flat:
        grouped.settle(quiet_s=1)

        def turn() -> list[tuple[float, float]]:
            pairs = (((grouped, _request(query)), (flat, shop.request(query))) for query in queries)
            return [(a.time(x, setting.seconds).ms, b.time(y, setting.seconds).ms) for (a, x), (b, y) in pairs]

        before = turn()
        if "OPENSEARCH_HOME" in os.environ:
            with opensearch.reading(setting) as peer:
                theirs = {query.name: peer.time(query, setting.seconds) for query in queries}
        else:
            note("OpenSearch is left out, since OPENSEARCH_HOME is not set")
        after = turn()
        answers = [shop.answer(query, grouped.send("POST", "/search", _request(query)).body) for query in queries]

    table = Table(["Median ms", "Products that match", "Culet", "Culet, flat documents", "OpenSearch"], [])
    slowdowns, leads = [], []
    for query, answer, first, second in zip(queries, answers, before, after, strict=True):
        ours, ours_flat = ((a + b) / 2 for a, b in zip(first, second, strict=True))
        slowdowns.append(ours / ours_flat)
        peer_ms, peer_answer = theirs.get(query.name, (None, answer))
        require_agreement(query.name, {"Culet": answer, "OpenSearch": peer_answer})
        leads += [peer_ms / ours] if peer_ms else []
        table.rows.append([query.name, percent(answer["hits"] * 5 / setting.docs), ours, ours_flat, peer_ms])
    checks = [Check("Time with variants / time over flat documents, at worst", max(slowdowns), "at most", 2, "×")]
    checks += [Check("Lead on OpenSearch, at worst", min(leads), "at least", 20, "×")] if leads else []
    return Report(checks, [table], ["All answers agree."] if leads else [])


def attributes(setting: Setting) -> Report:
    """Ten values a document out of 10,000 attributes, over a tenth of the documents, on one core"""
    setting = setting.tenth()
    schema = {"fields": {"category": {"type": "keyword"}, "specs.*": {"type": "auto"}}}
    folder = _loaded(setting.folder / "culet-attributes", schema, products.with_attributes(setting))
    table = Table(["Median ms", "Matches", "`top_fields: 8`", "Those eight by name", "The first search"], [])
    ratios = []
    with serve(folder, cores=1) as server:
        server.settle(quiet_s=1)
        at_start = _replica_bytes(server)
        for test in ("", "category = c0", "category IN (c3, c4, c5)", "category = c99"):
            pattern = {"filter": test, "limit": 0, "facets": [{"field": "specs.*", "top_fields": 8}]}
            first = server.send("POST", "/search", pattern)
            named = pattern | {"facets": [{"field": facet["name"]} for facet in first.body["facets"]]}
            expanded, explicit = server.race([pattern, named], 2 * setting.seconds)
            values = [[facet["values"] for facet in reply.body["facets"]] for reply in (expanded, explicit)]
            if values[0] != values[1] or len(values[0]) != 8:
                raise RuntimeError(f"{test}: the pattern gives other values than its attributes do")
            ratios.append(expanded.ms / explicit.ms)
            matches = percent(first.body["total"] / setting.docs)
            table.rows.append([test or "no filter", matches, expanded.ms, explicit.ms, first.ms])
        for start in range(0, products.ATTRIBUTES, 100):
            facets = [{"field": f"specs.a{number}"} for number in range(start, start + 100)]
            server.send("POST", "/search", {"limit": 0, "facets": facets})
        server.settle(quiet_s=3)
        in_use, process = _replica_bytes(server), server.memory_bytes()
    checks = [
        Check("Memory of a document, after a start", at_start / setting.docs, "at most", 200, " bytes"),
        Check("The same after every attribute was counted", in_use / setting.docs, "at most", 200, " bytes"),
        Check("Time of `top_fields: 8` / time of those eight, at worst", max(ratios), "at most", 2, "×"),
    ]
    return Report(checks, [table], [f"The whole process then holds {process / setting.docs:.0f} bytes a document."])


def _loaded(folder: Path, schema: Json, source: Path) -> Path:
    def build(folder: Path) -> Facts:
        with serve(folder, cores=2) as server:
            server.send("PUT", body={"shards": 4, "replicas": 1} | schema)
            seconds = server.load(source)
            server.settle()
            return {"load_s": seconds}

    return kept(folder, build).folder


def _request(query: Query) -> Json:
    request = shop.request(query)
    for facet in request["facets"]:
        if facet["field"] in VARIANT_FIELDS:
            facet["field"] = f"variants.{facet['field']}"
    return request


def _replica_bytes(server: Server) -> float:
    with urlopen(f"http://{server.address}/metrics") as metrics:
        return sum(map(float, re.findall(r"culet_replica_memory_bytes{\S* (\S+)", metrics.read().decode())))
