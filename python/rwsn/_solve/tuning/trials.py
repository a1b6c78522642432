"""Runs candidates side by side, on random numbers that they share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from ..._base.progress import Runner
from ..._model import pace
from ..._model.network import Network, has_ages
from ..._policy.base import fit
from ..._sim.runs import Counters, RunSettings, run_policies
from .space import Point, Space

# `simulate` counts its replications up from 0, and the planner down from 2^62.
_FIRST_REPLICATION = 1 << 61
# A run may be cut short of the slowest node's pace, so that tuning always ends.
_MOST_EVENTS_A_TIME_SCALE = 40_000
# With more events a slot than this, runs have fewer slots.
_USUAL_EVENTS = 16


@dataclass(frozen=True)
class TuneOptions:
    seed: int
    effort: float
    continuous: bool = False
    periodic: bool = False


class Length(NamedTuple):
    """Of a run, warm-up included: so many slots or so many time scales, whichever is more."""

    slots: int
    time_scales: int
    warmup_share: float
    replications: int = 1


class Trials:
    def __init__(
        self, network: Network, space: Space, options: TuneOptions, runner: Runner
    ) -> None:
        self.network = network
        self.space = space
        self.options = options
        self._runner = runner
        events = pace.events_per_slot(network)
        affordable = options.effort**0.5 * _MOST_EVENTS_A_TIME_SCALE / events
        self._time_scale = min(pace.time_scale(network), max(affordable, 100))
        self._share_of_slots = options.effort * min(1.0, _USUAL_EVENTS / events)
        self._replications_used = 0

    def fresh_settings(self, length: Length, stretch: int = 1) -> RunSettings:
        """Each call takes replications of its own."""
        slots = stretch * max(
            self._share_of_slots * length.slots, self._time_scale * length.time_scales, 200
        )
        warmup = math.ceil(length.warmup_share * slots)
        first = _FIRST_REPLICATION + self._replications_used
        self._replications_used += length.replications
        return RunSettings(
            slots=math.ceil(slots) - warmup,
            warmup=warmup,
            replications=length.replications,
            seed=self.options.seed,
            first_replication=first,
            continuous=self.options.continuous,
            periodic=self.options.periodic,
        )

    def run(
        self,
        points: Sequence[Point],
        settings: RunSettings,
        span: tuple[float, float],
        *,
        backlogged: bool,
    ) -> dict[Point, Counters]:
        """`span` is its part of the progress bar.

        From empty queues, contention can run well for millions of slots and then jam for good.
        Started `backlogged`, with every queue full, it shows at once whether it gets out of a jam.
        """
        points = list(dict.fromkeys(points))
        runner = self._runner.stage(*span)
        policies = [self.space.build(**self.space.constants(point)) for point in points]
        fitted = [fit(policy, self.network, runner.threads) for policy in policies]
        settings = replace(settings, starts_backlogged=backlogged and not has_ages(self.network))
        return dict(zip(points, run_policies(self.network, fitted, settings, runner), strict=True))
