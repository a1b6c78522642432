"""How much of the power that reaches a node it harvests."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.arrays import Floats
from .._base.errors import InputError
from ._harvester_file import read_points
from ._scenario import Harvester, Logistic

# Reading a datasheet's graph leaves efficiencies a little below 0.
_LEAST_EFFICIENCY = -0.02


def watts(dbm: Any) -> Any:
    return 1e-3 * 10 ** (np.asarray(dbm) / 10)


def dbm(power_w: Any) -> Any:
    return 10 * np.log10(np.maximum(power_w, 1e-300) / 1e-3)


@dataclass(frozen=True, eq=False)
class Curve:
    """Output against input, both in watts. One of the three models is set."""

    least_w: float
    efficiency: float | None = None
    logistic: Logistic | None = None
    #: Levels in dBm, and their efficiencies.
    points: tuple[Floats, Floats] | None = None

    def __call__(self, input_w: Floats) -> Floats:
        if not np.any(input_w):
            return np.zeros(np.shape(input_w))
        if self.logistic is not None:
            output_w = _logistic(self.logistic, input_w)
        elif self.points is not None:
            # Linear in dBm between the points. Nothing below the first; no more above the last.
            efficiency = np.interp(dbm(input_w), *self.points, left=0.0)
            output_w = efficiency * np.minimum(input_w, watts(self.points[0][-1]))
        else:
            output_w = input_w * (self.efficiency or 0.0)
        return np.where(input_w >= self.least_w, output_w, 0.0)


def tabulated(curve: Callable[[Floats], Floats]) -> Callable[[Floats], Floats]:
    """A quick copy of a smooth curve that is slow, as a mean over fades is."""
    inputs_w = np.append(0, watts(np.arange(-70.0, 60.0, 0.1)))
    outputs_w = curve(inputs_w)
    return lambda input_w: np.interp(input_w, inputs_w, outputs_w)


def harvester_curve(harvester: Harvester, frequency_hz: float) -> tuple[Curve, list[str]]:
    """The harvester's curve, and what was assumed in reading it."""
    least_w = 0.0 if harvester.sensitivity_dbm is None else float(watts(harvester.sensitivity_dbm))
    if harvester.file is not None:
        points, cautions = read_points(harvester, harvester.frequency_hz or frequency_hz)
        return Curve(least_w, points=_checked_points(points, harvester.file)), cautions
    if harvester.table is not None:
        return Curve(least_w, points=_checked_points(harvester.table, "harvester.table")), []
    if harvester.logistic is not None:
        _check_logistic(harvester.logistic, least_w)
    return Curve(least_w, harvester.efficiency, harvester.logistic), []


def _logistic(model: Logistic, input_w: Floats) -> Floats:
    """The logistic function, shifted and scaled to give nothing for nothing."""
    from scipy.special import expit

    steepness = model.steepness_per_w
    rise = expit(steepness * (input_w - model.midpoint_w))
    return np.asarray(-model.max_output_w * np.expm1(-steepness * input_w) * rise)


def _check_logistic(model: Logistic, least_w: float) -> None:
    # Above max_output_w, no input can be exceeded.
    inputs_w = np.geomspace(
        max(least_w, 1e-12 * model.max_output_w), max(least_w, model.max_output_w), 20_000
    )
    efficiencies = _logistic(model, inputs_w) / inputs_w
    if efficiencies.max() > 1 + 1e-9:
        raise InputError(
            "harvester.logistic gives more output than input: an efficiency of "
            f"{efficiencies.max():.0%} at "
            f"{dbm(inputs_w[efficiencies.argmax()]):.1f} dBm; check that all three parameters "
            "are for watts"
        )


def _checked_points(points: Sequence[tuple[float, float]], source: str) -> tuple[Floats, Floats]:
    levels_dbm, efficiencies = np.array(sorted(set(points))).T
    for level, efficiency in zip(levels_dbm, efficiencies, strict=True):
        if not _LEAST_EFFICIENCY <= efficiency <= 1:
            cause = (
                "output cannot exceed input (write 45% as 0.45)"
                if efficiency > 1
                else "it cannot be negative"
            )
            raise InputError(
                f"{source} has an efficiency of {efficiency:g} at {level:g} dBm: {cause}"
            )
    if len(levels_dbm) < 2 or (np.diff(levels_dbm) == 0).any():
        raise InputError(f"{source} needs two or more input levels, each with one efficiency")
    return levels_dbm, np.maximum(efficiencies, 0)
