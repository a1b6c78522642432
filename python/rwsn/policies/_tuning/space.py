"""What is searched: policies by their constants."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from ..._fitted.base import Policy
from .ranges import Constants, Range

#: A value for each range, in their order.
Point = tuple[float, ...]


@dataclass(frozen=True)
class Space:
    build: Callable[..., Policy]
    ranges: dict[str, Range]
    #: What the result must beat. It may lie outside the ranges.
    start: Point

    def __contains__(self, point: Point) -> bool:
        return all(
            value in allowed for allowed, value in zip(self.ranges.values(), point, strict=True)
        )

    def constants(self, point: Point) -> Constants:
        return dict(zip(self.ranges, point, strict=True))

    def point_at(self, positions: Iterable[float]) -> Point:
        pairs = zip(self.ranges.values(), positions, strict=True)
        return tuple(allowed.value_at(float(position)) for allowed, position in pairs)

    def positions_of(self, point: Point) -> list[float]:
        pairs = zip(self.ranges.values(), point, strict=True)
        return [allowed.position_of(value) for allowed, value in pairs]
