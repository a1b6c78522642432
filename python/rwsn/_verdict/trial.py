"""A stand-in for a station's nodes that settles quickly.

Large storage or a long period can mean billions of slots before a run settles. So a trial may have
less storage, or sample more often. Every slot is still simulated, under the very policy that is
judged. `tests/test_stand_in.py` checks that a schedule loses no more on the real site than here.
One that misses its target here may only have missed what was taken away.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray

from .._base.arrays import Floats, Integers
from .._base.progress import Runner
from .._fitted.base import Fitted
from .._model import pace
from .._model.energy import Budget
from .._model.network import Network
from .._sim.runs import MOST_SLOTS, Counters, RunSettings, joined, run_policies
from .._sim.statistics import objective_samples
from ..deployment import _link_budget, _needs
from ..deployment._site_model import SiteModel, as_budgeted
from .outcome import Outcome, may_be_pooled
from .question import Question

# At first, a battery holds this many periods' energy, and this many packets beside.
_PERIODS_STORED = 30
_PACKETS_STORED = 10
# Periods are shortened if a run would take more steps than this, but packets stay so far apart.
_MOST_UNCUT_STEPS = 12_000_000
_LEAST_SLOTS_PER_PACKET = 60
MOST_EFFORT = 2
#: Each degree of effort takes away this many times less, and runs and warms up so much longer.
_LESS_CUT = 6
LONGER = 4
_LONGER_WARMUP = 2
_PACES_OF_WARMUP = 3.5
_REPLICATIONS = 8
_FEWER_REPLICATIONS = 4
# The steps of one policy's replications from one start. They aim at the first and stop at the
# second, unless a tiny target cannot be shown with less than the third.
_USUAL_STEPS = 1_500_000
_MOST_STEPS = 40_000_000
_MOST_STEPS_FOR_A_TINY_TARGET = 1_000_000_000
# Runs aim to be so long that this many packets are lost at the target. With fewer than the second,
# even a run without loss has an interval that reaches the target.
_LOSSES_AT_TARGET = 100
_LEAST_LOSSES_AT_TARGET = 5
# A large network may take this many steps for each node instead.
_MOST_STEPS_A_NODE = 20_000
_LEAST_WARMUP_SLOTS = 2000
# A cut that would leave more than this share of the storage, or of the periods, is not made.
_MOST_SHARE_WORTH_CUTTING = 0.5
# Packets stay a slot further apart for each so many nodes.
_NODES_PER_EXTRA_SLOT = 10
# For a budget, a battery is cut to this many times what one round can move.
_ROUNDS_STORED = 4


@dataclass(frozen=True, eq=False)
class Trial:
    """The nodes that are simulated for one station, and how long their runs must be."""

    network: Network
    is_periodic: bool
    #: The effort, from 0 to `MOST_EFFORT`: a higher one is closer to the real site, and slower.
    effort: int
    #: Each battery's size as a share of the real one, and the periods as a share of the real ones.
    storage_share: Floats
    period_share: float = 1.0

    @property
    def is_conservative(self) -> bool:
        return bool(self.storage_share.min() < 1 or self.period_share < 1)

    @cached_property
    def packets_per_slot(self) -> float:
        return sum(node.mean_arrivals for node in self.network) or 1.0

    @cached_property
    def steps_per_slot(self) -> float:
        """The simulator's work: a service, the packets, the levels passed and the new fades."""
        levels = np.minimum(pace.battery_use(self.network), 1).sum()
        fades = len(self.network) * bool(self.network[0].modes)
        return float(1 + self.packets_per_slot + levels + fades)

    @cached_property
    def _time_scale(self) -> float:
        """Two starts bracket a battery that runs down slowly, so only its drain is waited for."""
        return pace.time_scale(self.network, np.array([node.drain for node in self.network]))

    def slots_to_show(self, target: float) -> float:
        """The fewest slots, over all replications, that can show a loss to be under `target`."""
        return _LEAST_LOSSES_AT_TARGET / target / self.packets_per_slot

    def is_too_short(self, question: Question) -> bool:
        """Whether its runs cannot show that the target is met, even if they lose nothing."""
        if question.slots:
            return _REPLICATIONS * question.slots < self.slots_to_show(question.target)
        steps = self.slots_to_show(question.target) * self.steps_per_slot
        return steps > _MOST_STEPS_FOR_A_TINY_TARGET

    def settings(self, question: Question, length: float = 1.0) -> RunSettings:
        """The runs that can answer the question. `length` scales them, but not their warm-up."""
        longer: int = LONGER**self.effort
        length *= longer
        affordable = max(_MOST_STEPS, _MOST_STEPS_A_NODE * len(self.network)) / self.steps_per_slot
        warmup: float = (
            max(_PACES_OF_WARMUP * self._time_scale, _LEAST_WARMUP_SLOTS)
            * _LONGER_WARMUP**self.effort
        )
        warmup = min(warmup, question.slots or longer * affordable / _FEWER_REPLICATIONS)
        wanted = _USUAL_STEPS / self.steps_per_slot
        least = _FEWER_REPLICATIONS * warmup
        if not self.is_too_short(question):
            precise = _LOSSES_AT_TARGET / question.target / self.packets_per_slot
            wanted = min(max(wanted, precise), affordable)
            least = max(least, self.slots_to_show(question.target))
        wanted = max(length * wanted, min(length, 1) * least)
        is_warmup_dear = not question.slots and wanted < _REPLICATIONS * warmup
        replications = _FEWER_REPLICATIONS if is_warmup_dear else _REPLICATIONS
        slots = question.slots or min(wanted / replications, MOST_SLOTS)
        return RunSettings(
            slots=math.ceil(slots),
            warmup=math.ceil(warmup),
            replications=replications,
            seed=question.seed,
            continuous=True,
            periodic=self.is_periodic,
        )

    def run(
        self,
        policies: Sequence[Fitted],
        settings: RunSettings,
        runner: Runner,
        target: float | None = None,
    ) -> list[Outcome]:
        """Half of the replications start empty, and half full. If the halves differ, or are near a
        `target` that they are to decide, each replication is also run from the other start."""
        half = settings.replications // 2

        def run_half(policies: Sequence[Fitted], nth: int, starts_empty: bool) -> list[Counters]:
            first = settings.first_replication + nth * half
            part = replace(
                settings, first_replication=first, replications=half, starts_empty=starts_empty
            )
            runs = run_policies(self.network, policies, part, runner) if policies else []
            return [self._in_real_levels(run) for run in runs]

        halves = list(zip(run_half(policies, 0, True), run_half(policies, 1, False), strict=True))
        starts = [[joined(pair)] * 2 for pair in halves]
        differ = [
            nth
            for nth, pair in enumerate(halves)
            if not may_be_pooled(self.network, settings, *pair, target)
        ]
        again = [policies[nth] for nth in differ]
        others = zip(differ, run_half(again, 1, True), run_half(again, 0, False), strict=True)
        for nth, from_empty, from_full in others:
            starts[nth] = [
                joined([halves[nth][0], from_empty]),
                joined([from_full, halves[nth][1]]),
            ]
        return [Outcome(self.network, settings, *pair) for pair in starts]

    def run_from_worse_start(
        self, network: Network, policies: Sequence[Fitted], settings: RunSettings, runner: Runner
    ) -> list[Counters]:
        """Each policy's run from whichever start loses more. It is how a tournament runs them."""
        return [
            max(outcome.from_empty, outcome.from_full, key=lambda run: objective_samples(run).sum())
            for outcome in self.run(policies, settings, runner)
        ]

    def _in_real_levels(self, run: Counters) -> Counters:
        # Only the surplus of a node that service does not charge was scaled with the periods.
        per_slot = np.where(self._is_charged, 1.0, self.period_share)
        return run | {"wasted_levels": run["wasted_levels"] * self.storage_share * per_slot}

    @cached_property
    def _is_charged(self) -> NDArray[np.bool_]:
        return Budget(self.network).is_charged


def make_trial(
    site: SiteModel, rows: Integers, target: float, stretch: float = 1.0, effort: int = 0
) -> Trial:
    """The trial for these nodes, with all periods `stretch` times as long."""
    share = _period_share(site, rows, target, stretch, effort)
    return cut_trial(site, rows, stretch, share, _LESS_CUT**effort, effort)


def cut_trial(
    site: SiteModel,
    rows: Integers,
    stretch: float,
    period_share: float,
    room: float,
    effort: int = 0,
) -> Trial:
    """A trial with this share of the periods, and `room` times the least storage that one gets."""
    scenario = site.scenario
    stretch *= period_share
    periods_s = stretch * site.links["period_s"].to_numpy()[rows]
    packet_j = site.energies.tx_cost[rows].max(axis=1) * _link_budget.level_j(scenario)
    packet_j += scenario.traffic.sample_energy_j
    use_w = _link_budget.drain_w(scenario, periods_s) + _needs.packets_w(site)[rows] / stretch
    usual_s = len(rows) / (1 / periods_s).sum() / max(scenario.traffic.probability, 1e-12)
    # A battery must also last while the station goes round.
    lasts_s = _PERIODS_STORED * max(usual_s, len(rows) * scenario.slot_s)
    enough_j = room * (use_w * lasts_s + _PACKETS_STORED * packet_j)
    usable_j = scenario.battery.usable_j
    capacity_j = np.where(
        (enough_j > 0) & (enough_j < _MOST_SHARE_WORTH_CUTTING * usable_j), enough_j, usable_j
    )
    network = _sampling_faster(site, period_share).network(rows, periods_s, capacity_j)
    return Trial(network, scenario.is_periodic, effort, capacity_j / usable_j, period_share)


def _period_share(
    site: SiteModel, rows: Integers, target: float, stretch: float, effort: int
) -> float:
    scenario = site.scenario
    rates = scenario.traffic.probability / (stretch * site.links["period_s"].to_numpy()[rows])
    packets_per_slot = scenario.slot_s * rates.sum()
    # From both starts, each replication's warm-up takes this many packets.
    to_settle = 2 * _REPLICATIONS * _PACES_OF_WARMUP * _PERIODS_STORED * len(rows)
    packets = max(_LOSSES_AT_TARGET / target, to_settle)
    steps_per_slot = 1 + len(rows) * scenario.channel.known
    slots_per_packet = max(
        _MOST_UNCUT_STEPS / steps_per_slot / packets,
        _LEAST_SLOTS_PER_PACKET + len(rows) / _NODES_PER_EXTRA_SLOT,
    )
    share = float(_LESS_CUT**effort * slots_per_packet * packets_per_slot)
    return share if 0 < share < _MOST_SHARE_WORTH_CUTTING else 1.0


def _sampling_faster(site: SiteModel, period_share: float) -> SiteModel:
    """The energies of a site whose periods are cut to this share.

    What a node harvests unserved, beyond its sleep, stays the same for each sample. Its extra
    packets bring no extra charge, or a schedule that feeds only senders would look better.
    """
    scenario = site.scenario
    sleep = scenario.battery.idle_power_w * scenario.slot_s / _link_budget.level_j(scenario)
    surplus = (pl.col("ambient") - sleep).clip(lower_bound=0)
    return replace(
        site,
        energies=site.energies._replace(harvest=site.energies.harvest * period_share),
        links=site.links.with_columns(pl.col("ambient") + surplus * (1 / period_share - 1)),
    )


def as_trial(network: Network, is_periodic: bool) -> Trial:
    """A trial of the network itself, with nothing taken away."""
    return Trial(network, is_periodic, 0, np.ones(len(network)))


def real_budget(site: SiteModel, rows: Integers, stretch: float = 1.0) -> Budget:
    """The real nodes' budget, with all periods `stretch` times as long.

    A battery that no slot can fill might as well be smaller, and is then counted more finely.
    """
    scenario = site.scenario
    periods_s = stretch * site.links["period_s"].to_numpy()[rows]
    slot_levels = (site.energies.tx_cost + site.energies.charge)[rows].max(axis=1)
    steady_w = (
        _link_budget.drain_w(scenario, periods_s) + site.links["unserved_power_w"].to_numpy()[rows]
    )
    round_s = scenario.slot_s * (len(rows) if scenario.takes_turns else 1)
    slot_j = slot_levels * _link_budget.level_j(scenario) + steady_w * round_s
    capacity_j = np.minimum(
        np.where(slot_j > 0, _ROUNDS_STORED * slot_j, np.inf), scenario.battery.usable_j
    )
    return Budget(as_budgeted(site).network(rows, periods_s, capacity_j), scenario.takes_turns)
