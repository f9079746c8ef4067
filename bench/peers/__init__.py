"""The engines that Culet is measured beside."""

import importlib
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from bench.peers.engine import Engine, Result, measure
from bench.setting import Setting

TITLES = {"lucene": "Lucene", "tantivy": "tantivy", "chdb": "ClickHouse", "duckdb": "DuckDB"}
"""By the name of each peer's module, which has a class `Peer`."""


def run(name: str, setting: Setting) -> Result:
    """Times a peer in a process of its own, so that none of its threads or memory is there for the next."""
    with ProcessPoolExecutor(max_workers=1, mp_context=get_context("spawn")) as pool:
        return pool.submit(_run_here, name, setting).result()


def _run_here(name: str, setting: Setting) -> Result:
    engine: Engine = importlib.import_module(f"bench.peers.{name}").Peer()
    return measure(name, engine, setting)
