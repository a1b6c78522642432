"""A sampled bound for bursty traffic: what a station loses that knows all coming arrivals."""

import math
from dataclasses import replace

import numpy as np

from .. import _core
from .._base.progress import Runner
from .._model import pace
from .._model.network import Network, base_rates, cost_scale, native
from .._sim import statistics
from .._sim.runs import RunSettings
from .._sim.tournament import Streams, Tournament

#: An interval that is wider than this on either side is found anew, from runs so much longer.
WANTED_HALF_WIDTH = 0.002
STRETCH = 9
_REPLICATIONS = 24
# The events in each replication, and its time scales if that is more. Each slot takes 4 bytes.
_EVENTS = 400_000
_TIME_SCALES = 40
_MOST_SLOTS = 4_000_000
# Queues that start empty only lower the loss, but a first mode may raise it until it is forgotten.
_MODE_PACES = 10


def sampled_bound(network: Network, seed: int, proven: float, runner: Runner) -> float | None:
    """The low end of that loss rate's 95% interval. None without traffic, or if the modes mix too
    slowly to tell.

    If it may pass the `proven` bound, and is noisy, it comes from longer runs with fresh numbers.
    """
    if cost_scale(network) == 0:
        return None
    wanted = max(_EVENTS / pace.events_per_slot(network), _TIME_SCALES * pace.time_scale(network))
    slots = math.ceil(min(wanted, _MOST_SLOTS))
    warmup = slots // 4
    if _MODE_PACES * pace.slots_to_forget_mode(network).max() > warmup:
        return None
    tournament = Tournament(Streams.FORESIGHT, runner)
    settings = RunSettings(slots, warmup, _REPLICATIONS, seed)
    mean, low, _ = _loss_rate(network, tournament.fresh(settings), runner)
    if mean > proven and mean - low > WANTED_HALF_WIDTH and STRETCH * slots <= _MOST_SLOTS:
        settings = replace(settings, slots=STRETCH * slots)
        _, low, _ = _loss_rate(network, tournament.fresh(settings), runner)
    return low


def _loss_rate(network: Network, settings: RunSettings, runner: Runner) -> tuple[float, ...]:
    """Each lost packet counts at the least weight."""
    runs = _core.foresight(native(network), settings, runner)
    lost, generated = map(np.array, zip(*runs, strict=True))
    weights = np.array([node.weight for node in network])
    least_weight = weights[base_rates(network) > 0].min()
    lost, whole = least_weight * lost, generated @ weights
    expected = cost_scale(network) * settings.slots
    return statistics.controlled_share(lost, whole, expected, trials=generated.sum())
