"""What the nodes' energy allows, whatever the schedule. The core works it out from their rules."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.arrays import Floats, ratio
from .network import Network, kind_of
from .node import Node, base_rate

_SILENCES = {
    "CostAboveCapacity": "can never send: tx_cost {cost:.3g} is above its {levels} battery levels",
    "CostOutOfReach": "can never send: its battery cannot reach tx_cost {cost:.3g}",
    "NoSuccess": "can never deliver: success is 0",
    "NoSamples": "can never send: with no battery it takes no sample",
    "NoHarvest": "can never send once its battery is spent: it harvests nothing",
}
_FREE = {"channel": None, "tx_cost": 0, "charge": None, "drain": 0, "sense_when_empty": True}


def _each(network: Network, name: str) -> list[Any]:
    return [network._budgets[kind][name] for kind in kind_of(network)]


def batteries_matter(network: Network) -> bool:
    """Whether any can ever block a packet or a sample."""
    return any(budget["battery_matters"] for budget in network._budgets)


def use_per_slot(network: Network) -> Floats:
    """The levels that each node loses if it is never charged; 0 if its battery cannot matter."""
    use = np.array(_each(network, "use_per_slot"))
    return np.where(use > 1e-200, use, 0.0)


def is_silent(network: Network) -> NDArray[np.bool_]:
    """For each node, whether no schedule can keep it delivering."""
    return np.array([reason is not None for reason in _each(network, "silence")])


def cautions(network: Network) -> list[str]:
    """At most one message, which names the nodes that can never send."""
    if not any(budget["silence"] for budget in network._budgets):
        return []
    listed = zip(
        network.ids, network, _each(network, "silence"), _each(network, "least_cost"), strict=True
    )
    silent = [
        f"node {name} {_SILENCES[reason].format(cost=cost, levels=node.battery_levels)}"
        for name, node, reason, cost in listed
        if reason and base_rate(node) > 0
    ]
    if len(silent) > 3:
        silent[3:] = [f"and so for {len(silent) - 3:,} more"]
    return ["; ".join(silent)] if silent else []


def with_free_energy(network: Network) -> Network:
    def free(node: Node) -> Node:
        kept = ("arrival", "success")
        modes = node.modes and [
            {name: mode[name] for name in kept if name in mode} for mode in node.modes
        ]
        return node.replace(**_FREE, modes=modes)

    return Network(map(free, network), beams=network.beams)


class Budget:
    """Each node's least need for slots with a continuous battery, whatever the schedule."""

    def __init__(self, network: Network) -> None:
        self.sends = np.array([node.mean_arrivals / max(node.success, 1e-30) for node in network])
        self.traffic = np.array([node.weight * node.mean_arrivals for node in network])
        self.cost = np.array(_each(network, "least_cost"))
        #: The most that a battery holds when a slot begins.
        self.top = np.array(_each(network, "top"))
        #: Whether service raises an empty battery at all.
        self.rises = np.array(_each(network, "rises"))
        self._recovers = np.array(_each(network, "recovers"))
        self._energy = np.array(_each(network, "energy"))
        self._must_be_awake = np.array([awake is not None for awake in _each(network, "awake")])
        self._awake = np.array([awake or (0, 0, 0) for awake in _each(network, "awake")])

    def shares(self, stretch: float = 1.0) -> Floats:
        """Of all slots, for packets and for charging, if periods were `stretch` times as long."""
        sends = self.sends / stretch

        def services(balance: Floats, left_over: Any) -> Floats:
            per_slot, per_service, per_send = balance.T
            lacking = left_over + np.where(self._recovers, per_send, 0) * sends - per_slot
            return np.where((lacking > 0) & (per_service <= 0), np.inf, ratio(lacking, per_service))

        needs = (sends, services(self._energy, 0), services(self._awake, self._must_be_awake))
        return np.where(self._recovers, np.max(needs, axis=0), np.inf)

    def least_loss(self, stretch: float = 1.0) -> float:
        """If the station gave its time to the nodes that deliver most for it."""
        shares = self.shares(stretch)
        order = np.argsort(-ratio(self.traffic, shares))
        order = order[np.isfinite(shares[order])]
        left = 1 - (np.cumsum(shares[order]) - shares[order])
        delivered = self.traffic[order] @ np.clip(ratio(left, shares[order]), 0, 1)
        return float(ratio(self.traffic.sum() - delivered, self.traffic.sum()))
