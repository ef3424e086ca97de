"""Results as a Markdown table, and rates as a chart."""

import math
from dataclasses import dataclass
from html import escape

UNITS = {"s": [(1, "s"), (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns")], "B": [(1e6, "MB")]}

TABLE_HEAD = "| work | compared with | ours | theirs | ratio |\n|---|---|--:|--:|--:|"


@dataclass
class Result:
    work: str
    yardstick: str
    ours: float  # seconds, or bytes
    theirs: float
    unit: str = "s"


def quantity(value: float, unit: str) -> str:
    scale, name = next((step for step in UNITS[unit] if value >= step[0]), UNITS[unit][-1])
    return f"{value / scale:,.0f} {name}" if value / scale >= 100 else f"{value / scale:.3g} {name}"


def table_row(result: Result) -> str:
    ratio = result.ours / result.theirs
    cells = [result.work, result.yardstick, quantity(result.ours, result.unit),
             quantity(result.theirs, result.unit),
             f"{ratio:.2f}" if ratio >= 0.05 else f"1/{1 / ratio:,.0f}"]
    return "| " + " | ".join(cells) + " |"


# For each mix and number of clients, our rate and the twin's.
Rates = dict[str, dict[int, tuple[float, float]]]


def rate_chart(title: str, rates: Rates) -> str:
    """A panel for each mix, with the clients on a logarithmic axis."""
    left, top, width, height, gap = 60, 70, 200, 170, 40
    highest = max(max(pair) for points in rates.values() for pair in points.values())
    step = 10 ** math.floor(math.log10(highest)) * (2 if str(int(highest))[0] > "4" else 1)
    ceiling = math.ceil(highest / step) * step
    most_clients = max(2, *(max(points) for points in rates.values()))
    lines = (("with dndtree", "#336791"), ("no index, and u < v as the query", "#999"))

    def text(x: float, y: float, words: str, style: str = 'text-anchor="middle"') -> str:
        return f'<text x="{x:.0f}" y="{y:.0f}" {style}>{escape(words)}</text>'

    def y_of(rate: float) -> float:
        return float(top + height * (1 - rate / ceiling))

    parts = [f'<svg xmlns="http://www.w3.org/2000/svg" width="{left + len(rates) * (width + gap)}" '
             f'height="{top + height + 45}" font-family="sans-serif" font-size="12">',
             '<rect width="100%" height="100%" fill="white"/>',
             text(10, 18, f"{title}: transactions a second", 'font-weight="bold"')]
    parts += [text(10 + 100 * i, 36, name, f'fill="{colour}"')
              for i, (name, colour) in enumerate(lines)]
    parts += [text(left - 12, y_of(rate) + 4, f"{rate:,}", 'text-anchor="end"')
              for rate in range(0, ceiling + 1, step)]
    for panel, (mix, points) in enumerate(rates.items()):
        start = left + panel * (width + gap)
        xs = {n: start + width * math.log(n, most_clients) for n in sorted(points)}
        parts += [f'<path d="M{start} {y_of(rate):.0f}h{width}" stroke="#e5e5e5"/>'
                  for rate in range(0, ceiling + 1, step)]
        parts += [text(start + width / 2, top - 10, f"{mix} % writes"),
                  text(start + width / 2, top + height + 36, "clients")]
        parts += [text(x, top + height + 18, str(n)) for n, x in xs.items()]
        for side, (_, colour) in enumerate(lines):
            path = " ".join(f"{x:.0f},{y_of(points[n][side]):.0f}" for n, x in xs.items())
            parts.append(f'<polyline points="{path}" fill="none" stroke="{colour}" '
                         'stroke-width="2"/>')
    return "\n".join(parts + ["</svg>\n"])
