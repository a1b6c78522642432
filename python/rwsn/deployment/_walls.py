"""A site's walls, in its own frame."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .. import _core
from .._base.arrays import Floats
from .._base.errors import InputError, TooLargeError
from .._readers.positions import geography
from ._scenario import Scenario

_MOST_SEGMENTS = 100_000
# Links times segments: about a minute's work.
_MOST_TESTS = 2e10


@dataclass(frozen=True, eq=False)
class Walls:
    #: Each wall's corners in metres, and its loss in dB.
    lines: tuple[tuple[Floats, float], ...] = ()

    def __getstate__(self) -> dict[str, Any]:
        return {"lines": self.lines}

    @cached_property
    def _native(self) -> _core.Walls:
        return _core.Walls([(corners.tolist(), loss_db) for corners, loss_db in self.lines])

    @property
    def segments(self) -> int:
        return sum(len(corners) - 1 for corners, _ in self.lines)

    def check_size(self, links: float, advice: str) -> None:
        if links * self.segments > _MOST_TESTS:
            raise TooLargeError(
                f"{links:,.0f} links and {self.segments:,} pieces of wall are too many to work "
                f"out; their product may be {_MOST_TESTS:,.0f}. {advice}"
            )

    def losses_db(self, places_m: Floats, points_m: Floats) -> Floats | float:
        """The loss in the walls between each place and each point."""
        if not self.lines:
            return 0.0
        points = points_m[:, :2].ravel()
        return np.array([self._native.losses(place, points) for place in places_m[:, :2].tolist()])

    def distances_m(self, points_m: Floats) -> Floats:
        """The distance from each point to the nearest wall; infinite if there is none."""
        return self._native.distances(points_m[:, :2].ravel())


def walls_of(scenario: Scenario, origin_deg: tuple[float, float] | None) -> Walls:
    lines = []
    for number, wall in enumerate(scenario.wall, 1):
        if (wall.points_deg is None) != (origin_deg is None):
            unit, key = ("metres", "points_m") if origin_deg is None else ("degrees", "points_deg")
            raise InputError(f"the site is given in {unit}, so wall[{number}] needs {key}")
        corners = np.array(wall.points_m or wall.points_deg, np.float64)
        if origin_deg is not None:
            east, north, distance_m = geography.project(corners[:, 0], corners[:, 1], origin_deg)
            if distance_m.max() > geography.MOST_SPREAD_M:
                raise InputError(
                    f"wall[{number}].points_deg is {distance_m.max() / 1000:,.0f} km from the "
                    "first node; each point is [latitude, longitude]"
                )
            corners = np.column_stack([east, north])
        lines.append((corners, wall.loss_db))
    walls = Walls(tuple(lines))
    if walls.segments > _MOST_SEGMENTS:
        raise TooLargeError(
            f"the walls have {walls.segments:,} pieces; the limit is {_MOST_SEGMENTS:,}"
        )
    return walls
