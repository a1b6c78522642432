"""The central baselines, by name. docs/protocols.md defines each."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._model import states
from .._model.network import Network, has_arms, kinds, refuse_arms, state_counts
from .._model.node import Node
from . import lookahead
from .arms import ArmTables, by_priority
from .tables import Tabulated, tabulate


def is_full(node: Node) -> Any:
    return states.plane(node)[1] == node.queue_size


_BY_BACKLOG: dict[str, Callable[[Node], Any]] = {
    "fq": is_full,
    "rs": lambda node: 0,
    "lqf": lambda node: states.plane(node)[1],
}
_BY_MATRICES = {"myopic": lookahead.myopic, "whittle": lookahead.whittle}
NAMES = (*_BY_BACKLOG, "round-robin", "greedy", "max-weight", *_BY_MATRICES)


def baseline(name: str, network: Network) -> Tabulated:
    if name in _BY_MATRICES:
        return _BY_MATRICES[name](network)
    if name == "round-robin":
        return (ArmTables if has_arms(network) else Tabulated)(
            name=name, network=network, rule=name
        )
    if name == "rs" and has_arms(network):
        return by_priority(name, network, np.zeros(sum(state_counts(network))))
    refuse_arms(network, f"policy {name!r}", "a queue")
    if name == "greedy":
        values, starts = tabulate(network, lambda node: _senders_first(node, 1))
    elif name == "max-weight":
        heaviest = max(node.weight for node in kinds(network)) or 1
        # A power of two keeps equal products equal.
        unit = 2.0 ** np.frexp(heaviest)[1]
        values, starts = tabulate(
            network, lambda node: _senders_first(node, node.weight * node.success / unit)
        )
    else:
        values, starts = tabulate(network, _BY_BACKLOG[name], key=states.shape)
    return Tabulated(name=name, network=network, rule="priority", values=values, starts=starts)


def _senders_first(node: Node, worth: float) -> Any:
    """From 2 up if it can send; else the empty share of a battery that service would charge."""
    battery, backlog = states.plane(node)
    links: Any = [link for link in node.channel or () if link.probability > 0] or [node]
    can_send = (backlog > 0) & (battery >= min(link.tx_cost for link in links))
    is_charged = any(link.charge > 0 for link in links)
    empty_share = (node.battery_levels - battery) / max(node.battery_levels, 1)
    return np.where(can_send, 2 + worth * backlog, is_charged * empty_share)
