"""What the energy budgets alone say: the nodes that no schedule can help, and the least loss."""

from typing import Any, NamedTuple

import numpy as np
import polars as pl

from .._policy import Floats
from .._statistics import ratio
from ..network import Network


class Problem(NamedTuple):
    id: str
    #: "cannot be powered" or "cannot send".
    kind: str
    reason: str
    #: False if sampling less often would cure it.
    at_any_period: bool


class Budget:
    """Each node's least need for slots with a continuous battery, whatever the schedule."""

    def __init__(self, network: Network) -> None:
        kinds = network._native.budgets()
        budgets = [kinds[kind] for kind in network._kind_of]
        self.sends = np.array([node.mean_arrivals / max(node.success, 1e-30) for node in network])
        self.traffic = np.array([node.weight * node.mean_arrivals for node in network])
        self.cost = np.array([budget["least_cost"] for budget in budgets])
        #: The most that a battery holds when a slot begins.
        self.top = np.array([budget["top"] for budget in budgets])
        self._recovers = np.array([budget["recovers"] for budget in budgets])
        self._energy = np.array([budget["energy"] for budget in budgets])
        self._must_be_awake = np.array([budget["awake"] is not None for budget in budgets])
        self._awake = np.array([budget["awake"] or (0, 0, 0) for budget in budgets])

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


def find_problems(network: Network, budget: Budget, links: pl.DataFrame) -> list[Problem]:
    problems, shares = [], budget.shares()
    for index, (node, link) in enumerate(zip(network, links.iter_rows(named=True), strict=True)):
        heard = f"{link['received_dbm']:.1f} dBm at {link['distance_m']:.1f} m"
        kind, at_any_period = "cannot be powered", True
        if shares[index] <= 1 and node.success >= 1e-6:
            continue
        if link["charge"] == 0:
            reason = f"the harvester gives nothing from {heard}"
        elif budget.top[index] <= 0:
            reason = "its idle power empties a full battery within one slot"
        elif link["charge"] <= node.drain:
            reason = f"from {heard} it harvests less than its idle power, even if always beamed at"
        elif budget.cost[index] > budget.top[index]:
            times = (budget.cost[index] + node.drain) / node.battery_levels
            kind, reason = (
                "cannot send",
                f"a slot with a packet takes {times:.3g} times its battery's capacity",
            )
        elif node.success < 1e-6:
            kind, reason = "cannot send", "at this bit error rate, hardly a packet arrives whole"
        elif shares[index] > 1 >= budget.sends[index]:
            reason, at_any_period = (
                f"from {heard} it would need {shares[index]:.0%} of the station's time",
                False,
            )
        else:
            continue
        problems.append(Problem(link["id"], kind, reason, at_any_period))
    return problems
