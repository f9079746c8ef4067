"""DuckDB: ENUM columns, and a table of postings that stands in for a text index."""

from pathlib import Path
from typing import Any

import duckdb

from bench.index import Facts
from bench.peers.sql import SqlEngine
from bench.setting import Setting

ENUMS = ("in_stock", "condition", "color", "size", "brand", "seller", "cat1", "cat2", "cat3")


class Peer(SqlEngine):
    def build(self, parquet: Path, folder: Path) -> Facts:
        with _connect(folder, read_only=False) as db:
            db.read_parquet(str(parquet)).create_view("raw")
            db.execute("""CREATE TEMP VIEW source AS SELECT * REPLACE (in_stock::TEXT AS in_stock),
                split_part(category, '/', 1) AS cat1, split_part(category, '/', 2) AS cat2,
                split_part(category, '/', 3) AS cat3 FROM raw""")
            values = {column: column for column in ENUMS} | {"tag": "unnest(tags)", "word": "unnest(split(title, ' '))"}
            for name, value in values.items():
                db.execute(f"""CREATE TYPE {name}_t AS ENUM (
                    SELECT DISTINCT v FROM (SELECT {value} AS v FROM source) ORDER BY v)""")
            enums = ", ".join(f"{column}::{column}_t AS {column}" for column in ENUMS)
            db.execute(f"""CREATE TABLE docs AS SELECT id::INT AS id, {enums},
                tags::tag_t[] AS tags, round(price * 100)::INT AS cents, listed, lat, lon FROM source""")
            db.execute("""CREATE TABLE postings AS SELECT unnest(split(title, ' '))::word_t AS word, id::INT AS id
                FROM source ORDER BY word, id""")
            db.execute("DROP VIEW raw")
        return {}

    def open(self, folder: Path, setting: Setting) -> str:
        self._db = _connect(folder, read_only=True).execute("SET perfect_ht_threshold = 21")
        return duckdb.__version__

    def rows(self, statement: str) -> list[tuple[Any, ...]]:
        return self._db.execute(statement).fetchall()

    def clause(self, field: str, values: list[str]) -> str:
        column = "word" if field == "title" else field
        test = " OR ".join(f"{column} = '{value}'::{column}_t" for value in values)
        return f"id IN (SELECT id FROM postings WHERE {test})" if field == "title" else f"({test})"

    def buckets(self, edges: list[int], source: str) -> str:
        return f"""SELECT e.key AS edge, e.value AS k FROM (
            SELECT unnest(map_entries(histogram(cents, {[edge - 1 for edge in edges]}))) AS e FROM {source})"""


def _connect(folder: Path, *, read_only: bool) -> duckdb.DuckDBPyConnection:
    db = duckdb.connect(folder / "db.duckdb", read_only, {"threads": 1, "autoinstall_known_extensions": False})
    return db.execute("SET enable_progress_bar = false")
