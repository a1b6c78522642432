"""The verdict in plain words. The terminal and the report both draw on this."""

import textwrap
from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from .._base.text import aligned, counted, percent, printable
from ..deployment._survey import Survey
from .assess import Period, StationVerdict, starving

_MEANINGS = {
    "ehmdp": "the planned schedule (index policy)",
    "polling": "planned, with one report a slot",
    "fq": "a full queue first",
    "rs": "a random node",
    "lqf": "the longest queue first",
    "round-robin": "each node in turn",
    "eqat": "contention, E-QAT (a free beacon)",
    "dfq": "contention, on a full queue",
    "rc": "contention, at random",
}
_MOST_REASONS = 8
_MOST_NAMES = 60
_WIDTH = 100


class TextTable(NamedTuple):
    headings: Sequence[str]
    rows: list[Sequence[str]]
    sides: str


def headline(verdict: StationVerdict, target: float) -> str:
    loss, settled = verdict.result.summary.select("loss_rate", "settled").row(0)
    answer = {True: "It keeps up", False: "It does not keep up", None: "It is too close to call"}[
        verdict.keeps_up
    ]
    found = f"the planned schedule loses {percent(loss)} of packets"
    if verdict.budget_loss > target >= loss:
        found = (
            f"once the first charge is spent, at least {percent(verdict.budget_loss)} of packets "
            "are lost"
        )
    elif verdict.keeps_up is None and not settled:
        answer = "The run has not settled, so there is no firm answer"
        found = f"so far {found}"
    return f"{answer}: {found}, and the target is {100 * target:g}%."


def title(verdict: StationVerdict) -> str:
    return f"Station {verdict.station}, {counted(len(verdict.network), 'node')}"


def policy_table(verdict: StationVerdict) -> TextTable:
    rows = verdict.result.summary.select(
        "policy", "loss_rate", "loss_rate_low", "loss_rate_high", "settled"
    ).rows()
    return TextTable(
        ("policy", "loss", "95% interval", "what it is"),
        [
            (
                name,
                percent(loss),
                f"{percent(low)} to {percent(high)}",
                _MEANINGS[name] if settled else f"{_MEANINGS[name]}; not settled",
            )
            for name, loss, low, high, settled in rows
        ],
        "<>><",
    )


def link_table(links: pl.DataFrame) -> TextTable:
    formats = {"id": "", "station": "", "distance_m": ".1f", "gain_db": ".1f", "modulation": "d"}
    formats |= dict.fromkeys(("harvested_power_w", "tx_cost", "harvest", "charge"), ".3g")
    rows = links.select(*formats).rows()
    return TextTable(
        tuple(formats), [tuple(map(format, row, formats.values())) for row in rows], "<<>>>>>>>"
    )


def _bound(verdict: StationVerdict) -> str:
    loss, low, high = map(percent, verdict.level_loss)
    bound = verdict.schedule.lower_bound or 0.0
    levels = verdict.network[0].battery_levels
    is_below = verdict.level_loss[0] < bound and bound >= 1e-6
    chance = "; a run can fall below the bound by chance" if is_below else ""
    proven = f"no schedule loses less than {percent(bound)} (a proven bound)"
    return (
        f"These runs have a continuous battery. With the battery in {levels} levels, "
        f"{proven if bound >= 1e-6 else 'the proven lower bound is 0%'}, "
        f"and the planned schedule loses {loss} ({low} to {high}{chance})."
    )


def _limit(verdict: StationVerdict) -> str:
    limit = f"The limit {'is' if verdict.keeps_up is False else 'would be'} {verdict.limit}."
    if len(verdict.problems) == len(verdict.network):
        return limit
    nodes = "other nodes" if verdict.problems else "nodes"
    return (
        f"{limit} The {nodes}' packets take {verdict.slot_load:.0%} of the slots, and "
        f"{verdict.beam_load:.0%} with those for charging."
    )


def _period(verdict: StationVerdict, shortest: Period, target: float) -> str:
    goal = f"keeps loss under {100 * target:g}%"
    if shortest.seconds is None:
        has_others = shortest.is_without_problems and len(verdict.problems) < len(verdict.network)
        return f"No sampling period {goal}{', even without the nodes below' if has_others else ''}."
    start = f"The shortest sampling period that {goal}"
    if shortest.is_without_problems:
        start = (
            f"No sampling period {goal} with the nodes below. Without them, the shortest that does"
        )
    alike = ", with the nodes' own periods scaled alike" if verdict.has_own_periods else ""
    return f"{start} is about {shortest.seconds:.3g} s (now {verdict.period_s:g} s){alike}."


def findings(verdict: StationVerdict, target: float) -> list[str]:
    lines = [_bound(verdict), _limit(verdict)]
    if verdict.shortest is not None:
        lines.append(_period(verdict, verdict.shortest, target))
    losing = [f"{name} ({percent(share)})" for name, share in starving(verdict, target).rows()]
    if losing:
        lines.append(
            f"Nodes that lose more than the target under the planned schedule: {_some(losing, 12)}."
        )
    best, least = (
        verdict.result.summary.sort("loss_rate", maintain_order=True)
        .select("policy", "loss_rate_high")
        .row(0)
    )
    if least < verdict.result.summary["loss_rate_low"][0]:
        lines.append(
            f"With a continuous battery {best} does better than the planned schedule; more "
            "battery levels may close that gap."
        )
    if not verdict.problems:
        but = ", but there is not time for all" if verdict.beam_load > 1 else ""
        lines.append(f"Each node can be powered, and can send{but}.")
    return lines + [f"Caution: {caution}." for caution in verdict.cautions]


def _some(names: Sequence[str], most: int) -> str:
    listed = ", ".join(names[:most])
    if len(names) <= most:
        return listed
    return f"{listed} and {len(names) - most:,} more (all are in --json)"


def _problem_lines(verdict: StationVerdict) -> list[str]:
    lines = []
    for kind in dict.fromkeys(problem.kind for problem in verdict.problems):
        problems = [problem for problem in verdict.problems if problem.kind == kind]
        lines.append(f"{len(problems):,} of {len(verdict.network):,} nodes {kind}:")
        lines += [f"  {problem.id}: {problem.reason}" for problem in problems[:_MOST_REASONS]]
        if rest := [problem.id for problem in problems[_MOST_REASONS:]]:
            lines.append(f"  Likewise: {_some(rest, _MOST_NAMES)}")
    return lines


def idle_stations(site: Survey, verdicts: Sequence[StationVerdict]) -> list[str]:
    busy = {verdict.station for verdict in verdicts}
    return [
        f"Station {name} serves no node: each hears another better."
        for name in site.names
        if name not in busy
    ]


def as_text(
    site: Survey, verdicts: Sequence[StationVerdict], target: float, with_links: bool
) -> str:
    def wrapped(lines: Sequence[str]) -> str:
        return "\n".join(
            textwrap.fill(printable(line), _WIDTH, subsequent_indent="  ", break_on_hyphens=False)
            for line in lines
        )

    parts = [wrapped([f"Caution: {caution}." for caution in site.cautions])]
    if with_links:
        parts.append("Links (energies in battery levels)\n" + aligned(*link_table(site.links)))
    for verdict in verdicts:
        parts += [
            wrapped([title(verdict), headline(verdict, target)]),
            aligned(*policy_table(verdict)),
        ]
        parts += [wrapped(findings(verdict, target)), wrapped(_problem_lines(verdict))]
    return "\n\n".join(filter(None, [*parts, wrapped(idle_stations(site, verdicts))]))
