"""What the nodes' energy allows, whatever the schedule. The core works it out from their rules."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.arrays import Floats
from .network import Network, base_rates, has_arms, kind_of, native, weighted_rates
from .node import Node, base_rate, in_modes

_SILENCES = {
    "CostAboveCapacity": "can never send: tx_cost {cost:.3g} is above its {levels} battery levels",
    "CostOutOfReach": "can never send: its battery cannot reach tx_cost {cost:.3g}",
    "NoSuccess": "can never deliver: success is 0",
    "NoSamples": "can never send: with no battery it takes no sample",
    "NoHarvest": "can never send once its battery is spent: it harvests nothing",
    "Cancelled": "can never send once its battery is spent: drain takes all its ambient energy",
}
_FREE: dict[str, Any] = {
    **dict.fromkeys(("battery_levels", "tx_cost", "harvest", "drain", "ambient"), 0),
    **dict.fromkeys(("channel", "charge", "initial_battery")),
    "sense_when_empty": True,
}


def _each(network: Network, name: str) -> list[Any]:
    return [network._budgets[kind][name] for kind in kind_of(network)]


def batteries_matter(network: Network) -> bool:
    """Whether any battery can ever block a packet or a sample."""
    return any(budget["safe_level"] is None for budget in network._budgets)


def safe_levels(network: Network) -> list[int | None]:
    """For each node, the level from which its battery blocks nothing; None if it starts lower."""
    return _each(network, "safe_level")


def use_per_slot(network: Network) -> Floats:
    """The levels that each node loses if it is never charged; 0 if its battery cannot matter."""
    use = np.array(_each(network, "use_per_slot"))
    return np.where(use > 1e-200, use, 0.0)


def is_silent(network: Network) -> NDArray[np.bool_]:
    """For each node, whether no schedule can keep it delivering."""
    return np.array([reason is not None for reason in _each(network, "silence")])


def cautions(network: Network) -> list[str]:
    """At most one message, which names the nodes that can never send."""
    if has_arms(network) or not any(budget["silence"] for budget in network._budgets):
        return []
    listed = zip(
        network.ids, network, _each(network, "silence"), _each(network, "least_cost"), strict=True
    )
    silent = [
        f"node {name} {_why_silent(node, reason).format(cost=cost, levels=node.battery_levels)}"
        for name, node, reason, cost in listed
        if reason and base_rate(node) > 0
    ]
    if len(silent) > 3:
        silent[3:] = [f"and so for {len(silent) - 3:,} more"]
    return ["; ".join(silent)] if silent else []


def _why_silent(node: Node, reason: str) -> str:
    has_ambient = any(mode.ambient for mode in in_modes(node))
    return _SILENCES["Cancelled" if reason == "NoHarvest" and has_ambient else reason]


def with_free_energy(node: Node) -> Node:
    """The same node with no battery to run down."""
    kept = ("arrival", "success")
    modes = node.modes and [
        {name: mode[name] for name in kept if name in mode} for mode in node.modes
    ]
    return node.replace(**_FREE, modes=modes)


class Budget:
    """What each node needs of its station's slots, with a continuous battery, under any schedule.

    With `in_turn`, the least loss is that of serving the nodes in turn.
    """

    def __init__(self, network: Network, in_turn: bool = False) -> None:
        #: The share of all slots in which each node must send, repeats included.
        self.sends = base_rates(network) / [max(node.success, 1e-30) for node in network]
        #: Each node's share for packets and for charging together. Infinite if none is enough.
        self.shares: Floats = np.array(_each(network, "slots"))
        #: Each node's weighted packets a slot.
        self.traffic = weighted_rates(network)
        #: The levels that its cheapest packet takes.
        self.cost = np.array(_each(network, "least_cost"))
        #: The most that its battery holds when a slot begins.
        self.top = np.array(_each(network, "top"))
        #: Whether service raises its empty battery at all.
        self.rises = np.array(_each(network, "rises"))
        #: Whether service adds anything.
        self.is_charged = np.array(_each(network, "is_charged"))
        loss = native(network).budget_loss_in_turn() if in_turn else native(network).budget_loss()
        #: The loss rate if the station gave its time to the packets that take least of it.
        self.least_loss = min(loss, 1.0) if loss > 1e-12 else 0.0
