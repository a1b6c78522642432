"""The central baselines that a table, or a turn, describes."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ._policy import Tabulated, tabulate
from .network import Network, Node


def is_full(node: Node) -> Any:
    return np.arange(node.queue_size + 1) == node.queue_size


def shape(node: Node) -> tuple[int, int]:
    return node.battery_levels, node.queue_size


_PRIORITIES: dict[str, Callable[[Node], Any]] = {
    "fq": is_full,
    "rs": lambda node: 0,
    "lqf": lambda node: np.arange(node.queue_size + 1),
}
NAMES = (*_PRIORITIES, "round-robin")


def baseline(name: str, network: Network) -> Tabulated:
    if name == "round-robin":
        return Tabulated(name=name, network=network, rule=name)
    values, starts = tabulate(network, _PRIORITIES[name], key=shape)
    return Tabulated(name=name, network=network, rule="priority", values=values, starts=starts)
