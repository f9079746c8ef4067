"""A server in a container of 1 GiB, under 64 clients that send the heaviest requests within the limits.

CULET_IMAGE names the image. CULET_TEST_SECONDS is how long each kind of request is sent.
"""

import gzip
import itertools
import json
import os
import random
import subprocess
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection, HTTPException

import pytest

CLIENTS = 64
DOCUMENTS = 200_000
KEY = "the-test-admin-key"
SECONDS = float(os.environ.get("CULET_TEST_SECONDS", "3"))
MIB = 1 << 20
FIELDS = {
    "seller": {"type": "keyword"},
    "brand": {"type": "keyword"},
    "tags": {"type": "keyword"},
    "price": {"type": "float"},
    "place": {"type": "geo"},
    "title": {"type": "text"},
}
WORDS = [f"w{number}" for number in range(3000)]


def products(numbers):
    dice = random.Random(numbers.start)
    return lines(
        {
            "id": number,
            "seller": f"s{dice.randrange(90_000)}",
            "brand": f"b{dice.randrange(300)}",
            "tags": [f"t{dice.randrange(300)}" for _ in range(4)],
            "price": dice.randrange(10**6) / 100,
            "place": {"lat": dice.randrange(-60, 60), "lon": dice.randrange(-170, 170)},
            "title": " ".join(dice.choices(WORDS, k=8)),
        }
        for number in numbers
    )


def lines(documents):
    return "\n".join(map(json.dumps, documents)).encode()


def search(request, collection="shop"):
    return "POST", f"{collection}/search", json.dumps(request, separators=(",", ":")).encode()


def pivot(*levels, **options):
    (field, limit), *below = levels
    return {"field": field, "limit": limit, "facets": [pivot(*below, **options)] if below else [], **options}


METRICS = ["avg(price)", "min(price)", "max(price)", "sum(price)"]
REQUESTS = {
    "a wide pivot": lambda: search({"facets": [pivot(("brand", 300), ("seller", 300), metrics=METRICS)]}),
    "a deep pivot": lambda: search({"facets": [pivot(("seller", 20_000), ("tags", 2), ("brand", 1))]}),
    "every label": lambda: search({"facets": [pivot(("seller", 99_000), metrics=METRICS, order="key", locale="de")]}),
    "many facets": lambda: search(
        {"facets": [pivot(("seller", 300), name=f"f{n}", order="avg(price)", select=[f"s{n}"]) for n in range(256)]}
    ),
    "many buckets": lambda: search({"facets": [{"field": "price", "interval": 0.11, "metrics": METRICS}]}),
    "a long filter": lambda: search({"filter": " OR ".join(f"price > {n}" for n in range(100_000))}),
    "many circles": lambda: search({"filter": " OR ".join(f"place WITHIN {n} km OF (1, 2)" for n in range(1, 50_000))}),
    "many selections": lambda: search({"facets": [{"field": "seller", "select": [f"s{n}" for n in range(40_000)]}]}),
    "a long text": lambda: search({"text": " ".join(f"-{word}" for word in WORDS[:600]) + " w", "limit": 10_000}),
    "many hits": lambda: search({"limit": 10_000, "sort": ["seller", "price desc"]}),
    "large hits": lambda: search({"limit": 20}, "large"),
    "exports": lambda: ("POST", "large/export", b"{}"),
    "a delete by filter": lambda: (
        "POST",
        "shop/delete",
        json.dumps({"filter": " AND ".join(f"price > {n}" for n in range(20_000))}).encode(),
    ),
    "a delete of many ids": lambda: ("POST", "shop/delete", json.dumps({"ids": ["x"] * 600_000}).encode()),
    "tiny documents": lambda: ("POST", "scratch/documents", b'{"id":1}\n' * (31 * MIB // 9)),
    "many labels": lambda: (
        "POST",
        "scratch/documents",
        lines({"id": n, "tags": [f"{tag:x}" for tag in range(400_000)]} for n in range(8)),
    ),
    "large documents": lambda: ("POST", "scratch/documents", lines({"id": n, "x": "x" * 4_000_000} for n in range(8))),
    "many patches": lambda: ("PATCH", "large/documents", lines({"id": n % 20, "price": n} for n in range(900_000))),
    "a gzip body": lambda: ("POST", "scratch/documents", gzip.compress(b'{"id":1,"tags":[1,1,1,1]}\n' * MIB)),
}


def docker(*arguments):
    return subprocess.check_output(["docker", *arguments], text=True).strip()


class Server:
    def __init__(self, container):
        self.container = container
        self.address = docker("port", container, "7420").splitlines()[0]

    def send(self, method, path, body=b"", timeout=300):
        """The status, and the start of the response."""
        headers = {"authorization": f"Bearer {KEY}"} | ({"content-encoding": "gzip"} if body[:2] == b"\x1f\x8b" else {})
        connection = HTTPConnection(self.address, timeout=timeout)
        try:
            connection.request(method, f"/v1/collections/{path}", body, headers)
            response = connection.getresponse()
            start = response.read(1000)
            while response.read(MIB):
                pass
            return response.status, start
        finally:
            connection.close()

    def total(self):
        """None while the server refuses."""
        try:
            status, body = self.send(*search({"limit": 0}))
        except (OSError, HTTPException):
            return None
        return json.loads(body).get("total") if status in (200, 404) else None

    def wait_for(self, has_happened):
        deadline = time.monotonic() + 120
        while not has_happened():
            assert docker("inspect", "--format", "{{.State.Status}} {{.State.OOMKilled}}", self.container) == (
                "running false"
            )
            assert time.monotonic() < deadline
            time.sleep(0.2)

    def press(self, requests):
        """How often each outcome came."""
        until = time.monotonic() + SECONDS

        def client(request):
            outcomes = Counter()
            while time.monotonic() < until:
                try:
                    status, body = self.send(*request, timeout=10 * SECONDS)
                    outcomes["ok" if status == 200 else json.loads(body)["error"]["reason"]] += 1
                except (OSError, HTTPException) as error:  # A refusal may come before the body is sent.
                    outcomes[type(error).__name__] += 1
                time.sleep(0.05)
            return outcomes

        with ThreadPoolExecutor(CLIENTS) as pool:
            return sum(pool.map(client, itertools.islice(itertools.cycle(requests), CLIENTS)), Counter())


@pytest.fixture(scope="module")
def server():
    limits = ["--memory", "1g", "--memory-swap", "1g", "--publish", "127.0.0.1::7420"]
    container = docker("run", "--detach", *limits, "--env", f"CULET_ADMIN_KEY={KEY}", os.environ["CULET_IMAGE"])
    try:
        server = Server(container)
        server.wait_for(lambda: "Ready" in docker("logs", container))
        for name in ("shop", "large", "scratch"):
            assert server.send("PUT", name, json.dumps({"fields": FIELDS}).encode())[0] == 200
        for first in range(0, DOCUMENTS, 20_000):
            assert server.send("POST", "shop/documents?wait=true", products(range(first, first + 20_000)))[0] == 200
        for number in range(20):
            assert (
                server.send("POST", "large/documents?wait=true", lines([{"id": number, "x": "x" * 3 * MIB}]))[0] == 200
            )
        yield server
    finally:
        docker("rm", "--force", "--volumes", container)


@pytest.mark.parametrize("kind", [*REQUESTS, "all_kinds"])
def test_it_survives(server, kind):
    outcomes = server.press([make() for name, make in REQUESTS.items() if kind in (name, "all_kinds")])
    print(kind, dict(outcomes))
    assert not any(reason.startswith(("UNKNOWN", "BAD_", "INTERNAL")) for reason in outcomes), outcomes
    server.wait_for(lambda: server.total() == DOCUMENTS)
