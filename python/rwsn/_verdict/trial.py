"""A stand-in for a station's nodes that is quick to simulate, and never better off than they are.

Large storage or a long period can mean billions of slots before a run settles. So a trial may have
less storage, or sample more often, and its runs start with empty batteries and leap over lulls. A
schedule that keeps up there does so on the real site. One that does not may only have missed what
was taken away.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._base.arrays import Floats, Integers
from .._base.progress import Runner
from .._compare.simulation import MOST_SLOTS
from .._model import pace
from .._model.energy import Budget
from .._model.network import Network
from .._policy.base import Fitted
from .._sim import statistics
from .._sim.runs import Counters, RunSettings, run_policies
from ..deployment import _link_budget, _needs
from ..deployment._survey import Survey
from .question import Question

# At first, a battery holds this many periods' energy, and this many packets beside.
_PERIODS_STORED = 30
_PACKETS_STORED = 10
# Periods are shortened once a packet would take more of the simulator's steps than this.
_MOST_STEPS_PER_PACKET = 60
# A leap lasts until all nodes together have used this many levels, if that is worth one.
_LEVELS_PER_LEAP = 0.25
_LEAST_LEAP = 8
_STEPS_PER_LEAPT_PACKET = 4
MOST_EFFORT = 2
#: Each degree of effort takes away this many times less.
_EFFORT = 6
_PACES_OF_WARMUP = 3.5
# Of one policy's replications together. They aim at the first and stop at the second.
_USUAL_STEPS = 1_500_000
_MOST_STEPS = 40_000_000
_LOSSES_AT_TARGET = 100
# Far from those that give the verdict, so that choosing a schedule has no part in judging it.
_REPLICATIONS_FOR_CHOOSING = 1 << 61


@dataclass(frozen=True, eq=False)
class Trial:
    network: Network
    #: Each battery's size as a share of the real one, and the periods as a share of the real ones.
    storage_share: Floats
    period_share: float
    effort: int
    is_periodic: bool
    leap: int
    #: The simulator's work for a slot.
    steps_per_slot: float

    @property
    def is_conservative(self) -> bool:
        return bool(self.storage_share.min() < 1 or self.period_share < 1)

    @cached_property
    def _time_scale(self) -> float:
        """A battery that starts empty need not run down, however nearly its harvest pays for it."""
        return pace.time_scale(self.network, np.array([node.drain for node in self.network]))

    def settings(self, question: Question, length: float = 1.0) -> RunSettings:
        """`length` scales the runs, though never below what it takes to settle."""
        network = self.network
        packets = sum(node.mean_arrivals for node in network) or 1.0
        length *= 4**self.effort
        affordable = 4**self.effort * max(_MOST_STEPS, 20_000 * len(network)) / self.steps_per_slot
        warmup = max(_PACES_OF_WARMUP * self._time_scale, 2000) * 2**self.effort
        wanted = length * max(
            _USUAL_STEPS / self.steps_per_slot, _LOSSES_AT_TARGET / question.target / packets
        )
        replications = 8 if wanted > 8 * warmup else 4
        most = min(affordable / replications, MOST_SLOTS)
        slots = question.slots or math.ceil(min(max(wanted / replications, warmup), most))
        return RunSettings(
            slots=slots,
            warmup=math.ceil(min(warmup, question.slots or most)),
            replications=replications,
            seed=question.seed,
            continuous=True,
            periodic=self.is_periodic,
            starts_empty=True,
            leap=self.leap,
        )

    def run(
        self, policies: Sequence[Fitted], settings: RunSettings, runner: Runner
    ) -> list[Counters]:
        runs = run_policies(self.network, policies, settings, runner)
        # In the real battery's levels.
        return [run | {"wasted_levels": run["wasted_levels"] * self.storage_share} for run in runs]

    def losses(
        self, policies: Sequence[Fitted], question: Question, length: float, runner: Runner
    ) -> Floats:
        """Each policy's loss rate in each of some replications that give no verdict."""
        settings = replace(
            self.settings(question, length), first_replication=_REPLICATIONS_FOR_CHOOSING
        )
        runs = self.run(policies, settings, runner)
        return np.array(
            [
                statistics.objective_samples(run) + statistics.tie_breaker(run, settings.slots)
                for run in runs
            ]
        )


def make_trial(site: Survey, rows: Integers, stretch: float = 1.0, effort: int = 0) -> Trial:
    """For these nodes, with all periods `stretch` times as long."""
    scenario = site.scenario
    periods_s = stretch * site.links["period_s"].to_numpy()[rows]
    packet_j = site.energies.tx_cost[rows].max(axis=1) * _link_budget.level_j(scenario)
    use_w = _link_budget.drain_w(scenario, periods_s) + _needs.packets_w(site)[rows] / stretch
    usual_s = len(rows) / (1 / periods_s).sum() / max(scenario.traffic.probability, 1e-12)
    # A battery must also last while the station goes round.
    lasts_s = _PERIODS_STORED * max(usual_s, len(rows) * scenario.slot_s)
    enough_j = _EFFORT**effort * (use_w * lasts_s + _PACKETS_STORED * packet_j)
    usable_j = scenario.battery.usable_j
    is_cut = (enough_j > 0) & (enough_j < usable_j / 2)
    capacity_j = np.where(is_cut, enough_j, usable_j)

    trial = as_trial(site.network(rows, periods_s, capacity_j), scenario.is_periodic, effort)
    packets = sum(node.mean_arrivals for node in trial.network)
    most_steps = _EFFORT**effort * (_MOST_STEPS_PER_PACKET + len(rows) / 10)
    # A known channel's changes make every slot dear, but must not leave the slots crowded.
    share = most_steps * packets / min(trial.steps_per_slot, 1.0)
    if 0 < share < 0.5:
        trial = as_trial(
            site.network(rows, share * periods_s, capacity_j), scenario.is_periodic, effort
        )
        trial = replace(trial, period_share=share)
    return replace(trial, storage_share=capacity_j / usable_j)


def as_trial(network: Network, is_periodic: bool, effort: int = 0) -> Trial:
    """With nothing taken away."""
    packets = sum(node.mean_arrivals for node in network)
    # Only charging needs the station's attention.
    can_charge = Budget(network).is_charged
    use = pace.battery_use(network)[can_charge].sum()
    leap = int(min(_LEVELS_PER_LEAP / max(use, 1e-12), 1 / max(packets, 1e-12) * 4))
    leaping_steps = 1 / max(leap, 1) + _STEPS_PER_LEAPT_PACKET * packets
    # A leap's step costs more than a slot's, and looks at every node.
    steps = leaping_steps * (2 + len(network) / 50)
    if leap < _LEAST_LEAP or steps > 0.5 or network[0].modes:
        leap = 0
        steps = pace.events_per_slot(network) + is_periodic * max(packets - len(network), 0)
    return Trial(network, np.ones(len(network)), 1.0, effort, is_periodic, leap, steps)


def real_budget(site: Survey, rows: Integers, stretch: float = 1.0) -> Budget:
    """A battery that no slot can fill might as well be smaller, and is then counted more finely."""
    scenario = site.scenario
    periods_s = stretch * site.links["period_s"].to_numpy()[rows]
    slot_levels = (site.energies.tx_cost + site.energies.charge)[rows].max(axis=1)
    steady_w = (
        _link_budget.drain_w(scenario, periods_s) + site.links["unserved_power_w"].to_numpy()[rows]
    )
    slot_j = slot_levels * _link_budget.level_j(scenario) + steady_w * scenario.slot_s
    capacity_j = np.minimum(np.where(slot_j > 0, 4 * slot_j, np.inf), scenario.battery.usable_j)
    return Budget(site.network(rows, periods_s, capacity_j))
