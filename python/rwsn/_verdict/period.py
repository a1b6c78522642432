"""The search for the shortest sampling period that meets the target."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from .._base.arrays import Integers
from .._base.progress import Runner
from .._fitted.tables import Tabulated
from .._model.energy import Budget
from ..deployment._site_model import MOST_SAMPLES_PER_SLOT, SiteModel, in_steady_light
from .problems import find_problems
from .question import Question
from .schedule import Scheduling
from .trial import LONGER, MOST_EFFORT, Trial, make_trial, real_budget

# The search stops within this ratio.
_STEP = 1.02
# Times the period at which the budget alone would just do. Chance makes a real one longer.
_MARGINS = (1.03, 1.15, 1.5, 2.5, 5, 16, 256)
_LONGEST_STRETCH = 1e9
# A schedule that was planned for a period within this ratio is used again.
_REUSE = 1.3
_CLEARLY_LESS = 0.7
# A run so many times shorter shows most misses.
_GLANCE = 10


@dataclass(frozen=True)
class Period:
    """The shortest sampling period that meets the target. Other periods keep their ratio to it."""

    #: The period, or None if none does.
    seconds: float | None
    #: Whether it leaves out the nodes that no schedule can help, since they alone miss the target.
    is_without_problems: bool
    #: Whether none was found because the runs were too short to show that any period does.
    needs_longer_runs: bool = False


def _least(meets: Callable[[float], bool], failing: float, passing: float, step: float) -> float:
    while passing > step * failing:
        middle = math.sqrt(passing * failing)
        failing, passing = (failing, middle) if meets(middle) else (middle, passing)
    return passing


def _least_by_budget(site: SiteModel, rows: Integers, target: float) -> float | None:
    def meets(stretch: float) -> bool:
        return real_budget(site, rows, stretch).least_loss <= target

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


def shortest_stretch(
    site: SiteModel, rows: Integers, meets_now: bool, question: Question, runner: Runner
) -> tuple[float | None, bool]:
    """The least factor on the periods that meets the target, in the light that stores keep up; and
    whether it leaves out the nodes that no period can help, since they alone miss the target."""
    if site.light:
        site = in_steady_light(site, site.light.steady_w)
    budget = real_budget(site, rows)
    hopeless = [problem.id for problem in find_problems(site, rows, budget) if not problem.period_s]
    is_hopeless = site.links["id"].gather(rows).is_in(hopeless).to_numpy()
    leaves_out = bool(budget.traffic[is_hopeless].sum() > question.target * budget.traffic.sum())
    kept = rows[~is_hopeless] if leaves_out else rows
    return _least_stretch(site, kept, meets_now, question, runner), leaves_out


def _least_stretch(
    site: SiteModel, rows: Integers, meets_now: bool, question: Question, runner: Runner
) -> float | None:
    """The least factor on these nodes' periods at which the site keeps up. None if none does."""
    protocol = site.scenario.protocol
    planned: dict[float, Tabulated] = {}

    def meets(stretch: float) -> bool:
        """Whether the site keeps up. A stand-in's miss says little, so closer ones are tried."""
        before = math.inf
        for effort in range(MOST_EFFORT + 1):
            trial = make_trial(site, rows, question.target, stretch, effort)
            if trial.is_too_short(question):
                break
            budget = Budget(trial.network, site.scenario.takes_turns)
            if trial.period_share < 1 and budget.least_loss > question.target:
                continue
            most = most_loss(trial, stretch)
            if most <= question.target:
                return True
            if trial.period_share == 1 or most > _CLEARLY_LESS * before:
                break
            before = most
        return False

    def most_loss(trial: Trial, real_stretch: float) -> float:
        """The upper end of a schedule's interval."""
        stretch = real_stretch * trial.period_share
        budget = real_budget(site, rows, real_stretch)
        settings = trial.settings(question, LONGER**-trial.effort)
        scheduling = Scheduling(trial, budget, question, runner, effort=0.3)

        def under(schedule: Tabulated) -> float:
            if settings.slots > _GLANCE * settings.warmup / 2:
                glance = replace(settings, slots=settings.slots // _GLANCE)
                [outcome] = trial.run([schedule], glance, runner)
                if outcome.low > question.target:
                    return outcome.high
            return trial.run([schedule], settings, runner, question.target)[0].high

        near = next((at for at in planned if 1 / _REUSE < at / stretch < _REUSE), stretch)
        if near not in planned:
            if protocol == "ehmdp" and (most := under(scheduling.simple)) <= question.target:
                return most
            planned[near] = scheduling.of(protocol)
        return under(planned[near])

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
