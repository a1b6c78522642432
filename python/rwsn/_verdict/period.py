"""The search for the shortest sampling period that meets the target."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from .._base.arrays import Integers
from .._base.progress import Runner
from .._policy.tables import Tabulated
from .._sim import statistics
from ..deployment._survey import MOST_SAMPLES_PER_SLOT, Survey
from .question import Question
from .schedule import Scheduling, packets_first
from .trial import MOST_EFFORT, Trial, make_trial, real_budget

# The search stops within this ratio.
_STEP = 1.02
# Times the period at which the budget alone would just do. Chance makes a real one longer.
_MARGINS = (1.03, 1.15, 1.5, 2.5, 5, 16, 256)
_LONGEST_STRETCH = 1e9
# A schedule that was planned for a period within this ratio is used again.
_REUSE = 1.3


@dataclass(frozen=True)
class Period:
    """The shortest sampling period that meets the target. Other periods keep their ratio to it."""

    #: None if no period does.
    seconds: float | None
    #: Whether it leaves out the nodes that no schedule can help, since they alone miss the target.
    is_without_problems: bool


def _least(meets: Callable[[float], bool], failing: float, passing: float, step: float) -> float:
    while passing > step * failing:
        middle = math.sqrt(passing * failing)
        failing, passing = (failing, middle) if meets(middle) else (middle, passing)
    return passing


def _least_by_budget(site: Survey, rows: Integers, target: float) -> float | None:
    def meets(stretch: float) -> bool:
        return real_budget(site, rows, stretch).least_loss() <= target

    if not meets(_LONGEST_STRETCH):
        return None
    shortest = (
        site.scenario.slot_s / MOST_SAMPLES_PER_SLOT / site.links["period_s"].to_numpy()[rows].min()
    )
    passing = 1.0
    while not meets(passing):
        passing *= 8
    while passing / 8 > shortest and meets(passing / 8):
        passing /= 8
    return _least(meets, max(passing / 8, shortest), passing, 1.005)


def least_stretch(
    site: Survey, rows: Integers, meets_now: bool, question: Question, runner: Runner
) -> float | None:
    """The least factor on these nodes' periods at which a schedule keeps up. None if none does."""
    planned: dict[float, Tabulated] = {}

    def meets(stretch: float) -> bool:
        for effort in range(MOST_EFFORT + 1):
            trial = make_trial(site, rows, stretch, effort)
            # With shortened periods, a miss says nothing about this stretch.
            if (is_met := meets_in(trial, stretch)) or trial.period_share == 1:
                break
        return is_met

    def meets_in(trial: Trial, real_stretch: float) -> bool:
        stretch = real_stretch * trial.period_share
        budget = real_budget(site, rows, real_stretch)
        settings = trial.settings(question, 4.0**-trial.effort)

        def does(schedule: Tabulated) -> bool:
            [run] = trial.run([schedule], settings, runner)
            loss_rate, _, high = statistics.loss_rate(trial.network, run)
            return high <= question.target or loss_rate == 0

        near = next((at for at in planned if 1 / _REUSE < at / stretch < _REUSE), stretch)
        if near not in planned:
            if does(packets_first(trial.network, budget)):
                return True
            planned[near] = Scheduling(trial, budget, question, runner, effort=0.3).planned
        return does(planned[near])

    start = _least_by_budget(site, rows, question.target) if len(rows) else None
    if start is None:
        return None
    failing = start
    for stretch in (start * margin for margin in _MARGINS):
        if meets_now and stretch >= 1:
            break
        if meets(stretch):
            return _least(meets, failing, stretch, _STEP)
        failing = stretch
    return _least(meets, failing, 1.0, _STEP) if meets_now else None
