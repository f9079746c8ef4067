"""Keystrokes in a search box beside Meilisearch, and what loading the titles costs."""

import os
import statistics
import tempfile
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from bench import keystrokes, titles
from bench.index import Facts, kept
from bench.keystrokes import FACETS, HITS, MAIN, SEARCHED, TOP_VALUES, WARM_UP, Keystroke
from bench.peers import meilisearch
from bench.report import Cell, Check, Report, Table, percent
from bench.server import Connection, Json, Server, serve
from bench.setting import Setting, culet_binary, note

CULET, PEER, PEER_LAST = "Culet", "Meilisearch, `all`", "Meilisearch, `last`"
LOADS = 5


@dataclass(frozen=True)
class Answer:
    ms: float
    own_ms: float
    """The time that the engine reports."""
    matches: int
    documents: list[Json]
    is_highlighted: bool


Engine = Callable[[str], Answer]


def search_box(setting: Setting) -> Report:
    """Keystrokes with ten highlighted hits and the panel, over a tenth as many titles as documents, on one core"""
    setting = setting.tenth()
    source = titles.json_lines(setting)

    def build(folder: Path) -> Facts:
        with serve(folder, cores=2) as server:
            seconds = server.load(source)
            server.settle()
            return {"load_s": seconds}

    peer_index = meilisearch.loaded(setting) if "MEILISEARCH_BIN" in os.environ else None
    if not peer_index:
        note("Meilisearch is left out, since MEILISEARCH_BIN is not set")
    index = kept(setting.folder / "culet-titles", build, anew=True)  # Each build infers and indexes in its own way.
    kinds = keystrokes.by_kind(source)
    with ExitStack() as stack:
        server = stack.enter_context(serve(index.folder, cores=1))
        peer = stack.enter_context(meilisearch.running(peer_index.folder, cores=1)) if peer_index else None
        for built in filter(None, (index, peer_index)):
            _read_into_page_cache(built.folder)
        server.settle(quiet_s=1)
        remarks = [f"Culet searches {_searched_fields(server)}."]
        engines = {CULET: _culet(stack.enter_context(server.connect()))}
        if peer:
            remarks += [f"Meilisearch {peer.get('/version')['pkgVersion']} searches {', '.join(SEARCHED)}."]
            connection = stack.enter_context(peer.connect())
            engines |= {PEER: _meilisearch(connection, "all"), PEER_LAST: _meilisearch(connection, "last")}
        answers = {kind: _race(engines, typed) for kind, typed in kinds.items()}

    columns = ["Keystroke", "Engine", "Median ms", "95th percentile", "Median by its own clock", "Median / Culet's"]
    table = Table([*columns, "Median matches", "Found", "Highlighted"], [])
    for kind, by_engine in answers.items():
        if kind != WARM_UP:
            table.rows.extend(_row(kind, name, kinds[kind], by_engine) for name in by_engine)
    checks = []
    if peer:
        for name in (PEER_LAST, PEER):
            lead = _median_ms(answers[MAIN][name]) / _median_ms(answers[MAIN][CULET])
            checks += [Check(f"Lead on {name} with a typo and a prefix, by the median", lead, "at least", 5, "×")]
    return Report(checks, [table], [" ".join(remarks)])


def search_box_load(setting: Setting) -> Report:
    """Loads of those titles with no options, in turns with the binary that CULET_BASELINE names, on two cores"""
    if not (other := os.environ.get("CULET_BASELINE")):
        return Report([], remarks=["Nothing was measured, since CULET_BASELINE is not set."])
    setting = setting.tenth()
    source = titles.json_lines(setting)
    _read_into_page_cache(source)
    builds = {"This build": culet_binary(), "Baseline": other}
    seconds: dict[str, list[float]] = {name: [] for name in builds}
    for turn in range(LOADS):
        for name in _rotated(list(builds), turn):
            os.sync()  # Or this load's fsyncs would wait for the pages of the last.
            with tempfile.TemporaryDirectory(dir=setting.folder) as data, serve(Path(data), 2, builds[name]) as server:
                seconds[name].append(server.load(source))
    ours, theirs = map(statistics.median, seconds.values())
    rows: list[list[Cell]] = [[name, statistics.median(own), min(own), max(own)] for name, own in seconds.items()]
    check = Check("Load time / the baseline's, by the median", ours / theirs, "at most", 1.15, "×")
    return Report([check], [Table([f"Seconds, of {LOADS} loads", "Median", "Fastest", "Slowest"], rows)])


def _culet(connection: Connection) -> Engine:
    page = {
        "text_prefix": True,
        "limit": HITS,
        "highlight": ["title"],
        "facets": [{"field": field, "limit": TOP_VALUES} for field in FACETS],
        "metrics": ["min(price)", "max(price)"],
    }

    def search(text: str) -> Answer:
        reply = connection.search(page | {"text": text})
        body, hits = reply.body, reply.body["hits"]
        is_highlighted = any(hit.get("highlights") for hit in hits)
        return Answer(reply.ms, body["took_ms"], body["total"], [hit["document"] for hit in hits], is_highlighted)

    return search


def _meilisearch(connection: Connection, matching_strategy: str) -> Engine:
    def search(text: str) -> Answer:
        reply = connection.search(meilisearch.request(text, matching_strategy))
        body, hits = reply.body, reply.body["hits"]
        matches = sum(body["facetDistribution"]["in_stock"].values())  # Its own total stops at 1,000.
        is_highlighted = any("<em>" in hit["_formatted"]["title"] for hit in hits)
        return Answer(reply.ms, body["processingTimeMs"], matches, hits, is_highlighted)

    return search


def _race(engines: dict[str, Engine], typed: list[Keystroke]) -> dict[str, list[Answer]]:
    """Each engine answers each keystroke once, and they take turns at being first."""
    answers: dict[str, list[Answer]] = {name: [] for name in engines}
    for turn, keystroke in enumerate(typed):
        for name in _rotated(list(engines), turn):
            answers[name].append(engines[name](keystroke.text))
    return answers


def _row(kind: str, engine: str, typed: list[Keystroke], by_engine: dict[str, list[Answer]]) -> list[Cell]:
    answers = by_engine[engine]
    found = (any(map(keystroke.is_found_in, a.documents)) for keystroke, a in zip(typed, answers, strict=True))
    return [
        kind if engine == CULET else "",
        engine,
        _median_ms(answers),
        statistics.quantiles((answer.ms for answer in answers), n=20)[-1],
        statistics.median(answer.own_ms for answer in answers),
        None if engine == CULET else _median_ms(answers) / _median_ms(by_engine[CULET]),
        statistics.median_low(answer.matches for answer in answers),
        percent(statistics.fmean(found)),
        percent(statistics.fmean(answer.is_highlighted for answer in answers)),
    ]


def _median_ms(answers: list[Answer]) -> float:
    return statistics.median(answer.ms for answer in answers)


def _rotated(names: Sequence[str], turn: int) -> list[str]:
    first = turn % len(names)
    return [*names[first:], *names[:first]]


def _searched_fields(server: Server) -> str:
    fields = server.send("GET").body["schema"]["fields"]
    return ", ".join(name for name, field in fields.items() if field["type"] == "text" or field.get("search"))


def _read_into_page_cache(path: Path) -> None:
    for file in filter(Path.is_file, [path, *path.rglob("*")]):
        with file.open("rb") as data:
            while data.read(1 << 20):
                pass
