"""The values that a constant may take, laid out from 0 to 1 for the optimiser."""

import math
from dataclasses import dataclass
from typing import Any, TypeAlias

from ..._base import checks
from ..._base.errors import InputError

Constants: TypeAlias = dict[str, float]

# This share of the positions gives each end exactly: the best value is often one, such as 0.
_END_SHARE = 0.06
# Values are rounded to a power of ten that is below this share of the range.
_RESOLUTION = 0.005
_LARGEST = 1e15


@dataclass(frozen=True)
class Range:
    """The values of one constant. They are spread by ratios if all are above 0, else evenly."""

    low: float
    high: float
    is_whole: bool = False
    #: Spreads a range from 0 by ratios too, down to about this value.
    finest: float = 0.0

    def __contains__(self, value: float) -> bool:
        return self.low <= value <= self.high

    def value_at(self, position: float) -> float:
        share = (position - _END_SHARE) / (1 - 2 * _END_SHARE)
        if share <= 0:
            value = self.low
        elif share >= 1:
            value = self.high
        else:
            value = self._rounded(share)
        return round(value) if self.is_whole else float(value)

    def position_of(self, value: float) -> float:
        if value <= self.low:
            return 0.0
        if value >= self.high:
            return 1.0
        low, scaled, high = map(self._scaled, (self.low, value, self.high))
        return _END_SHARE + (1 - 2 * _END_SHARE) * (scaled - low) / (high - low)

    def _is_by_ratios(self) -> bool:
        return self.low + self.finest > 0

    def _scaled(self, value: float) -> float:
        return math.log(value + self.finest) if self._is_by_ratios() else value

    def _rounded(self, share: float) -> float:
        span = self._scaled(self.high) - self._scaled(self.low)
        value = self._scaled(self.low) + share * span
        slope = span
        if self._is_by_ratios():
            slope = span * math.exp(value)
            value = math.exp(value) - self.finest
        digits = -math.floor(math.log10(max(_RESOLUTION * slope, 1e-300)))
        return min(max(round(value, digits) + 0.0, self.low), self.high)


def checked_range(name: str, given: Any) -> Range:
    """A pair is any number between the two, and a `range` its whole numbers."""
    field = f"over[{name!r}]"
    if isinstance(given, range) and given.step == 1:
        ends = [given.start, given.stop - 1]
    elif isinstance(given, tuple | list) and len(given) == 2:
        ends = list(given)
    else:
        raise InputError(
            f"{field} must be (low, high), or a range() with step 1 for whole numbers, not "
            f"{checks.shown(given)}"
        )
    low, high = (checks.number(f"an end of {field}", end, -_LARGEST, _LARGEST) for end in ends)
    if low >= high:
        raise InputError(f"{field} must run from low to high, not {checks.shown(given)}")
    return Range(low, high, is_whole=isinstance(given, range))


def as_text(constants: Constants) -> str:
    return ", ".join(f"{name}={value}" for name, value in constants.items())
