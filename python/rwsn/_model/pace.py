"""How slowly a network changes, and how much happens in a slot. Runs are sized by these."""

from collections.abc import Callable

import numpy as np

from .._base.arrays import Floats, ratio
from . import energy
from .arms.arm import chain
from .chances import mode_shares, slots_to_mix
from .network import (
    Network,
    arm_kinds,
    arms,
    base_rates,
    has_ages,
    has_arms,
    kind_of,
    kinds,
    weighted_rates,
)
from .node import Node, arrival_chances, mean_over_modes, transitions

_NEGLIGIBLE_TRAFFIC = 1e-4


def _of_each(network: Network, value: Callable[[Node], float]) -> Floats:
    return np.array([value(node) for node in kinds(network)], np.float64)[kind_of(network)]


def slots_to_fill(network: Network) -> Floats:
    """For each node's queue or age, if it is never served; 0 without traffic."""
    return ratio(_of_each(network, lambda node: node.queue_size), base_rates(network))


def slots_to_forget_mode(network: Network) -> Floats:
    return _of_each(network, lambda node: slots_to_mix(transitions(node)))


def battery_use(network: Network) -> Floats:
    """Levels a slot, at each node whose battery can cost a packet."""
    return np.where(slots_to_fill(network) > 0, energy.use_per_slot(network), 0.0)


def time_scale(network: Network, least_use: Floats | float = 0.0) -> float:
    """The slots that the slowest queue takes to fill, battery to run down or modes to mix.

    Nodes with too little of the traffic to move the loss rate do not count. A battery is taken to
    run down by at least `least_use` levels a slot.
    """
    if has_arms(network):
        return max(chain(arm).time_scale for arm in arm_kinds(network))
    use = np.maximum(battery_use(network), least_use)
    to_run_down = ratio(_of_each(network, lambda node: node.battery_levels), use)
    slots = np.clip(
        np.max([slots_to_fill(network), to_run_down, slots_to_forget_mode(network)], axis=0),
        1.0,
        1e15,
    )
    traffic = weighted_rates(network)
    slowest_first = np.argsort(-slots)
    counts = np.cumsum(traffic[slowest_first]) > _NEGLIGIBLE_TRAFFIC * traffic.sum()
    return float(slots[slowest_first][counts].max(initial=1.0))


def events_per_slot(network: Network) -> float:
    """Services, arrivals, drifts and changes of mode: what a slot's cost follows."""
    if has_arms(network):
        return network.beams + sum(chain(arm).leaving_chance for arm in arms(network))

    def in_mode(node: Node) -> float:
        arrivals = 0.0 if node.max_age else 1 - arrival_chances(node)[0]
        return arrivals + min(abs(node.drain - node.ambient), 1.0)

    def events(node: Node) -> float:
        rows = transitions(node)
        changes = 1 - np.dot(mode_shares(rows), np.diagonal(rows))
        return mean_over_modes(node, in_mode) + float(changes)

    # Priorities that follow the ages are compared anew in every slot.
    comparisons = min(len(network), 4 * len(network) ** 0.5) / 6 if has_ages(network) else 0
    return network.beams + sum(_of_each(network, events).tolist()) + comparisons
