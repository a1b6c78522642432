"""How the exact solver stores a network's states: who is counted, and what is left out."""

import math
from collections.abc import Sequence

from .. import _core
from .._model import energy
from .._model.network import Network, arms, has_arms, kind_of, kinds, native


class Layout:
    """The axes of the solver's array. It takes no memory for the states, so it can size a problem
    that must be refused.

    Only nodes of one class may be counted together. A battery that cannot matter is left out,
    unless `keep_battery` says that a policy reads it.
    """

    def __init__(
        self, network: Network, classes: Sequence[int], keep_battery: Sequence[bool]
    ) -> None:
        #: For each node whose battery is left out, the lowest level at which that is sound.
        self.dropped_from: list[int | None] = [None] * len(network)
        #: Each axis' local states and its nodes, outermost first. Arms are never counted.
        self.groups: list[tuple[int, list[int]]]
        if has_arms(network):
            self.groups = [(len(arm.states), [index]) for index, arm in enumerate(arms(network))]
        else:
            levels = zip(energy.safe_levels(network), keep_battery, strict=True)
            self.dropped_from = [None if keep else level for level, keep in levels]
            self.core = _core.Layout(native(self._as_stored(network)), classes)
            self.groups = self.core.groups()
        sizes = [(local + len(nodes) - 1, len(nodes)) for local, nodes in self.groups]
        self.states_log10 = sum(_log10_binomial(*size) for size in sizes)
        #: Exact where it can matter. Beyond 1e300 it says 1e300.
        self.states: float = (
            10 ** min(self.states_log10, 300)
            if self.states_log10 > 30
            else math.prod(math.comb(*size) for size in sizes)
        )

    @staticmethod
    def of(network: Network, reduce: bool) -> "Layout":
        """The layout for the best policy: as small as it can be, or with every node listed."""
        count = len(network)
        return Layout(network, [0] * count if reduce else range(count), [not reduce] * count)

    def _as_stored(self, network: Network) -> Network:
        listed = list(zip(network, kind_of(network), self.dropped_from, strict=True))
        dropped = {kind for _, kind, level in listed if level is not None}
        if not dropped:
            return network
        free = {
            kind: energy.with_free_energy(node)
            for kind, node in enumerate(kinds(network))
            if kind in dropped
        }
        nodes = [node if level is None else free[kind] for node, kind, level in listed]
        return Network(nodes, beams=network.beams, may_idle=network.may_idle)


def _log10_binomial(total: int, chosen: int) -> float:
    return (
        math.lgamma(total + 1) - math.lgamma(chosen + 1) - math.lgamma(total - chosen + 1)
    ) / math.log(10)
