"""Policies given by a number for each state of each node."""

import math
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import _core
from .._base import checks, machine
from .._base.arrays import Floats, Integers
from .._base.errors import InputError, TooLargeError
from .._model import states
from .._model.network import Network, kind_of, kinds, native, state_counts
from .._model.node import Node, in_modes
from .._store import container
from .base import Fitted, has_memory, shared_fields

MOST_TABLE_ENTRIES = 200_000_000


def check_table_room(network: Network) -> None:
    entries = sum(map(state_counts(network).__getitem__, kind_of(network)))
    if entries > MOST_TABLE_ENTRIES:
        raise TooLargeError(
            f"the nodes have {entries:,} states in all; the limit is {MOST_TABLE_ENTRIES:,}"
        )


def tabulate(
    network: Network,
    table: Callable[[Node], Any],
    key: Callable[[Node], Hashable] = lambda node: node,
) -> tuple[Floats, Integers]:
    """The tables, one for each `key`, and where each node's starts.

    `table(node)` gives the values by battery and queue, for the node as it is in one mode.
    """
    check_table_room(network)
    firsts = {key(node): node for node in kinds(network)}
    sizes = [states.count(node) for node in firsts.values()]
    machine.require("the policy's tables", 48 * sum(sizes), "Use fewer levels or distinct nodes.")

    def whole(node: Node) -> Any:
        planes = [
            np.broadcast_to(table(in_mode), states.shape(node)[:2]) for in_mode in in_modes(node)
        ]
        return np.stack(planes, axis=-1).ravel()

    tables = [whole(node) for node in firsts.values()]
    start_of = dict(zip(firsts, np.cumsum([0, *sizes[:-1]]), strict=True))
    starts = np.array([start_of[key(node)] for node in kinds(network)], dtype=np.int64)
    return np.concatenate(tables, dtype=np.float64), starts[kind_of(network)]


def _numbered(keys: Iterable[Hashable]) -> list[int]:
    numbers: dict[Hashable, int] = {}
    return [numbers.setdefault(key, len(numbers)) for key in keys]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Tabulated(Fitted):
    """A policy given by a number for each state of each node."""

    #: "priority", "polling", "contention" or, with no tables, "round-robin".
    rule: str
    values: Floats = field(default_factory=lambda: np.zeros(0))
    starts: Integers = field(default_factory=lambda: np.zeros(0, np.int64))
    #: For contention: alpha, threshold, window and literal.
    protocol: tuple[float, float, int, bool] | None = None

    def table(self, index: int) -> Floats:
        node = self.network[index]
        return self.values[self.starts[index] :][: states.count(node)].reshape(states.shape(node))

    def served(self, joint: list[Any]) -> list[int]:
        if self.rule != "priority":
            raise has_memory(self)
        priorities = np.array([self.table(index)[*state] for index, state in enumerate(joint)])
        return self._highest(priorities)

    def _highest(self, priorities: Floats) -> list[int]:
        highest = np.argsort(-priorities, kind="stable")[: self.network.beams].tolist()
        return [node for node in highest if priorities[node] >= 0 or not self.network.may_idle]

    def for_core(self, network: Network) -> _core.Policy | _core.ArmPolicy:
        tables = (self.values, self.starts)
        if self.protocol is not None:
            check_one_beam(self.name, network)
            return _core.Policy.contention(native(network), tables, *self.protocol)
        if self.rule == "round-robin":
            return _core.Policy.round_robin()
        make = _core.Policy.polling if self.rule == "polling" else _core.Policy.priority
        return make(native(network), tables)

    def distinctions(self) -> tuple[list[int], list[bool]]:
        if self.rule != "priority":
            raise has_memory(self)
        tables = [self.table(index) for index in range(len(self.network))]
        reads = [bool((table != table[0]).any()) for table in tables]
        return _numbered(
            (table if read else table[0]).tobytes()
            for table, read in zip(tables, reads, strict=True)
        ), reads

    def header(self) -> dict[str, Any]:
        fields = {"rule": self.rule, "protocol": self.protocol, "values": len(self.values)}
        return super().header() | fields | {"starts": self.starts.tolist()}

    def _write(self, write: container.Write) -> None:
        write(self.values.astype("<f8").tobytes())

    @staticmethod
    def restore(header: dict[str, Any], read: container.Read) -> "Tabulated":
        rule = checks.choice(
            "rule", header["rule"], ("priority", "polling", "contention", "round-robin")
        )
        count = checks.integer("values", header["values"], 0, MOST_TABLE_ENTRIES)
        values = np.frombuffer(read(8 * count), "<f8").astype(np.float64)
        is_contention = rule == "contention"
        if not np.isfinite(values).all() or (is_contention and ((values < 0) | (values > 1)).any()):
            raise InputError("its tables hold impossible values")
        starts = [checks.integer("starts", start, 0, len(values)) for start in header["starts"]]
        policy = Tabulated(
            **shared_fields(header),
            rule=rule,
            values=values,
            starts=np.array(starts, np.int64),
            protocol=checked_protocol(*header["protocol"]) if is_contention else None,
        )
        # The core refuses tables that do not fit.
        policy.for_core(policy.network)
        return policy


def check_one_beam(name: str, network: Network) -> None:
    if network.beams > 1:
        raise InputError(
            f"policy {name!r} is contention, which is for one beam, not beams={network.beams}"
        )


def checked_protocol(
    alpha: object, threshold: object, window: object, literal: object
) -> tuple[float, float, int, bool]:
    return (
        checks.number("alpha", alpha, 0, math.inf),
        checks.number("threshold", threshold, 0, 1),
        checks.integer("window", window, 1, 10**12),
        checks.flag("literal", literal),
    )
