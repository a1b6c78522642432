"""What the energy budgets alone say: the nodes that no schedule can help, and the least loss."""

from typing import NamedTuple

import numpy as np
import polars as pl

from .._policy import Floats
from .._statistics import ratio
from ..network import Network, Node


class Problem(NamedTuple):
    id: str
    #: "cannot be powered" or "cannot send".
    kind: str
    reason: str
    #: False if sampling less often would cure it.
    at_any_period: bool


class Budget:
    """Each node's long-run need for slots with a continuous battery, if nothing were random."""

    def __init__(self, network: Network) -> None:
        def needs(node: Node) -> tuple[float, ...]:
            shares, costs, harvests, charges = np.array(node._links).T
            charge, harvest = (
                shares @ np.minimum(gain, node.battery_levels + costs)
                for gain in (charges, harvests)
            )
            sends = node.mean_arrivals / max(node.success, 1e-30)
            return (
                sends,
                costs.min(),
                harvest,
                charge,
                node.drain,
                node.battery_levels,
                node.weight * node.mean_arrivals,
            )

        self.sends, self.cost, self._harvest, self._charge, self._drain, levels, self.traffic = (
            np.array(list(map(needs, network))).T
        )
        #: The most that a battery holds when a slot begins.
        self.top = levels - self._drain
        self.is_unpowered = self._charge <= self._drain

    def shares(self, stretch: float = 1.0) -> Floats:
        """Of all slots, for packets and for charging, if periods were `stretch` times as long."""
        sends = self.sends / stretch
        lacking = np.maximum(0, self._drain + sends * (self.cost - self._harvest))
        return np.where(
            self.is_unpowered | (self.cost > self.top), np.inf, sends + ratio(lacking, self._charge)
        )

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
        if link["charge"] == 0:
            reason = f"the harvester gives nothing from {heard}"
        elif budget.top[index] <= 0:
            reason = "its idle power empties a full battery within one slot"
        elif budget.is_unpowered[index]:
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
