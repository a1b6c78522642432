"""The nodes of one station, and what the other rooms need to know of them."""

import math
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from .. import _core
from .._base import checks
from .._base.errors import InputError, TooLargeError
from .node import Node, for_core, node_from_json, node_to_json

MOST_NODES = 1_000_000
_PAPER: dict[str, Any] = {
    "success": (1 - 0.0005) ** 256,
    "queue_size": 6,
    "battery_levels": 5,
    # The paper gives none of the rest: these values are ours.
    "arrival": 0.025,
    "tx_cost": 1,
    "harvest": 3,
    "drain": 0.05,
}


@checks.named_fields
@dataclass(frozen=True, init=False, repr=False)
class Network:
    """The nodes that one base station serves. `ids` name them in tables; 0, 1, 2... unless set."""

    nodes: tuple[Node, ...]
    ids: tuple[str, ...]

    def __init__(self, nodes: Iterable[Node], ids: Iterable[str] | None = None) -> None:
        listed = checks.sequence("nodes", nodes, "Node")
        if not listed:
            raise InputError("nodes is empty: a network needs at least one node")
        if len(listed) > MOST_NODES:
            raise TooLargeError(f"nodes has {len(listed):,} entries; the limit is {MOST_NODES:,}")
        for index, node in enumerate(listed):
            if not isinstance(node, Node):
                checks.instance(f"nodes[{index}]", node, Node)
        names = tuple(
            map(str, range(len(listed)) if ids is None else checks.sequence("ids", ids, "names"))
        )
        if not len(listed) == len(names) == len(set(names)):
            raise InputError(
                f"ids must be {len(listed)} different names, not {checks.shown(names)}"
            )
        checks.settle(self, nodes=tuple(listed), ids=names)

    @staticmethod
    def paper(n: int, **fields: Any) -> "Network":
        """The paper's scenario with `n` equal nodes. Any field of `Node` overrides its value.

        From the paper: `queue_size` 6, `battery_levels` 5 and `success` (1 − 0.0005)^256.
        Ours, since it gives none: `arrival` 0.025, `tx_cost` 1, `harvest` 3 and `drain` 0.05.
        """
        count = checks.integer("n, the number of nodes,", n, 1, MOST_NODES)
        return Network([Node(**_PAPER).replace(**fields)] * count)

    def __len__(self) -> int:
        return len(self.nodes)

    def __iter__(self) -> Iterator[Node]:
        return iter(self.nodes)

    def __getitem__(self, index: int) -> Node:
        return self.nodes[index]

    def __repr__(self) -> str:
        offered = sum(node.mean_arrivals for node in self.nodes)
        return (
            f"<Network of {len(self):,} nodes ({len(self._kinds):,} distinct), {offered:.3g} "
            "packets a slot>"
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Network, (self.nodes, self.ids)

    @cached_property
    def _kinds(self) -> dict[Node, int]:
        """The distinct nodes, numbered."""
        return {node: number for number, node in enumerate(dict.fromkeys(self.nodes))}

    @cached_property
    def _kind_of(self) -> list[int]:
        return [self._kinds[node] for node in self.nodes]

    @cached_property
    def _native(self) -> _core.Network:
        return _core.Network([for_core(node) for node in self._kinds], self._kind_of)

    @cached_property
    def _budgets(self) -> list[dict[str, Any]]:
        return self._native.budgets()


def kinds(network: Network) -> Collection[Node]:
    """The distinct nodes. Work that is done for each node is done once for each of these."""
    return network._kinds.keys()


def kind_of(network: Network) -> list[int]:
    """Each node's place among the `kinds`."""
    return network._kind_of


def native(network: Network) -> _core.Network:
    return network._native


def weighted_arrivals(network: Network) -> float:
    """Weighted packets a slot: the denominator of the loss rate."""
    return math.fsum(node.weight * node.mean_arrivals for node in network)


def network_to_json(network: Network) -> dict[str, Any]:
    stored = [node_to_json(node) for node in kinds(network)]
    return {"kinds": stored, "kind_of": kind_of(network), "ids": network.ids}


def network_from_json(stored: dict[str, Any]) -> Network:
    nodes = [node_from_json(fields) for fields in stored["kinds"]]
    return Network([nodes[kind] for kind in stored["kind_of"]], stored["ids"])
