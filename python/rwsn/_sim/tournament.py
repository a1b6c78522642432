"""Choosing among policies by simulation, for the planner, for tuning and for the verdict.

The entrants of a round meet the same traffic, so that their differences are far less noisy than
their losses. Each round has fresh random numbers, so that luck does not carry over.
"""

import enum
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeAlias, TypeVar

import numpy as np

from .._base.arrays import Floats
from .._base.progress import Runner
from .._fitted.base import Fitted
from .._model.network import Network
from .runs import Counters, RunSettings, run_policies
from .statistics import objective_samples, standard_error

Entrant = TypeVar("Entrant")
Run: TypeAlias = Callable[[Network, Sequence[Fitted], RunSettings, Runner], list[Counters]]

# Losses within this many standard errors are equal, and then queues this much shorter decide.
_EQUAL_ERRORS = 2.0
_CLEARLY_SHORTER = 0.8


class Streams(enum.IntEnum):
    """Where each purpose's replications begin. Those of `simulate`, and those that a verdict rests
    on, count up from 0: no choice is judged on the random numbers that made it."""

    VERDICT = 1 << 60
    TUNING = 2 << 60
    PLANNER = 3 << 60
    FORESIGHT = 4 << 60


@dataclass(frozen=True)
class Standings(Generic[Entrant]):
    """The result of one round."""

    settings: RunSettings
    runs: dict[Entrant, Counters]

    def losses(self, entrant: Entrant) -> Floats:
        """The loss rate or the mean age in each replication, or in each batch of a single one."""
        return objective_samples(self.runs[entrant])

    def ranked(
        self, among: Iterable[Entrant] | None = None, by_worst: bool = False
    ) -> list[Entrant]:
        """Best first, by the mean or by the worst replication. Shorter queues break a tie."""

        def score(entrant: Entrant) -> tuple[float, float]:
            losses = self.losses(entrant)
            queued = np.sum(self.runs[entrant].get("queue_slots", 0))
            return losses.max() if by_worst else losses.mean(), queued

        return sorted(self.runs if among is None else among, key=score)

    def winner(self, favourite: Entrant, challenger: Entrant) -> Entrant:
        """The favourite, unless the challenger beats it by more than a standard error."""
        gains = self.losses(favourite) - self.losses(challenger)
        return challenger if gains.mean() > standard_error(gains) else favourite

    def quickest_equal(self, best: Entrant, among: Collection[Entrant]) -> Entrant:
        """`best`, unless one of the others loses as little and waits clearly less."""
        if "queue_slots" not in self.runs[best]:
            return best
        # A dead node keeps whatever it happened to hold, which says nothing of the policy.
        is_alive = self.runs[best]["delivered"].any(axis=0)

        def queued(entrant: Entrant) -> float:
            return float(self.runs[entrant]["queue_slots"][:, is_alive].sum())

        def is_quicker_equal(entrant: Entrant) -> bool:
            extra = self.losses(entrant) - self.losses(best)
            is_equal = extra.mean() <= _EQUAL_ERRORS * standard_error(extra)
            return is_equal and queued(entrant) < _CLEARLY_SHORTER * queued(best)

        return min(filter(is_quicker_equal, among), key=queued, default=best)


class Tournament:
    """Plays rounds, each on replications that no earlier one has used."""

    def __init__(self, streams: Streams, runner: Runner, run: Run = run_policies) -> None:
        self._next_replication = int(streams)
        self._runner = runner
        self._run = run

    def fresh(self, settings: RunSettings) -> RunSettings:
        first = self._next_replication
        self._next_replication += settings.replications
        return replace(settings, first_replication=first)

    def play(
        self,
        network: Network,
        entrants: Mapping[Entrant, Fitted],
        settings: RunSettings,
        span: tuple[float, float] | None = None,
    ) -> Standings[Entrant]:
        """`span` is the round's part of the progress bar. Settings from `fresh` are kept as they
        are, so that one round can be played in parts."""
        if not settings.first_replication:
            settings = self.fresh(settings)
        runner = self._runner.stage(*span) if span else self._runner
        runs = self._run(network, list(entrants.values()), settings, runner)
        return Standings(settings, dict(zip(entrants, runs, strict=True)))
