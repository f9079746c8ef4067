"""The workload as SQL, for DuckDB and ClickHouse. A statement gives (facet, label, count, child, its count) rows."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import partial
from itertools import product
from typing import Any, ClassVar

from bench.peers.engine import Variant, timed
from bench.workload import Answer, Facet, Filter, Query, nested, ranked

SMALL = {"in_stock", "condition", "color", "size", "cat1"}

GROUPINGS = ("separate", "sets", "joint")
"""How the small facets are counted: a GROUP BY for each, GROUPING SETS, or one GROUP BY over all that is rolled up."""


class SqlEngine(ABC):
    unnest = "unnest"
    labels: ClassVar[dict[str, str]] = {}
    """SQL for the label of each field that is stored as a number."""

    @abstractmethod
    def rows(self, statement: str) -> Sequence[Sequence[Any]]: ...

    @abstractmethod
    def clause(self, field: str, values: list[str]) -> str:
        """The test that a field has one of the values."""

    @abstractmethod
    def buckets(self, edges: list[int], source: str) -> str:
        """A statement that counts prices between the edges, as rows of `edge` and `k`."""

    def variants(self, query: Query) -> dict[str, Variant]:
        plans: dict[tuple[str, ...], str] = {}
        for materialize, grouping in product((False, True) if query.filter or query.select else (False,), GROUPINGS):
            plan = tuple(
                self._statement(tests, facets, grouping, materialize=materialize, hits=number == 0)
                for number, (tests, facets) in enumerate(query.passes())
            )
            plans.setdefault(plan, grouping + ("+materialized" if materialize else ""))
        return {name: timed(partial(self._answer, query, plan)) for plan, name in plans.items()}

    def _answer(self, query: Query, statements: Sequence[str]) -> Answer:
        rows = [row for statement in statements for row in self.rows(statement)]
        answer = {"hits": next(row[2] for row in rows if row[0] == "hits")}
        for facet in query.facets:
            own = [row[1:] for row in rows if row[0] == facet.name]
            if facet.type == "terms":
                answer[facet.name] = ranked(row[:2] for row in own)
            elif facet.type == "ranges":
                answer[facet.name] = facet.sum_ranges([(int(row[0]), row[1]) for row in own])
            else:
                answer[facet.name] = nested(own)
        return answer

    def _statement(self, tests: Filter, facets: list[Facet], grouping: str, *, materialize: bool, hits: bool) -> str:
        columns = {"cents" if f.type == "ranges" else field for f in facets for field in (f.field, f.then) if field}
        where = " AND ".join(self.clause(field, values) for field, values in tests.items()) or "true"
        source, ctes = f"(SELECT {', '.join(sorted(columns))} FROM docs WHERE {where})", []
        if materialize and len(facets) > 1:
            source, ctes = "matched", [f"matched AS MATERIALIZED {source}"]

        grouped = [facet.field for facet in facets if facet.type == "terms" and facet.field in SMALL]
        if grouping == "separate" or len(grouped) < 2:
            grouped = []
        else:
            keys = ", ".join(grouped)
            by = keys if grouping == "joint" else f"GROUPING SETS ({', '.join(f'({key})' for key in grouped)})"
            flags = "".join(f", grouping({key}) AS without_{key}" for key in grouped if grouping == "sets")
            ctes.append(f"grouped AS MATERIALIZED (SELECT {keys}{flags}, count(*) AS n FROM {source} GROUP BY {by})")

        selects = []
        for facet in facets:
            if facet.field in grouped:
                own = f" WHERE without_{facet.field} = 0" if grouping == "sets" else ""
                selects.append(self._terms(facet, "grouped" + own, "sum(n)"))
            elif facet.type == "terms":
                selects.append(self._terms(facet, source, "count(*)"))
            elif facet.type == "ranges":
                selects.append(self._ranges(facet, source))
            else:
                selects.append(self._pivot(facet, source))
        if hits:
            selects.append(f"SELECT 'hits', '', CAST(count(*) AS BIGINT), '', 0 FROM {source}")
        return (f"WITH {', '.join(ctes)} " if ctes else "") + " UNION ALL ".join(selects)

    def _terms(self, facet: Facet, source: str, count: str) -> str:
        field = facet.field
        label = self.labels.get(field, f"CAST({field} AS TEXT)")
        if field == "tags":
            source = f"(SELECT {self.unnest}(tags) AS tags FROM {source})"
        return f"""SELECT '{facet.name}', {label}, CAST(k AS BIGINT), '', 0 FROM (
            SELECT {field}, {count} AS k FROM {source} GROUP BY {field} ORDER BY k DESC LIMIT {facet.top})"""

    def _ranges(self, facet: Facet, source: str) -> str:
        buckets = self.buckets(facet.edges(), source)
        return f"SELECT '{facet.name}', CAST(edge AS TEXT), CAST(k AS BIGINT), '', 0 FROM ({buckets})"

    def _pivot(self, facet: Facet, source: str) -> str:
        a, b = facet.field, facet.then
        return f"""SELECT '{facet.name}', CAST({a} AS TEXT), CAST(total AS BIGINT), CAST({b} AS TEXT), k FROM (
            SELECT *, dense_rank() OVER (ORDER BY total DESC, {a}) AS place FROM (
                SELECT *, sum(k) OVER (PARTITION BY {a}) AS total,
                    row_number() OVER (PARTITION BY {a} ORDER BY k DESC) AS r
                FROM (SELECT {a}, {b}, count(*) AS k FROM {source} GROUP BY {a}, {b})
            ) WHERE r <= {facet.then_top}) WHERE place <= {facet.top}"""
