"""Results as a Markdown table and as a chart."""

from html import escape

from experiments import Result

UNITS = {"s": [(1, "s"), (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns")], "B": [(1e6, "MB")]}

TABLE_HEAD = ("| work | compared with | ours | theirs | ratio | target |\n"
              "|---|---|--:|--:|--:|---|")


def quantity(value: float, unit: str) -> str:
    scale, name = next((step for step in UNITS[unit] if value >= step[0]), UNITS[unit][-1])
    return f"{value / scale:.3g} {name}"


def table_row(result: Result) -> str:
    ratio = result.ours / result.theirs
    target = ""
    if result.limit is not None:
        target = f"≤ {result.limit:.3g}, {'met' if ratio <= result.limit else '**missed**'}"
    cells = [result.work, result.yardstick, quantity(result.ours, result.unit),
             quantity(result.theirs, result.unit),
             f"{ratio:.2f}" if ratio >= 0.05 else f"1/{1 / ratio:,.0f}", target]
    return "| " + " | ".join(cells) + " |"


def chart(title: str, results: list[Result]) -> str:
    """A bar for each ratio that has a target, with a tick at the target."""
    bars = [(r.work.replace("`", ""), r.ours / r.theirs, r.limit) for r in results if r.limit]
    left, width, row = 270, 400, 26
    scale = width / max(max(ratio, limit) for _, ratio, limit in bars)
    height = row * (len(bars) + 2)
    parts = [f'<svg xmlns="http://www.w3.org/2000/svg" width="{left + width + 60}" '
             f'height="{height}" font-family="sans-serif" font-size="13">',
             '<rect width="100%" height="100%" fill="white"/>',
             f'<text x="10" y="20" font-weight="bold">{escape(title)}: cost as a multiple of '
             'the yardstick (the tick is the target)</text>']
    for i, (work, ratio, limit) in enumerate(bars):
        y = row * (i + 1) + 10
        colour = "#336791" if ratio <= limit else "#c0392b"
        parts += [f'<text x="{left - 8}" y="{y + 13}" text-anchor="end">{escape(work)}</text>',
                  f'<rect x="{left}" y="{y}" width="{ratio * scale:.0f}" height="18" '
                  f'fill="{colour}"/>',
                  f'<rect x="{left + limit * scale:.0f}" y="{y - 2}" width="2" height="22"/>',
                  f'<text x="{left + max(ratio, limit) * scale + 8:.0f}" y="{y + 13}">'
                  f'{ratio:.2f}</text>']
    return "\n".join(parts + ["</svg>\n"])
