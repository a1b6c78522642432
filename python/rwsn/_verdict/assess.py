"""Works out the verdict on each station's cell."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from .. import _baselines, _runs, _statistics, results, simulation
from .._planner import Planner
from .._policy import Fitted, Policy, Tabulated
from .._progress import Runner
from ..deployment import Deployment
from ..deployment._site import MOST_SAMPLES_PER_SLOT
from ..network import Network
from .period import least_stretch
from .problems import Budget, Problem, find_problems

_REPLICATIONS = 8
# Events in one replication: about a second's work.
_MOST_EVENTS = 10_000_000
# Runs aim at enough packets for this many losses at the target.
_LOSSES_AT_TARGET = 30


@dataclass(frozen=True)
class Options:
    target: float
    rivals: Mapping[str, Policy]
    searches: bool
    slots: int | None
    seed: int
    threads: int | None


@dataclass(frozen=True)
class Period:
    """The shortest sampling period that meets the target. Other periods keep their ratio to it."""

    #: None if no period does.
    seconds: float | None
    #: Whether it leaves out the nodes that no schedule can help, since they alone miss the target.
    is_without_problems: bool


@dataclass(frozen=True)
class CellVerdict:
    station: str
    network: Network
    #: With the continuous battery. The planned schedule is the first policy.
    result: results.Result
    lengths: _runs.Lengths
    schedule: Tabulated
    #: The schedule's loss rate and interval in the model with levels, for which the bound holds.
    level_loss: tuple[float, float, float]
    problems: list[Problem]
    #: Shares of the station's slots: for packets alone, and with charging. Problems are left out.
    slot_load: float
    beam_load: float
    limit: str
    #: The least long-run loss that the energy budgets allow.
    budget_loss: float
    period_s: float
    has_own_periods: bool
    shortest: Period | None
    keeps_up: bool | None
    cautions: list[str]


def assess(site: Deployment, options: Options) -> list[CellVerdict]:
    cell_rows = [np.flatnonzero(site._cell_of == cell) for cell in range(len(site._names))]
    return [
        _assess_cell(site, name, rows, options)
        for name, rows in zip(site._names, cell_rows, strict=True)
        if len(rows)
    ]


def expected_cost(nodes: int, options: Options) -> str:
    """Roughly, from the planner's speed on two cores."""
    plans = 1 + ("polling" in options.rivals) + 3 * options.searches
    minutes = math.ceil(plans * nodes / 3000)
    text = f"{nodes:,} nodes may take {minutes:,} to {5 * minutes:,} minutes"
    return f"{text}; --no-search and --policies '' save most of that" if plans > 1 else text


def _lengths(network: Network, options: Options, effort: float = 1.0) -> _runs.Lengths:
    """Many times the slowest queue's or battery's pace, as far as that can be afforded."""
    pace = _runs.time_scale(network)
    affordable = effort * max(_MOST_EVENTS, 1000 * len(network)) / _runs.events_per_slot(network)
    arrivals = sum(node.mean_arrivals for node in network) or 1.0
    enough = _LOSSES_AT_TARGET / options.target / arrivals / _REPLICATIONS
    slots = options.slots or math.ceil(
        min(max(effort * max(200_000, 60 * pace), enough), affordable)
    )
    warmup = math.ceil(min(max(10_000, 15 * pace), options.slots or affordable))
    return _runs.Lengths(slots, warmup, _REPLICATIONS, options.seed, continuous=True)


def _assess_cell(site: Deployment, station: str, rows: Any, options: Options) -> CellVerdict:
    periods_s = site._links["period_s"].to_numpy()[rows]
    network = site._network(rows, periods_s)
    with Runner("planning", options.threads) as runner:
        plan = Planner(network, options.seed, runner).plan(needs_table=True)
    policies: dict[str, Fitted] = {"ehmdp": plan.policy}
    policies |= {
        name: policy._fit(network, options.threads) for name, policy in options.rivals.items()
    }
    lengths = _lengths(network, options)
    runs = simulation.run(network, list(policies.values()), lengths, options.threads)
    result = results.tabulate(network, policies, runs, lengths)

    cautions = list(plan.policy.cautions)
    for name, run in zip(policies, runs, strict=True):
        if drift := _statistics.unsettled(network, run, lengths):
            cautions.append(
                f"the run of {name} has not settled: {drift}; a larger --slots runs longer"
            )
    if lengths.warmup < 3 * (pace := _runs.time_scale(network)):
        cautions.append(
            f"the run may not have settled: its slowest queue or battery takes {pace:,.0f} slots "
            f"to fill or empty, and the warm-up was {lengths.warmup:,}; a larger --slots runs "
            "longer"
        )
        result = replace(result, summary=result.summary.with_columns(settled=False))

    budget = Budget(network)
    problems = find_problems(network, budget, site._links[rows])
    is_sound = ~np.isin(network.ids, [problem.id for problem in problems])
    slot_load, beam_load = (
        float(shares[is_sound].sum()) for shares in (budget.sends, budget.shares())
    )
    keeps_up = _keeps_up(result, budget, options.target)
    usual_s = site._scenario.traffic.period_s
    period_s = usual_s if usual_s in periods_s else float(periods_s.min())
    shortest = None
    if options.searches and budget.traffic.any():
        is_hopeless = np.isin(
            network.ids, [problem.id for problem in problems if problem.at_any_period]
        )
        leaves_out = bool(budget.traffic[is_hopeless].sum() > options.target * budget.traffic.sum())
        stretch = _search(site, rows[~is_hopeless] if leaves_out else rows, bool(keeps_up), options)
        shortest = Period(None if stretch is None else stretch * period_s, leaves_out)
    if keeps_up is False:
        limit = _limit(network, max(result.summary["loss_rate"][0], budget.least_loss()), options)
    else:
        limit = "slots" if slot_load >= beam_load - slot_load else "energy"
    return CellVerdict(
        station=station,
        network=network,
        result=result,
        lengths=lengths,
        schedule=plan.policy,
        level_loss=plan.loss_rate,
        problems=problems,
        slot_load=slot_load,
        beam_load=beam_load,
        limit=limit,
        budget_loss=budget.least_loss(),
        period_s=period_s,
        has_own_periods=bool((periods_s != usual_s).any()),
        shortest=shortest,
        keeps_up=keeps_up,
        cautions=cautions,
    )


def _keeps_up(result: results.Result, budget: Budget, target: float) -> bool | None:
    """A run that has not settled may be living off the charge that it began with."""
    low, high, settled = result.summary.select("loss_rate_low", "loss_rate_high", "settled").row(0)
    if max(low, budget.least_loss()) > target:
        return False
    return True if (high <= target and settled) or not budget.traffic.any() else None


def _limit(network: Network, loss_rate: float, options: Options) -> str:
    """Slots, if free energy would leave half of the loss."""
    free_energy = {
        "channel": None,
        "tx_cost": 0,
        "charge": None,
        "drain": 0,
        "sense_when_empty": True,
    }
    free = Network([node.replace(**free_energy) for node in network])
    longest_first = _baselines.baseline("lqf", free)
    [run] = simulation.run(free, [longest_first], _lengths(free, options, 0.25), options.threads)
    return "slots" if _statistics.loss_rate(free, run)[0] >= 0.5 * loss_rate else "energy"


def _search(site: Deployment, rows: Any, meets_now: bool, options: Options) -> float | None:
    """The least factor on these nodes' periods at which a schedule planned for it will do."""
    if not len(rows):
        return None
    periods_s = site._links["period_s"].to_numpy()[rows]

    def meets(stretch: float) -> bool:
        network = site._network(rows, stretch * periods_s)
        with Runner("searching for the shortest period", options.threads) as runner:
            schedule = Planner(network, options.seed, runner, effort=0.3).choose(needs_table=True)
            [run] = _runs.run(network, [schedule], _lengths(network, options, 0.3), runner)
        loss_rate, _, high = _statistics.loss_rate(network, run)
        return high <= options.target or loss_rate == 0

    shortest = site._scenario.slot_s / MOST_SAMPLES_PER_SLOT / float(periods_s.min())
    return least_stretch(
        meets, Budget(site._network(rows, periods_s)), options.target, shortest, meets_now
    )


def starving(cell: CellVerdict, target: float) -> pl.DataFrame:
    """The other nodes that miss the target under the planned schedule, worst first."""
    is_other = ~pl.col("id").is_in([problem.id for problem in cell.problems])
    planned = cell.result.nodes.filter(
        pl.col("policy") == "ehmdp", pl.col("loss_rate_low") > target, is_other
    )
    return planned.sort("loss_rate", descending=True, maintain_order=True).select("id", "loss_rate")
