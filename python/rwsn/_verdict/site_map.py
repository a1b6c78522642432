"""A map of the nodes, coloured by loss, as SVG."""

import html
import math
from collections.abc import Collection

import numpy as np
import polars as pl

from .._layout import percent, printable

_WIDTH, _MOST_HEIGHT, _MARGIN, _LEGEND = 800, 600, 50, 70
# Each class's upper end, and a colour that is darker the more is lost, also in grey.
_CLASSES = (
    (0.001, "#ffffcc"),
    (0.01, "#fed976"),
    (0.1, "#fd8d3c"),
    (0.5, "#e31a1c"),
    (math.inf, "#67001f"),
)
_CLASS_NAMES = ("under 0.1%", "0.1 to 1%", "1 to 10%", "10 to 50%", "over 50%")
_MOST_LABELS = 80


def escaped(text: str) -> str:
    return html.escape(printable(text))


def _node(x: float, y: float, radius: float, colour: str, is_problem: bool, tip: str = "") -> str:
    look = f'fill="{colour}" stroke="#333" stroke-width="{radius / 8:.2f}"'
    title = f"<title>{tip}</title>" * bool(tip)
    if is_problem:
        return (
            f'<rect x="{x - radius:.1f}" y="{y - radius:.1f}" width="{2 * radius}" '
            f'height="{2 * radius}" {look}>{title}</rect>'
        )
    return f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{radius}" {look}>{title}</circle>'


def _station(x: float, y: float) -> str:
    return f'<path d="M{x:.1f} {y - 10:.1f}l9 16h-18z" fill="#0072B2" stroke="white"/>'


def _text(x: float, y: float, text: str, more: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" {more}>{text}</text>'


def draw(nodes: pl.DataFrame, stations: pl.DataFrame, problems: Collection[str]) -> str:
    """`nodes` has id, x_m, y_m and loss_rate."""
    points = np.vstack([table.select("x_m", "y_m").to_numpy() for table in (nodes, stations)])
    least, extent = points.min(axis=0), np.maximum(np.ptp(points, axis=0), 1.0)
    scale = min((_WIDTH - 2 * _MARGIN) / extent[0], (_MOST_HEIGHT - 2 * _MARGIN) / extent[1])
    height = round(scale * extent[1]) + 2 * _MARGIN
    left = (_WIDTH - scale * extent[0]) / 2

    def place(x_m: float, y_m: float) -> tuple[float, float]:
        return left + scale * (x_m - least[0]), height - _MARGIN - scale * (y_m - least[1])

    radius = 7 if len(nodes) <= 100 else 4 if len(nodes) <= 2000 else 1.5
    parts = [f'<rect width="{_WIDTH}" height="{height + _LEGEND}" fill="white"/>']
    for name, x_m, y_m, loss in nodes.select("id", "x_m", "y_m", "loss_rate").iter_rows():
        x, y = place(x_m, y_m)
        colour = next(colour for end, colour in _CLASSES if loss < end)
        parts.append(
            _node(x, y, radius, colour, name in problems, escaped(f"{name}: {percent(loss)} lost"))
        )
        if len(nodes) <= _MOST_LABELS:
            label = name if len(name) <= 14 else "…" + name[-13:]
            parts.append(_text(x, y - 11, escaped(label), 'text-anchor="middle" font-size="11"'))
    for name, x_m, y_m in stations.select("station", "x_m", "y_m").iter_rows():
        x, y = place(x_m, y_m)
        parts += [
            _station(x, y),
            _text(
                x, y + 20, escaped(name), 'text-anchor="middle" fill="#0072B2" font-weight="bold"'
            ),
        ]

    parts.append(_text(20, height + 14, "Packets lost under the planned schedule:"))
    for number, ((_, colour), name) in enumerate(zip(_CLASSES, _CLASS_NAMES, strict=True)):
        x = 290 + 102 * number
        parts += [_node(x, height + 10, 7, colour, False), _text(x + 12, height + 14, name)]
    parts += [_station(290, height + 42), _text(302, height + 46, "station")]
    parts += [
        _node(392, height + 42, 7, "white", True),
        _text(404, height + 46, "cannot be powered, or cannot send"),
    ]
    bar_m = 10 ** math.floor(math.log10(160 / scale))
    bar_m *= max(step for step in (1, 2, 5) if step * bar_m * scale <= 160.001)
    parts.append(
        f'<path d="M20 {height + 38}v6h{bar_m * scale:.1f}v-6" fill="none" stroke="#333"/>'
    )
    parts.append(_text(26 + bar_m * scale, height + 46, f"{bar_m:g} m"))
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {height + _LEGEND}" '
        'role="img" '
        'aria-label="Map of the nodes, coloured by loss" font-family="sans-serif" '
        'font-size="12">\n' + "\n".join(parts) + "\n</svg>\n"
    )
