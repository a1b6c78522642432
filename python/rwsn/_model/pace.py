"""How slowly a network changes, and how much happens in a slot. Runs are sized by these."""

from collections.abc import Callable

import numpy as np

from .._base.arrays import Floats, ratio
from . import energy
from .network import Network, kind_of, kinds
from .node import Node, arrival_chances

_NEGLIGIBLE_TRAFFIC = 1e-4


def _of_each(network: Network, value: Callable[[Node], float]) -> Floats:
    return np.array([value(node) for node in kinds(network)], np.float64)[kind_of(network)]


def slots_to_fill(network: Network) -> Floats:
    """For each node's queue, if it is never served; 0 without traffic."""
    arrivals = _of_each(network, lambda node: node.mean_arrivals)
    return ratio(_of_each(network, lambda node: node.queue_size), arrivals)


def battery_use(network: Network) -> Floats:
    """Levels a slot, at each node whose battery can cost a packet."""
    return np.where(slots_to_fill(network) > 0, energy.use_per_slot(network), 0.0)


def time_scale(network: Network) -> float:
    """The slots that the slowest queue takes to fill, or the slowest battery to run down.

    Nodes with too little of the traffic to move the loss rate do not count.
    """
    to_run_down = ratio(_of_each(network, lambda node: node.battery_levels), battery_use(network))
    slots = np.clip(np.maximum(slots_to_fill(network), to_run_down), 1.0, 1e15)
    traffic = _of_each(network, lambda node: node.weight * node.mean_arrivals)
    slowest_first = np.argsort(-slots)
    counts = np.cumsum(traffic[slowest_first]) > _NEGLIGIBLE_TRAFFIC * traffic.sum()
    return float(slots[slowest_first][counts].max(initial=1.0))


def events_per_slot(network: Network) -> float:
    """Service, arrivals and drains: what a slot's cost follows."""
    return 1 + sum(1 - arrival_chances(node)[0] + min(node.drain, 1.0) for node in network)
