"""A policy that is a Python function of the whole state."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _core
from .._base import checks
from .._base.arrays import Integers
from .._base.errors import InputError
from .._model.network import Network
from .._store.files import PathLike
from .base import Fitted, has_memory


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FunctionPolicy(Fitted):
    function: Callable[[Integers, Integers], int]
    memory: bool

    def for_core(self, network: Network) -> _core.Policy:
        function, count = self.function, len(network)

        def checked(battery: Integers, queue: Integers) -> int:
            action = function(battery, queue)
            # The full check would cost more than most functions do.
            if type(action) in (int, np.int64) and 0 <= action < count:
                return action
            return checks.integer(f"the action of policy {self.name!r}", action, 0, count - 1)

        return _core.Policy.callback(checked)

    def distinctions(self) -> tuple[list[int], list[bool]]:
        if self.memory:
            raise has_memory(self)
        return list(range(len(self.network))), [True] * len(self.network)

    def store(self, path: PathLike, header: dict[str, Any]) -> None:
        raise InputError(f"policy {self.name!r} is Python code, which a saved file never holds")
