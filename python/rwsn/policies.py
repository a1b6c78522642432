"""Policies with settings, and the ways to write your own. docs/protocols.md describes each.

Wherever a policy is asked for, a name will do too: "ehmdp", "fq", "rs", "lqf", "round-robin",
"polling", "eqat", "dfq" or "rc".
"""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Literal, TypeAlias

import numpy as np

from . import _baselines, _checks
from ._errors import InputError
from ._planner import Planner
from ._policy import Called, Fitted, Floats, Integers, Policy, Tabulated, checked_protocol, tabulate
from ._progress import Runner
from .network import Network, Node
from .solution import Solution
from .solver import Options

__all__ = ["DFQ", "EHMDP", "EQAT", "RC", "Contention", "Policy", "Polling", "Priority", "Scheduler"]

_NodeFunction: TypeAlias = Callable[[Node, int, int], float]


@dataclass(frozen=True, kw_only=True)
class _Configured(Policy):
    """A policy that its fields define. Unless named, it is called after those that were set."""

    _title: ClassVar[str]
    name: str = ""
    #: Stands for the policy's Python function in a sweep's cache. Change it with the function.
    cache_key: str | None = None

    def __post_init__(self) -> None:
        self._check()
        if self.cache_key is not None:
            _checks.instance("cache_key", self.cache_key, str)
        _checks.settle(self, name=_checks.instance("name", self.name, str) or self._default_name())

    def _check(self) -> None:
        raise NotImplementedError

    def _settings(self) -> dict[str, Any]:
        """The fields that differ from their defaults."""
        fields = [
            field for field in dataclasses.fields(self) if field.name not in ("name", "cache_key")
        ]
        return {
            field.name: getattr(self, field.name)
            for field in fields
            if getattr(self, field.name) != field.default
        }

    def _default_name(self) -> str:
        settings = self._settings()
        if "function" in settings:
            return _title_of(settings["function"], self._title)
        parts = [
            f"{name}={_title_of(value, 'own') if callable(value) else value}"
            for name, value in settings.items()
        ]
        return f"{self._title}({', '.join(parts)})" if parts else self._title

    def _fingerprint(self) -> object:
        settings = self._settings()
        if self.cache_key is None and any(map(callable, settings.values())):
            return None
        plain = {
            name: "function" if callable(value) else repr(value) for name, value in settings.items()
        }
        # Two functions may share a key, as in "v1": their names tell them apart.
        return [self._title, plain, self.cache_key and [self.cache_key, self.name]]


def _title_of(function: object, otherwise: str) -> str:
    name = getattr(function, "__name__", type(function).__name__)
    return otherwise if name == "<lambda>" else name


def _check_callable(function: object, arguments: str) -> None:
    if not callable(function):
        raise InputError(
            f"function must be a function of ({arguments}), not {_checks.shown(function)}"
        )


def _table(policy: Policy, node: Node, function: _NodeFunction, low: float, high: float) -> Floats:
    def entry(battery: int, queue: int) -> float:
        value: Any = function(node, battery, queue)
        if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
            value = value.item()
        where = f"policy {policy.name!r} at battery {battery}, queue {queue}"
        return _checks.number(where, int(value) if isinstance(value, bool) else value, low, high)

    states = np.ndindex(node.battery_levels + 1, node.queue_size + 1)
    return np.reshape([entry(*state) for state in states], (-1, node.queue_size + 1))


@_checks.named_fields
@dataclass(frozen=True)
class EHMDP(_Configured):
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

    def _options(self) -> Options:
        return Options.checked(
            **{
                name: value
                for name, value in vars(self).items()
                if name not in ("name", "cache_key")
            }
        )

    def _check(self) -> None:
        self._options()

    def _fit(self, network: Network, threads: int | None) -> Fitted:
        return dataclasses.replace(self._options().solve(network, threads).policy, name=self.name)


@_checks.named_fields
@dataclass(frozen=True, kw_only=True)
class Polling(_Configured):
    """Serves the highest expected index, from one report a slot. `seed` is the planner's."""

    _title = "polling"
    seed: int = 0

    def _check(self) -> None:
        _checks.settle(self, seed=_checks.seed(self.seed))

    def _fit(self, network: Network, threads: int | None) -> Fitted:
        with Runner("planning", threads) as runner:
            return dataclasses.replace(
                Planner(network, self.seed, runner).plan_polling(), name=self.name
            )


@_checks.named_fields
@dataclass(frozen=True)
class Priority(_Configured):
    """Serves the node with the highest `function(node, battery, queue)`; ties are split evenly.

    The function is called once for each state of each distinct node, before the run.
    """

    _title = "priority"
    function: _NodeFunction

    def _check(self) -> None:
        _check_callable(self.function, "node, battery, queue")

    def _fit(self, network: Network, threads: int | None) -> Fitted:
        values, starts = tabulate(
            network, lambda node: _table(self, node, self.function, -math.inf, math.inf)
        )
        return Tabulated(
            name=self.name, network=network, rule="priority", values=values, starts=starts
        )


@_checks.named_fields
@dataclass(frozen=True)
class Scheduler(_Configured):
    """Serves node `function(battery, queue)`, where both are arrays with an entry for each node.

    It is called in every slot, on one thread, one replication after another. Set `memory` if it
    keeps state between calls or draws random numbers: `evaluate` then refuses it.
    """

    _title = "scheduler"
    function: Callable[[Integers, Integers], int]
    _: KW_ONLY
    memory: bool = False

    def _check(self) -> None:
        _check_callable(self.function, "battery, queue")
        _checks.flag("memory", self.memory)

    def _fit(self, network: Network, threads: int | None) -> Fitted:
        return Called(name=self.name, network=network, function=self.function, memory=self.memory)


@dataclass(frozen=True, kw_only=True)
class _Contending(_Configured):
    #: Each failure multiplies a node's probability of sending by 1 + alpha.
    alpha: float = 0.0
    #: A node holds back if its packet is less likely than this to get through.
    threshold: float = 0.0
    #: A back-off is uniform on 0 to window − 1 slots. None is twice the number of nodes.
    window: int | None = None

    def _check(self) -> None:
        alpha, threshold, window, _ = checked_protocol(
            self.alpha, self.threshold, 1 if self.window is None else self.window, False
        )
        _checks.settle(self, alpha=alpha, threshold=threshold, window=self.window and window)

    def _contend(
        self, network: Network, tables: tuple[Floats, Integers], literal: bool = False
    ) -> Fitted:
        protocol = (self.alpha, self.threshold, self.window or 2 * len(network), literal)
        return Tabulated(
            name=self.name,
            network=network,
            rule="contention",
            values=tables[0],
            starts=tables[1],
            protocol=protocol,
        )


@_checks.named_fields
@dataclass(frozen=True)
class Contention(_Contending):
    """Each node sends with probability `function(node, battery, queue)`, which is tabulated once.

    With the defaults this is slotted ALOHA; `alpha`, `threshold` and `window` are as in `EQAT`.
    """

    _title = "contention"
    function: _NodeFunction
    _: KW_ONLY
    window: int | None = 1

    def _check(self) -> None:
        super()._check()
        _check_callable(self.function, "node, battery, queue")

    def _fit(self, network: Network, threads: int | None) -> Fitted:
        return self._contend(
            network, tabulate(network, lambda node: _table(self, node, self.function, 0, 1))
        )


@_checks.named_fields
@dataclass(frozen=True)
class EQAT(_Contending):
    """The paper's contention protocol: a node sends with min(1, (1 + alpha)^failures · design).

    The formulas and the exponential's rates are the paper's; every other default is ours.

    Attributes:
        design: A function of (battery, queue), or one of
            "sigmoid": sin(π/2 · q/Q) · cos(π/2 · e/(K + 1));
            "exponential": (1 − exp(−queue_rate · q)) · exp(−battery_rate · e);
            "gamma": the regularised lower incomplete P(shape, q/(scale · e)), 1 at e = 0.
        alpha: The growth of the probability with each failure.
        threshold: A node holds back if its packet is less likely than this to get through. Above
            0 this assumes that the beacon tells every node the others' probabilities, for free.
        window: A back-off is uniform on 0 to window − 1 slots; twice the nodes unless set.
        literal: Leaves out our three repairs: the sigmoid has e/K, holding back brings no
            back-off, and idle slots charge nobody.
    """

    _title = "eqat"
    design: Literal["sigmoid", "exponential", "gamma"] | Callable[[int, int], float] = "sigmoid"
    _: KW_ONLY
    alpha: float = 0.5
    threshold: float = 0.1
    queue_rate: float = 0.5
    battery_rate: float = 0.5
    shape: float = 2.0
    scale: float = 1.0
    literal: bool = False

    def _check(self) -> None:
        super()._check()
        if not callable(self.design):
            _checks.choice("design", self.design, ("sigmoid", "exponential", "gamma"))
        _checks.settle(self, literal=_checks.flag("literal", self.literal))
        owners = {
            "queue_rate": "exponential",
            "battery_rate": "exponential",
            "shape": "gamma",
            "scale": "gamma",
        }
        for name, owner in owners.items():
            _checks.settle(
                self, **{name: _checks.number(name, getattr(self, name), above=owner == "gamma")}
            )
            if name in self._settings() and self.design != owner:
                raise InputError(
                    f"{name} belongs to design={owner!r}, not {_checks.shown(self.design)}"
                )

    def probabilities(self, node: Node) -> Floats:
        """The design on one node, with a row for each battery level and a column for each queue."""
        design, levels, size = self.design, node.battery_levels, node.queue_size
        if callable(design):
            return _table(self, node, lambda _, battery, queue: design(battery, queue), 0, 1)
        battery, queue = np.indices((levels + 1, size + 1))
        with np.errstate(over="ignore"):
            if design == "exponential":
                table = -np.expm1(-self.queue_rate * queue) * np.exp(-self.battery_rate * battery)
            elif design == "gamma":
                from scipy.special import gammainc

                table = np.where(
                    battery == 0,
                    1.0,
                    gammainc(self.shape, queue / np.maximum(battery, 1) / self.scale),
                )
            else:
                top = max(levels, 1) if self.literal else levels + 1
                # The cosine as a sine, so that it is exactly 0 at the top.
                table = np.sin(np.pi / 2 * queue / size) * np.sin(np.pi / 2 * (top - battery) / top)
        return np.asarray(np.clip(table, 0, 1), np.float64)

    def _fit(self, network: Network, threads: int | None) -> Fitted:
        return self._contend(
            network, tabulate(network, self.probabilities, _baselines.shape), self.literal
        )


@_checks.named_fields
@dataclass(frozen=True)
class DFQ(_Contending):
    """Decentralised full queue: a node sends when its queue is full. The back-off is ours."""

    _title = "dfq"

    def _fit(self, network: Network, threads: int | None) -> Fitted:
        return self._contend(network, tabulate(network, _baselines.is_full, _baselines.shape))


@_checks.named_fields
@dataclass(frozen=True)
class RC(_Contending):
    """Random contention: a node with a packet sends with `probability`, 1/N unless set."""

    _title = "rc"
    probability: float | None = None
    _: KW_ONLY
    window: int | None = 1

    def _check(self) -> None:
        super()._check()
        if self.probability is not None:
            _checks.settle(self, probability=_checks.number("probability", self.probability, 0, 1))

    def _fit(self, network: Network, threads: int | None) -> Fitted:
        probability = 1 / len(network) if self.probability is None else self.probability
        return self._contend(network, tabulate(network, lambda _: probability, _baselines.shape))


@dataclass(frozen=True)
class _Baseline(Policy):
    name: str

    def _fit(self, network: Network, threads: int | None) -> Fitted:
        return _baselines.baseline(self.name, network)

    def _fingerprint(self) -> object:
        return self.name


_BY_NAME: dict[str, Policy] = {
    policy.name: policy
    for policy in (EHMDP(), *map(_Baseline, _baselines.NAMES), Polling(), EQAT(), DFQ(), RC())
}
_PolicyLike: TypeAlias = str | Policy | Solution | Callable[[Integers, Integers], int]


def _resolve(policy: object) -> Policy:
    if isinstance(policy, str):
        return _BY_NAME[_checks.choice("policy", policy, _BY_NAME)]
    if isinstance(policy, Solution):
        return policy.policy
    if isinstance(policy, Policy):
        return policy
    if isinstance(policy, type):
        raise InputError(f"policy must be an instance, such as {policy.__name__}(), not the class")
    if callable(policy):
        return Scheduler(policy)
    raise InputError(
        "policy must be a name, a Policy or a function of (battery, queue), not "
        f"{_checks.shown(policy)}"
    )


def _resolve_all(policies: object) -> dict[str, Policy]:
    """One policy or several, by names that are made unique."""
    is_one = isinstance(policies, str | Policy | Solution) or callable(policies)
    named: dict[str, Policy] = {}
    for policy in map(
        _resolve, [policies] if is_one else _checks.sequence("policies", policies, "policies")
    ):
        name, copies = policy.name, 1
        while name in named:
            copies += 1
            name = f"{policy.name} ({copies})"
        named[name] = policy
    if not named:
        raise InputError("policies is empty: give at least one")
    return named
