"""Runs candidates side by side, on random numbers that they share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..._base.progress import Runner
from ..._model import pace
from ..._model.network import Network
from ..._policy.base import fit
from ..._policy.tables import Tabulated
from ..._sim.runs import Counters, RunSettings, run_policies
from .rush import for_rush, with_rush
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
        # Periodic traffic allows no mode that sets arrivals.
        self._rushed = None if options.periodic else with_rush(network)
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
        from_rush: bool,
    ) -> dict[Point, Counters]:
        """`span` is its part of the progress bar. Only contention is started `from_rush`."""
        points = list(dict.fromkeys(points))
        runner = self._runner.stage(*span)
        policies = [self.space.build(**self.space.constants(point)) for point in points]
        fitted = [fit(policy, self.network, runner.threads) for policy in policies]
        network = self.network
        contending = [own for own in fitted if isinstance(own, Tabulated) and own.protocol]
        if from_rush and self._rushed and len(contending) == len(fitted):
            network = self._rushed
            fitted = [for_rush(policy, network) for policy in contending]
        return dict(zip(points, run_policies(network, fitted, settings, runner), strict=True))
