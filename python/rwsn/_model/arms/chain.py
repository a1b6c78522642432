"""What follows from the graph of an arm's transitions: its pace, its outcomes, and its band."""

import contextlib
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..._base.arrays import Integers
from .matrices import Matrix

# A rare move counts as no slower than this many stays in its state, since it is seldom waited for.
_MOST_STAYS = 20
# Up to this many states, no order saves a banded solver as much as it takes to find.
_MOST_UNORDERED = 100
_MOST_PARTS = 6
# A state is a hub if this many times more states lead to it than to most.
_HUB_FACTOR = 4


class Chain:
    """An arm's moves under all its actions together."""

    def __init__(self, matrices: Sequence[Matrix], start: int) -> None:
        self._waiting = matrices[0]
        self._graph: Any = sum(matrices[1:], matrices[0])
        self._start = start

    @cached_property
    def leaving_chance(self) -> float:
        """The greatest chance, in any state, that it moves while it waits."""
        return float(1 - self._waiting.diagonal().min())

    @cached_property
    def _slots_from_start(self) -> Any:
        return _slots_to_reach(self._graph, self._start)

    @cached_property
    def time_scale(self) -> float:
        """About the slots that it takes to reach its farthest state: at best, or by waiting."""
        slots = np.append(self._slots_from_start, _slots_to_reach(self._waiting, self._start))
        return float(slots[np.isfinite(slots)].max(initial=1.0))

    @cached_property
    def outcomes(self) -> int:
        """How many sets of states the start can reach that no action ever leaves."""
        return closed_classes(self._graph, np.isfinite(self._slots_from_start))

    def orders(self, labels: Sequence[Any]) -> list[tuple[Integers, int]]:
        """Each state's place in some orders that may keep transitions short, and how many states
        at each order's end can be reached from anywhere."""
        count = self._graph.shape[0]
        orders = [(np.arange(count), 0)]
        if count > _MOST_UNORDERED:
            led_to = np.bincount(self._graph.indices, minlength=count)
            is_hub = led_to > _HUB_FACTOR * np.median(led_to)
            orders.append((self._narrow_order(np.zeros(count, bool)), 0))
            # States like (battery, queue) are best sorted by the part that moves least far.
            with contextlib.suppress(TypeError, ValueError, OverflowError):
                parts = np.array(labels, float).reshape(count, -1).T[1:_MOST_PARTS]
                orders += [(np.argsort(np.argsort(part, kind="stable")), 0) for part in parts]
            if is_hub.any():
                as_numbered = np.argsort(np.argsort(is_hub, kind="stable"))
                orders += [
                    (place, int(is_hub.sum()))
                    for place in (as_numbered, self._narrow_order(is_hub))
                ]
        return [(place.astype(np.int64), border) for place, border in orders]

    def _narrow_order(self, is_last: Any) -> Any:
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        others = np.flatnonzero(~is_last)
        order = others[reverse_cuthill_mckee(self._graph[others][:, others])]
        return np.argsort(np.concatenate([order, np.flatnonzero(is_last)]))


def _slots_to_reach(graph: Any, start: int) -> Any:
    """About how long each state takes to reach; infinite if it cannot be reached."""
    from scipy.sparse.csgraph import dijkstra

    slots = graph.copy()
    chances, lengths = np.minimum(slots.data, 1), np.diff(slots.indptr)
    is_move = slots.indices != np.repeat(np.arange(len(lengths)), lengths)
    leaving = np.repeat(np.add.reduceat(chances * is_move, slots.indptr[:-1]), lengths)
    slots.data = 1 / np.clip(np.maximum(chances, leaving / _MOST_STAYS), 1e-15, 1)
    return dijkstra(slots, indices=[start])[0]


def closed_classes(graph: Any, among: Any = slice(None)) -> int:
    """The classes of states that lead only to each other, counting those `among` some states."""
    from scipy.sparse.csgraph import connected_components

    _, class_of = connected_components(graph, connection="strong")
    sources = np.repeat(class_of, np.diff(graph.indptr))
    return len(np.setdiff1d(class_of[among], sources[sources != class_of[graph.indices]]))
