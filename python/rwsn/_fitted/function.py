"""A policy that is a Python function of the whole state."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _core
from .._base import checks
from .._base.arrays import Integers
from .._base.errors import InputError
from .._base.text import counted
from .._model import states
from .._model.network import Network, native, serves_one
from .._store.files import PathLike
from .base import Fitted, has_memory


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FunctionPolicy(Fitted):
    function: Callable[..., Any]
    memory: bool
    #: Which of `slot` and `delivered` the function takes.
    takes: tuple[str, ...] = ()

    @property
    def reset(self) -> Callable[[], object] | None:
        """What clears its memory, if it has a way."""
        reset = getattr(self.function, "reset", None)
        return reset if self.memory and callable(reset) else None

    def with_slot(self) -> Callable[..., Any]:
        """The function, for one replication. If it takes the slot's number, that is given."""
        if "slot" not in self.takes:
            return self.function
        slots = itertools.count()
        return lambda *state, **named: self.function(*state, **named, slot=next(slots))

    def for_core(self, network: Network) -> _core.Policy | _core.ArmPolicy:
        function = self.with_slot()
        parts = len(states.parts(network.nodes))
        indices = len(network) if serves_one(network) else 0

        def checked(battery: Integers, queue: Integers, *mode: Integers, **named: Any) -> Any:
            if named:
                nodes, named["delivered"] = named["delivered"], np.zeros(len(network), bool)
                named["delivered"][nodes] = True
            if mode:
                named["mode"] = mode[0]
            action = function(battery, queue, **named)
            # The full check would cost more than most functions do.
            if type(action) in (int, np.int64) and 0 <= action < indices:
                return action
            return self._checked_action(action, network)

        return _core.Policy.callback(native(network), checked, parts, "delivered" in self.takes)

    def _checked_action(self, action: Any, network: Network) -> tuple[int, ...]:
        what = f"the action of policy {self.name!r}"
        listed = checks.sequence(what, action, "indices") if np.iterable(action) else [action]
        nodes = tuple(checks.integer(what, node, 0, len(network) - 1) for node in listed)
        fewest = 0 if network.may_idle else network.beams
        if not fewest <= len(nodes) <= network.beams or len(set(nodes)) < len(nodes):
            amount = "at most" if network.may_idle else "exactly"
            raise InputError(
                f"{what} must name {amount} {counted(network.beams, 'different node')}, not "
                f"{checks.shown(action)}"
            )
        return nodes

    def distinctions(self) -> tuple[list[int], list[bool]]:
        if self.memory:
            raise has_memory(self)
        return list(range(len(self.network))), [True] * len(self.network)

    def store(self, path: PathLike, header: dict[str, Any]) -> None:
        raise InputError(f"policy {self.name!r} is Python code, which a saved file never holds")
