"""Works out the verdict on one station's nodes."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np
import polars as pl

from .._base.arrays import Integers
from .._base.progress import Runner
from .._base.text import percent
from .._fitted import baselines
from .._fitted.base import Fitted, fit
from .._fitted.tables import Tabulated
from .._model import energy, pace
from .._model.energy import Budget
from .._model.network import Network, kinds
from .._sim import results, statistics
from .._sim.runs import RunSettings, run_policies
from .._sim.settling import unsettled
from .._solve.planner import Planner
from ..deployment._site_model import SiteModel
from ..policies._central import Polling
from .outcome import Outcome
from .period import Period, shortest_stretch
from .problems import Problem, find_problems
from .question import Question
from .schedule import Scheduling
from .trial import LONGER, MOST_EFFORT, Trial, as_trial, make_trial, real_budget

# The other protocols' runs are this much shorter than the site's, since no verdict rests on them.
_RIVALS_LENGTH = 0.3
_STEPS_WITH_LEVELS = 400_000

Doubt: TypeAlias = Literal["too short", "not settled", "depends on the start", "light"]


@dataclass(frozen=True)
class WithLevels:
    """The planned schedule on the real battery cut into levels, for which the bound is proven."""

    lower_bound: float
    loss_rate: float
    loss_rate_low: float
    loss_rate_high: float
    settled: bool


@dataclass(frozen=True, eq=False)
class Evidence:
    """The run of the site's protocol, and what it shows of the real site's loss rate."""

    trial: Trial
    scheduling: Scheduling
    outcome: Outcome
    least: float
    most: float


@dataclass(frozen=True, eq=False)
class StationVerdict:
    station: str
    #: The real nodes, and what was simulated for them.
    network: Network
    trial: Trial
    settings: RunSettings
    #: The planned schedule is the first policy.
    result: results.Result
    schedule: Tabulated
    #: The real site's loss rate lies between these.
    least: float
    most: float
    keeps_up: bool | None
    #: The least long-run loss that the energy budgets allow.
    budget_loss: float
    #: The bound and the run with levels; None under periodic traffic.
    with_levels: WithLevels | None
    problems: list[Problem]
    #: Shares of the station's slots: for packets alone, and with charging. Problems are left out.
    slot_load: float
    beam_load: float
    limit: str
    period_s: float
    has_own_periods: bool
    shortest: Period | None
    cautions: list[str]
    #: Why the runs give no firm answer, where it is not that the loss is near the target.
    doubt: Doubt | None = None
    protocol: str = "ehmdp"
    #: What the light's course adds to the run's loss. It is in the other figures too.
    night_loss: float = 0.0

    @property
    def loss_rate(self) -> float:
        [run] = self.result.summary.filter(policy=self.protocol)["loss_rate"]
        return float(
            np.clip(run + self.night_loss, self.budget_loss, 1) if self.night_loss else run
        )


def answer(least: float, most: float, target: float) -> bool | None:
    return False if least > target else True if most <= target else None


def assess_station(
    site: SiteModel, index: int, question: Question, runner: Runner
) -> StationVerdict:
    rows = np.flatnonzero(site.station_of == index)
    periods_s = site.links["period_s"].to_numpy()[rows]
    network = site.network(rows, periods_s)
    budget = real_budget(site, rows)
    free_loss = functools.cache(lambda: _with_free_energy(site, network, question, runner))
    evidence = _firm_evidence(site, rows, budget, free_loss, question, runner)
    protocol = site.scenario.protocol
    result, cautions = _compare(evidence, protocol, question, runner)
    if protocol == "ehmdp" and budget.least_loss <= question.target < evidence.least:
        name, loss_rate, low = _best_rival(evidence, result, question, runner)
        if low <= question.target:
            evidence = replace(evidence, least=max(low, budget.least_loss))
            cautions.append(f"{name} loses {percent(loss_rate)} here, and may meet the target")
    keeps_up = answer(evidence.least, evidence.most, question.target)

    problems = find_problems(site, rows, budget)
    is_sound = ~np.isin(network.ids, [problem.id for problem in problems])
    slot_load = float(budget.sends[is_sound].sum())
    beam_load = float(budget.shares[is_sound].sum())
    if keeps_up is False:
        is_slots = free_loss()[0] >= 0.5 * max(evidence.outcome.loss_rate, budget.least_loss)
    else:
        is_slots = _would_run_out_of_slots(site, rows, budget, slot_load, beam_load)

    usual_s = site.scenario.traffic.period_s
    period_s = usual_s if usual_s in periods_s else float(periods_s.min())
    shortest = None
    if question.searches and budget.traffic.any():
        is_too_short = evidence.trial.is_too_short(question)
        meets_now = bool(keeps_up) and not site.follows_light
        stretch, leaves_out = shortest_stretch(site, rows, meets_now, question, runner)
        shortest = Period(stretch and stretch * period_s, leaves_out, is_too_short and not stretch)
    return StationVerdict(
        station=site.names[index],
        network=network,
        trial=evidence.trial,
        settings=evidence.outcome.settings,
        result=result,
        schedule=replace(evidence.scheduling.planned, network=network),
        least=evidence.least,
        most=evidence.most,
        keeps_up=keeps_up,
        budget_loss=budget.least_loss,
        with_levels=None
        if site.scenario.is_periodic
        else _with_levels(network, evidence, question, runner),
        problems=problems,
        slot_load=slot_load,
        beam_load=beam_load,
        limit="slots" if is_slots else "energy",
        period_s=period_s,
        has_own_periods=bool((periods_s != usual_s).any()),
        shortest=shortest,
        cautions=cautions,
        protocol=protocol,
        doubt=_doubt(evidence, question) if keeps_up is None else None,
    )


def _would_run_out_of_slots(
    site: SiteModel, rows: Integers, budget: Budget, slot_load: float, beam_load: float
) -> bool:
    """Whether slots, and not energy, would be the limit of a site that keeps up."""
    if not site.links["ambient"].to_numpy()[rows].any() or slot_load == 0:
        return slot_load >= beam_load - slot_load
    # Harvest that needs no slot does not show in the loads.
    near_full_load = real_budget(site, rows, stretch=1.1 * slot_load)
    return near_full_load.least_loss <= budget.least_loss


def _firm_evidence(
    site: SiteModel,
    rows: Integers,
    budget: Budget,
    free_loss: Callable[[], tuple[float, float]],
    question: Question,
    runner: Runner,
) -> Evidence:
    """Takes less away, and runs longer, until the answer is firm or the effort is spent."""
    for effort in range(1 if question.slots else MOST_EFFORT + 1):
        trial = make_trial(site, rows, question.target, effort=effort)
        if effort and trial.is_too_short(question):
            break
        scheduling = Scheduling(trial, budget, question, runner, effort=0.4**effort)
        [outcome] = trial.run(
            [scheduling.of(site.scenario.protocol)],
            trial.settings(question),
            runner,
            question.target,
        )
        is_settled = outcome.drift is None
        shows_a_miss = is_settled and not trial.is_conservative
        least = max(budget.least_loss, outcome.low if shows_a_miss else 0.0)
        most = max(outcome.high, least) if is_settled else 1.0
        if not budget.traffic.any():
            most = 0.0
        if least <= question.target < outcome.low:
            least = max(least, free_loss()[1])
        evidence = Evidence(trial, scheduling, outcome, least, most)
        if answer(least, most, question.target) is not None or trial.is_too_short(question):
            break
    return evidence


def _doubt(evidence: Evidence, question: Question) -> Doubt | None:
    if evidence.trial.is_too_short(question):
        return "too short"
    if evidence.outcome.drift:
        return "not settled"
    return "depends on the start" if evidence.outcome.depends_on_start else None


def _with_free_energy(
    site: SiteModel, network: Network, question: Question, runner: Runner
) -> tuple[float, float]:
    """The loss rate that no storage or power could prevent, and its interval's lower end."""
    trial = as_trial(Network(map(energy.with_free_energy, network)), site.scenario.is_periodic)
    settings = trial.settings(question, 0.5)
    schedules = [baselines.baseline("lqf", trial.network)]
    if len(kinds(trial.network)) > 1:
        schedules.append(
            Scheduling(trial, Budget(trial.network), question, runner, effort=0.3).planned
        )
    return min((run.loss_rate, run.low) for run in trial.run(schedules, settings, runner))


def _compare(
    evidence: Evidence, protocol: str, question: Question, runner: Runner
) -> tuple[results.Result, list[str]]:
    """The tables of the planned schedule and its rivals, and cautions about their runs."""
    trial = evidence.trial
    network = trial.network
    scheduling, judged = evidence.scheduling, evidence.outcome
    policies: dict[str, Fitted] = {"ehmdp": scheduling.planned} | {
        name: scheduling.polling if policy == Polling() else fit(policy, network, question.threads)
        for name, policy in question.rivals.items()
    }
    policies[protocol] = scheduling.of(protocol)
    others = [name for name in policies if name != protocol]
    settings = trial.settings(question, _RIVALS_LENGTH / LONGER**trial.effort)
    runs = trial.run([policies[name] for name in others], settings, runner)
    outcomes = {protocol: judged, **dict(zip(others, runs, strict=True))}
    parts = [_as_result(name, policy, outcomes[name]) for name, policy in policies.items()]
    per_real_slot = pl.col("^throughput.*|collision_rate$") * trial.period_share
    tables = [
        pl.concat(getattr(part, name) for part in parts).with_columns(per_real_slot)
        for name in ("summary", "runs", "nodes")
    ]
    cautions = []
    name = "the planned schedule" if protocol == "ehmdp" else protocol
    if judged.drift:
        cautions.append(
            f"{name}'s run has not settled: {judged.drift}; a larger --slots runs longer"
        )
    elif judged.depends_on_start and judged.high > max(question.target, evidence.least):
        empty, full = (percent(loss_rate) for loss_rate, _, _ in judged.intervals)
        cautions.append(f"{name} loses {empty} if the stores start empty, and {full} if full")
    return results.Result(tables[0], tables[1], tables[2], parts[0].trace), cautions


def _as_result(name: str, policy: Fitted, outcome: Outcome) -> results.Result:
    """A policy's tables, from its worse start. It has settled only if the other start agrees."""
    result = results.make_result(outcome.network, {name: policy}, [outcome.worse], outcome.settings)
    is_settled = not outcome.drift and not outcome.depends_on_start
    return replace(result, summary=result.summary.with_columns(settled=is_settled))


def _best_rival(
    evidence: Evidence, shown: results.Result, question: Question, runner: Runner
) -> tuple[str, float, float]:
    """The best protocol's name, loss rate and lower end. Taking turns can beat a table."""
    trial = evidence.trial
    rows = shown.summary.filter("settled").select("policy", "loss_rate", "loss_rate_low").rows()
    if not trial.is_conservative and "polling" not in shown.summary["policy"]:
        polling, settings = evidence.scheduling.polling, evidence.outcome.settings
        [run] = trial.run([polling], settings, runner, question.target)
        rows.append(("polling", run.loss_rate, run.low))
    return min(rows, key=lambda row: row[1], default=("", 1.0, 1.0))


def _with_levels(
    network: Network, evidence: Evidence, question: Question, runner: Runner
) -> WithLevels:
    if evidence.trial.is_conservative:
        bound = Planner(network, question.seed, runner).lower_bound
    else:
        bound = evidence.scheduling.planner.lower_bound
    slots = question.slots or math.ceil(_STEPS_WITH_LEVELS / pace.events_per_slot(network))
    warmup = math.ceil(min(max(10_000, 15 * pace.time_scale(network)), slots))
    settings = RunSettings(slots, warmup, 8, question.seed)
    [run] = run_policies(network, [evidence.scheduling.planned], settings, runner)
    is_settled = unsettled(network, run, settings) is None
    return WithLevels(bound, *statistics.loss_rate(network, run), is_settled)
