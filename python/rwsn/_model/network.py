"""The nodes of one station, and what the other rooms need to know of them."""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np

from .. import _core
from .._base import checks
from .._base.arrays import Floats, Integers
from .._base.errors import InputError, TooLargeError
from .._base.text import counted
from . import states
from .arms.arm import Arm, arm_for_core
from .arms.joint import JointActions, checked_states
from .arms.saving import arm_from_json, arm_to_json
from .node import Node, base_rate, for_core, node_from_json, node_to_json, uses_later_fields

MOST_NODES = 1_000_000
_STATION = {"beams": 1, "may_idle": False}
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
    """The nodes that one base station serves.

    Attributes:
        nodes: All have queues, or all have ages, or all are arms.
        ids: Their names in tables; 0, 1, 2... unless set.
        beams: How many different nodes are served in a slot.
        may_idle: Whether fewer may be served, or none.
    """

    nodes: tuple[Node, ...]
    ids: tuple[str, ...]
    beams: int
    may_idle: bool

    def __init__(
        self,
        nodes: Iterable[Node] | Iterable[Arm],
        ids: Iterable[str] | None = None,
        *,
        beams: int = 1,
        may_idle: bool = False,
    ) -> None:
        listed = checks.sequence("nodes", nodes, "Node or Arm")
        if not listed:
            raise InputError("nodes is empty: a network needs at least one node")
        if len(listed) > MOST_NODES:
            raise TooLargeError(f"nodes has {len(listed):,} entries; the limit is {MOST_NODES:,}")
        kind: type = Arm if isinstance(listed[0], Arm) else Node
        for index, node in enumerate(listed):
            if not isinstance(node, kind):
                if isinstance(node, Node | Arm):
                    raise InputError(
                        f"nodes[0] and nodes[{index}] are a Node and an Arm; a network has only "
                        "one or the other, and Arm.from_node turns the first into the second"
                    )
                checks.instance(f"nodes[{index}]", node, kind)
        names = tuple(
            map(str, range(len(listed)) if ids is None else checks.sequence("ids", ids, "names"))
        )
        if not len(listed) == len(names) == len(set(names)):
            raise InputError(
                f"ids must be {len(listed)} different names, not {checks.shown(names)}"
            )
        if kind is Node:
            _check_one_objective(listed, names)
        beams = checks.integer("beams", beams, 1, MOST_NODES)
        if beams > len(listed):
            raise InputError(f"beams is {beams:,}, more than the {counted(len(listed), 'node')}")
        may_idle = checks.flag("may_idle", may_idle)
        checks.settle(self, nodes=tuple(listed), ids=names, beams=beams, may_idle=may_idle)

    @staticmethod
    def paper(n: int, **fields: Any) -> "Network":
        """The paper's scenario with `n` equal nodes. Any field of `Node` overrides its value,
        and `beams` and `may_idle` are the network's.

        From the paper: `queue_size` 6, `battery_levels` 5 and `success` (1 − 0.0005)^256.
        Ours, since it gives none: `arrival` 0.025, `tx_cost` 1, `harvest` 3 and `drain` 0.05.
        """
        count = checks.integer("n, the number of nodes,", n, 1, MOST_NODES)
        station = {name: fields.pop(name) for name in _STATION if name in fields}
        return Network([Node(**_PAPER).replace(**fields)] * count, **station)

    def __len__(self) -> int:
        return len(self.nodes)

    def __iter__(self) -> Iterator[Node]:
        return iter(self.nodes)

    def __getitem__(self, index: int) -> Node:
        return self.nodes[index]

    def __repr__(self) -> str:
        parts = [
            f"{len(self):,} {'arms' if has_arms(self) else 'nodes'} ({len(self._kinds):,} distinct)"
        ]
        if not has_arms(self):
            offered = sum(node.mean_arrivals for node in self.nodes)
            parts.append("with ages" if has_ages(self) else f"{offered:.3g} packets a slot")
        parts += [f"{name}={value}" for name, value in _station(self).items()]
        return f"<Network of {', '.join(parts)}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Network, (self.nodes, self.ids), _station(self)

    @cached_property
    def _kinds(self) -> dict[Node, int]:
        """The distinct nodes, numbered."""
        return {node: number for number, node in enumerate(dict.fromkeys(self.nodes))}

    @cached_property
    def _kind_of(self) -> list[int]:
        return [self._kinds[node] for node in self.nodes]

    @cached_property
    def _native(self) -> _core.Network:
        return _core.Network(
            [for_core(node) for node in self._kinds], self._kind_of, self.beams, self.may_idle
        )

    @cached_property
    def _native_arms(self) -> _core.Arms:
        fields = list(map(arm_for_core, arm_kinds(self)))
        return _core.Arms(fields, self._kind_of, self.beams, self.may_idle)

    @cached_property
    def _joint_actions(self) -> JointActions:
        return JointActions(arms(self), self.beams, self.may_idle)

    @cached_property
    def _base_rates(self) -> Floats:
        return np.array([base_rate(node) for node in self._kinds], np.float64)[self._kind_of]

    @cached_property
    def _budgets(self) -> list[dict[str, Any]]:
        return self._native.budgets()


def _check_one_objective(nodes: Sequence[Node], ids: Sequence[str]) -> None:
    has_age = [node.max_age is not None for node in nodes]
    if any(has_age) and not all(has_age):
        raise InputError(
            f"node {ids[has_age.index(True)]} has an age (max_age) and node "
            f"{ids[has_age.index(False)]} a queue; a network's nodes all have one or the other"
        )
    if any(has_age) and not any(node.weight for node in nodes):
        raise InputError("a mean age needs a node whose weight is above 0")


def _station(network: Network) -> dict[str, Any]:
    """The fields that differ from their defaults."""
    fields = {name: getattr(network, name) for name in _STATION}
    return {name: value for name, value in fields.items() if value != _STATION[name]}


def has_arms(network: Network) -> bool:
    return isinstance(network.nodes[0], Arm)


def arms(network: Network) -> tuple[Arm, ...]:
    """The nodes of a network that `has_arms`."""
    return cast(tuple[Arm, ...], network.nodes)


def arm_kinds(network: Network) -> Collection[Arm]:
    """The `kinds` of a network that `has_arms`."""
    return cast(Collection[Arm], kinds(network))


def native_arms(network: Network) -> _core.Arms:
    return network._native_arms


def joint_actions(network: Network) -> JointActions:
    return network._joint_actions


def refuse_arms(network: Network, what: str, needs: str = "a queue or a battery") -> None:
    if has_arms(network):
        raise InputError(f"{what} needs {needs}, so it is not for arms")


def state_counts(network: Network) -> list[int]:
    """The number of states of each of the `kinds`."""
    if has_arms(network):
        return [len(arm.states) for arm in arm_kinds(network)]
    return list(map(states.count, kinds(network)))


def table_starts(network: Network) -> Integers:
    """Where each node's table starts, if there is one for each kind in turn."""
    return np.cumsum([0, *state_counts(network)[:-1]], dtype=np.int64)[kind_of(network)]


def checked_state(network: Network, state: Any, **parts: Sequence[int] | None) -> list[Any]:
    """Each node's state as its parts, or each arm's as its number. The default is the start."""
    if has_arms(network):
        for name in (name for name, given in parts.items() if given is not None):
            raise InputError(f"arms have no {name}: give state=, with a label for each arm")
        return checked_states(arms(network), state)
    if state is not None:
        raise InputError(f"state= is for arms: give {' and '.join(states.parts(network.nodes))}")
    return states.checked(network.nodes, **parts)


def has_ages(network: Network) -> bool:
    return not has_arms(network) and network[0].max_age is not None


def objective_of(network: Network) -> str:
    """The measure that a schedule is to keep low, by its column's name."""
    return "mean_cost" if has_arms(network) else "mean_age" if has_ages(network) else "loss_rate"


def serves_one(network: Network) -> bool:
    """Whether an action is one node's index."""
    return not _station(network)


def saved_format(network: Network) -> int:
    """The oldest format that can hold it."""
    if has_arms(network):
        return 3
    return 2 if _station(network) or any(map(uses_later_fields, kinds(network))) else 1


def kinds(network: Network) -> Collection[Node]:
    """The distinct nodes. Work that is done for each node is done once for each of these."""
    return network._kinds.keys()


def kind_of(network: Network) -> list[int]:
    """Each node's place among the `kinds`."""
    return network._kind_of


def native(network: Network) -> _core.Network:
    return network._native


def base_rates(network: Network) -> Floats:
    """Each node's `base_rate`."""
    return network._base_rates


def weighted_rates(network: Network) -> Floats:
    weights: Floats = np.array([node.weight for node in network])
    return weights * base_rates(network)


def cost_scale(network: Network) -> float:
    """What the cost a slot is divided by: the weighted packets a slot, or the ages' weights."""
    return math.fsum(weighted_rates(network))


def objective_range(network: Network) -> tuple[float, float]:
    return (native_arms(network) if has_arms(network) else native(network)).objective_range()


def network_to_json(network: Network) -> dict[str, Any]:
    stored: dict[str, Any] = {"kind_of": kind_of(network), "ids": network.ids} | _station(network)
    if has_arms(network):
        return {"arms": list(map(arm_to_json, arm_kinds(network)))} | stored
    return {"kinds": list(map(node_to_json, kinds(network)))} | stored


def network_from_json(stored: dict[str, Any]) -> Network:
    nodes: list[Any] = [
        *map(node_from_json, stored.get("kinds", ())),
        *map(arm_from_json, stored.get("arms", ())),
    ]
    station = {name: stored[name] for name in _STATION if name in stored}
    return Network([nodes[kind] for kind in stored["kind_of"]], stored["ids"], **station)
