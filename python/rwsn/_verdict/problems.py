"""The nodes that no schedule can help, from their energy budgets alone."""

from typing import NamedTuple

import numpy as np
import polars as pl

from .._policy import Floats
from ..network import Network


class Problem(NamedTuple):
    id: str
    #: "cannot be powered" or "cannot send".
    kind: str
    reason: str
    #: False if sampling less often would cure it.
    at_any_period: bool


def beam_shares(network: Network) -> tuple[Floats, Floats]:
    """The share of all slots that each node needs: for its packets, and with those to charge in."""
    sends, shares = np.zeros(len(network)), np.zeros(len(network))
    for index, node in enumerate(network):
        usable = [link for link in node._links if link[1] <= node.battery_levels] or node._links
        net_cost = sum(share * (cost - harvest) for share, cost, harvest, _ in usable) / sum(
            link[0] for link in usable
        )
        charge = sum(
            share * min(charge, node.battery_levels) for share, _, _, charge in node._links
        )
        sends[index] = node.mean_arrivals / node.success if node.success > 0 else np.inf
        lacking = node.drain + (sends[index] * net_cost if node.success > 0 else 0.0)
        shares[index] = sends[index] + (
            0.0 if lacking <= 0 else lacking / charge if charge > 0 else np.inf
        )
    return sends, shares


def find_problems(network: Network, links: pl.DataFrame) -> list[Problem]:
    problems = []
    for node, link, sends, share in zip(
        network, links.iter_rows(named=True), *beam_shares(network), strict=True
    ):
        cost, heard = (
            min(state[1] for state in node._links),
            f"{link['received_dbm']:.1f} dBm at {link['distance_m']:.1f} m",
        )
        if link["charge"] == 0:
            found = "cannot be powered", f"the harvester gives nothing from {heard}", True
        elif link["charge"] <= node.drain:
            found = (
                "cannot be powered",
                f"from {heard} it harvests less than its idle power, even if beamed at all the time",
                True,
            )
        elif cost > node.battery_levels:
            found = (
                "cannot send",
                f"one packet takes {cost / node.battery_levels:.3g} times its battery's capacity",
                True,
            )
        elif node.success < 1e-6:
            found = (
                "cannot send",
                "at this bit error rate and packet length, hardly a packet arrives whole",
                True,
            )
        elif share > 1 >= sends:
            found = (
                "cannot be powered",
                f"from {heard} it would need {share:.0%} of the station's time",
                False,
            )
        else:
            continue
        problems.append(Problem(link["id"], *found))
    return problems
