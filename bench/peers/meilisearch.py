"""Meilisearch on loopback, with the catalogue of titles."""

import os
import socket
import subprocess
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from bench import titles
from bench.index import Facts, Index, kept
from bench.keystrokes import FACETS, HITS, SEARCHED, TOP_VALUES
from bench.server import PATIENCE_S, Connection, Json, pinned
from bench.setting import Setting

INDEX = "/indexes/shop"
SETTINGS = {
    "searchableAttributes": SEARCHED,
    "filterableAttributes": [*FACETS, "price"],
    # It gives a minimum and a maximum only for a field whose values it also lists, and listing is cheapest in order.
    "faceting": {"maxValuesPerFacet": TOP_VALUES, "sortFacetValuesBy": {"*": "count", "price": "alpha"}},
}


@dataclass(frozen=True)
class Meilisearch:
    address: str

    def connect(self) -> closing[Connection]:
        return closing(Connection(self.address, INDEX))

    def get(self, route: str) -> Json:
        with closing(Connection(self.address, "")) as connection:
            return connection.send("GET", route).body

    def finish(self, uid: int) -> None:
        """Waits for a task to succeed."""
        while (task := self.get(f"/tasks/{uid}"))["finishedAt"] is None:
            time.sleep(0.5)
        if task["status"] != "succeeded":
            raise RuntimeError(f"Meilisearch: {task['error']}")


def request(text: str, matching_strategy: str) -> Json:
    """Its last word is always a prefix."""
    return {
        "q": text,
        "matchingStrategy": matching_strategy,
        "limit": HITS,
        "attributesToHighlight": ["title"],
        "facets": [*FACETS, "price"],
    }


def loaded(setting: Setting) -> Index:
    source = titles.json_lines(setting)

    def build(folder: Path) -> Facts:
        with running(folder, cores=2) as server, server.connect() as connection:
            settings = connection.send("PATCH", "/settings", SETTINGS)
            documents = connection.send("POST", "/documents?primaryKey=id", source.read_bytes(), "application/x-ndjson")
            for reply in (settings, documents):
                server.finish(reply.body["taskUid"])
        return {}

    return kept(setting.folder / "meilisearch-titles", build)


@contextmanager
def running(folder: Path, cores: int) -> Iterator[Meilisearch]:
    with socket.create_server(("127.0.0.1", 0)) as free:  # Given port 0, Meilisearch does not say which it took.
        server = Meilisearch(f"127.0.0.1:{free.getsockname()[1]}")
    options = ["--no-analytics", "--http-addr", server.address, "--http-payload-size-limit", "100GB"]
    command = pinned(cores, str(Path(os.environ["MEILISEARCH_BIN"]).resolve()), *options, "--log-level", "WARN")
    log = folder / "log.txt"
    with log.open("w") as output, subprocess.Popen(command, cwd=folder, stdout=output, stderr=output) as process:
        try:
            deadline = time.monotonic() + PATIENCE_S
            while not _is_up(server):
                if process.poll() is not None or time.monotonic() > deadline:
                    raise RuntimeError(f"Meilisearch did not start: see {log}")
                time.sleep(0.1)
            yield server
        finally:
            process.terminate()


def _is_up(server: Meilisearch) -> bool:
    try:
        server.get("/health")
    except ConnectionError:
        return False
    return True
