"""Policies by which the station chooses."""

import dataclasses
import functools
import inspect
import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import numpy as np

from .._base import checks
from .._base.progress import Runner
from .._fitted.arms import ArmFunction, ArmTables
from .._fitted.base import Fitted
from .._fitted.function import FunctionPolicy
from .._fitted.tables import Tabulated, tabulate
from .._model.arms.arm import ways
from .._model.network import Network, arm_kinds, has_arms, refuse_arms, table_starts
from .._solve.planner import Planner
from .._solve.solver import SolveOptions
from ._configured import Configured, as_number, check_callable, function_table


@checks.named_fields
@dataclass(frozen=True)
class EHMDP(Configured):
    """What `solve` finds for whichever network it meets. The fields are `solve`'s."""

    _title = "ehmdp"
    method: Literal["auto", "exact", "index"] = "auto"
    _: KW_ONLY
    discount: float = 1.0
    tolerance: float = 1e-6
    seed: int = 0
    max_iterations: int | None = None
    memory_limit: float | str | None = None
    reduce: bool = True
    accelerate: bool = True

    def _options(self) -> SolveOptions:
        return SolveOptions.checked(
            **{
                name: value
                for name, value in vars(self).items()
                if name not in ("name", "cache_key", "tuning")
            }
        )

    def _check(self) -> None:
        self._options()

    def _fit(self, network: Network, threads: int | None) -> Fitted:
        return dataclasses.replace(self._options().solve(network, threads).policy, name=self.name)


@checks.named_fields
@dataclass(frozen=True, kw_only=True)
class Polling(Configured):
    """Serves the highest expected index, from one report a slot. `seed` is the planner's."""

    _title = "polling"
    seed: int = 0

    def _check(self) -> None:
        checks.settle(self, seed=checks.seed(self.seed))

    def _fit(self, network: Network, threads: int | None) -> Fitted:
        refuse_arms(network, f"policy {self.name!r}", "nodes that report their state when served")
        with Runner("planning", threads) as runner:
            return dataclasses.replace(
                Planner(network, self.seed, runner).plan_polling(), name=self.name
            )


@checks.named_fields
@dataclass(frozen=True)
class Priority(Configured):
    """Serves the node with the highest `function(node, battery, queue)`; ties are split evenly.

    The function is called once for each state of each distinct node, before the run. It gets the
    node as it is in each mode, and an age in place of a queue. With several beams the highest are
    served, and with `may_idle` a negative priority is passed over.

    For arms it gets `(arm, state)`, and returns a priority or `(priority, way)`.
    """

    _title = "priority"
    function: Callable[..., Any]

    def _check(self) -> None:
        check_callable(self.function, "node, battery, queue")

    def _fit(self, network: Network, threads: int | None) -> Fitted:
        if has_arms(network):
            return self._for_arms(network)
        values, starts = tabulate(
            network, lambda node: function_table(self, node, self.function, -math.inf, math.inf)
        )
        return Tabulated(
            name=self.name, network=network, rule="priority", values=values, starts=starts
        )

    def _for_arms(self, network: Network) -> ArmTables:
        values, numbers = [], []
        for arm in arm_kinds(network):
            known = ways(arm)
            for state in arm.states:
                result = self.function(arm, state)
                value, way = (
                    result if isinstance(result, tuple) and len(result) == 2 else (result, known[0])
                )
                where = f"policy {self.name!r} in state {checks.shown(state)}"
                values.append(as_number(where, value, -math.inf, math.inf))
                numbers.append(1 + known.index(checks.choice(f"way of {where}:", way, known)))
        return ArmTables(
            name=self.name,
            network=network,
            rule="priority",
            values=np.array(values),
            starts=table_starts(network),
            ways=np.array(numbers, np.int64),
        )


@checks.named_fields
@dataclass(frozen=True)
class Scheduler(Configured):
    """Serves node `function(battery, queue)`, where both are arrays with an entry for each node.

    It also gets `mode=` if the network has modes. With several beams or idling it returns a
    sequence of nodes. For arms it gets the list of their states, and returns each one's action.

    If it has an argument `slot`, that gets the slot's number, from 0 in each replication. If it has
    `delivered`, that says for each node whether the last slot delivered. Either implies `memory`.

    It is called in every slot, on the caller's thread, one replication after another. Set
    `memory` if it keeps state between calls or draws random numbers: `evaluate` then refuses it,
    and the function's `reset()`, if it has one, is called before each replication.
    """

    _title = "scheduler"
    function: Callable[..., Any]
    _: KW_ONLY
    memory: bool = False

    def _check(self) -> None:
        check_callable(self.function, "battery, queue")
        checks.flag("memory", self.memory)

    def _fit(self, network: Network, threads: int | None) -> Fitted:
        form = ArmFunction if has_arms(network) else FunctionPolicy
        takes = _taken_by_name(self.function, after=1 if has_arms(network) else 2)
        if "delivered" in takes:
            refuse_arms(network, f"policy {self.name!r}, which takes delivered,", "packets")
        memory = self.memory or bool(takes)
        return form(
            name=self.name, network=network, function=self.function, memory=memory, takes=takes
        )


def _taken_by_name(function: Callable[..., Any], after: int) -> tuple[str, ...]:
    """Which of `slot` and `delivered` it has as arguments, beside the first few for the state."""
    try:
        names = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return ()
    bound = function.keywords if isinstance(function, functools.partial) else {}
    return tuple(
        each.name
        for nth, each in enumerate(names)
        if each.name in {"slot", "delivered"} - set(bound)
        and (
            each.kind is each.KEYWORD_ONLY
            or (each.kind is each.POSITIONAL_OR_KEYWORD and nth >= after)
        )
    )
