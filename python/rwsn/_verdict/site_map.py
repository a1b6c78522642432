"""A map of the nodes, coloured by loss, as SVG."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np
import polars as pl

from .._base.text import percent
from .pages import render

_WIDTH = 800
_MOST_HEIGHT = 600
_MARGIN = 50
# Each class's upper end, a colour that is darker the more is lost, also in grey, and its name.
_CLASSES = (
    (0.001, "#ffffcc", "under 0.1%"),
    (0.01, "#fed976", "0.1 to 1%"),
    (0.1, "#fd8d3c", "1 to 10%"),
    (0.5, "#e31a1c", "10 to 50%"),
    (math.inf, "#67001f", "over 50%"),
)
_MOST_LABELS = 80


def draw(nodes: pl.DataFrame, stations: pl.DataFrame, problems: Collection[str]) -> str:
    """`nodes` has id, x_m, y_m and loss_rate."""
    points = np.vstack([table.select("x_m", "y_m").to_numpy() for table in (nodes, stations)])
    least = points.min(axis=0)
    extent = np.maximum(np.ptp(points, axis=0), 1.0)
    scale = min((_WIDTH - 2 * _MARGIN) / extent[0], (_MOST_HEIGHT - 2 * _MARGIN) / extent[1])
    height = round(scale * extent[1]) + 2 * _MARGIN
    left = (_WIDTH - scale * extent[0]) / 2

    def place(x_m: float, y_m: float) -> tuple[float, float]:
        return left + scale * (x_m - least[0]), height - _MARGIN - scale * (y_m - least[1])

    def mark(name: str, x_m: float, y_m: float, loss: float) -> tuple[Any, ...]:
        colour = next(colour for end, colour, _ in _CLASSES if loss < end)
        label = name if len(name) <= 14 else "…" + name[-13:]
        tip = f"{name}: {percent(loss)} lost"
        return *place(x_m, y_m), colour, name in problems, tip, len(nodes) <= _MOST_LABELS and label

    bar_m = 10 ** math.floor(math.log10(160 / scale))
    bar_m *= max(step for step in (1, 2, 5) if step * bar_m * scale <= 160.001)
    return render(
        "map.svg",
        width=_WIDTH,
        height=height,
        radius=7 if len(nodes) <= 100 else 4 if len(nodes) <= 2000 else 1.5,
        nodes=[mark(*row) for row in nodes.select("id", "x_m", "y_m", "loss_rate").iter_rows()],
        stations=[(*place(x_m, y_m), name) for name, x_m, y_m, _ in stations.iter_rows()],
        classes=_CLASSES,
        bar=bar_m * scale,
        bar_label=f"{bar_m:g} m",
    )
