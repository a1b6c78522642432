"""Protocols by which the nodes contend for the slot."""

from collections.abc import Callable, Hashable
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import numpy as np

from .._base import checks
from .._base.arrays import Floats
from .._base.errors import InputError
from .._fitted import baselines
from .._fitted.base import Fitted
from .._fitted.tables import Tabulated, check_one_beam, checked_protocol, tabulate
from .._model import states
from .._model.network import Network, refuse_arms
from .._model.node import Node
from ._configured import Configured, NodeFunction, check_callable, function_table


@dataclass(frozen=True, kw_only=True)
class _Contending(Configured):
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
        checks.settle(self, alpha=alpha, threshold=threshold, window=self.window and window)

    def _contend(
        self,
        network: Network,
        design: Callable[[Node], Any],
        key: Callable[[Node], Hashable] = states.shape,
        literal: bool = False,
    ) -> Fitted:
        """`design(node)` is tabulated once for each `key`."""
        refuse_arms(
            network, f"policy {self.name!r}, which is contention,", "packets that can collide"
        )
        check_one_beam(self.name, network)
        values, starts = tabulate(network, design, key)
        protocol = (self.alpha, self.threshold, self.window or 2 * len(network), literal)
        return Tabulated(
            name=self.name,
            network=network,
            rule="contention",
            values=values,
            starts=starts,
            protocol=protocol,
        )


@checks.named_fields
@dataclass(frozen=True)
class Contention(_Contending):
    """Each node sends with probability `function(node, battery, queue)`, which is tabulated once.

    With the defaults this is slotted ALOHA; `alpha`, `threshold` and `window` are as in `EQAT`.
    """

    _title = "contention"
    function: NodeFunction
    _: KW_ONLY
    window: int | None = 1

    def _check(self) -> None:
        super()._check()
        check_callable(self.function, "node, battery, queue")

    def _fit(self, network: Network, threads: int | None) -> Fitted:
        return self._contend(
            network, lambda node: function_table(self, node, self.function, 0, 1), lambda node: node
        )


@checks.named_fields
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
            checks.choice("design", self.design, ("sigmoid", "exponential", "gamma"))
        checks.settle(self, literal=checks.flag("literal", self.literal))
        owners = {
            "queue_rate": "exponential",
            "battery_rate": "exponential",
            "shape": "gamma",
            "scale": "gamma",
        }
        for name, owner in owners.items():
            checks.settle(
                self, **{name: checks.number(name, getattr(self, name), above=owner == "gamma")}
            )
            if name in self._settings() and self.design != owner:
                raise InputError(
                    f"{name} belongs to design={owner!r}, not {checks.shown(self.design)}"
                )

    def probabilities(self, node: Node) -> Floats:
        """The design on one node, with a row for each battery level and a column for each queue.

        With ages, column a is for age a.
        """
        design = self.design
        if callable(design):
            return function_table(
                self, node, lambda _, battery, queue: design(battery, queue), 0, 1
            )
        battery, queue = states.plane(node)
        levels, size = node.battery_levels, node.queue_size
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
        return self._contend(network, self.probabilities, literal=self.literal)


@checks.named_fields
@dataclass(frozen=True)
class DFQ(_Contending):
    """Decentralised full queue: a node sends when its queue is full. The back-off is ours."""

    _title = "dfq"

    def _fit(self, network: Network, threads: int | None) -> Fitted:
        return self._contend(network, baselines.is_full)


@checks.named_fields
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
            checks.settle(self, probability=checks.number("probability", self.probability, 0, 1))

    def _fit(self, network: Network, threads: int | None) -> Fitted:
        probability = 1 / len(network) if self.probability is None else self.probability
        return self._contend(network, lambda _: probability)
