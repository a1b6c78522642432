"""Finds good places for a given number of stations, by moving one at a time to its best place."""

import math
from collections.abc import Sequence

import numpy as np

from .._base.arrays import Floats, Integers, ratio
from .._base.progress import Runner
from .demand import Demand
from .options import Options

# Each move looks at about this many links; on a finer grid, at a sample and the neighbourhood.
_LINKS_PER_MOVE = 200_000
_STARTS = 12
_MOST_ROUNDS = 12
# Among equal losses, this much counts for the nodes' margins and the stations' spare time.
_COMFORT = 1e-4


class Search:
    def __init__(self, options: Options, demand: Demand, seed: int, runner: Runner) -> None:
        self._options = options
        self._demand = demand
        self._random = np.random.default_rng(seed)
        self._runner = runner
        self._least_w = np.clip(demand.least_input_w(1.0), 1e-30, 1e30)

    def best(self, count: int, known: Sequence[int]) -> tuple[list[int], float]:
        """The options, and the loss that the energy budgets give them. `known` is a good start."""
        size = len(self._options.sure_w)
        starts = [list(known[:count])]
        starts += [
            self._random.choice(size, count).tolist()
            for _ in range(max(2, 4 * _STARTS // max(count, 4)))
        ]
        found = [self._improved(start, count) for start in starts]
        _, loss, chosen = min(found)
        return sorted(chosen), loss

    def _improved(self, chosen: list[int], count: int) -> tuple[float, float, list[int]]:
        while len(chosen) < count:
            chosen = [*chosen, self._best_beside(chosen, None)[2]]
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
        return score, loss, chosen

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
        losses, discomforts = self._judge(self._options.sure_w[others], self._options.sure_w[tried])
        scores = np.where(np.isin(tried, others), np.inf, losses + _COMFORT * discomforts)
        best = scores.argmin()
        return float(scores[best]), float(losses[best]), int(tried[best])

    def _judge(self, others_w: Floats, tried_w: Floats) -> tuple[Floats, Floats]:
        """Estimates the loss with each tried option beside the others, and how tight it is."""
        demand = self._demand
        strongest_w = others_w.max(axis=0, initial=0)
        spill_w = demand.spill_share * (others_w.sum(axis=0) + tried_w)
        input_w = spill_w + (1 - demand.spill_share) * np.maximum(strongest_w, tried_w)
        served_w = demand.curve(input_w)
        unserved_w = served_w if demand.spill_share == 1 else demand.curve(spill_w)
        spare_w = served_w - demand.drain_w
        is_powered = spare_w >= demand.packets_w
        delivered = np.where(
            is_powered, 1, np.clip(ratio(unserved_w - demand.drain_w, demand.packets_w), 0, 1)
        )
        charging = ratio(demand.drain_w + demand.packets_w - unserved_w, served_w - unserved_w)
        slots = np.maximum(demand.sends * delivered, np.where(is_powered, charging, 0))
        traffic = delivered * demand.traffic_shares

        is_own = tried_w > strongest_w
        owners = (
            np.eye(len(others_w))[others_w.argmax(axis=0)]
            if len(others_w)
            else np.zeros((len(strongest_w), 0))
        )

        def by_station(values: Floats) -> Floats:
            return np.column_stack([(values * is_own).sum(axis=1), (values * ~is_own) @ owners])

        loads = by_station(slots)
        losses = demand.traffic_shares.sum() - (by_station(traffic) / np.maximum(loads, 1)).sum(
            axis=1
        )
        if demand.spill_share < 1:
            # A station's spare time goes to the partly powered node that it helps most.
            spare = np.maximum(1 - loads, 0)
            share = np.where(is_own, spare[:, :1], spare[:, 1:] @ owners.T)
            helped_w = unserved_w + share * (served_w - unserved_w) - demand.drain_w
            gains = np.maximum(np.minimum(ratio(helped_w, demand.packets_w), 1) - delivered, 0)
            gains *= demand.traffic_shares
            losses -= (gains * is_own).max(axis=1)
            for has_node in owners.T.astype(bool):
                losses -= (gains * ~is_own)[:, has_node].max(axis=1, initial=0)
        nearness = 1 / (1 + np.minimum(input_w / self._least_w, 1e6) ** 4)
        return losses, nearness.mean(axis=1) + nearness.max(axis=1) + np.minimum(
            loads.max(axis=1), 2
        )
