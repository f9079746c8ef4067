"""ClickHouse, embedded as chdb: LowCardinality columns, one part and a text index."""

import json
from pathlib import Path
from typing import Any, ClassVar

from chdb.session import Session

from bench.index import Facts
from bench.peers.sql import SqlEngine
from bench.setting import Setting

KEYWORDS = ("in_stock", "condition", "color", "size", "brand", "cat1", "cat2", "cat3")
SETTINGS = """SET max_threads = 1, use_query_cache = 0, use_query_condition_cache = 0, enable_materialized_cte = 1,
    output_format_json_quote_64bit_integers = 0"""


class Peer(SqlEngine):
    unnest = "arrayJoin"
    # LowCardinality is several times slower on these two, so they are stored as the number in their label.
    labels: ClassVar[dict[str, str]] = {"tags": "concat('t', tags)", "seller": "concat('v', seller)"}

    def build(self, parquet: Path, folder: Path) -> Facts:
        keywords = ", ".join(f"{column} LowCardinality(String)" for column in KEYWORDS)
        with Session(str(folder)) as db:
            db.query("CREATE DATABASE shop")
            db.query(f"""CREATE TABLE shop.docs (
                id UInt32, title String, {keywords}, seller UInt32, tags Array(UInt16),
                cents Int32, listed Date, lat Float64, lon Float64,
                INDEX words title TYPE text(tokenizer = 'splitByNonAlpha')
            ) ENGINE = MergeTree ORDER BY tuple() SETTINGS old_parts_lifetime = 0""")
            db.query(f"""INSERT INTO shop.docs SELECT id, title, toString(in_stock), condition, color, size, brand,
                (splitByChar('/', assumeNotNull(category)) AS path)[1], path[2], path[3],
                toUInt32(substring(seller, 2)), arrayMap(t -> toUInt16(substring(t, 2)), tags),
                round(price * 100), listed, lat, lon
                FROM file('{parquet}') SETTINGS max_threads = 1""")
            db.query("OPTIMIZE TABLE shop.docs FINAL")
            # Parts that were merged away may linger in the folder.
            size = db.query("SELECT sum(bytes_on_disk) FROM system.parts WHERE active AND table = 'docs'", "CSV")
            return {"disk_bytes": int(size.data())}

    def open(self, folder: Path, setting: Setting) -> str:
        self._db = Session(str(folder))
        self._db.query("USE shop")
        self._db.query(SETTINGS)
        return str(self.rows("SELECT version()")[0][0])

    def rows(self, statement: str) -> list[list[Any]]:
        return [json.loads(line) for line in self._db.query(statement, "JSONCompactEachRow").data().splitlines()]

    def clause(self, field: str, values: list[str]) -> str:
        test = "hasToken(title, '{}')" if field == "title" else field + " = '{}'"
        return f"({' OR '.join(map(test.format, values))})"

    def buckets(self, edges: list[int], source: str) -> str:
        return f"SELECT roundDown(cents, {[-1, *edges]}) AS edge, count(*) AS k FROM {source} GROUP BY edge"
