"""The central baselines that a table, or a turn, describes."""

from collections.abc import Callable
from typing import Any

from .._model import states
from .._model.network import Network
from .._model.node import Node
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
    if name == "round-robin":
        return Tabulated(name=name, network=network, rule=name)
    values, starts = tabulate(network, _PRIORITIES[name], key=states.shape)
    return Tabulated(name=name, network=network, rule="priority", values=values, starts=starts)
