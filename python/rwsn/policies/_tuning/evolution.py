"""Finds promising constants by SciPy's differential evolution: widely on short runs, then closely.

All runs of a stage share their random numbers, so the optimiser sees a function without noise.
"""

import itertools
import math
from typing import Literal, NamedTuple

import numpy as np

from ..._base.arrays import Floats, ratio
from ..._sim.runs import Counters
from .rounds import Length, Rounds
from .space import Point

# SciPy takes no smaller population.
_FEWEST_MEMBERS = 5
# Among constants that lose nothing, this gives the optimiser a slope toward shorter queues.
_COST_OF_A_QUEUED_PACKET = 1e-7


class _Stage(NamedTuple):
    length: Length
    strategy: Literal["randtobest1bin", "best1bin"]
    members_a_constant: int
    generations_a_constant: int
    span: tuple[float, float]


_WIDE = _Stage(Length(8_000, 10, 0.3), "randtobest1bin", 12, 5, (0.0, 0.3))
_CLOSE = _Stage(Length(50_000, 20, 0.3), "best1bin", 4, 3, (0.3, 0.6))


class _CarriedError(Exception):
    """Takes an error through SciPy, which would put its own in place of a ValueError."""

    def __init__(self, error: Exception) -> None:
        self.error = error


def evolve(rounds: Rounds) -> list[Point]:
    """The candidates of the close stage, best first."""
    from scipy.stats import qmc

    space = rounds.space
    random = np.random.default_rng(rounds.seed)
    members, _ = _sizes(_WIDE, rounds)
    population = qmc.LatinHypercube(len(space.ranges), seed=random).random(members)
    population[0] = space.positions_of(space.start)
    ranked = _run_stage(rounds, _WIDE, population, random)

    members, _ = _sizes(_CLOSE, rounds)
    chosen = [*leaders_and_others(ranked, members - 1), space.start]
    population = np.resize(
        [space.positions_of(point) for point in chosen], (members, len(space.ranges))
    )
    return _run_stage(rounds, _CLOSE, population, random)


def leaders_and_others(ranked: list[Point], count: int) -> list[Point]:
    """Points from the better half, ever further apart: the leaders may all share one fault."""
    if len(ranked) <= count:
        return ranked
    gaps = np.geomspace(1, max(1, len(ranked) // 2 - count + 1), count).astype(int) - 1
    return [ranked[place + gap] for place, gap in enumerate(gaps)]


def _sizes(stage: _Stage, rounds: Rounds) -> tuple[int, int]:
    """Members and generations. Effort goes mostly into the runs' length."""
    constants = max(len(rounds.space.ranges), 2) * rounds.effort**0.25
    members = max(math.ceil(stage.members_a_constant * constants), _FEWEST_MEMBERS)
    return members, math.ceil(stage.generations_a_constant * constants)


def _score(counters: Counters, slots: int) -> float:
    cost, base = (counters[f"batch_weighted_{name}"][:, -1].sum() for name in ("cost", "base"))
    return (
        float(ratio(cost, base))
        + _COST_OF_A_QUEUED_PACKET * float(counters["queue_slots"].mean()) / slots
    )


def _run_stage(
    rounds: Rounds, stage: _Stage, population: Floats, random: np.random.Generator
) -> list[Point]:
    """All points that were tried, best first."""
    from scipy.optimize import Bounds, differential_evolution

    settings = rounds.settings(stage.length)
    _, generations = _sizes(stage, rounds)
    marks = np.linspace(*stage.span, generations + 2).tolist()
    spans = itertools.pairwise(marks)
    scores: dict[Point, float] = {}

    def score_generation(positions: Floats) -> Floats:
        points = [rounds.space.point_at(member) for member in positions.T]
        untried = [point for point in points if point not in scores]
        try:
            runs = rounds.play(untried, settings, next(spans), backlogged=True).runs
        except Exception as error:
            raise _CarriedError(error) from None
        scores.update({point: _score(run, settings.slots) for point, run in runs.items()})
        return np.array([scores[point] for point in points])

    try:
        differential_evolution(
            score_generation,  # type: ignore[arg-type]  # The stubs lack the vectorised form.
            Bounds(np.zeros(population.shape[1]), 1),
            strategy=stage.strategy,
            maxiter=generations,
            init=population,
            recombination=0.9,
            tol=0,
            seed=random,
            polish=False,
            updating="deferred",
            vectorized=True,
        )
    except _CarriedError as carried:
        raise carried.error from carried.error.__cause__
    return sorted(scores, key=scores.__getitem__)
