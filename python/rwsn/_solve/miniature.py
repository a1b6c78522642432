"""A small network that behaves like a large one, for choosing among policies.

Among many nodes, one whose every rate is f times as high stands for f of them: it takes the same
share of the slots and of the loss, and settles f times sooner.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base.arrays import Floats, ratio
from .._model import energy
from .._model.network import Network, kind_of, kinds, objective_of
from .._model.node import Node, arrival_chances, in_modes, transitions

LEAST_LARGE = 300
# The sample comes out a little larger, and up to 64 nodes run fastest.
_NODES = 48
# With more in a slot, a node's own events would begin to get in each other's way.
_MOST_ACTIVITY = 0.05


def miniature(network: Network) -> Network | None:
    """An even sample of the nodes, sped up. None if it would save little, or if they have no
    rates to raise: an age rises by one a slot, and an arm is only its matrices."""
    if len(network) < LEAST_LARGE or objective_of(network) != "loss_rate":
        return None
    budget = energy.Budget(network)
    slots = budget.shares
    events = np.array([_events(node) for node in kinds(network)])[kind_of(network)]
    activity = np.maximum(events, np.where(slots <= 1, slots, 0))
    shares = np.maximum(
        ratio(activity, activity.sum()), ratio(budget.traffic, budget.traffic.sum())
    )
    chances = np.minimum(np.maximum(_NODES * shares, activity / _MOST_ACTIVITY), 1)
    if not network.beams < chances.sum() / 2 <= len(network) / 8:
        return None
    # The order in which a station would give nodes up, so that the sample spans it evenly.
    worth = np.where(np.isfinite(slots), ratio(budget.traffic, slots), 0)
    kept = _sample(np.argsort(worth, kind="stable"), chances)
    nodes = [sped_up(network[index], 1 / chances[index]) for index in kept]
    return Network(nodes, beams=network.beams, may_idle=network.may_idle)


def _events(node: Node) -> float:
    """The highest of the rates that speeding it up multiplies."""
    leaving = (1 - row[mode] for mode, row in enumerate(transitions(node)))
    rates = (
        max(in_mode.mean_arrivals, in_mode.drain, in_mode.ambient) for in_mode in in_modes(node)
    )
    return max(*leaving, *rates)


def _sample(order: Any, chances: Floats) -> list[int]:
    """Goes through the nodes in order, and takes one whenever their chances add up to another."""
    taken = np.floor(np.cumsum(chances[order]) + 0.5)
    return [int(index) for index in order[np.diff(taken, prepend=0) > 0]]


def sped_up(node: Node, factor: float) -> Node:
    """The node with every rate `factor` times as high."""

    def scaled(chances: Sequence[float], unchanged: int) -> list[float]:
        others = [factor * chance * (nth != unchanged) for nth, chance in enumerate(chances)]
        return [*others[:unchanged], 1 - sum(others), *others[unchanged + 1 :]]

    def rates(in_mode: Node) -> dict[str, Any]:
        arrival = scaled(arrival_chances(in_mode), 0)
        return {
            "arrival": arrival,
            "drain": factor * in_mode.drain,
            "ambient": factor * in_mode.ambient,
        }

    if factor == 1:
        return node
    if node.modes is None:
        return node.replace(**rates(node))
    return node.replace(
        modes=[
            {**mode, **rates(in_mode)}
            for mode, in_mode in zip(node.modes, in_modes(node), strict=True)
        ],
        mode_transitions=[scaled(row, mode) for mode, row in enumerate(transitions(node))],
    )
