"""A picture of the weakest node's store through the course of light. It is SVG."""

import numpy as np

from .._base.arrays import Floats
from .._base.text import three_digits
from .._readers.times import DAY_S
from ..deployment._course import Course, LitNodes
from .findings import Findings
from .night import lit_nodes
from .pages import render

_WIDTH, _HEIGHT = 450, 130
_MOST_TICKS = 8


def draw(findings: Findings) -> str | None:
    site, night = findings.site, findings.night
    if site.light is None or night is None:
        return None
    course, nodes = site.light.course, lit_nodes(site)
    # Nodes for which no store suffices are passed over: they stay near empty, and show little.
    needed_j = np.where(np.isfinite(night.storage_needed_j), night.storage_needed_j, -1)
    weakest = int(needed_j.argmax() if needed_j.max() > 0 else nodes.steady_w.argmin())
    node = LitNodes(*(part[weakest] for part in nodes))
    ends_s = np.cumsum(course.durations_s)
    # Short steps, so that it shows when within a long night the store runs empty.
    times_s = np.union1d(ends_s, np.linspace(0, ends_s[-1], 2 * _WIDTH + 1)[1:-1])
    fine = Course(course.levels[np.searchsorted(ends_s, times_s)], np.diff(times_s, prepend=0))
    columns = np.minimum((times_s / ends_s[-1] * _WIDTH).astype(int), _WIDTH - 1)
    starts = np.flatnonzero(np.diff(columns, prepend=-1))

    def outline(shares: Floats, *reducers: np.ufunc) -> str:
        by_column = zip(*(reducer.reduceat(shares, starts) for reducer in reducers), strict=True)
        return " ".join(
            f"{x},{_HEIGHT * (1 - share):.1f}"
            for x, heights in zip(columns[starts], by_column, strict=True)
            for share in heights
        )

    days = ends_s[-1] / DAY_S
    unit, count = ("hours", 24 * days) if days < 1.5 else ("days", days)
    step = next(step for step in (1, 2, 4, 7, 14, 30, 60, 180, 730) if count / step <= _MOST_TICKS)
    return render(
        "store.svg",
        width=_WIDTH,
        height=_HEIGHT,
        name=site.links["id"][weakest],
        full=f"{three_digits(node.capacity_j)} J",
        light=outline(fine.levels / max(fine.levels.max(), 1e-300), np.maximum),
        store=outline(fine.stores_j(node) / node.capacity_j, np.maximum, np.minimum),
        ticks=[(_WIDTH * tick / count, tick) for tick in range(0, round(count) + 1, step)],
        unit=unit,
    )
