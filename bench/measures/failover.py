"""How long clients wait when a leader is killed, and whether they notice a rolling restart."""

import json
import socket
import statistics
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from http.client import HTTPConnection, HTTPException
from itertools import count
from pathlib import Path

from bench.report import Cell, Check, Report, Table
from bench.server import COLLECTION, PATIENCE_S, Json
from bench.setting import Setting, culet_binary

KILLS = 10
DOCUMENTS = 10_000
PAUSE_S = 0.02
ROUTE = f"/v1/collections/{COLLECTION}"
SCHEMA = {"shards": 6, "replicas": 3, "fields": {"color": {"type": "keyword"}}}
SEARCH = {"limit": 0, "facets": [{"field": "color"}]}

CALLS: dict[str, Callable[[int], tuple[str, object]]] = {
    # Fifty ids reach every shard.
    "writes": lambda _: ("/documents?wait=true", [{"id": i, "color": "c0"} for i in range(50)]),
    "new labels": lambda n: ("/documents?wait=true", [{"id": "new", "color": f"new{time.time_ns()}-{n}"}]),
    "searches": lambda _: ("/search", SEARCH),
}


@dataclass
class Member:
    address: str
    arguments: list[str]
    process: subprocess.Popen[str] | None = None

    def start(self) -> None:
        command = [culet_binary(), *self.arguments, "--listen", self.address, "--log", "error"]
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)

    def await_ready(self) -> None:
        assert self.process and self.process.stdout
        if not self.process.stdout.readline().startswith("Ready"):
            raise RuntimeError(f"the member at {self.address} did not get ready")

    def end(self, gently: bool = False) -> None:
        if self.process:
            self.process.terminate() if gently else self.process.kill()
            self.process.communicate()
            self.process = None


@dataclass(frozen=True)
class Call:
    began: float
    ended: float
    failure: str | None
    stale: bool = False


@dataclass
class Client:
    """Repeats one kind of call. Like a load balancer, it moves on from a coordinator that is gone or is not open."""

    kind: str
    addresses: list[str]
    calls: list[Call] = field(default_factory=list)

    def run(self, stop: threading.Event) -> None:
        for number in count():
            if stop.wait(PAUSE_S):
                return
            route, body = CALLS[self.kind](number)
            began = time.monotonic()
            for _ in self.addresses:
                answer = send(self.addresses[0], "POST", ROUTE + route, body)
                failure = answer.get("error", {}).get("reason")
                if failure not in ("NO_CONNECTION", "SHUTTING_DOWN", "NOT_READY"):
                    break
                self.addresses.append(self.addresses.pop(0))
            self.calls.append(Call(began, time.monotonic(), failure, answer.get("stale", False)))

    def back_after(self, moment: float) -> float:
        """The seconds until a call that began after this moment had a whole, fresh answer."""

        def good() -> Iterator[Call]:
            return (call for call in self.calls if call.began > moment and not call.failure and not call.stale)

        wait_until(lambda: any(good()))
        return next(good()).ended - moment


def failover(setting: Setting) -> Report:
    """Killing leaders, and restarting every member, in a cluster of three coordinators and three nodes"""
    checks: list[Check] = []
    rows: list[list[Cell]] = []
    with cluster(setting) as members:
        coordinators = [member.address for member in members[:3]]
        for whom, leader in (("a shard's leader", leading_node), ("the coordinators' leader", leading_coordinator)):
            pauses: dict[str, list[float]] = {kind: [] for kind in CALLS}
            failures = dict.fromkeys(CALLS, 0)
            for _ in range(KILLS):
                address = leader(settled(coordinators[0]))
                victim = next(member for member in members if member.address == address)
                with traffic([other for other in coordinators if other != address]) as clients:
                    killed = time.monotonic()
                    victim.end()
                    dead = time.monotonic()
                    for client in clients:
                        pauses[client.kind].append(client.back_after(dead) + dead - killed)
                for client in clients:
                    failures[client.kind] += sum(bool(call.failure) for call in client.calls)
                victim.start()
                victim.await_ready()
            rows += [[whom, kind, statistics.median(pauses[kind]), max(pauses[kind]), failures[kind]] for kind in CALLS]
            worst = max(map(max, pauses.values()))
            checks.append(Check(f"All is back after {whom} is killed, at worst of {KILLS}", worst, "at most", 3, " s"))

        settled(coordinators[0])
        with traffic(coordinators) as clients:
            for member in members:
                member.end(gently=True)
                member.start()
                member.await_ready()

    calls = [call for client in clients for call in client.calls]
    failed = [call.failure for call in calls if call.failure]
    remark = (
        f"The rolling restart met {len(calls)} requests, of which {sum(call.stale for call in calls)} were answered "
        f"stale. The slowest took {max(call.ended - call.began for call in calls):.2f} s."
    )
    return Report(
        [*checks, Check("Requests that fail in a rolling restart", len(failed), "at most", 0, "")],
        [Table(["Killed", "Back are", "Median s", "Worst s", "Failed requests"], rows)],
        [remark, *sorted(set(failed))],
    )


def leading_node(status: Json) -> str:
    return str(max(status["nodes"], key=lambda node: node["leaders"])["address"])


def leading_coordinator(status: Json) -> str:
    return str(next(each["address"] for each in status["coordinators"] if each["role"] == "leader"))


@contextmanager
def cluster(setting: Setting) -> Iterator[list[Member]]:
    """Three coordinators and then three nodes, on loopback, with a small collection."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=setting.folder)))
        addresses = [stack.enter_context(reserved_address()) for _ in range(6)]
        peers = ",".join(addresses[:3])
        members = []
        for number, address in enumerate(addresses):
            role = ["coordinator", "--peers"] if number < 3 else ["node", "--name", f"n{number}", "--join"]
            members.append(Member(address, [*role, peers, "--data", str(folder / str(number))]))
            stack.callback(members[-1].end)
            members[-1].start()
        for member in members:
            member.await_ready()
        settled(addresses[0])
        documents = [{"id": i, "color": f"c{i % 20}"} for i in range(DOCUMENTS)]
        for method, route, body in (("PUT", "", SCHEMA), ("POST", "/documents?wait=true", documents)):
            if error := send(addresses[0], method, ROUTE + route, body).get("error"):
                raise RuntimeError(error)
        yield members


@contextmanager
def reserved_address() -> Iterator[str]:
    """A port that nobody else is given while its member is down. The member binds it beside this idle socket."""
    with socket.socket() as reservation:
        reservation.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        reservation.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{reservation.getsockname()[1]}"


@contextmanager
def traffic(coordinators: list[str]) -> Iterator[list[Client]]:
    """One client for each kind of call, all of which have had a good answer."""
    clients, stop = [Client(kind, list(coordinators)) for kind in CALLS], threading.Event()
    with ThreadPoolExecutor(len(clients)) as pool:
        running = [pool.submit(client.run, stop) for client in clients]
        try:
            for client in clients:
                client.back_after(time.monotonic())
            yield clients
        finally:
            stop.set()
        for run in running:
            run.result()


def settled(coordinator: str) -> Json:
    """The status, once nothing is wrong and no replica lags."""
    status: Json = {}

    def is_settled() -> bool:
        status.update(send(coordinator, "GET", "/v1/admin/status"))
        shards = [shard for collection in status.get("collections", []) for shard in collection["shards"]]
        return status.get("problems") == [] and not any(each["lag"] for shard in shards for each in shard["replicas"])

    wait_until(is_settled)
    return status


def send(address: str, method: str, route: str, body: object = None) -> Json:
    """The answer or the error, as JSON."""
    with closing(HTTPConnection(address, timeout=PATIENCE_S)) as connection:
        try:
            connection.request(method, route, None if body is None else json.dumps(body))
            return dict(json.load(connection.getresponse()))
        except (ConnectionError, HTTPException):
            return {"error": {"reason": "NO_CONNECTION"}}


def wait_until(condition: Callable[[], bool]) -> None:
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"the cluster did not recover within {PATIENCE_S} s")
        time.sleep(PAUSE_S)
