"""What the policies with settings share: checks, names, and tables from a function."""

import dataclasses
import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, TypeAlias

import numpy as np

from .._base import checks
from .._base.arrays import Floats
from .._base.errors import InputError
from .._fitted.base import Policy
from .._model import states
from .._model.network import Network
from .._model.node import Node
from .._store.files import PathLike
from ._tuning.report import Tuning

NodeFunction: TypeAlias = Callable[[Node, int, int], float]


@dataclass(frozen=True, kw_only=True)
class Configured(Policy):
    """A policy that its fields define. Unless named, it is called after those that were set."""

    _title: ClassVar[str]
    name: str = ""
    #: Stands for the policy's Python function in a sweep's cache. Change it with the function.
    cache_key: str | None = None
    #: If `tune` returned it: for which network, and with what result.
    tuning: Tuning | None = dataclasses.field(default=None, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        self._check()
        if self.cache_key is not None:
            checks.instance("cache_key", self.cache_key, str)
        checks.settle(self, name=checks.instance("name", self.name, str) or self._default_name())

    def __str__(self) -> str:
        return repr(self) if self.tuning is None else f"{self.name}\n{self.tuning}"

    def save(self, path: PathLike, network: Network | None = None) -> None:
        """Writes the policy for `rwsn.load`, as it acts on `network`. A tuned one knows its own."""
        if network is None and self.tuning is not None:
            network = self.tuning.network
        super().save(path, network)

    def _check(self) -> None:
        raise NotImplementedError

    def _settings(self) -> dict[str, Any]:
        """The fields that differ from their defaults."""
        shared = ("name", "cache_key", "tuning")
        fields = [field for field in dataclasses.fields(self) if field.name not in shared]
        return {
            field.name: getattr(self, field.name)
            for field in fields
            if getattr(self, field.name) != field.default
        }

    def _default_name(self) -> str:
        settings = self._settings()
        if "function" in settings:
            return title_of(settings["function"], self._title)
        parts = [
            f"{name}={title_of(value, 'own') if callable(value) else value}"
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


def title_of(function: object, otherwise: str) -> str:
    name = getattr(function, "__name__", type(function).__name__)
    return otherwise if name == "<lambda>" else name


def check_callable(function: object, arguments: str) -> None:
    if not callable(function):
        raise InputError(
            f"function must be a function of ({arguments}), not {checks.shown(function)}"
        )


def as_number(where: str, value: Any, low: float, high: float) -> float:
    """What a user's function returned. True and False count as 1 and 0."""
    if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
        value = value.item()
    return checks.number(where, int(value) if isinstance(value, bool) else value, low, high)


def function_table(
    policy: Policy, node: Node, function: NodeFunction, low: float, high: float
) -> Floats:
    def entry(battery: int, queue: int) -> float:
        where = f"policy {policy.name!r} at battery {battery}, {states.axes(node)[1]} {queue}"
        return as_number(where, function(node, battery, queue), low, high)

    batteries, queues = (part.ravel().tolist() for part in states.plane(node))
    # Age 0 repeats age 1, and is not asked for again.
    values = map(functools.cache(entry), batteries, queues)
    return np.reshape(list(values), states.shape(node)[:2])
