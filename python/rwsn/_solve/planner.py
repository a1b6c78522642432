"""Plans for a network of any size: lower bounds, and an index policy chosen by simulation.

No single price and discount gives a good index everywhere, and the good prices lie in a narrow
range. So many are tried on the same traffic, in rounds of fewer candidates and longer runs.
For a large network they run on a miniature, and only the winner on the network itself.
"""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .. import _core
from .._base import machine
from .._base.arrays import Floats, ratio
from .._base.progress import Runner
from .._fitted import baselines
from .._fitted.tables import Tabulated, check_table_room
from .._model import pace
from .._model.arms.arm import chain, cost_spread
from .._model.network import (
    Network,
    arm_kinds,
    base_rates,
    cost_scale,
    has_ages,
    has_arms,
    native,
    objective_of,
    state_counts,
    table_starts,
)
from .._sim import statistics
from .._sim.runs import RunSettings
from .._sim.settling import several_outcomes, unsettled
from .._sim.tournament import Standings, Streams, Tournament
from . import foresight
from .miniature import LEAST_LARGE, miniature
from .relaxation import Relaxation
from .rivals import distinct_rivals, rival_names

# By the discount's horizon, in the network's time scales: shares of the dual price, near which
# the best index usually lies, and shares of a packet's weight, for light load with no dual price.
_PRICES = {
    1: ((0.8, 0.9), (0.003, 0.2)),
    6: ((0.85, 0.95, 0.99, 1.05), (0.003, 0.03, 0.1, 0.3)),
    200: ((0.7, 0.9, 0.97, 0.995, 1.01, 1.05, 1.4), (0.03,)),
}
_STALE_PRICES = {40: ((0.6, 0.75, 0.85, 0.92, 0.97, 1.05, 1.3), (0.01, 0.05, 0.15, 0.3, 0.5, 0.7))}
# Planning for stale reports takes the cube of a node's states, for each distinct node.
_MOST_STALE_WORK = 3e8
# Whittle's index is found between these shares of the dual price.
_WHITTLE_LADDER = 2 ** np.arange(-6, 5, 0.5)
# A node of the paper's shape needs about this many services in the time that it takes to fill.
_SERVICES_A_TIME_SCALE = 8
_SEMIFINALISTS = 5
_GAP_FOR_FORESIGHT = 0.01
# A baseline goes on to the final if it loses less than this share more than the best index.
_NEARLY_AS_GOOD = 0.1
_BYTES_PER_STATE = 1200
# Each candidate's run has counters for every node.
_BYTES_PER_NODE = 7000


class _Candidate(NamedTuple):
    is_stale: bool
    horizon: int
    price: float


class _Round(NamedTuple):
    replications: int
    least_slots: int
    #: The round's part of the progress bar.
    span: tuple[float, float]
    #: The warm-up, in the network's time scales.
    warmup: int = 15


_HEATS = _Round(1, 130_000, (0.2, 0.4))
_SEMIFINAL = _Round(2, 150_000, (0.4, 0.65))
_FINAL = _Round(4, 200_000, (0.65, 0.85))
_MEASURE = _Round(8, 250_000, (0.85, 1.0))
# For a large network, whose warm-up costs too much to be repeated often.
_LARGE_MEASURE = _Round(2, 1_000_000, (0.85, 1.0), warmup=30)
_MINIATURE_EFFORT = 0.4
# Arms have no miniature. With many, the rounds that only choose get this share of the time scale.
_BRIEF_SHARE = 0.15
# With ever more nodes, the far-sighted index just below the dual price becomes the best, which a
# miniature is too small to show. So it meets the miniature's winner on the network itself.
_LIMIT_PRICE = 0.995
_LIGHT_PRICE = 0.03
_PLAY_OFF = _Round(1, 300_000, (0.85, 0.85))


@dataclass(frozen=True)
class Plan:
    policy: Tabulated
    #: The loss rate or the mean age, and its interval.
    objective: tuple[float, float, float]
    prices_tried: int
    sampled_bound: float | None


class Planner:
    def __init__(
        self,
        network: Network,
        seed: int,
        runner: Runner,
        memory_limit: int | None = None,
        effort: float = 1.0,
        is_miniature: bool = False,
    ) -> None:
        check_table_room(network)
        sizes = state_counts(network)
        machine.require(
            f"planning for {len(network):,} nodes, {len(sizes):,} of them distinct,",
            _BYTES_PER_STATE * sum(sizes) + _BYTES_PER_NODE * len(network),
            "Use fewer levels, shorter queues or fewer nodes.",
            memory_limit,
        )
        self._network = network
        self._seed = seed
        self._runner = runner
        self._relaxation = Relaxation(network, runner)
        self.lower_bound = self._relaxation.lower_bound
        # Nodes' candidates are made for a price that is not negative.
        self._price = (
            self._relaxation.price if has_arms(network) else max(self._relaxation.price, 0)
        )
        self._events = pace.events_per_slot(network)
        self._pace = pace.time_scale(network)
        # A run may be cut short of the slowest node's pace, so that planning always ends.
        affordable = effort * 200 * max(len(network), 1000) / self._events
        self._time_scale = min(self._pace, max(affordable, 100))
        self._has_many_arms = has_arms(network) and len(network) >= LEAST_LARGE
        self._effort = effort
        self._is_miniature = is_miniature
        self._tournament = Tournament(Streams.PLANNER, runner)

    def choose(self, needs_table: bool = False) -> Tabulated:
        """The best index, or a baseline if that is better. Round-robin is not a table."""
        names = rival_names(self._network, self._effort)
        rivals = [name for name in names if name != "round-robin" or not needs_table]
        return self._winner("priority", self._judge._candidates(is_stale=False), rivals)

    def plan(self, needs_table: bool = False) -> Plan:
        """The index policy, and its loss on random numbers that had no part in choosing it."""
        winner = self.choose(needs_table)
        measure = _LARGE_MEASURE if self._miniature or self._has_many_arms else _MEASURE
        cautions = several_outcomes(self._network)
        for stretch in (1, 4):
            standings = self._play([winner], measure, stretch)
            counters, settings = standings.runs[winner], standings.settings
            if not (drift := unsettled(self._network, counters, settings)):
                break
        else:
            cautions.append(
                f"the planner's simulation has not settled ({drift}), so its "
                f"{objective_of(self._network)} may be off"
            )
        if not self._relaxation.is_tight:
            cautions.append(
                "the search for a price did not converge; lower_bound holds, but may be low"
            )
        policy = replace(
            winner,
            name="ehmdp",
            winner=winner.winner or winner.name,
            method="index",
            lower_bound=self.lower_bound,
            converged=not cautions,
            cautions=tuple(cautions),
        )
        objective = (
            statistics.controlled_loss_rate(self._network, counters, settings.slots)
            if self._miniature
            else statistics.objective(self._network, counters)
        )
        sampled = None
        has_foresight = self._network.beams == 1 and objective_of(self._network) == "loss_rate"
        if has_foresight and objective[2] - self.lower_bound > _GAP_FOR_FORESIGHT:
            sampled = foresight.sampled_bound(
                self._network, self._seed, self.lower_bound, self._runner.stage(1, 1)
            )
        # Where that bound is the better one, the gap may be mostly the noise of these runs.
        is_noisy = objective[2] - objective[0] > foresight.WANTED_HALF_WIDTH
        if sampled is not None and sampled > self.lower_bound and is_noisy and not self._miniature:
            longer = self._play([winner], measure, foresight.STRETCH)
            objective = statistics.controlled_loss_rate(
                self._network, longer.runs[winner], longer.settings.slots
            )
        return Plan(policy, objective, self._relaxation.prices_tried, sampled)

    def plan_polling(self) -> Tabulated:
        """The index that does best when the station only knows old reports."""
        candidates = self._judge._candidates(is_stale=False)
        if self._can_plan_stale():
            candidates = self._judge._candidates(is_stale=True) + candidates[::3]
        return replace(self._winner("polling", candidates, []), name="polling")

    def indices(self, rule: str, every: int = 1) -> list[Tabulated]:
        """Every so many of the candidates, for a caller that judges them in its own way."""
        candidates = self._candidates(is_stale=rule == "polling" and self._can_plan_stale())
        return list(self._indices(rule, candidates[::every], 0.5, self._pace))

    @cached_property
    def _miniature(self) -> "Planner | None":
        if self._is_miniature or (smaller := miniature(self._network)) is None:
            return None
        effort = _MINIATURE_EFFORT * self._effort
        planner = Planner(smaller, self._seed, self._runner, effort=effort, is_miniature=True)
        planner._tournament = self._tournament
        return planner

    @property
    def _judge(self) -> "Planner":
        """The planner on whose network the candidates run."""
        return self._miniature or self

    def _winner(self, rule: str, candidates: list[_Candidate], rivals: list[str]) -> Tabulated:
        judge = self._judge
        winner, candidate = judge._choose(rule, candidates, rivals)
        if judge is self:
            return winner
        if candidate is None:
            winner = baselines.baseline(winner.name, self._network)
        else:
            # A sample's dual price is a little off, and the best prices lie very near it.
            if 0 < self._price / 2 < judge._price < 2 * self._price:
                candidate = candidate._replace(price=candidate.price / judge._price * self._price)
            [winner] = self._indices(rule, [candidate], _FINAL.span[1])
        if rule == "polling":
            return winner
        price = _LIMIT_PRICE * self._price or _LIGHT_PRICE * self._weight
        limit = _Candidate(False, max(_PRICES), price)
        finalists = [winner, *self._indices(rule, [limit], _FINAL.span[1])]
        return self._play(finalists, _PLAY_OFF).ranked()[0]

    def _can_plan_stale(self) -> bool:
        return sum(count**3 for count in state_counts(self._network)) <= _MOST_STALE_WORK

    @cached_property
    def _weight(self) -> float:
        """A packet's weight, on average. For arms, a guess at what one service can save."""
        if has_arms(self._network):
            return float(
                np.mean(
                    [
                        cost_spread(arm) * chain(arm).time_scale / _SERVICES_A_TIME_SCALE
                        for arm in arm_kinds(self._network)
                    ]
                )
            )
        return float(ratio(cost_scale(self._network), base_rates(self._network).sum()))

    def _candidates(self, is_stale: bool) -> list[_Candidate]:
        candidates = set()
        for horizon, (of_dual, of_weight) in (_STALE_PRICES if is_stale else _PRICES).items():
            prices = [share * self._price for share in of_dual] + [
                share * self._weight for share in of_weight
            ]
            candidates |= {_Candidate(is_stale, horizon, price) for price in prices}
        return sorted(candidates)

    def _indices(
        self, rule: str, candidates: Iterable[_Candidate], progress: float, time_scale: float = 0
    ) -> dict[Tabulated, _Candidate]:
        indices = {}
        for (is_stale, horizon), family in itertools.groupby(
            sorted(candidates), key=lambda candidate: candidate[:2]
        ):
            prices = [candidate.price for candidate in family]
            discount_rate = 1 / (1 + horizon * (time_scale or self._time_scale))
            runner = self._runner.stage(progress, progress)
            if is_stale:
                tables = _core.stale_indices(native(self._network), prices, discount_rate, runner)
                found = [self._table(rule, values) for values in tables]
            else:
                found = [
                    self._relaxation.index(rule, price, discount_rate, runner) for price in prices
                ]
            for price, index in zip(prices, found, strict=True):
                text = (
                    f"the index at a price of {price:.4g} and a discount of 1 − {discount_rate:.2g}"
                )
                indices[replace(index, winner=text)] = _Candidate(is_stale, horizon, price)
        return indices

    def _near_whittle(self, rule: str) -> Tabulated:
        """About the price at which service stops paying, also for many nodes or those that are not
        indexable. It suits a few ages."""
        discount_rate = 1 / (1 + max(_PRICES) * self._time_scale)
        runner = self._runner.stage(_SEMIFINAL.span[0], _SEMIFINAL.span[0])
        lower, *prices = (self._price * _WHITTLE_LADDER).tolist()
        values = self._relaxation.index(rule, lower, discount_rate, runner).values
        surplus = values - lower
        for price in prices:
            gains = self._relaxation.index(rule, price, discount_rate, runner).values
            share = ratio(surplus, surplus - (gains - price))
            found = np.where(gains > price, gains, lower + share * (price - lower))
            values = np.where(surplus > 0, found, values)
            surplus = np.where(surplus > 0, gains - price, 0.0)
            lower = price
        return replace(self._table(rule, values), winner="an estimate of Whittle's index")

    def _table(self, rule: str, values: Floats) -> Tabulated:
        starts = table_starts(self._network)
        return Tabulated(name="", network=self._network, rule=rule, values=values, starts=starts)

    def _choose(
        self, rule: str, candidates: list[_Candidate], names: list[str]
    ) -> tuple[Tabulated, _Candidate | None]:
        """The best index, unless one of the named baselines beats it beyond noise."""
        rivals = distinct_rivals(names, self._network)
        indices = self._indices(rule, candidates, _HEATS.span[0])
        heats = self._play(indices, _HEATS)
        leaders = heats.ranked()[:_SEMIFINALISTS]
        leaders.append(heats.quickest_equal(leaders[0], indices))
        closer = {near for leader in leaders[:2] for near in _halfway(indices[leader], candidates)}
        refined = self._indices(rule, closer, _SEMIFINAL.span[0])
        leaders = list(dict.fromkeys([*leaders, *refined]))
        if has_ages(self._network) and self._price > 0:
            leaders.append(self._near_whittle(rule))
        semifinal = self._play(leaders + rivals, _SEMIFINAL)
        first, second = semifinal.ranked(leaders)[:2]
        least = semifinal.losses(first).mean()
        most = least + _NEARLY_AS_GOOD * abs(least)
        rivals = [rival for rival in rivals if semifinal.losses(rival).mean() < most]
        leaders = [first, second, semifinal.quickest_equal(first, leaders)]
        final = self._play(leaders + rivals, _FINAL)
        winner = final.winner(final.ranked(leaders)[0], challenger=final.ranked()[0])
        winner = final.quickest_equal(winner, leaders)
        return winner, (indices | refined).get(winner)

    def _play(
        self, policies: Iterable[Tabulated], heat: _Round, stretch: int = 1
    ) -> Standings[Tabulated]:
        entrants = {policy: policy for policy in policies}
        return self._tournament.play(
            self._network, entrants, self._settings_for(heat, stretch), heat.span
        )

    def _settings_for(self, heat: _Round, stretch: int) -> RunSettings:
        least_slots = self._effort * heat.least_slots * min(1.0, 8 / self._events)
        is_brief = self._has_many_arms and heat is not _LARGE_MEASURE
        time_scale = self._time_scale * (_BRIEF_SHARE if is_brief else 1)
        slots = max(least_slots, self._effort * 20 * time_scale)
        # Runs that the network's pace makes long need fewer replications to be as precise.
        replications = min(
            heat.replications, math.ceil(2 * heat.replications * least_slots / slots)
        )
        is_large = self._is_miniature or self._miniature is not None
        return RunSettings(
            slots=int(stretch * slots),
            warmup=int(stretch * max(least_slots / 10, heat.warmup * time_scale)),
            replications=replications,
            seed=self._seed,
            # Many overloaded queues creep up for a hundred time scales, but come down in a few.
            starts_backlogged=self._price > 0 and stretch == 1 and is_large,
        )


def _halfway(candidate: _Candidate, candidates: list[_Candidate]) -> list[_Candidate]:
    """The candidates halfway to the next lower and the next higher price."""
    prices = [other.price for other in candidates if other[:2] == candidate[:2]]
    lower = max(
        (price for price in prices if price < candidate.price), default=0.8 * candidate.price
    )
    higher = min(
        (price for price in prices if price > candidate.price), default=1.2 * candidate.price
    )
    return [candidate._replace(price=(candidate.price + price) / 2) for price in (lower, higher)]
