"""A course of light that repeats, and a node's store through it. The loop is site/light.rs."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._base.arrays import Floats, ratio
from .._readers.times import DAY_S

# Steps times nodes in one call of the core, between which Ctrl-C is heard.
_WORK_AT_ONCE = 50_000_000
_STEADY_POINTS = 129


class LitNodes(NamedTuple):
    """Nodes under light, in watts and joules. The parts broadcast against each other."""

    #: The harvest from the reference light.
    ambient_w: Any
    #: What it harvests otherwise, less its whole need.
    steady_w: Any
    packets_w: Any
    capacity_j: Any


@dataclass(frozen=True, eq=False)
class Course:
    #: The light of each step as a share of the reference, and how long it holds.
    levels: Floats
    durations_s: Floats

    @staticmethod
    def of(levels: Floats, durations_s: Floats) -> "Course":
        """The course of these levels, with equal neighbours joined."""
        levels, durations_s = levels[durations_s > 0], durations_s[durations_s > 0]
        starts = np.flatnonzero(np.diff(levels, prepend=np.nan) != 0)
        return Course(levels[starts], np.add.reduceat(durations_s, starts))

    @property
    def length_s(self) -> float:
        return float(self.durations_s.sum())

    @cached_property
    def mean(self) -> float:
        return float(np.average(self.levels, weights=self.durations_s))

    def coarse(self, most_steps: int) -> "Course":
        """The course with neighbours averaged, so that it has at most so many steps."""
        starts = np.arange(0, len(self.levels), math.ceil(len(self.levels) / most_steps))
        durations_s = np.add.reduceat(self.durations_s, starts)
        return Course(
            np.add.reduceat(self.levels * self.durations_s, starts) / durations_s, durations_s
        )

    def balances(self, nodes: LitNodes) -> tuple[Floats, Floats]:
        """Each node's loss rate, and the least store with which it never runs empty."""
        parts = np.stack(np.broadcast_arrays(*nodes), axis=-1)
        kinds, kind_of = np.unique(parts.reshape(-1, len(nodes)), axis=0, return_inverse=True)
        size = 8 * math.ceil(_WORK_AT_ONCE / 8 / len(self.levels))
        found = [
            _core.light_balances(self.levels, self.durations_s, list(map(tuple, some.tolist())))
            for some in np.split(kinds, range(size, len(kinds), size))
        ]
        losses, needed_j = np.concatenate(found)[kind_of.ravel()].T
        return losses.reshape(parts.shape[:-1]), needed_j.reshape(parts.shape[:-1])

    def stores_j(self, node: LitNodes) -> Floats:
        """One node's stored energy at the end of each step."""
        return _core.light_stores(self.levels, self.durations_s, tuple(map(float, node)))

    @cached_property
    def _steady_by_store(self) -> tuple[Floats, Floats]:
        """The store, in seconds of the reference light, that each steady level needs."""
        least = min(float(self.levels.min()), self.mean)
        # They lie closer where stores are small.
        steady = least + (self.mean - least) * np.linspace(0, 1 - 1e-9, _STEADY_POINTS) ** 2
        return self.balances(LitNodes(1.0, -steady, 1.0, 0.0))[1], steady

    def steady_w(self, ambient_w: Floats, capacity_j: float) -> Floats:
        """The greatest steady power that this light and this store can keep up.

        The store that is needed is convex in that power, so the interpolation errs low.
        """
        return ambient_w * np.interp(ratio(capacity_j, ambient_w), *self._steady_by_store)


def from_hours(start_h: float, end_h: float, days: int) -> Course:
    """Lit in these hours, which may pass midnight, on the first days of each week."""
    lit_s = 3600 * ((end_h - start_h) % 24 or 24)
    levels = np.append(np.tile([1.0, 0.0], days), 0.0)
    durations_s = np.append(np.tile([lit_s, DAY_S - lit_s], days), (7 - days) * DAY_S)
    return Course.of(levels, durations_s)
