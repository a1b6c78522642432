"""The rounds of a search: how long they are, and who runs in them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from ..._base.progress import Runner
from ..._fitted.base import fit
from ..._model import pace
from ..._model.network import Network, has_ages
from ..._sim.runs import RunSettings
from ..._sim.tournament import Standings, Streams, Tournament
from .space import Point, Space

# A run may be cut short of the slowest node's pace, so that tuning always ends.
_MOST_EVENTS_A_TIME_SCALE = 40_000
# With more events a slot than this, runs have fewer slots.
_USUAL_EVENTS = 16
_LEAST_SLOTS = 200


class Length(NamedTuple):
    """A run's length, warm-up included: so many slots or so many time scales, whichever is more."""

    slots: int
    time_scales: int
    warmup_share: float
    replications: int = 1


class Rounds:
    """`style` has the seed, and the kinds of battery and traffic. Its lengths are not used."""

    def __init__(
        self, network: Network, space: Space, effort: float, style: RunSettings, runner: Runner
    ) -> None:
        self.network = network
        self.space = space
        self.effort = effort
        self.seed = style.seed
        self._style = style
        self._threads = runner.threads
        self._tournament = Tournament(Streams.TUNING, runner)
        events = pace.events_per_slot(network)
        affordable = effort**0.5 * _MOST_EVENTS_A_TIME_SCALE / events
        self._time_scale = min(pace.time_scale(network), max(affordable, 100))
        self._share_of_slots = effort * min(1.0, _USUAL_EVENTS / events)

    def settings(self, length: Length, stretch: int = 1) -> RunSettings:
        """The settings of a new round, on replications of its own."""
        slots = stretch * max(
            self._share_of_slots * length.slots, self._time_scale * length.time_scales, _LEAST_SLOTS
        )
        warmup = math.ceil(length.warmup_share * slots)
        return self._tournament.fresh(
            replace(
                self._style,
                slots=math.ceil(slots) - warmup,
                warmup=warmup,
                replications=length.replications,
            )
        )

    def play(
        self,
        points: Sequence[Point],
        settings: RunSettings,
        span: tuple[float, float],
        *,
        backlogged: bool,
    ) -> Standings[Point]:
        """Runs the policies with these constants. `span` is their part of the progress bar.

        From empty queues, contention can run well for millions of slots and then jam for good.
        Started `backlogged`, with every queue full, it shows at once whether it gets out of a jam.
        """
        entrants = {
            point: fit(self.space.build(**self.space.constants(point)), self.network, self._threads)
            for point in dict.fromkeys(points)
        }
        settings = replace(settings, starts_backlogged=backlogged and not has_ages(self.network))
        return self._tournament.play(self.network, entrants, settings, span)
