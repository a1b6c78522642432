"""A sweep's points, from what the user gave."""

import itertools
import math
from collections.abc import Collection, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np

from .._base import checks
from .._base.errors import InputError, TooLargeError

MOST_CASES = 1_000_000

Grid: TypeAlias = Mapping[str, Iterable[Any]] | Iterable[Mapping[str, Any]]


def grid_points(grid: Grid, policies: int, columns: Collection[str]) -> list[dict[str, Any]]:
    if isinstance(grid, Mapping):
        axes = {
            name: checks.sequence(f"grid[{name!r}]", values, "values")
            for name, values in grid.items()
        }
        count = math.prod(map(len, axes.values()))
        listed: Iterable[Any] = (
            zip(axes, values, strict=True) for values in itertools.product(*axes.values())
        )
    else:
        listed = checks.sequence("grid", grid, "points")
        if not all(isinstance(point, Mapping) for point in listed):
            raise InputError(
                f"grid must be a dict of lists, or a list of dicts, not {checks.shown(grid)}"
            )
        count = len(listed)
    if count == 0:
        raise InputError("grid has no points: give every parameter at least one value")
    if count * policies > MOST_CASES:
        raise TooLargeError(
            f"the sweep has {count * policies:,} cases; the limit is {MOST_CASES:,}"
        )
    points = [
        {
            name: value.tolist() if isinstance(value, np.generic | np.ndarray) else value
            for name, value in dict(point).items()
        }
        for point in listed
    ]
    for name in {name for point in points for name in point}:
        if not isinstance(name, str) or name in columns:
            raise InputError(
                f"a parameter of grid cannot be called {name!r}: it must be text, and not a "
                "result's column"
            )
    return points
