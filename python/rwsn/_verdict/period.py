"""The search for the shortest sampling period that meets the target."""

import math
from collections.abc import Callable

from .._model.energy import Budget

# The search stops within this ratio.
_STEP = 1.03
# Times the period at which the budget alone would just do. Chance makes a real one longer.
_MARGINS = (1.05, 1.3, 2, 4, 16, 256)
_LONGEST_STRETCH = 1e12


def _least(meets: Callable[[float], bool], failing: float, passing: float, step: float) -> float:
    while passing > step * failing:
        middle = math.sqrt(passing * failing)
        failing, passing = (failing, middle) if meets(middle) else (middle, passing)
    return passing


def least_stretch(
    meets: Callable[[float], bool], budget: Budget, target: float, shortest: float, meets_now: bool
) -> float | None:
    """The least factor on all periods, from `shortest` up, that `meets`. None if there is none."""
    if budget.least_loss(_LONGEST_STRETCH) > target:
        return None
    failing = start = _least(
        lambda stretch: budget.least_loss(stretch) <= target, shortest, _LONGEST_STRETCH, 1.001
    )
    for stretch in (start * margin for margin in _MARGINS):
        if meets_now and stretch >= 1:
            break
        if meets(stretch):
            return _least(meets, failing, stretch, _STEP)
        failing = stretch
    return _least(meets, failing, 1.0, _STEP) if meets_now else None
