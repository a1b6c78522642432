"""Works out the verdict on each station's cell."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from .. import _baselines, _runs, _statistics, results, simulation
from .._planner import Planner
from .._policy import Fitted, Policy, Tabulated
from .._progress import Runner
from ..deployment import Deployment
from ..network import Network
from .problems import Problem, beam_shares, find_problems

_REPLICATIONS = 8
# Events in one replication: about a second's work.
_MOST_EVENTS = 10_000_000
# The search for the shortest period stops within this ratio.
_PERIOD_STEP = 1.03
# Times the period at which the slots run out.
_STRETCHES = (1.05, 1.3, 2, 4, 16, 256)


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
    period_s: float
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


def _lengths(network: Network, options: Options, effort: float = 1.0) -> _runs.Lengths:
    """Many times the slowest queue's or battery's pace, as far as that can be afforded."""
    pace = _runs.time_scale(network)
    affordable = effort * max(_MOST_EVENTS, 1000 * len(network)) / _runs.events_per_slot(network)
    slots = options.slots or math.ceil(min(effort * max(200_000, 60 * pace), affordable))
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
        if drift := _statistics.unsettled(network, run):
            cautions.append(
                f"the run of {name} has not settled: {drift}; a larger --slots runs longer"
            )
    if lengths.warmup < 3 * (pace := _runs.time_scale(network)):
        cautions.append(
            f"the run may not have settled: its slowest queue or battery takes {pace:,.0f} slots to fill "
            f"or empty, and the warm-up was {lengths.warmup:,}; a larger --slots runs longer"
        )
        result = replace(result, summary=result.summary.with_columns(settled=False))

    problems = find_problems(network, site._links[rows])
    is_sound = ~np.isin(network.ids, [problem.id for problem in problems])
    slot_shares, shares = beam_shares(network)
    slot_load, beam_load = float(slot_shares[is_sound].sum()), float(shares[is_sound].sum())
    low, high = result.summary.select("loss_rate_low", "loss_rate_high").row(0)
    keeps_up = True if high <= options.target else False if low > options.target else None
    shortest = None
    if options.searches:
        is_hopeless = np.isin(
            network.ids, [problem.id for problem in problems if problem.at_any_period]
        )
        traffic = np.array([node.weight * node.mean_arrivals for node in network])
        leaves_out = bool(traffic[is_hopeless].sum() > options.target * traffic.sum())
        kept = ~is_hopeless | (not leaves_out)
        stretch = _least_stretch(
            lambda factor: site._network(rows[kept], factor * periods_s[kept]),
            float(slot_shares[kept].sum()),
            options,
        )
        shortest = Period(None if stretch is None else stretch * float(periods_s.min()), leaves_out)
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
        limit=_limit(network, result, keeps_up, slot_load, beam_load, options),
        period_s=float(periods_s.min()),
        shortest=shortest,
        keeps_up=keeps_up,
        cautions=cautions,
    )


def _limit(
    network: Network,
    result: results.Result,
    keeps_up: bool | None,
    slot_load: float,
    beam_load: float,
    options: Options,
) -> str:
    """Of a site that loses packets: slots, if free energy would leave half of that loss.

    Of one that keeps up: whichever would run out first, by the station's time.
    """
    if keeps_up:
        return "slots" if slot_load >= beam_load - slot_load else "energy"
    free = Network(
        [
            node.replace(
                channel=None, tx_cost=0, harvest=0, charge=None, drain=0, sense_when_empty=True
            )
            for node in network
        ]
    )
    [run] = simulation.run(
        free, [_baselines.baseline("lqf", free)], _lengths(free, options, 0.25), options.threads
    )
    return (
        "slots"
        if _statistics.loss_rate(free, run)[0] >= 0.5 * result.summary["loss_rate"][0]
        else "energy"
    )


def _least_stretch(
    stretched: Callable[[float], Network], slot_load: float, options: Options
) -> float | None:
    """The least factor on all periods at which a schedule planned for it meets the target."""
    if slot_load == 0 or not math.isfinite(slot_load):
        return None

    def meets(factor: float) -> bool:
        network = stretched(factor)
        with Runner("searching for the shortest period", options.threads) as runner:
            schedule = Planner(network, options.seed, runner, effort=0.3).choose(needs_table=True)
            [run] = _runs.run(network, [schedule], _lengths(network, options, 0.3), runner)
        return _statistics.loss_rate(network, run)[2] <= options.target

    # Below this, the slots alone lose more than the target.
    failing = start = slot_load * (1 - options.target)
    for stretch in _STRETCHES:
        if meets(passing := start * stretch):
            break
        failing = passing
    else:
        return None
    while passing > _PERIOD_STEP * failing:
        middle = math.sqrt(passing * failing)
        failing, passing = (failing, middle) if meets(middle) else (middle, passing)
    return passing


def starving(cell: CellVerdict, target: float) -> pl.DataFrame:
    """The other nodes that miss the target under the planned schedule, worst first."""
    is_other = ~pl.col("id").is_in([problem.id for problem in cell.problems])
    planned = cell.result.nodes.filter(
        pl.col("policy") == "ehmdp", pl.col("loss_rate_low") > target, is_other
    )
    return planned.sort("loss_rate", descending=True, maintain_order=True).select("id", "loss_rate")
