"""A measure's figures: saved as JSON, and printed as Markdown."""

import json
import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Literal

Cell = str | float | None


@dataclass(frozen=True)
class Check:
    """A figure beside its target."""

    what: str
    figure: float
    bound: Literal["at least", "at most"]
    target: float
    unit: str

    @property
    def met(self) -> bool:
        return self.figure >= self.target if self.bound == "at least" else self.figure <= self.target


@dataclass(frozen=True)
class Table:
    columns: list[str]
    rows: list[list[Cell]]

    def markdown(self) -> str:
        numeric = [any(isinstance(row[i], int | float) for row in self.rows) for i in range(len(self.columns))]
        lines = [self.columns, ["--:" if right else "---" for right in numeric]]
        lines += [[show(cell) for cell in row] for row in self.rows]
        return "\n".join(f"| {' | '.join(line)} |" for line in lines)


@dataclass(frozen=True)
class Report:
    checks: list[Check]
    tables: list[Table] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    title: str = ""
    conditions: str = ""

    def markdown(self) -> str:
        parts = [f"## {self.title}", *([targets([self])] if self.checks else [])]
        return "\n\n".join([*parts, *(table.markdown() for table in self.tables), *self.remarks, self.conditions])

    def save(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(asdict(self), indent=1))

    @classmethod
    def read(cls, path: Path) -> "Report":
        saved = json.loads(path.read_text())
        checks, tables = [Check(**check) for check in saved["checks"]], [Table(**table) for table in saved["tables"]]
        return cls(**saved | {"checks": checks, "tables": tables})


def targets(reports: Iterable[Report]) -> str:
    rows: list[list[Cell]] = [
        [c.what, show(c.figure) + c.unit, f"{c.bound} {c.target:,.10g}{c.unit}", "met" if c.met else "**missed**"]
        for report in reports
        for c in report.checks
    ]
    return Table(["What", "Measured", "Target", ""], rows).markdown()


def show(cell: Cell) -> str:
    """A fraction gets three significant digits, which is as much as any timing here repeats to."""
    if cell is None or isinstance(cell, str):
        return cell or ""
    if isinstance(cell, int) or cell == 0:
        return f"{cell:,.0f}"
    return f"{cell:,.{max(0, 2 - math.floor(math.log10(abs(cell))))}f}"


def percent(share: float) -> str:
    return f"{float(f'{share * 100:.2g}'):g}%"
