"""A `culet serve` process, seen from outside: through HTTP and through /proc."""

import json
import os
import re
import statistics
import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import dataclass
from http.client import HTTPConnection
from pathlib import Path
from typing import Any

from bench.setting import culet_binary, note
from bench.timing import LEAST_RUNS, repeat

Json = dict[str, Any]

COLLECTION = "shop"
PATIENCE_S = 300
QUIET_S = 6
TURNS = 5


@dataclass(frozen=True)
class Reply:
    ms: float
    body: Json


class Connection:
    """Calls on the collection, over one kept-alive connection."""

    def __init__(self, address: str, base: str = f"/v1/collections/{COLLECTION}") -> None:
        self._http = HTTPConnection(address, timeout=PATIENCE_S)
        self._base = base

    def close(self) -> None:
        self._http.close()

    def send(
        self, method: str, route: str = "", body: Json | bytes = b"", content_type: str = "application/json"
    ) -> Reply:
        """Times a call from its first byte out to its last byte in, so without Python's work on the JSON."""
        sent = body if isinstance(body, bytes) else json.dumps(body).encode()
        start = time.perf_counter()
        self._http.request(method, self._base + route, sent, {"content-type": content_type})
        response = self._http.getresponse()
        received = response.read()
        ms = (time.perf_counter() - start) * 1e3
        if response.status >= 300:
            raise RuntimeError(f"{method} {route}: {response.status} {received[:500].decode(errors='replace')}")
        return Reply(ms, json.loads(received))

    def search(self, request: Json) -> Reply:
        return self.send("POST", "/search", request)


@dataclass(frozen=True)
class Server:
    binary: str
    pid: int
    address: str
    cores: int
    ready_s: float
    """From the start of the process until it said that it was ready."""

    def connect(self) -> closing[Connection]:
        return closing(Connection(self.address))

    def send(self, method: str, route: str = "", body: Json | bytes = b"") -> Reply:
        with self.connect() as connection:
            return connection.send(method, route, body)

    def time(self, request: Json, seconds: float, least_runs: int = LEAST_RUNS) -> Reply:
        """A search's median time, once warm, and its answer."""
        with self.connect() as connection:
            answer = connection.search(request).body
            times = repeat(lambda: connection.search(request).ms, seconds, least_runs)
            return Reply(statistics.median(times), answer)

    def race(self, requests: list[Json], seconds: float) -> list[Reply]:
        """The same for several searches. They take turns, so that a slow spell of the machine falls on them all."""
        turns = [[self.time(request, seconds / TURNS, 1) for request in requests] for _ in range(TURNS)]
        return [Reply(statistics.median(r.ms for r in own), own[0].body) for own in zip(*turns, strict=True)]

    def explain(self, request: Json) -> list[Json]:
        """A search's rounds."""
        rounds: list[Json] = self.send("POST", "/search", request | {"explain": True}).body["explain"]["rounds"]
        return rounds

    def load(self, source: Path) -> float:
        """The seconds that `culet load` takes until all is durable and searchable. It shares the server's cores."""
        command = pinned(self.cores, self.binary, "load", COLLECTION, str(source), "--url", f"http://{self.address}")
        start = time.monotonic()
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        return time.monotonic() - start

    def load_watched(self, source: Path) -> tuple[float, int]:
        """The same, and the most memory that the client had resident, in bytes.

        The peak that `wait4` reports would include this process's own, which a child starts with.
        """
        command = pinned(self.cores, self.binary, "load", COLLECTION, str(source), "--url", f"http://{self.address}")
        start, peak = time.monotonic(), 0
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as client:
            while client.poll() is None:
                for kib in re.findall(r"VmHWM:\s*(\d+) kB", Path(f"/proc/{client.pid}/status").read_text()):
                    peak = max(peak, int(kib) * 1024)
                time.sleep(0.01)
        if client.returncode:
            raise subprocess.CalledProcessError(client.returncode, command)
        return time.monotonic() - start, peak

    def admin(self, *arguments: str) -> Json:
        """What `culet admin` prints, once it has ended."""
        command = pinned(self.cores, self.binary, "admin", *arguments, "--json", "--url", f"http://{self.address}")
        answer: Json = json.loads(subprocess.check_output(command))
        return answer

    def memory_bytes(self) -> int:
        """What the process holds itself, which leaves out the page cache and mapped files."""
        status = Path(f"/proc/{self.pid}/status").read_text()
        return int(re.findall(r"RssAnon:\s*(\d+) kB", status)[0]) * 1024

    @contextmanager
    def watch_memory(self) -> Iterator[list[int]]:
        """A list that gains a reading of `memory_bytes` every 50 ms. The kernel keeps no peak of RssAnon."""
        readings, done = [self.memory_bytes()], threading.Event()

        def watch() -> None:
            while not done.wait(0.05):
                readings.append(self.memory_bytes())

        watcher = threading.Thread(target=watch)
        watcher.start()
        try:
            yield readings
        finally:
            done.set()
            watcher.join()

    def busy(self, seconds: float) -> float:
        """The share of one core that the process uses over the next so many seconds."""

        def used() -> float:
            fields = Path(f"/proc/{self.pid}/stat").read_text().rpartition(")")[2].split()
            return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

        before = used()
        time.sleep(seconds)
        return (used() - before) / seconds

    def settle(self, quiet_s: int = QUIET_S) -> None:
        """Waits for so many quiet seconds in a row. The default outlasts the timers of merges and commits."""
        quiet = 0
        for _ in range(PATIENCE_S):
            quiet = quiet + 1 if self.busy(1) < 0.15 else 0
            if quiet == quiet_s:
                return
        note(f"the server is still busy after {PATIENCE_S} s; measuring it as it is")


def serve(data: Path, cores: int, binary: str | None = None) -> AbstractContextManager[Server]:
    """A ready server on a free loopback port, with all its threads held to so many cores."""
    return _run(data, cores, binary or culet_binary(), "serve")


def node(data: Path, cluster: Server, name: str) -> AbstractContextManager[Server]:
    """One more node for a server, on the same cores."""
    return _run(data, cluster.cores, cluster.binary, "node", "--name", name, "--join", cluster.address)


@contextmanager
def _run(data: Path, cores: int, binary: str, *role: str) -> Iterator[Server]:
    command = pinned(cores, binary, *role, "--data", str(data), "--listen", "127.0.0.1:0", "--log", "warn")
    start = time.monotonic()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout
            ready = re.match(r"Ready at http://(\S+)", process.stdout.readline())
            if not ready:
                raise RuntimeError(f"the server did not get ready on {data}")
            yield Server(binary, process.pid, ready[1], cores, time.monotonic() - start)
        finally:
            process.terminate()


def shard_reports(rounds: list[Json]) -> list[Json]:
    return [shard for round_ in rounds for shard in round_["shards"]]


def pinned(cores: int, *command: str) -> list[str]:
    """The command, held to so many cores."""
    available = sorted(os.sched_getaffinity(0))
    if len(available) < cores:
        raise RuntimeError(f"this measure needs {cores} cores, and there are {len(available)}")
    return ["taskset", "--cpu-list", ",".join(map(str, available[-cores:])), *command]
