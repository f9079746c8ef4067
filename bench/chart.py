"""Query times as an SVG dot plot. The scale is logarithmic, so equal gaps are equal ratios."""

import math
from html import escape

from bench.report import Table, show

# Okabe and Ito's colours, which stay apart under colour blindness.
COLORS = {"Culet": "#d55e00", "Lucene": "#0072b2", "tantivy": "#009e73", "ClickHouse": "#e69f00", "DuckDB": "#cc79a7"}
WIDTH, LEFT, RIGHT, TOP, ROW = 820, 130, 740, 56, 30


def draw(table: Table) -> str:
    """Draws the first table of the measure `queries`, which names a query first and gives its lead last."""
    engines = [column for column in table.columns if column in COLORS]
    rows = [dict(zip(table.columns, row, strict=True)) for row in table.rows]
    times = [{engine: ms for engine in engines if isinstance(ms := row[engine], float)} for row in rows]
    powers = [math.log10(ms) for row in times for ms in row.values()]
    low, high = math.floor(min(powers)), math.floor(max(powers)) + 1
    bottom = TOP + ROW * len(rows)

    def x(ms: float) -> float:
        return round(LEFT + (math.log10(ms) - low) / (high - low) * (RIGHT - LEFT), 1)

    parts = ["<title>Median time of each query</title>", '<rect width="100%" height="100%" fill="#fff"/>']
    for place, engine in enumerate(engines):
        parts += [_dot(LEFT + place * 110, 24, engine), _text(LEFT + place * 110 + 12, 24, engine, "start")]
    parts.append(_text(WIDTH - 16, TOP - 12, "Culet's lead", "end"))
    for tick in (10.0**power for power in range(low, high + 1)):
        parts.append(f'<path d="M{x(tick)} {TOP}V{bottom}" stroke="#d0d7de"/>')
        parts.append(_text(x(tick), bottom + 14, f"{tick:,g} ms", "middle"))
    for place, (row, by_engine) in enumerate(zip(table.rows, times, strict=True)):
        y = TOP + ROW * place + ROW // 2
        parts.append(f'<path d="M{LEFT} {y}H{RIGHT}" stroke="#eaeef2"/>')
        parts.append(_text(LEFT - 16, y, show(row[0]), "end"))
        parts += [_dot(x(ms), y, engine) for engine, ms in by_engine.items()]
        if row[-1]:
            parts.append(_text(WIDTH - 16, y, f"{show(row[-1])}×", "end"))
    style = 'font-family="sans-serif" font-size="13" fill="#24292f"'
    opening = f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {bottom + 36}" {style}>'
    return "\n".join([opening, *parts, "</svg>\n"])


def _dot(x: float, y: float, engine: str) -> str:
    return f'<circle cx="{x}" cy="{y}" r="{7 if engine == "Culet" else 5}" fill="{COLORS[engine]}" opacity="0.9"/>'


def _text(x: float, y: float, words: str, anchor: str) -> str:
    return f'<text x="{x}" y="{y + 4}" text-anchor="{anchor}">{escape(words)}</text>'
