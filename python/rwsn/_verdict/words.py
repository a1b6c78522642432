"""The verdict in plain words, and as JSON. The terminal and the report both draw on this."""

import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

import polars as pl

from .._layout import aligned, percent, printable
from ..deployment import Deployment
from .assess import CellVerdict, Period, starving

JSON_FORMAT = 1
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


class Grid(NamedTuple):
    headings: Sequence[str]
    rows: list[Sequence[str]]
    sides: str


def headline(cell: CellVerdict, target: float) -> str:
    loss, settled = cell.result.summary.select("loss_rate", "settled").row(0)
    answer = {True: "It keeps up", False: "It does not keep up", None: "It is too close to call"}[
        cell.keeps_up
    ]
    found = f"the planned schedule loses {percent(loss)} of packets"
    if cell.budget_loss > target >= loss:
        found = (
            f"once the first charge is spent, at least {percent(cell.budget_loss)} of packets "
            "are lost"
        )
    elif cell.keeps_up is None and not settled:
        answer, found = "The run has not settled, so there is no firm answer", f"so far {found}"
    return f"{answer}: {found}, and the target is {100 * target:g}%."


def title(cell: CellVerdict) -> str:
    return f"Station {cell.station}, {len(cell.network):,} node{'s' * (len(cell.network) > 1)}"


def policy_grid(cell: CellVerdict) -> Grid:
    rows = cell.result.summary.select(
        "policy", "loss_rate", "loss_rate_low", "loss_rate_high", "settled"
    ).rows()
    return Grid(
        ("policy", "loss", "95% interval", "what it is"),
        [
            (
                name,
                percent(loss),
                f"{percent(low)} to {percent(high)}",
                _MEANINGS[name] + "; not settled" * (not settled),
            )
            for name, loss, low, high, settled in rows
        ],
        "<>><",
    )


def link_grid(links: pl.DataFrame) -> Grid:
    formats = {"id": "", "station": "", "distance_m": ".1f", "gain_db": ".1f", "modulation": "d"}
    formats |= dict.fromkeys(("harvested_power_w", "tx_cost", "harvest", "charge"), ".3g")
    rows = links.select(*formats).rows()
    return Grid(
        tuple(formats), [tuple(map(format, row, formats.values())) for row in rows], "<<>>>>>>>"
    )


def _bound(cell: CellVerdict) -> str:
    loss, low, high = map(percent, cell.level_loss)
    bound, levels = cell.schedule.lower_bound or 0.0, cell.network[0].battery_levels
    chance = "; a run can fall below the bound by chance" * (cell.level_loss[0] < bound >= 1e-6)
    proven = f"no schedule loses less than {percent(bound)} (a proven bound)"
    return (
        f"These runs have a continuous battery. With the battery in {levels} levels, "
        f"{proven if bound >= 1e-6 else 'the proven lower bound is 0%'}, "
        f"and the planned schedule loses {loss} ({low} to {high}{chance})."
    )


def _limit(cell: CellVerdict) -> str:
    limit = f"The limit {'is' if cell.keeps_up is False else 'would be'} {cell.limit}."
    if len(cell.problems) == len(cell.network):
        return limit
    return (
        f"{limit} The {'other ' * bool(cell.problems)}nodes' packets take {cell.slot_load:.0%} of "
        f"the slots, and {cell.beam_load:.0%} with those for charging."
    )


def _period(cell: CellVerdict, shortest: Period, target: float) -> str:
    goal = f"keeps loss under {100 * target:g}%"
    if shortest.seconds is None:
        has_others = shortest.is_without_problems and len(cell.problems) < len(cell.network)
        return f"No sampling period {goal}{', even without the nodes below' * has_others}."
    start = f"The shortest sampling period that {goal}"
    if shortest.is_without_problems:
        start = (
            f"No sampling period {goal} with the nodes below. Without them, the shortest that does"
        )
    alike = ", with the nodes' own periods scaled alike" * cell.has_own_periods
    return f"{start} is about {shortest.seconds:.3g} s (now {cell.period_s:g} s){alike}."


def findings(cell: CellVerdict, target: float) -> list[str]:
    lines = [_bound(cell), _limit(cell)]
    if cell.shortest is not None:
        lines.append(_period(cell, cell.shortest, target))
    losing = [f"{name} ({percent(share)})" for name, share in starving(cell, target).rows()]
    if losing:
        lines.append(
            f"Nodes that lose more than the target under the planned schedule: {_some(losing, 12)}."
        )
    best, least = (
        cell.result.summary.sort("loss_rate", maintain_order=True)
        .select("policy", "loss_rate_high")
        .row(0)
    )
    if least < cell.result.summary["loss_rate_low"][0]:
        lines.append(
            f"With a continuous battery {best} does better than the planned schedule; more "
            "battery levels may close that gap."
        )
    if not cell.problems:
        but = ", but there is not time for all" * (cell.beam_load > 1)
        lines.append(f"Each node can be powered, and can send{but}.")
    return lines + [f"Caution: {caution}." for caution in cell.cautions]


def _some(names: Sequence[str], most: int) -> str:
    return ", ".join(names[:most]) + f" and {len(names) - most:,} more (all are in --json)" * (
        len(names) > most
    )


def _problem_lines(cell: CellVerdict) -> list[str]:
    lines = []
    for kind in dict.fromkeys(problem.kind for problem in cell.problems):
        problems = [problem for problem in cell.problems if problem.kind == kind]
        lines.append(f"{len(problems):,} of {len(cell.network):,} nodes {kind}:")
        lines += [f"  {problem.id}: {problem.reason}" for problem in problems[:_MOST_REASONS]]
        if rest := [problem.id for problem in problems[_MOST_REASONS:]]:
            lines.append(f"  Likewise: {_some(rest, _MOST_NAMES)}")
    return lines


def idle_stations(site: Deployment, cells: Sequence[CellVerdict]) -> list[str]:
    busy = {cell.station for cell in cells}
    return [
        f"Station {name} serves no node: each hears another better."
        for name in site._names
        if name not in busy
    ]


def as_text(site: Deployment, cells: Sequence[CellVerdict], target: float, with_links: bool) -> str:
    def wrapped(lines: Sequence[str]) -> str:
        return "\n".join(
            textwrap.fill(printable(line), _WIDTH, subsequent_indent="  ", break_on_hyphens=False)
            for line in lines
        )

    parts = [wrapped([f"Caution: {caution}." for caution in site._cautions])]
    if with_links:
        parts.append("Links (energies in battery levels)\n" + aligned(*link_grid(site.links)))
    for cell in cells:
        parts += [wrapped([title(cell), headline(cell, target)]), aligned(*policy_grid(cell))]
        parts += [wrapped(findings(cell, target)), wrapped(_problem_lines(cell))]
    return "\n\n".join(filter(None, [*parts, wrapped(idle_stations(site, cells))]))


def as_json(site: Deployment, cells: Sequence[CellVerdict], target: float) -> dict[str, Any]:
    answers = {cell.keeps_up for cell in cells}
    return {
        "format_version": JSON_FORMAT,
        "target": target,
        "keeps_up": False if False in answers else None if None in answers else True,
        "cautions": [*site._cautions, *idle_stations(site, cells)],
        "cells": [_cell_json(cell, target) for cell in cells],
        "links": site.links.to_dicts(),
    }


def _cell_json(cell: CellVerdict, target: float) -> dict[str, Any]:
    seconds, is_without = (
        (cell.shortest.seconds, cell.shortest.is_without_problems)
        if cell.shortest
        else (None, False)
    )
    return {
        "station": cell.station,
        "nodes": len(cell.network),
        "keeps_up": cell.keeps_up,
        "battery": "continuous",
        "policies": cell.result.summary.drop("lower_bound", "converged").to_dicts(),
        "with_levels": {
            "lower_bound": cell.schedule.lower_bound,
            **dict(
                zip(("loss_rate", "loss_rate_low", "loss_rate_high"), cell.level_loss, strict=True)
            ),
        },
        "limit": cell.limit,
        "slot_load": cell.slot_load,
        "beam_load": cell.beam_load,
        "budget_loss": cell.budget_loss,
        "period_s": cell.period_s,
        "shortest_period_s": None if is_without else seconds,
        "shortest_period_without_problems_s": seconds if is_without else None,
        "problems": [
            {"id": problem.id, "problem": problem.kind, "reason": problem.reason}
            for problem in cell.problems
        ],
        "over_target": starving(cell, target).to_dicts(),
        "slots": cell.lengths.slots,
        "warmup": cell.lengths.warmup,
        "replications": cell.lengths.replications,
        "cautions": cell.cautions,
    }
