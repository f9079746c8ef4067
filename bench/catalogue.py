"""A seeded, synthetic shop catalogue, as Parquet and as JSON Lines.

Rows are drawn independently, so their order is random in every column but `id`. Every Zipf law has s = 1, except the
sellers' (s = 0.8). In a flat catalogue all have s = 0, but for the words of the titles.
"""

from collections.abc import Iterable
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.random import Generator
from numpy.typing import NDArray

from bench.setting import Setting, note

SEED = 1
CHUNK = 500_000
CONDITIONS = {"new": 0.60, "used": 0.25, "refurbished": 0.10, "parts": 0.05}
COLORS = "black white blue red grey green brown pink silver yellow orange purple gold beige navy teal"
LEVELS = (20, 15, 10)
WORDS, SIZES, BRANDS, SELLERS, TAGS = 50_000, 40, 5_000, 1_000_000, 20_000
FIRST_DAY, DAYS = "2021-01-01", 1826


def parquet(setting: Setting) -> Path:
    path = setting.folder / "catalogue.parquet"
    if not path.exists():
        note(f"generating {setting.docs:,} documents")
        rng = np.random.default_rng(SEED)
        labels, skew = _vocabularies(rng), 0.0 if setting.flat else 1.0
        schema = _chunk(np.random.default_rng(0), labels, 0, 1, skew).schema
        partial = path.with_suffix(".partial")
        with pq.ParquetWriter(partial, schema, compression="zstd") as writer:
            for start in range(0, setting.docs, CHUNK):
                writer.write_table(_chunk(rng, labels, start, min(CHUNK, setting.docs - start), skew))
        partial.replace(path)
    return path


def json_lines(setting: Setting) -> Path:
    return derive(setting, "catalogue.jsonl", "FROM read_parquet($1)")


def csv(setting: Setting) -> Path:
    """Half as many rows again as the catalogue, which makes 2 GB of 10,000,000 documents."""
    copies = "read_parquet($1), range(2) AS copies(copy)"
    columns = f"* EXCLUDE copy REPLACE (id + copy * {setting.docs} AS id, array_to_string(tags, '|') AS tags)"
    return derive(setting, "catalogue.csv", f"SELECT {columns} FROM {copies} WHERE copy = 0 OR id % 2 = 0", "csv")


def updates(setting: Setting) -> Path:
    """A tenth of the ids, each with the contents of the document before it."""
    return derive(setting, "updates.jsonl", "SELECT * REPLACE (id + 1 AS id) FROM read_parquet($1) WHERE id % 10 = 8")


def derive(setting: Setting, name: str, select: str, kind: str = "json") -> Path:
    path = setting.folder / name
    if not path.exists():
        partial = path.with_name(f"{name}.partial")
        with duckdb.connect() as db:
            db.execute("SET enable_progress_bar = false")
            db.execute(f"COPY ({select}) TO $2 (FORMAT {kind})", [str(parquet(setting)), str(partial)])
        partial.replace(path)
    return path


def _zipf(rng: Generator, values: int, shape: int | tuple[int, int], s: float) -> NDArray[np.int32]:
    """Ranks in [0, values), rank r with weight (r + 1) ** -s."""
    cdf = np.cumsum(np.arange(1, values + 1) ** -s)
    return np.searchsorted(cdf / cdf[-1], rng.random(shape)).astype(np.int32)


def _vocabularies(rng: Generator) -> dict[str, pa.Array]:
    """Labels by rank. Large facets get shuffled names, so that sort order says nothing of frequency."""

    def names(prefix: str, numbers: Iterable[int]) -> pa.Array:
        return pa.array([f"{prefix}{number}" for number in numbers])

    return {
        "word": names("w", range(WORDS)),
        "color": pa.array(COLORS.split()),
        "size": names("s", range(SIZES)),
        "brand": names("b", rng.permutation(BRANDS)),
        "seller": names("v", rng.permutation(SELLERS)),
        "tag": names("t", rng.permutation(TAGS)),
        "category": pa.array([f"c{a}/c{a}-{b}/c{a}-{b}-{c}" for a, b, c in np.ndindex(LEVELS)]),
    }


def _tags(rng: Generator, labels: pa.Array, rows: int, skew: float) -> pa.Array:
    """Four distinct tags a document, on average."""
    ranks = _zipf(rng, TAGS, (rows, 8), skew)
    ranks[rng.random((rows, 8)) >= 0.515] = -1  # A little over half stay, as repeats are dropped below.
    ranks.sort(axis=1)
    keep = ranks >= 0
    keep[:, 1:] &= ranks[:, 1:] != ranks[:, :-1]
    offsets = np.concatenate([[0], np.cumsum(keep.sum(axis=1))]).astype(np.int32)
    return pa.ListArray.from_arrays(offsets, labels.take(ranks[keep]))


def _chunk(rng: Generator, labels: dict[str, pa.Array], start: int, rows: int, skew: float) -> pa.Table:
    def draw(name: str, s: float = skew) -> pa.Array:
        return labels[name].take(_zipf(rng, len(labels[name]), rows, s))

    path = [_zipf(rng, width, rows, skew) for width in LEVELS]
    # 70% of the documents move to the nearest-ranked brand that belongs to their top-level category.
    brand = _zipf(rng, BRANDS, rows, skew)
    brand = np.where(rng.random(rows) < 0.7, brand - brand % LEVELS[0] + path[0], brand)
    words = [draw("word", s=1.0) for _ in range(6)]
    return pa.table(
        {
            "id": np.arange(start, start + rows),
            "title": pc.binary_join_element_wise(*words, " "),
            "in_stock": rng.random(rows) < 0.85,
            "condition": pa.array(list(CONDITIONS)).take(rng.choice(4, rows, p=list(CONDITIONS.values()))),
            "color": draw("color"),
            "size": draw("size"),
            "brand": labels["brand"].take(brand),
            "seller": draw("seller", s=0.8 * skew),
            "category": labels["category"].take(np.ravel_multi_index(path, LEVELS)),
            "tags": _tags(rng, labels["tag"], rows, skew),
            "price": np.maximum(rng.lognormal(3.5, 1.1, rows).round(2), 0.01),
            "listed": np.datetime64(FIRST_DAY) + rng.integers(0, DAYS, rows),
            "lat": rng.uniform(-55, 70, rows).round(5),
            "lon": rng.uniform(-180, 180, rows).round(5),
        }
    )
