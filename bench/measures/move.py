"""Moving a shard to another node, and what that does to searches."""

import os
import shutil
import statistics
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from bench import shop
from bench.measures.writes import p99, panels
from bench.report import Cell, Check, Report, Table, show
from bench.server import COLLECTION, Server, node
from bench.setting import Setting

MIB = 1 << 20
ROUND_TRIPS = 2


def move(setting: Setting) -> Report:
    """One shard moved between two nodes and back, beside a plain copy, with both nodes on the same two cores"""
    with (
        shop.writing(setting, cores=2) as server,
        tempfile.TemporaryDirectory(dir=setting.folder) as scratch,
        node(Path(scratch) / "data", server, "other"),
    ):
        status = server.admin("status")
        home = status["collections"][0]["shards"][0]["leader"]
        default = server.admin("settings")["bandwidth"]
        idle = _idle(server, setting)
        _move(server, home, "other")
        idle += _idle(server, setting)
        (replica,) = (path for path in (Path(scratch) / "data" / "shards").iterdir() if path.is_dir())
        size, copy_s = _copy(replica, Path(scratch) / "copy")
        _move(server, "other", home)

        rows: list[list[Cell]] = [
            ["Idle", None, len(idle), statistics.median(idle), p99(idle)],
            ["Plain copy, with fsync", size / 1e6 / copy_s, None, None, None],
        ]
        checks = []
        for name, bandwidth in ((f"the default {default // MIB} MiB/s", default), ("no limit", 0)):
            server.admin("settings", "--bandwidth", str(bandwidth))
            seconds, busy = _round_trips(server, home)
            rows.append([f"Move at {name}", size / 1e6 / seconds, len(busy), statistics.median(busy), p99(busy)])
            checks.append(
                Check(f"Panel p99 during a move at {name}, against idle", p99(busy) / p99(idle), "at most", 2, "×")
            )

    remark = f"The shard has {show(size / 1e6)} MB. A move is timed until the target leads and the source has let go."
    return Report(checks, [Table(["", "MB/s", "Panels", "Median ms", "p99 ms"], rows)], [remark])


def _idle(server: Server, setting: Setting) -> list[float]:
    server.settle(quiet_s=1)
    until = time.monotonic() + 10 * setting.seconds
    return panels(server, lambda: time.monotonic() >= until)


def _move(server: Server, source: str, target: str) -> float:
    start = time.monotonic()
    server.admin("move", f"{COLLECTION}/0", "--from", source, "--to", target)
    return time.monotonic() - start


def _round_trips(server: Server, home: str) -> tuple[float, list[float]]:
    """The median seconds of a move, and the ms of each panel meanwhile."""
    seconds, busy = [], []
    with ThreadPoolExecutor() as pool:
        for source, target in [(home, "other"), ("other", home)] * ROUND_TRIPS:
            moving = pool.submit(_move, server, source, target)
            busy += panels(server, moving.done)
            seconds.append(moving.result())
    return statistics.median(seconds), busy


def _copy(replica: Path, to: Path) -> tuple[int, float]:
    """The bytes of a replica's files, and the seconds that it takes to have a durable copy of them."""
    os.sync()
    start = time.monotonic()
    files = list(shutil.copytree(replica, to).iterdir())
    for path in files:
        with path.open("rb") as file:
            os.fsync(file.fileno())
    return sum(path.stat().st_size for path in files), time.monotonic() - start
