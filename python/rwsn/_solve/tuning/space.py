"""What is searched: policies by their constants."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from ..._policy.base import Policy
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
        return all(value in own for own, value in zip(self.ranges.values(), point, strict=True))

    def constants(self, point: Point) -> Constants:
        return dict(zip(self.ranges, point, strict=True))

    def point_at(self, positions: Iterable[float]) -> Point:
        pairs = zip(self.ranges.values(), positions, strict=True)
        return tuple(own.value_at(float(position)) for own, position in pairs)

    def positions_of(self, point: Point) -> list[float]:
        pairs = zip(self.ranges.values(), point, strict=True)
        return [own.position_of(value) for own, value in pairs]
