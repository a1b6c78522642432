"""A sweep's table, and what is to be said beside it."""

import contextlib
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from .._base import checks
from .._sim import statistics
from .._sim.display import SweepTable
from .._sim.results import OTHER_OBJECTIVES, SUMMARY_SCHEMA, later_columns
from .._sim.runs import RunSettings
from .batch import Entry

_ENDS = ("", "_low", "_high")


def _difference_schema(*measures: str) -> dict[str, Any]:
    return {f"{name}_diff{end}": pl.Float64 for name in measures for end in _ENDS}


COLUMNS = (
    *SUMMARY_SCHEMA,
    *later_columns(["mean_age"]),
    *_difference_schema("loss_rate", "throughput", "mean_age"),
    *("error", "baseline"),
)


def to_table(entries: list[Entry], baseline: str | None, settings: RunSettings) -> pl.DataFrame:
    names = dict.fromkeys(name for entry in entries for name in entry.point)
    parameters = [_parameter(name, [entry.point.get(name) for entry in entries]) for name in names]
    records = [
        {"policy": entry.policy, "error": entry.error, **(entry.outcome or {})} for entry in entries
    ]
    columns = dict.fromkeys(name for record in records for name in record)
    schema = {**SUMMARY_SCHEMA, **later_columns(columns)}
    if baseline is not None:
        others = (name for name in OTHER_OBJECTIVES if name in columns)
        schema |= {"baseline": pl.String, **_difference_schema("loss_rate", "throughput", *others)}
        base_at = {id(entry.point): entry.outcome for entry in entries if entry.policy == baseline}
        for entry, record in zip(entries, records, strict=True):
            record["baseline"] = baseline
            if entry.outcome and (base := base_at[id(entry.point)]):
                record |= _differences(entry.outcome, base, settings, entry.policy == baseline)
    schema["error"] = pl.String
    if any("constants" in record for record in records):
        schema["constants"] = pl.String
    # A parameter that has the name of a column for arms gives way to it.
    parameters = [
        each.alias(f"{each.name}_parameter") if each.name in schema else each for each in parameters
    ]
    table = pl.DataFrame(records, schema=schema)
    return SweepTable([*parameters, *table.get_columns()])


def _differences(
    compared: dict[str, Any], base: dict[str, Any], settings: RunSettings, is_base: bool
) -> dict[str, float]:
    differences: dict[str, float] = {}
    slots = settings.slots * settings.replications
    objective = (
        {"mean_age": slots} if "mean_age" in compared else {"loss_rate": compared["generated"]}
    )
    # A cost comes in no unit, so equal runs may show that it does not differ at all.
    measures = (
        {"mean_cost": math.inf} if "mean_cost" in compared else objective | {"throughput": slots}
    )
    for name, trials in measures.items():
        samples = (np.array(outcome[f"{name}_samples"]) for outcome in (compared, base))
        # Equal runs rule out a difference only down to a few packets.
        interval = statistics.paired_difference(
            next(samples), next(samples), 0 if is_base else 3 / max(trials, 3)
        )
        differences |= dict(zip((f"{name}_diff{end}" for end in _ENDS), interval, strict=True))
    return differences


def _parameter(name: str, values: list[Any]) -> pl.Series:
    """Numbers, flags, text and lists of numbers keep their type; anything else becomes text."""
    kinds = {type(value) for value in values if value is not None}
    with contextlib.suppress(TypeError, OverflowError, pl.exceptions.PolarsError):
        if kinds in ({int}, {bool}, {str}):
            return pl.Series(name, values)
        if kinds <= {int, float}:
            return pl.Series(name, values, pl.Float64)
        if kinds <= {list, tuple} and all(
            isinstance(item, int | float) for value in values for item in value or ()
        ):
            return pl.Series(name, values, pl.List(pl.Float64))
    return pl.Series(name, [None if value is None else str(value) for value in values], pl.String)


def complaints(entries: list[Entry]) -> list[str]:
    """The failed cases, then the cautions: a few of each."""

    def place(entry: Entry) -> str:
        return ", ".join(
            [
                *(f"{name}={checks.shown(value)}" for name, value in entry.point.items()),
                entry.policy,
            ]
        )

    failed = [f"case ({place(entry)}) failed: {entry.error}" for entry in entries if entry.error]
    cautions = [
        f"case ({place(entry)}): {text}"
        for entry in entries
        if entry.outcome
        for text in entry.outcome["cautions"]
    ]
    messages = []
    for found, where in (
        (failed, "failed cases: see the column error"),
        (cautions, "cautions: see the columns settled and converged"),
    ):
        messages += found[:5]
        if len(found) > 5:
            messages.append(f"and {len(found) - 5:,} more {where}")
    return messages


def ignored_parameters(entries: list[Entry]) -> Iterator[str]:
    """Warnings of parameters that take several values, and never change the network."""
    built = {id(entry.point): entry for entry in entries if entry.built is not None}.values()
    points = [
        ({name: repr(value) for name, value in entry.point.items()}, entry.built) for entry in built
    ]
    for name in dict.fromkeys(name for point, _ in points for name in point):
        values, networks = defaultdict(set), defaultdict(set)
        for point, network in points:
            others = frozenset(item for item in point.items() if item[0] != name)
            values[others].add(point.get(name))
            networks[others].add(network)
        if max(map(len, values.values())) > 1 and max(map(len, networks.values())) == 1:
            yield (
                f"the parameter {name!r} does not change the network that build returns, so its "
                "rows are equal. Only build gets the grid: seed=, slots= and the like are "
                "arguments of sweep"
            )
