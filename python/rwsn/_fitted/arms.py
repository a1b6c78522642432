"""The three forms of a fitted policy, for arms."""

import io
import math
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from .. import _core
from .._base import checks, machine
from .._base.arrays import Floats, Integers
from .._base.errors import InputError
from .._base.progress import Runner
from .._model.arms.matrices import BROADCAST
from .._model.network import Network, arms, has_arms, joint_actions, native_arms, table_starts
from .._store import container
from .base import has_memory, shared_fields
from .function import FunctionPolicy
from .layout import Layout
from .solved import Exact
from .tables import MOST_TABLE_ENTRIES, Tabulated

# Gains from a broadcast keep this many bits, so that a million of them add up exactly.
_GAIN_BITS = 32


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ArmTables(Tabulated):
    """Serves the arms whose states have the highest `values`, each in its state's way.

    It broadcasts instead if all arms' `broadcast_gains` add up to more than those values.
    """

    #: Beside each value, the number of an action.
    ways: Integers = field(default_factory=lambda: np.zeros(0, np.int64))
    #: Empty if it never broadcasts.
    broadcast_gains: Floats = field(default_factory=lambda: np.zeros(0))
    #: Whether it also broadcasts where no service gains anything.
    broadcasts_unless_gain: bool = False

    def table(self, index: int) -> Floats:
        return self.values[self.starts[index] :][: len(arms(self.network)[index].states)]

    def served(self, joint: list[Any]) -> list[int]:
        if self.rule != "priority":
            raise has_memory(self)
        places, actions = self.starts + joint, np.zeros(len(joint), int)
        chosen = self._highest(self.values[places])
        if len(self.broadcast_gains):
            gains = self.values[places[chosen]]
            is_idle = self.broadcasts_unless_gain and not (gains > 0).any()
            if is_idle or self.broadcast_gains[places].sum() > gains.sum():
                known = joint_actions(self.network)
                return known.checked("a broadcast", known.broadcast)
        actions[chosen] = self.ways[places[chosen]]
        return list(actions)

    def for_core(self, network: Network) -> _core.ArmPolicy:
        if self.rule == "round-robin":
            return _core.ArmPolicy.round_robin()
        tables = (self.values, self.ways, self.broadcast_gains)
        return _core.ArmPolicy.priority(
            native_arms(network), tables, self.starts, self.broadcasts_unless_gain
        )

    def distinctions(self) -> tuple[list[int], list[bool]]:
        if self.rule != "priority":
            raise has_memory(self)
        return [], []

    def header(self) -> dict[str, Any]:
        broadcasts = "unless gain" if self.broadcasts_unless_gain else "by gain"
        return super().header() | {
            "broadcasts": broadcasts if len(self.broadcast_gains) else "never"
        }

    def _write(self, write: container.Write) -> None:
        write(
            np.concatenate([self.values, self.ways, self.broadcast_gains]).astype("<f8").tobytes()
        )

    @staticmethod
    def restore(header: dict[str, Any], read: container.Read) -> "ArmTables":
        count = checks.integer("values", header["values"], 0, MOST_TABLE_ENTRIES)
        stored = np.frombuffer(read(8 * count * (2 + (header["broadcasts"] != "never"))), "<f8")
        if not np.isfinite(stored).all():
            raise InputError("its tables hold impossible values")
        values, ways, gains = np.split(stored.astype(np.float64), [count, 2 * count])
        policy = ArmTables(
            **shared_fields(header),
            rule=checks.choice("rule", header["rule"], ("priority", "round-robin")),
            values=values,
            starts=np.array(
                [checks.integer("starts", start, 0, count) for start in header["starts"]], np.int64
            ),
            ways=ways.astype(np.int64),
            broadcast_gains=gains,
            broadcasts_unless_gain=header["broadcasts"] == "unless gain",
        )
        # The core refuses tables that do not fit.
        policy.for_core(policy.network)
        return policy


def by_priority(name: str, network: Network, values: Floats) -> Tabulated:
    """The policy with a table for each kind in turn. An arm is served in its first way."""
    fields: Any = {"rule": "priority", "values": values, "starts": table_starts(network)}
    if has_arms(network):
        return ArmTables(name=name, network=network, ways=np.ones(len(values), np.int64), **fields)
    return Tabulated(name=name, network=network, **fields)


def by_gains(network: Network, gains: Floats, ways: Integers, broadcast_gains: Floats) -> ArmTables:
    """The policy that does what gains most over waiting. A table has each kind's states in turn."""
    if BROADCAST in joint_actions(network).broadcast:
        unit = 2.0 ** max(math.frexp(abs(broadcast_gains).max())[1] - _GAIN_BITS, -1000)
        broadcast_gains = np.round(broadcast_gains / unit) * unit
    else:
        broadcast_gains = np.zeros(0)
    # A station that may idle passes over negative priorities, and service that gains nothing.
    if network.may_idle:
        gains = np.where(gains == 0, -np.finfo(float).tiny, gains)
    return ArmTables(
        name="",
        network=network,
        rule="priority",
        values=gains,
        starts=table_starts(network),
        ways=ways,
        broadcast_gains=broadcast_gains,
    )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ArmExact(Exact):
    #: The best actions are worked out anew from the values and this.
    discount: float

    def served(self, joint: list[Any]) -> list[int]:
        return list(self.greedy.lookup(joint)[1])

    def for_core(self, network: Network) -> _core.ArmPolicy:
        return _core.ArmPolicy.solved(self.greedy)

    def header(self) -> dict[str, Any]:
        return super().header() | {"discount": self.discount}

    def __reduce__(self) -> tuple[Any, ...]:
        # Not through the header, which keeps only some kinds of label.
        payload = io.BytesIO()
        self._write(payload.write)
        names = [each.name for each in fields(self) if each.name not in ("layout", "greedy")]
        return _unpickle_exact, ({name: getattr(self, name) for name in names}, payload.getvalue())

    @staticmethod
    def restore(header: dict[str, Any], read: container.Read) -> "ArmExact":
        discount = checks.number("discount", header["discount"], 0, 1)
        return _with_values(
            shared_fields(header) | {"reduced": header["reduced"], "discount": discount}, read
        )


def _with_values(stored: dict[str, Any], read: container.Read) -> ArmExact:
    layout = Layout.of(stored["network"], reduce=False)
    machine.require("the policy", 32 * layout.states, "Load it on a larger machine.")
    with Runner("loading", None) as runner:
        greedy = _core.ArmGreedy(native_arms(stored["network"]), stored["discount"], read, runner)
    return ArmExact(**stored, layout=layout, greedy=greedy)


def _unpickle_exact(stored: dict[str, Any], payload: bytes) -> ArmExact:
    return _with_values(stored, io.BytesIO(payload).read)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ArmFunction(FunctionPolicy):
    """`function` gets the list of the arms' states, and returns each one's action."""

    def for_core(self, network: Network) -> _core.ArmPolicy:
        labels, actions = [arm.states for arm in arms(network)], joint_actions(network)
        what, function = f"the action of policy {self.name!r}", self.with_slot()

        def by_number(numbers: list[int]) -> list[int]:
            return actions.checked(what, function(list(map(tuple.__getitem__, labels, numbers))))

        return _core.ArmPolicy.callback(native_arms(network), by_number)
