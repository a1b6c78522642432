"""Works out the verdict on each station's nodes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from .._base.progress import Runner
from .._compare import simulation
from .._model import energy, pace
from .._model.energy import Budget
from .._model.network import Network
from .._policy import baselines
from .._policy.base import Fitted, Policy, fit
from .._policy.tables import Tabulated
from .._sim import results, statistics
from .._sim.runs import RunSettings, run_policies
from .._sim.settling import unsettled
from .._solve.planner import Planner
from ..deployment._survey import MOST_SAMPLES_PER_SLOT, Survey
from .period import least_stretch
from .problems import Problem, find_problems

_REPLICATIONS = 8
# Events in one replication: about a second's work.
_MOST_EVENTS = 10_000_000
# Runs aim at enough packets for this many losses at the target.
_LOSSES_AT_TARGET = 30


@dataclass(frozen=True)
class Question:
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
class StationVerdict:
    station: str
    network: Network
    #: With the continuous battery. The planned schedule is the first policy.
    result: results.Result
    settings: RunSettings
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


def assess(site: Survey, question: Question) -> list[StationVerdict]:
    own_rows = [np.flatnonzero(site.station_of == station) for station in range(len(site.names))]
    return [
        _assess_station(site, name, rows, question)
        for name, rows in zip(site.names, own_rows, strict=True)
        if len(rows)
    ]


def expected_cost(nodes: int, question: Question) -> str:
    """Roughly, from the planner's speed on two cores."""
    plans = 1 + ("polling" in question.rivals) + 3 * question.searches
    minutes = math.ceil(plans * nodes / 3000)
    text = f"{nodes:,} nodes may take {minutes:,} to {5 * minutes:,} minutes"
    return f"{text}; --no-search and --policies '' save most of that" if plans > 1 else text


def _run_settings(network: Network, question: Question, effort: float = 1.0) -> RunSettings:
    """Many times the slowest queue's or battery's pace, as far as that can be afforded."""
    slowest = pace.time_scale(network)
    affordable = effort * max(_MOST_EVENTS, 1000 * len(network)) / pace.events_per_slot(network)
    arrivals = sum(node.mean_arrivals for node in network) or 1.0
    enough = _LOSSES_AT_TARGET / question.target / arrivals / _REPLICATIONS
    slots = question.slots or math.ceil(
        min(max(effort * max(200_000, 60 * slowest), enough), affordable)
    )
    warmup = math.ceil(min(max(10_000, 15 * slowest), question.slots or affordable))
    return RunSettings(slots, warmup, _REPLICATIONS, question.seed, continuous=True)


def _assess_station(site: Survey, station: str, rows: Any, question: Question) -> StationVerdict:
    periods_s = site.links["period_s"].to_numpy()[rows]
    network = site.network(rows, periods_s)
    with Runner("planning", question.threads) as runner:
        plan = Planner(network, question.seed, runner).plan(needs_table=True)
    policies: dict[str, Fitted] = {"ehmdp": plan.policy}
    policies |= {
        name: fit(policy, network, question.threads) for name, policy in question.rivals.items()
    }
    settings = _run_settings(network, question)
    runs = simulation.run(network, list(policies.values()), settings, question.threads)
    result = results.make_result(network, policies, runs, settings)

    cautions = list(plan.policy.cautions)
    for name, run in zip(policies, runs, strict=True):
        if drift := unsettled(network, run, settings):
            cautions.append(
                f"the run of {name} has not settled: {drift}; a larger --slots runs longer"
            )
    if settings.warmup < 3 * (slowest := pace.time_scale(network)):
        cautions.append(
            f"the run may not have settled: its slowest queue or battery takes {slowest:,.0f} "
            f"slots to fill or empty, and the warm-up was {settings.warmup:,}; a larger --slots "
            "runs longer"
        )
        result = replace(result, summary=result.summary.with_columns(settled=False))

    budget = Budget(network)
    problems = find_problems(network, budget, site.links[rows])
    is_sound = ~np.isin(network.ids, [problem.id for problem in problems])
    slot_load, beam_load = (
        float(shares[is_sound].sum()) for shares in (budget.sends, budget.shares())
    )
    keeps_up = _keeps_up(result, budget, question.target)
    usual_s = site.scenario.traffic.period_s
    period_s = usual_s if usual_s in periods_s else float(periods_s.min())
    shortest = None
    if question.searches and budget.traffic.any():
        is_hopeless = np.isin(
            network.ids, [problem.id for problem in problems if problem.at_any_period]
        )
        leaves_out = bool(
            budget.traffic[is_hopeless].sum() > question.target * budget.traffic.sum()
        )
        stretch = _search(
            site, rows[~is_hopeless] if leaves_out else rows, bool(keeps_up), question
        )
        shortest = Period(None if stretch is None else stretch * period_s, leaves_out)
    if keeps_up is False:
        limit = _limit(network, max(result.summary["loss_rate"][0], budget.least_loss()), question)
    else:
        limit = "slots" if slot_load >= beam_load - slot_load else "energy"
    return StationVerdict(
        station=station,
        network=network,
        result=result,
        settings=settings,
        schedule=plan.policy,
        level_loss=plan.objective,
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


def _limit(network: Network, loss_rate: float, question: Question) -> str:
    """Slots, if free energy would leave half of the loss."""
    free = energy.with_free_energy(network)
    longest_first = baselines.baseline("lqf", free)
    [run] = simulation.run(
        free, [longest_first], _run_settings(free, question, 0.25), question.threads
    )
    return "slots" if statistics.loss_rate(free, run)[0] >= 0.5 * loss_rate else "energy"


def _search(site: Survey, rows: Any, meets_now: bool, question: Question) -> float | None:
    """The least factor on these nodes' periods at which a schedule planned for it will do."""
    if not len(rows):
        return None
    periods_s = site.links["period_s"].to_numpy()[rows]

    def meets(stretch: float) -> bool:
        network = site.network(rows, stretch * periods_s)
        with Runner("searching for the shortest period", question.threads) as runner:
            schedule = Planner(network, question.seed, runner, effort=0.3).choose(needs_table=True)
            [run] = run_policies(network, [schedule], _run_settings(network, question, 0.3), runner)
        loss_rate, _, high = statistics.loss_rate(network, run)
        return high <= question.target or loss_rate == 0

    shortest = site.scenario.slot_s / MOST_SAMPLES_PER_SLOT / float(periods_s.min())
    return least_stretch(
        meets, Budget(site.network(rows, periods_s)), question.target, shortest, meets_now
    )


def starving(verdict: StationVerdict, target: float) -> pl.DataFrame:
    """The other nodes that miss the target under the planned schedule, worst first."""
    is_other = ~pl.col("id").is_in([problem.id for problem in verdict.problems])
    planned = verdict.result.nodes.filter(
        pl.col("policy") == "ehmdp", pl.col("loss_rate_low") > target, is_other
    )
    return planned.sort("loss_rate", descending=True, maintain_order=True).select("id", "loss_rate")
