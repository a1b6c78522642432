"""How much of the power that reaches a node it harvests."""

from collections.abc import Callable, Sequence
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


def harvester_curve(
    harvester: Harvester, frequency_hz: float
) -> tuple[Callable[[Floats], Floats], list[str]]:
    """Output against input, both in watts, and what was assumed in reading it."""
    least_w = 0.0 if harvester.sensitivity_dbm is None else float(watts(harvester.sensitivity_dbm))
    cautions: list[str] = []
    if harvester.logistic is not None:
        curve = _logistic(harvester.logistic, least_w)
    elif harvester.file is not None:
        points, cautions = read_points(harvester, harvester.frequency_hz or frequency_hz)
        curve = _tabulated(points, harvester.file)
    elif harvester.table is not None:
        curve = _tabulated(harvester.table, "harvester.table")
    else:

        def curve(input_w: Floats) -> Floats:
            return input_w * (harvester.efficiency or 0.0)

    return (lambda input_w: np.where(input_w >= least_w, curve(input_w), 0.0)), cautions


def _logistic(model: Logistic, least_w: float) -> Callable[[Floats], Floats]:
    """The logistic function, shifted and scaled to give nothing for nothing."""
    from scipy.special import expit

    def curve(input_w: Floats) -> Floats:
        steepness = model.steepness_per_w
        return np.asarray(
            -model.max_output_w
            * np.expm1(-steepness * input_w)
            * expit(steepness * (input_w - model.midpoint_w))
        )

    # Above max_output_w, no input can be exceeded.
    inputs_w = np.geomspace(
        max(least_w, 1e-12 * model.max_output_w), max(least_w, model.max_output_w), 20_000
    )
    efficiencies = curve(inputs_w) / inputs_w
    if efficiencies.max() > 1 + 1e-9:
        raise InputError(
            "harvester.logistic gives more output than input: an efficiency of "
            f"{efficiencies.max():.0%} at "
            f"{dbm(inputs_w[efficiencies.argmax()]):.1f} dBm; check that all three parameters "
            "are for watts"
        )
    return curve


def _tabulated(points: Sequence[tuple[float, float]], source: str) -> Callable[[Floats], Floats]:
    """Linear in dBm between the points. Nothing below the first; no more output above the last."""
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

    def curve(input_w: Floats) -> Floats:
        efficiency = np.interp(dbm(input_w), levels_dbm, np.maximum(efficiencies, 0), left=0.0)
        return np.asarray(efficiency * np.minimum(input_w, watts(levels_dbm[-1])))

    return curve
