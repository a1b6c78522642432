"""Finds good places for a given number of stations, by moving one at a time to its best place."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from .._base.arrays import Floats, Integers
from .._base.progress import Runner
from .options import Options

# Each move looks at about this many links; on a finer grid, at a sample and the neighbourhood.
_LINKS_PER_MOVE = 200_000
_STARTS = 12
_MOST_ROUNDS = 12

#: For each tried option beside the others: a score, of which less is better, and a rough loss.
Judge: TypeAlias = Callable[[list[int], Integers], tuple[Floats, Floats]]


class Found(NamedTuple):
    score: float
    loss: float
    options: list[int]


class Search:
    def __init__(self, options: Options, judge: Judge, seed: int, runner: Runner) -> None:
        self._options = options
        self._judge = judge
        self._random = np.random.default_rng(seed)
        self._runner = runner

    def ranked(self, count: int, known: Sequence[int]) -> list[Found]:
        """What several starts lead to, best first. Empty if there is no room for so many."""
        size = len(self._options.sure_w)
        starts = [
            self._random.choice(size, count).tolist()
            for _ in range(max(2, 4 * _STARTS // max(count, 4)))
        ]
        found = [self.improved(count, start) for start in (known, *starts)]
        different = {tuple(one.options): one for one in sorted(filter(None, found), reverse=True)}
        return sorted(different.values())

    def improved(self, count: int, start: Sequence[int]) -> Found | None:
        chosen = list(start[:count])
        while len(chosen) < count:
            chosen.append(self._best_beside(chosen, None)[2])
        score = loss = math.inf
        for _ in range(_MOST_ROUNDS):
            before = score
            for nth in range(count):
                self._runner.report(0.0)
                score, loss, chosen[nth] = self._best_beside(
                    chosen[:nth] + chosen[nth + 1 :], chosen[nth]
                )
            if score > before - 1e-12:
                break
        has_room = all(
            self._options.is_free(np.array([option]), chosen[:nth]).all()
            for nth, option in enumerate(chosen)
        )
        return Found(score, loss, sorted(chosen)) if has_room else None

    def _to_try(self, current: int | None) -> Integers:
        size, nodes = self._options.sure_w.shape
        most = max(200, _LINKS_PER_MOVE // nodes)
        if size <= most:
            return np.arange(size)
        sample = self._random.choice(size, most // 2, replace=False)
        if current is None:
            return sample
        points = self._options.points_m
        nearest = np.argpartition(np.hypot(*(points - points[current]).T), most // 2)[: most // 2]
        return np.concatenate([[current], nearest, sample])

    def _best_beside(self, others: list[int], current: int | None) -> tuple[float, float, int]:
        """The score, the loss and the option for one more station."""
        tried = self._to_try(current)
        scores, losses = self._judge(others, tried)
        scores = np.where(self._options.is_free(tried, others), scores, np.inf)
        best = scores.argmin()
        return float(scores[best]), float(losses[best]), int(tried[best])
