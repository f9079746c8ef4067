"""This build against another, to show what a change costs."""

import os
import shutil
import statistics
import tempfile
from contextlib import ExitStack
from pathlib import Path

from bench import catalogue, shop
from bench.report import Check, Report, Table
from bench.server import Server, serve
from bench.setting import Setting, culet_binary
from bench.workload import require_agreement

TURNS = 15


def baseline(setting: Setting) -> Report:
    """A load and the queries, in turns with the binary that CULET_BASELINE names"""
    if not (other := os.environ.get("CULET_BASELINE")):
        return Report([], remarks=["Nothing was measured, since CULET_BASELINE is not set."])
    table = Table(["Median ms", "This build", "Baseline", "This build / baseline"], [])
    with ExitStack() as stack:
        folders = [Path(stack.enter_context(tempfile.TemporaryDirectory(dir=setting.folder))) for _ in range(2)]
        builds = list(zip((culet_binary(), other), folders, strict=True))
        ours, theirs = (_load(setting, binary, folder) * 1e3 for binary, folder in builds)
        table.rows.append(["One load", ours, theirs, ours / theirs])
        # Two loads end with different segments, which changes a query's time by several percent. So both read the same.
        shutil.rmtree(folders[0])
        shutil.copytree(folders[1], folders[0])
        os.sync()
        servers = [stack.enter_context(serve(folder, cores=1, binary=binary)) for binary, folder in builds]
        for server in servers:
            server.settle(quiet_s=1)
        ratios = [_race(setting, servers, index, table) for index in range(len(setting.queries))]
    mean = statistics.geometric_mean(ratios)
    return Report([Check("Query time / the baseline's, geometric mean", mean, "at most", 1.02, "×")], [table])


def _load(setting: Setting, binary: str, folder: Path) -> float:
    with serve(folder, cores=2, binary=binary) as server:
        shop.create(server)
        seconds = server.load(catalogue.json_lines(setting))
        server.settle()
        return seconds


def _race(setting: Setting, servers: list[Server], index: int, table: Table) -> float:
    """Adds one query's row to the table, and returns its ratio."""
    query = setting.queries[index]
    turns = [[server.time(shop.request(query), setting.seconds / TURNS) for server in servers] for _ in range(TURNS)]
    answers = (shop.answer(query, reply.body) for reply in turns[0])
    require_agreement(query.name, dict(zip(("this build", "the baseline"), answers, strict=True)))
    ours, theirs = (statistics.median(reply.ms for reply in own) for own in zip(*turns, strict=True))
    ratio: float = ours / theirs
    table.rows.append([query.name, ours, theirs, ratio])
    return ratio
