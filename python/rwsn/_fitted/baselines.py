"""The central baselines that a table, or a turn, describes."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._model import states
from .._model.network import Network, has_arms, refuse_arms, state_counts, table_starts
from .._model.node import Node
from .arms import ArmTables
from .tables import Tabulated, tabulate


def is_full(node: Node) -> Any:
    return states.plane(node)[1] == node.queue_size


_PRIORITIES: dict[str, Callable[[Node], Any]] = {
    "fq": is_full,
    "rs": lambda node: 0,
    "lqf": lambda node: states.plane(node)[1],
}
NAMES = (*_PRIORITIES, "round-robin")


def baseline(name: str, network: Network) -> Tabulated:
    if has_arms(network):
        return _for_arms(name, network)
    if name == "round-robin":
        return Tabulated(name=name, network=network, rule=name)
    values, starts = tabulate(network, _PRIORITIES[name], key=states.shape)
    return Tabulated(name=name, network=network, rule="priority", values=values, starts=starts)


def _for_arms(name: str, network: Network) -> ArmTables:
    """Each arm is served in its first way, and no slot is a broadcast."""
    if name == "round-robin":
        return ArmTables(name=name, network=network, rule=name)
    if name != "rs":
        refuse_arms(network, f"policy {name!r}", "a queue")
    values = np.zeros(sum(state_counts(network)))
    first_ways, starts = np.ones(len(values), np.int64), table_starts(network)
    return ArmTables(
        name=name, network=network, rule="priority", values=values, starts=starts, ways=first_ways
    )
