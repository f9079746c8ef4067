"""Runs the binary that is being pinned, and calls it over HTTP."""

import http.client
import json
import signal
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

Json = Any

ADMIN_KEY = "pinned-admin-key"
CLUSTER_SECRET = "pinned-cluster-secret"
PATIENCE_SECONDS = 120


def address(host: int) -> str:
    """A build that opens the folders dials these addresses, so they are on loopback, where no test listens."""
    return f"127.74.20.{host}:17420"


def until(what: str, condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited in vain until {what}")
        time.sleep(0.02)


@dataclass
class Server:
    """One process. Its data folder is `home/name`, and its log lies beside `home`."""

    binary: Path
    home: Path
    role: str
    name: str
    address: str
    zone: str | None = None
    coordinators: tuple[str, ...] = ()
    process: subprocess.Popen[bytes] | None = None

    @property
    def folder(self) -> Path:
        return self.home / self.name

    def begin(self) -> None:
        command = [str(self.binary), self.role, "--data", self.name, "--listen", self.address]
        command += ["--admin-key", ADMIN_KEY, "--cluster-secret", CLUSTER_SECRET]
        command += [] if self.role == "coordinator" else ["--name", self.name]
        command += ["--zone", self.zone] if self.zone else []
        if self.coordinators:
            command += ["--peers" if self.role == "coordinator" else "--join", ",".join(self.coordinators)]
        self.home.mkdir(exist_ok=True)
        with self.home.with_name(f"{self.home.name}-{self.name}.log").open("ab") as log:
            self.process = subprocess.Popen(command, cwd=self.home, env={}, stdout=log, stderr=log)

    def is_ready(self) -> bool:
        try:
            return self.send("GET", "/readyz")[0] == 200
        except ConnectionError:
            return False

    def signal(self, number: signal.Signals) -> None:
        if self.process:
            self.process.send_signal(number)

    def send(self, method: str, path: str, body: Json = "", key: str | None = ADMIN_KEY) -> tuple[int, str]:
        connection = http.client.HTTPConnection(self.address, timeout=PATIENCE_SECONDS)
        try:
            headers = {"authorization": f"Bearer {key}"} if key else {}
            connection.request(method, path, as_text(body).encode(), headers)
            response = connection.getresponse()
            return response.status, response.read().decode()
        finally:
            connection.close()

    def call(self, method: str, path: str, body: Json = "") -> Json:
        status, text = self.send(method, path, body)
        assert status == 200, f"{method} {path}: {text}"
        return json.loads(text)

    def operation(self, number: int) -> Json:
        return self.call("GET", f"/v1/admin/operations/{number}")

    def wait_for(self, operation: Json, state: str = "done") -> None:
        number = operation["id"]
        until(f"operation {number} ends", lambda: self.operation(number)["state"] not in ("running", "cancelling"))
        assert self.operation(number)["state"] == state, self.operation(number)

    def wait_until_healthy(self) -> None:
        until("the cluster is healthy", lambda: not self.call("GET", "/v1/admin/status")["problems"])

    def run(self, *arguments: str) -> None:
        """Runs a client's command against this server."""
        variables = {"CULET_URL": f"http://{self.address}", "CULET_KEY": ADMIN_KEY}
        subprocess.run([self.binary, *arguments], env=variables, check=True, stdout=subprocess.DEVNULL)


def as_text(body: Json) -> str:
    return body if isinstance(body, str) else json.dumps(body, ensure_ascii=False)


def start(*servers: Server) -> None:
    for server in servers:
        server.begin()
    for server in servers:
        until(f"{server.name} is ready", server.is_ready)


def stop(*servers: Server, by: signal.Signals = signal.SIGTERM) -> None:
    for server in servers:
        server.signal(by)
    for server in servers:
        if server.process:
            server.process.wait()


def kill(*servers: Server) -> None:
    stop(*servers, by=signal.SIGKILL)
