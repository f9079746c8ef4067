"""The writes and catalog changes that the folders hold. Each function runs in several rounds, with other values."""

import random
from dataclasses import dataclass, field

from servers import Json, Server

SHOP = "/v1/collections/shop"
FIELDS: Json = {
    "title": {"type": "text", "language": "english"},
    "note": {"type": "text"},
    "color": {"type": "keyword", "missing": ["NA"]},
    "seller": {"type": "keyword", "case_sensitive": True},
    "tags": {"type": "keyword", "split": "|"},
    "genre": {"type": "keyword", "weighted": True},
    "category": {"type": "path"},
    "shelf": {"type": "path", "separator": " > ", "case_sensitive": True},
    "region": {"type": "path", "from": ["address.country", "address.city"]},
    "price": {"type": "float"},
    "weight": {"type": "float", "decimal": ",", "thousands": ".", "unit": "kg"},
    "year": {"type": "integer"},
    "sizes": {"type": "integer"},
    "in_stock": {"type": "boolean"},
    "sale": {"type": "boolean", "format": "yes/no"},
    "listed": {"type": "datetime"},
    "checked": {"type": "datetime", "format": "%d.%m.%Y || epoch_s"},
    "store": {"type": "geo"},
    "depot": {"type": "geo", "from": ["origin.y", "origin.x"]},
}
SMALL_FIELDS: Json = {"color": {"type": "keyword"}, "category": {"type": "path"}, "number": {"type": "integer"}}
COLORS = ["Red", "RED", "red", "blue", "Straße", "STRASSE", "Café", "Cafe\u0301", "cafe", "緑", "Ξανθό", "NA"]
CATEGORIES = ["Shoes/Running", "shoes/RUNNING/Trail", "Shoes/Hiking", r"Music/AC\/DC", "Möbel/Stühle", "本/小説"]
WORDS = ["trail", "running", "shoes", "rain", "jacket", "Łódź", "café", "東京都", "wi-fi", "boot"]
PLACES = [("Germany", "Berlin", 52.52, 13.4), ("Österreich", "Graz", 47.07, 15.44), ("Fiji", "Suva", -18.1, 178.4)]


@dataclass
class Memory:
    """What later requests need to know of the history."""

    keys: dict[str, str] = field(default_factory=dict)
    # Writes with a request id, as (method, path, body), with their first answers.
    retries: list[tuple[str, str, Json, Json]] = field(default_factory=list)
    unfinished: list[int] = field(default_factory=list)
    # A replacement that waits for its client to finish it.
    open_replacement: int | None = None

    def write(self, server: Server, method: str, path: str, body: Json) -> None:
        self.retries.append((method, path, body, server.call(method, path, body)))


def product(number: int, turn: int) -> Json:
    dice = random.Random(number * 100 + turn)
    country, city, lat, lon = dice.choice(PLACES)
    document = {
        "title": " ".join(dice.sample(WORDS, 3)),
        "note": dice.sample(WORDS, 2),
        "color": dice.choice([*COLORS, f"Grün {turn}", f"GRÜN {turn}"]),
        "seller": dice.choice(["acme", "ACME", "Acme", f"seller-{number}"]),
        "tags": "|".join(f"t{tag}" for tag in dice.sample(range(40), dice.choice([1, 2, 12]))),
        "genre": [{"value": "jazz", "weight": dice.choice([0.25, 0.5])}, dice.choice(["rock", "Folk"])],
        "category": dice.sample([*CATEGORIES, f"Season {turn}/Été/Süd"], dice.choice([1, 2])),
        "shelf": f"{dice.choice('Aa')} > {dice.randrange(3)}",
        "address": {"country": country, "city": city},
        "price": dice.randrange(-200, 20_000) / 100,
        "weight": f"1.{dice.randrange(100, 103)},5 kg",
        "year": dice.choice([1999, 2024, 2025, 2026, -44, 2**63 - 1, -(2**63)]),
        "sizes": dice.sample(range(36, 48), dice.randrange(4)),
        "in_stock": dice.random() < 0.7,
        "sale": dice.choice(["yes", "No"]),
        "listed": f"{dice.choice([1969, 2025, 2026])}-{dice.randint(1, 12):02}-{dice.randint(1, 28):02}T23:30:00+01:00",
        "checked": dice.choice(["01.02.2026", 1_700_000_000]),
        "store": {"lat": round(lat + dice.random(), 3), "lon": round(lon + dice.random(), 3)},
        "origin": {"y": lat, "x": lon},
        "unindexed": {"kept": [None, 1.5, "as written"]},
    }
    return {"sku": number, **{key: value for key, value in document.items() if dice.random() < 0.9}}


def small(numbers: range, turn: int) -> list[Json]:
    """Documents of SMALL_FIELDS, with no ids."""
    return [{"color": COLORS[(n + turn) % 11], "category": CATEGORIES[n % 6], "number": n} for n in numbers]


def with_ids(documents: list[Json]) -> list[Json]:
    return [{"id": f"é/{document['number']}", **document} for document in documents]


def create_small(server: Server, name: str, **settings: int) -> None:
    server.call("PUT", f"/v1/collections/{name}", {"fields": SMALL_FIELDS, **settings})
    server.call("POST", f"/v1/collections/{name}/documents?wait=true", with_ids(small(range(24), 0)))


def create_shop(server: Server) -> None:
    server.call("PUT", SHOP, {"id_field": "sku", "shards": 2, "fields": FIELDS})
    server.call("POST", f"{SHOP}/documents?wait=true", [product(number, 0) for number in range(300)])


def begin_replacement(server: Server, name: str, schema: Json, lease_seconds: int = 3600) -> Json:
    begun = server.call("POST", f"/v1/collections/{name}/replace", {"schema": schema, "lease_seconds": lease_seconds})
    if lease_seconds > 1:
        server.call("POST", f"/v1/collections/{begun['draft']}/documents?wait=true", with_ids(small(range(50, 60), 1)))
        server.call("POST", f"/v1/admin/operations/{begun['operation']['id']}/renew")
    return begun["operation"]


def change_catalog(server: Server, memory: Memory, turn: int) -> None:
    """Every change of the catalog that needs no second member."""
    create_small(server, f"dropped{turn}", shards=1)
    server.call("DELETE", f"/v1/collections/dropped{turn}")
    server.call("POST", f"{SHOP}/taxonomy/assign", {"paths": [["category", "Unused", f"Ünused {turn}"]]})

    for name, reach in {
        "search": {"access": "search", "collections": ["shop", f"events{turn}"]},
        "write": {"access": "write", "collections": ["shop"]},
        "filter": {"access": "search", "collections": ["shop"], "filter": 'in_stock = true AND color != "Straße"'},
        "revoked": {"access": "write", "collections": ["shop"]},
    }.items():
        created = server.call("POST", "/v1/admin/keys", {"name": f"{name}{turn}", **reach})
        memory.keys[f"{name}{turn}"] = created["secret"]
    server.call("DELETE", f"/v1/admin/keys/revoked{turn}")
    server.call("PATCH", "/v1/admin/settings", {"moves_at_once": 2 + turn, "bandwidth": (5 + turn) << 30})
    server.call("PATCH", "/v1/admin/settings", {"repair_after_seconds": 900 + turn})

    name, schema = f"replaced{turn}", {"fields": SMALL_FIELDS, "shards": 1}
    create_small(server, name, shards=1)
    finished = begin_replacement(server, name, schema)
    server.wait_for(server.call("POST", f"/v1/admin/operations/{finished['id']}/finish"))
    cancelled = begin_replacement(server, name, schema)
    server.wait_for(server.call("POST", f"/v1/admin/operations/{cancelled['id']}/cancel"), "cancelled")
    server.wait_for(begin_replacement(server, name, schema, lease_seconds=1), "failed")
    copies = server.call("GET", f"/v1/collections/{name}")["replicas"]
    server.call("POST", "/v1/admin/replicas", {"collection": name, "replicas": copies, "apply": True})

    events = f"/v1/collections/events{turn}"
    server.call("PUT", events, {"fields": SMALL_FIELDS, "generate_ids": True, "shards": 2})
    server.call("POST", f"{events}/documents", [*small(range(30), turn), {"id": "first", "number": 0}])
    memory.write(server, "POST", f"{events}/documents?request_id=events", small(range(30, 40), turn))
    server.call("POST", f"{events}/delete", {"filter": "number = 35"})
    # It reaches one shard of the two, which `reindex_events` relies on.
    server.call("POST", f"{events}/delete?request_id=half&wait=true", {"ids": ["first"]})


def reindex_events(server: Server, turn: int) -> None:
    """Leaves inherited answers in the new shard's log, and a delete by filter that one old shard had already done."""
    events = f"/v1/collections/events{turn}"
    schema = {"fields": {**SMALL_FIELDS, "number": {"type": "float"}}, "generate_ids": True}
    server.wait_for(server.call("POST", f"{events}/reindex", {"schema": schema, "shards": 1}))
    deleted = server.call("POST", f"{events}/delete?request_id=half&wait=true", {"filter": "number < 20"})["deleted"]
    assert 2 < deleted < 20, deleted


def write_shop(server: Server, memory: Memory, turn: int) -> None:
    """Every kind of entry that a shard's log can get while its collection stays."""
    first = 1000 * turn
    upserts = [product(number, turn) for number in [*range(first, first + 30), *range(turn, 60, 9)]]
    memory.write(server, "POST", f"{SHOP}/documents?request_id=upsert{turn}", upserts)
    patches = [{"sku": first + n, "color": f"Patched {turn}", "price": None} for n in (0, 1, 2, 3, 999)]
    memory.write(server, "PATCH", f"{SHOP}/documents?request_id=patch{turn}&skip_invalid=true", patches)
    memory.write(server, "POST", f"{SHOP}/delete?request_id=delete{turn}", {"ids": [first + 4, 100 + turn, "absent"]})
    # A retry that was applied again would undo these.
    again = [product(number, 50 + turn) for number in (first, first + 4, first + 5)]
    server.call("POST", f"{SHOP}/documents", again)

    tests = [
        f'color IN (blue, "STRASSE") AND category = Shoes AND sizes = {36 + turn}',
        f"price IN [{10 * turn} TO {10 * turn + 5}}} OR (year < 0 AND tags = t{turn})",
        f"NOT title EXISTS AND in_stock = false AND listed >= {2027 - turn}-06-01",
        f"store WITHIN {15 * turn} km OF (47.5, 15.9)",
        f"store WITHIN BOX (-18, 178.4, {-18 + turn / 20}, -170)",
    ]
    either = " OR ".join(f"({test})" for test in tests)
    memory.write(server, "POST", f"{SHOP}/delete?request_id=filter{turn}", {"filter": either})
    server.call("POST", f"{SHOP}/documents", [{"sku": f"late{turn}", "price": 10 * turn + 1}])
    assert server.call("POST", "/v1/admin/verify", {"collection": "shop"})["ok"]

    # No title is a number, so the shards are followed and then released.
    misfit = {"id_field": "sku", "fields": {"title": {"type": "integer"}}}
    server.wait_for(server.call("POST", f"{SHOP}/reindex", {"schema": misfit, "shards": 1}), "failed")
    server.call("POST", f"{SHOP}/documents?wait=true", "")
