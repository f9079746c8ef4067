"""OpenSearch on loopback, with variants as `nested` documents that `reverse_nested` counts by product."""

import json
import os
import re
import shutil
import statistics
import subprocess
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from http.client import HTTPConnection
from itertools import chain
from pathlib import Path

from bench import products
from bench.index import Facts, kept
from bench.products import VARIANT_FIELDS
from bench.server import Json, pinned
from bench.setting import Setting
from bench.timing import repeat
from bench.workload import Answer, Facet, Filter, Query, ranked

KEYWORD = {"type": "keyword"}
INDEX = {
    "settings": {
        "number_of_shards": 1,
        "number_of_replicas": 0,
        "refresh_interval": -1,
        "translog.durability": "async",
        "queries.cache.enabled": False,
        "requests.cache.enable": False,
    },
    "mappings": {
        "dynamic": False,
        "_source": {"enabled": False},
        "properties": {
            **dict.fromkeys(("condition", "brand", "tags"), KEYWORD),
            "cat1": KEYWORD,
            "variants": {
                "type": "nested",
                "properties": {**dict.fromkeys(("in_stock", "color", "size"), KEYWORD), "price": {"type": "double"}},
            },
        },
    },
}
SETTINGS = """
network.host: 127.0.0.1
http.port: 0
transport.port: 0
discovery.type: single-node
node.portsfile: true
cluster.routing.allocation.disk.threshold_enabled: false
indices.memory.index_buffer_size: 40%
search.concurrent_segment_search.mode: none
"""
BULK_BYTES = 4 << 20


@dataclass(frozen=True)
class OpenSearch:
    address: str

    def send(self, method: str, route: str, body: Json | bytes = b"") -> Json:
        with closing(HTTPConnection(self.address, timeout=3600)) as http:
            sent = body if isinstance(body, bytes) else json.dumps(body).encode()
            http.request(method, route, sent, {"content-type": "application/json"})
            response = http.getresponse()
            answer: Json = json.loads(response.read())
        if response.status >= 300 or answer.get("errors"):
            raise RuntimeError(f"{method} {route}: {response.status} {str(answer)[:500]}")
        return answer

    def time(self, query: Query, seconds: float) -> tuple[float, Answer]:
        """The median ms of the query's searches, one for each set of selections, and their answer."""
        answer: Answer = {}

        def run() -> float:
            start = time.perf_counter()
            for tests, facets in query.passes():
                found = self.send("POST", "/shop/_search", _search(tests, facets))
                answer.setdefault("hits", found["hits"]["total"]["value"])
                answer.update({facet.name: _decode(facet, found["aggregations"]) for facet in facets})
            return (time.perf_counter() - start) * 1e3

        repeat(run, 2 * seconds)  # The JVM compiles the search meanwhile.
        return statistics.median(repeat(run, seconds)), answer


@contextmanager
def reading(setting: Setting) -> Iterator[OpenSearch]:
    """OpenSearch on one core, with the products in one segment."""
    source = products.with_variants(setting)

    def build(folder: Path) -> Facts:
        with _run(folder, cores=2) as server, source.open("rb") as lines, ThreadPoolExecutor(3) as pool:
            server.send("PUT", "/shop", INDEX)
            while chunks := [chunk for _ in range(24) if (chunk := lines.readlines(BULK_BYTES))]:
                list(pool.map(partial(server.send, "POST", "/shop/_bulk?filter_path=errors"), map(_bulk, chunks)))
            for step in ("_refresh", "_forcemerge?max_num_segments=1", "_flush"):
                server.send("POST", f"/shop/{step}")
        return {}

    with _run(kept(setting.folder / "opensearch", build).folder, cores=1) as server:
        yield server


def _bulk(lines: list[bytes]) -> bytes:
    """Index actions, in which the first part of the category is the field `cat1`."""
    actions = b"".join(chain.from_iterable((b'{"index":{}}\n', line) for line in lines))
    return re.sub(rb'"category":"([^/]*)[^"]*"', rb'"cat1":"\1"', actions)


@contextmanager
def _run(folder: Path, cores: int) -> Iterator[OpenSearch]:
    home, config, ports = Path(os.environ["OPENSEARCH_HOME"]), folder / "config", folder / "logs" / "http.ports"
    for name in ("plugins", "extensions"):  # It needs these empty folders, which conda-forge's package lacks.
        (home / name).mkdir(exist_ok=True)
    shutil.copytree(home / "config", config, dirs_exist_ok=True)
    (config / "opensearch.yml").write_text(f"{SETTINGS}path.data: {folder}/data\npath.logs: {folder}/logs\n")
    options = (config / "jvm.options").read_text().replace("logs/", f"{folder}/logs/")
    (config / "jvm.options").write_text(options)
    ports.parent.mkdir(exist_ok=True)
    ports.unlink(missing_ok=True)
    user = "nobody" if os.getuid() == 0 else None  # OpenSearch refuses to run as root.
    if user:
        for path in [folder, *folder.rglob("*")]:
            shutil.chown(path, user)
    environment = os.environ | {"OPENSEARCH_PATH_CONF": str(config), "OPENSEARCH_JAVA_OPTS": "-Xms4g -Xmx4g"}
    command = pinned(cores, str(home / "bin" / "opensearch"))
    with subprocess.Popen(command, env=environment, user=user, cwd=folder, stdout=subprocess.DEVNULL) as process:
        try:
            while not (ports.exists() and ports.read_text()):
                if process.poll() is not None:
                    raise RuntimeError(f"OpenSearch did not start: see {ports.parent}")
                time.sleep(0.5)
            server = OpenSearch(ports.read_text().split()[0])
            server.send("GET", "/_cluster/health?wait_for_status=green&timeout=300s")
            yield server
        finally:
            process.terminate()


def _search(tests: Filter, facets: list[Facet]) -> Json:
    own = [{"terms": {name: values}} for name, values in tests.items() if name not in VARIANT_FIELDS]
    of_variant = [{"terms": {f"variants.{name}": values}} for name, values in tests.items() if name in VARIANT_FIELDS]
    same_variant = {"bool": {"filter": of_variant}}
    aggregations = {facet.name: _aggregation(facet) for facet in facets if facet.field not in VARIANT_FIELDS}
    if nested := {facet.name: _aggregation(facet) for facet in facets if facet.field in VARIANT_FIELDS}:
        matching = {"matching": {"filter": same_variant, "aggs": nested}}
        aggregations["variants"] = {"nested": {"path": "variants"}, "aggs": matching}
    query = {"bool": {"filter": [*own, {"nested": {"path": "variants", "query": same_variant}}]}}
    return {"size": 0, "track_total_hits": True, "query": query, "aggs": aggregations}


def _aggregation(facet: Facet) -> Json:
    if facet.field not in VARIANT_FIELDS:
        return {"terms": {"field": facet.field, "size": facet.top}}
    field = f"variants.{facet.field}"
    by_product: Json = {"aggs": {"products": {"reverse_nested": {}}}}
    if facet.type == "ranges":
        ranges = [{"from": low, "to": high} for low, high in facet.ranges]
        return {"range": {"field": field, "ranges": ranges}} | by_product
    return {"terms": {"field": field, "size": facet.top, "order": {"products": "desc"}}} | by_product


def _decode(facet: Facet, found: Json) -> list[int] | list[list[object]]:
    buckets = (found["variants"]["matching"] if facet.field in VARIANT_FIELDS else found)[facet.name]["buckets"]
    counts = [(bucket["key"], bucket.get("products", bucket)["doc_count"]) for bucket in buckets]
    return [count for _, count in counts] if facet.type == "ranges" else ranked(counts)
