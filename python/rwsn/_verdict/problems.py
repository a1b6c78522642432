"""The nodes that no schedule can help, and why."""

from typing import NamedTuple

import polars as pl

from .._model.energy import Budget
from .._model.network import Network


class Problem(NamedTuple):
    id: str
    #: "cannot be powered" or "cannot send".
    kind: str
    reason: str
    #: False if sampling less often would cure it.
    at_any_period: bool


def find_problems(network: Network, budget: Budget, links: pl.DataFrame) -> list[Problem]:
    problems = []
    shares = budget.shares()
    for index, (node, link) in enumerate(zip(network, links.iter_rows(named=True), strict=True)):
        heard = f"{link['received_dbm']:.1f} dBm at {link['distance_m']:.1f} m"
        kind = "cannot be powered"
        at_any_period = True
        if shares[index] <= 1 and node.success >= 1e-6:
            continue
        if link["charge"] == 0:
            reason = f"the harvester gives nothing from {heard}"
        elif budget.top[index] <= 0:
            reason = "its idle power empties a full battery within one slot"
        elif not budget.rises[index]:
            reason = f"from {heard} it harvests less than its idle power, even if always beamed at"
        elif budget.cost[index] > budget.top[index]:
            times = (budget.cost[index] + node.drain) / node.battery_levels
            kind = "cannot send"
            reason = f"a slot with a packet takes {times:.3g} times its battery's capacity"
        elif node.success < 1e-6:
            kind = "cannot send"
            reason = "at this bit error rate, hardly a packet arrives whole"
        elif shares[index] > 1 >= budget.sends[index]:
            reason = f"from {heard} it would need {shares[index]:.0%} of the station's time"
            at_any_period = False
        else:
            continue
        problems.append(Problem(link["id"], kind, reason, at_any_period))
    return problems
