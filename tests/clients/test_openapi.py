"""/openapi.json is valid, and true: every operation in it is called, and what goes each way is held to its schemas."""

import json

import pytest
from conftest import KEY, eventually
from jsonschema import Draft202012Validator
from openapi_spec_validator import OpenAPIV31SpecValidator

SCHEMA = {
    "shards": 2,
    "replicas": 1,
    "fields": {
        "title": {"type": "text", "language": "english"},
        "color": {"type": "keyword", "case_sensitive": True, "split": "|", "missing": ["NA"]},
        "category": {"type": "path", "separator": "/"},
        "price": {"type": "float"},
        "listed": {"type": "datetime"},
        "place": {"type": "geo", "from": ["lat", "lon"]},
    },
}
PRODUCTS = [
    {"id": n, "title": "trail shoe", "color": ["red", "blue", "green"][n % 3], "category": f"Shoes/Size {n % 4}"}
    | {"price": n, "listed": f"2026-0{n % 9 + 1}-15", "lat": 50 + n % 5, "lon": 13}
    for n in range(60)
]
FACETS = [
    {"field": "color", "select": ["red"], "exclude": ["green"], "match": "any", "missing": True, "distinct": True},
    {"field": "category", "depth": 2, "limit": 1, "metrics": ["avg(price)"], "facets": [{"field": "color"}]},
    {"field": "price", "ranges": [{"to": 50}, {"key": "dear", "from": "50", "inclusive": None}], "stats": True},
    {"field": "listed", "calendar": "quarter", "stats": True},
    {"field": "place", "origin": {"lat": 50, "lon": 13}, "ranges": [{"to": 150}]},
    {"name": "histogram", "field": "price", "interval": 12.5},
    {"name": "unlabelled", "field": "color", "label_limit": 0},
    {"name": "cheap", "filters": [{"key": "yes", "filter": "price < 10"}]},
]
SEARCHES = [
    {"text": "shoes", "facets": FACETS, "sort": ["distance(place, 52, 13)"], "explain": True, "strategy": None},
    {"filter": "price > $p", "params": {"p": 99}, "metrics": ["min(price)"], "facets": FACETS},
    {"sampling": {"mode": "on", "size": 9, "recount": False}, "facets": [{"field": "color"}]},
]


def closed(schema):
    """Answers may gain names, so their schemas are open. This one's must still list all that it has."""
    if isinstance(schema, dict):
        rest = {"additionalProperties": False} if "properties" in schema else {}
        return rest | {key: closed(value) for key, value in schema.items()}
    return schema


class Api:
    """A client that knows only what the document says."""

    def __init__(self, cluster):
        self.cluster = cluster
        self.document = json.loads(cluster.send("GET", "/openapi.json")[2])
        self.components = closed(self.document["components"])
        self.operations = {
            operation["operationId"]: (method.upper(), path, operation)
            for path, methods in self.document["paths"].items()
            for method, operation in methods.items()
        }
        self.uncalled = set(self.operations)

    def validator(self, schema):
        return Draft202012Validator(closed(schema) | {"components": self.components})

    def request_validator(self, name):
        return self.validator(self.operations[name][2]["requestBody"]["content"]["application/json"]["schema"])

    def __call__(self, name, body=None, /, status=200, secret=KEY, **parameters):
        method, path, operation = self.operations[name]
        described = {parameter["name"]: parameter for parameter in operation.get("parameters", [])}
        parameters = ({"name": "shop"} if "name" in described else {}) | parameters
        for key, value in parameters.items():
            self.validator(described[key]["schema"]).validate(value)
        query = [f"{key}={str(value).lower()}" for key, value in parameters.items() if described[key]["in"] == "query"]
        assert "requestBody" in operation if body is not None else not operation.get("requestBody", {}).get("required")
        if body is not None:
            self.request_validator(name).validate(body)
            body = json.dumps(body).encode()

        got, kind, text = self.cluster.send(method, f"{path.format(**parameters)}?{'&'.join(query)}", body, secret)
        assert got == status, text
        response = operation["responses"]["200"] if got == 200 else self.components["responses"]["Failure"]
        answers = [text] if kind == "text/plain" else [json.loads(line) for line in text.splitlines()]
        for answer in answers:
            self.validator(response["content"][kind]["schema"]).validate(answer)
        if got == 200:
            self.uncalled.discard(name)
        return answers[0]

    def wait_for(self, operation, state="done"):
        eventually(f"{operation} is {state}", lambda: self("GetOperation", id=operation["id"])["state"] == state)


@pytest.fixture(scope="module")
def api(cluster):
    return Api(cluster)


def test_the_document_is_valid_openapi(api):
    OpenAPIV31SpecValidator(api.document).validate()


def test_every_operation_takes_and_gives_what_it_says(api):
    for part in (documents, taxonomy, rebuilds, moves, keys, members):
        part(api)
    api("DropCollection")
    assert api.uncalled == set()


def documents(api):
    api("CreateCollection", SCHEMA, wait=True)
    api("Upsert", [*PRODUCTS, {"id": "bad", "price": "free"}], wait=True, skip_invalid=True, request_id="first")
    api("Patch", [{"id": 1, "price": 2}, {"id": "absent"}], skip_invalid=True)
    api("Patch", [{"id": 1, "stock": {"berlin": 2}}], merge="deep")
    api("GetDocument", id="1")
    api("GetDocument", id="absent", status=404)
    api("DeleteDocument", id="2")
    api("Delete", {"ids": [3, "4"]})
    api("Delete", {"filter": "price = $p", "params": {"p": 5}}, wait=True)
    for search in SEARCHES:
        api("Search", search)
    api("Search", {"filter": "colour = red"}, status=400)
    suggested = api("SuggestFacets", {})
    assert [facet["field"] for facet in suggested["facets"]] == ["color", "category", "listed", "price"]
    api("Search", suggested)
    api("SuggestFacets", {"query": {"filter": "price > 9", "facets": FACETS}, "max_facets": 2, "max_buckets": 30})
    api("SuggestFacets", {"max_buckets": 1}, status=400)
    api("Export", {"fields": ["color"]})
    api("GetCollection")
    api("ListCollections")


def taxonomy(api):
    epoch = api("GetEpoch")["epoch"]
    ordinals = api("AssignOrdinals", {"paths": [["category", "Bags"]]})["ordinals"]
    api("LookUpOrdinals", {"paths": [["category", "Bags"], ["color", "mauve"]]})
    api("GetLabels", {"ordinals": ordinals, "epoch": epoch})
    api("ListChildren", {"limit": 5})
    labels = {"values": {"red": {"names": {"de": "Rot"}, "position": 1}}}
    api("SetDisplayLabels", labels, field="color")
    assert api("GetDisplayLabels", field="color") == labels
    api("DeleteDisplayLabels", field="color")
    synonyms = {"sets": [["sofa", "couch"]], "one_way": [{"from": "shoe", "to": ["boot"]}]}
    api("SetSynonyms", synonyms)
    assert api("GetSynonyms") == synonyms
    defaults = {"typos": False, "boost": [{"filter": "color = red", "weight": 0.5}], "pin": ["a"]}
    api("SetSearchDefaults", defaults)
    assert api("GetSearchDefaults") == defaults
    api("SetSearchDefaults", {})


def rebuilds(api):
    api.wait_for(api("RenameValue", {"field": "category", "from": "Shoes", "to": "Footwear"}))
    assert api("GetCollection")["schema"]["fields"]["category"]["renamed"] == [{"from": "Shoes", "to": "Footwear"}]
    api.wait_for(api("Reindex", {"schema": SCHEMA, "shards": 1}))
    draft = api("BeginReplacement", {"schema": SCHEMA, "lease_seconds": 600}, name="other")
    api("RenewReplacement", id=draft["operation"]["id"])
    api("SetReplacementSchema", SCHEMA, id=draft["operation"]["id"])
    api("GetStatus")
    api.wait_for(api("FinishReplacement", id=draft["operation"]["id"]))
    api.wait_for(api("CancelOperation", id=api("BeginReplacement", {}, name="other")["operation"]["id"]), "cancelled")
    api("DropCollection", name="other")
    api("ListOperations")


def moves(api):
    api("UpdateSettings", api("GetSettings") | {"moves_at_once": 2})
    holder = api("Verify", {"collection": "shop"})["shards"][0]["replicas"][0]["node"]
    idle = "n2" if holder == "n1" else "n1"
    api("MoveReplica", {"collection": "shop", "shard": 0, "from": holder, "to": idle})
    api("DrainNode", {"node": holder})
    api("UndrainNode", {"node": holder})
    api("Rebalance", {})
    api("RemoveNode", {"node": idle})
    api.wait_for(api("SetReplicas", {"collection": "shop", "replicas": 2, "apply": True})["operation"])


def keys(api):
    secret = api("CreateKey", {"name": "web", "collections": ["shop"], "filter": "color = red"})["secret"]
    api("Search", {"facets": FACETS}, secret=secret)
    api("SuggestFacets", {}, secret=secret)
    api("ListKeys", secret=secret, status=403)
    api("ListKeys")
    api("RevokeKey", key="web")
    api("ListCollections", secret=None, status=401)


def members(api):
    api("RemoveCoordinator", {"coordinator": api.cluster.second})
    api("AddCoordinator", {"address": api.cluster.second})
    api("CheckHealth", secret=None)
    api("CheckReadiness", secret=None)
    api("GetMetrics")


@pytest.mark.parametrize(
    "search", [{"limt": 1}, {"limit": -1}, {"strategy": "fast"}, {"facets": [{"select": [[]]}]}, {"fence": ""}]
)
def test_a_search_that_the_server_cannot_read_does_not_fit(api, search):
    assert api.cluster.send("POST", "/v1/collections/any/search", json.dumps(search).encode())[0] == 400
    assert not api.request_validator("Search").is_valid(search)
