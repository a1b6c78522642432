"""Plans for a network of any size: lower bounds, and an index policy chosen by simulation.

No single price and discount gives a good index everywhere, so several are tried on the same
traffic, in rounds of fewer candidates and longer runs.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from . import _baselines, _core, _machine, _runs, _statistics
from ._policy import Tabulated, check_table_room
from ._progress import Runner
from .network import Network

# Of the dual price. The index at the price itself is degenerate.
_DUAL_SHARES = (0.5, 0.7, 0.85, 0.95)
# Of a packet's weight: prices for light load, where the dual price is near 0.
_WEIGHT_SHARES = (0.003, 0.03, 0.3)
# The discount's horizon, in the network's time scales.
_HORIZONS = (1, 4, 40)
_RIVALS = ("lqf", "fq", "round-robin")
# Far from the replications that `simulate` uses, so that no later run repeats the planner's.
_FIRST_REPLICATION = 1 << 62
_BYTES_PER_STATE = 1200


@dataclass(frozen=True)
class _Round:
    survivors: int
    replications: int
    least_slots: int


_ROUNDS = (_Round(6, 1, 150_000), _Round(2, 2, 200_000), _Round(1, 4, 200_000))
_MEASURE = _Round(1, 8, 250_000)


@dataclass(frozen=True)
class Plan:
    policy: Tabulated
    loss_rate: tuple[float, float, float]
    prices_tried: int


class Planner:
    def __init__(
        self, network: Network, seed: int, runner: Runner, memory_limit: int | None = None
    ) -> None:
        check_table_room(network)
        sizes = [node._states for node in network._kinds]
        _machine.require(
            f"planning for {len(sizes):,} distinct nodes",
            _BYTES_PER_STATE * sum(sizes),
            "Use fewer levels, shorter queues or fewer distinct nodes.",
            memory_limit,
        )
        self._network, self._seed, self._runner = network, seed, runner
        self._starts = np.cumsum([0, *sizes[:-1]], dtype=np.int64)[network._kind_of]
        self._relaxation = _core.Relaxation(network._native, runner.stage(0, 0.02))
        loss, self._price, self._prices_tried, self._is_tight = self._relaxation.bound(
            runner.stage(0.02, 0.15)
        )
        loss = max(loss, network._native.pooled_loss())
        self.lower_bound = min(1.0, float(_statistics.ratio(loss, network._weighted_arrivals)))
        # A run may be cut short of the slowest node's pace, so that planning always ends.
        affordable = 250 * max(len(network), 1000) / _runs.events_per_slot(network)
        self._time_scale = min(_runs.time_scale(network), max(affordable, 100))
        self._replications_used = 0

    def plan(self) -> Plan:
        """The index policy, and its loss on random numbers that had no part in choosing it."""
        rivals = [_baselines.baseline(name, self._network) for name in _RIVALS]
        winner = self._choose(self._indices("priority"), rivals)
        cautions = []
        for stretch in (1, 4):
            [counters] = self._run([winner], _MEASURE, (0.8, 1.0), stretch)
            if not (drift := _statistics.unsettled(self._network, counters)):
                break
        else:
            cautions.append(
                f"the planner's simulation has not settled ({drift}), so its loss_rate may be off"
            )
        if not self._is_tight:
            cautions.append(
                "the search for a price did not converge; lower_bound holds, but may be low"
            )
        policy = replace(
            winner,
            name="ehmdp",
            method="index",
            lower_bound=self.lower_bound,
            converged=not cautions,
            cautions=tuple(cautions),
        )
        return Plan(policy, _statistics.loss_rate(self._network, counters), self._prices_tried)

    def plan_polling(self) -> Tabulated:
        """The index that does best when the station only knows old reports."""
        return replace(self._choose(self._indices("polling"), []), name="polling")

    def _indices(self, rule: str) -> list[Tabulated]:
        arrivals = sum(node.mean_arrivals for node in self._network)
        weight = float(_statistics.ratio(self._network._weighted_arrivals, arrivals))
        prices = [share * self._price for share in _DUAL_SHARES]
        prices += [share * weight for share in _WEIGHT_SHARES]
        settings = list(itertools.product(_HORIZONS, sorted(set(prices))))
        indices = []
        for done, (horizon, price) in enumerate(settings):
            runner = self._runner.stage(
                *(0.15 + 0.1 * (done + step) / len(settings) for step in (0, 1))
            )
            values = self._relaxation.index(price, 1 / (1 + horizon * self._time_scale), runner)
            name = f"price {price:.3g}, horizon {horizon}"
            indices.append(
                Tabulated(
                    name=name, network=self._network, rule=rule, values=values, starts=self._starts
                )
            )
        return indices

    def _choose(self, indices: list[Tabulated], rivals: list[Tabulated]) -> Tabulated:
        """The best index, unless a rival beats it beyond noise."""
        for number, heat in enumerate(_ROUNDS):
            entrants = indices + (rivals if number > 0 else [])
            runs = self._run(entrants, heat, (0.25 + 0.18 * number, 0.43 + 0.18 * number))
            losses = {
                policy: _statistics.samples(run, "weighted_lost")
                for policy, run in zip(entrants, runs, strict=True)
            }
            # Where nothing is lost, shorter queues are the safer choice.
            score = {
                policy: (losses[policy].sum(), run["queue_slots"].sum())
                for policy, run in zip(entrants, runs, strict=True)
            }
            indices = sorted(indices, key=score.__getitem__)[: heat.survivors]
            if number > 0:
                rivals = [
                    rival for rival in rivals if score[rival][0] <= 1.1 * score[indices[0]][0]
                ]
        rival = min(rivals, key=score.__getitem__, default=indices[0])
        gain = losses[indices[0]] - losses[rival]
        return rival if gain.mean() > gain.std(ddof=1) / len(gain) ** 0.5 else indices[0]

    def _run(
        self,
        policies: Sequence[Tabulated],
        heat: _Round,
        span: tuple[float, float],
        stretch: int = 1,
    ) -> list[_runs.Counters]:
        least_slots = heat.least_slots * min(1.0, 8 / _runs.events_per_slot(self._network))
        lengths = _runs.Lengths(
            slots=int(stretch * max(least_slots, 20 * self._time_scale)),
            warmup=int(stretch * max(least_slots / 10, 15 * self._time_scale)),
            replications=heat.replications,
            seed=self._seed,
            first_replication=_FIRST_REPLICATION + self._replications_used,
        )
        self._replications_used += heat.replications
        return _runs.run(self._network, policies, lengths, self._runner.stage(*span))
