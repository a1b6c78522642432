"""What `simulate` returns: the core's counters as Polars tables."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from .._base.arrays import Floats, ratio
from .._fitted.base import Fitted
from .._model import states
from .._model.network import Network, has_ages, has_arms, objective_of
from . import action_counts, display, statistics
from .runs import Counters, RunSettings
from .settling import unsettled

_COUNTS = ("generated", "delivered", "overflow", "starved", "queued_start", "queued_end")
SUMMARY_SCHEMA = pl.Schema(
    {
        "policy": pl.String,
        "throughput": pl.Float64,
        "loss_rate": pl.Float64,
        "loss_rate_low": pl.Float64,
        "loss_rate_high": pl.Float64,
        "mean_delay": pl.Float64,
        "collision_rate": pl.Float64,
        "fairness": pl.Float64,
        "wasted_energy": pl.Float64,
        "throughput_low": pl.Float64,
        "throughput_high": pl.Float64,
        "settled": pl.Boolean,
        "method": pl.String,
        "converged": pl.Boolean,
        "lower_bound": pl.Float64,
    }
)

#: The objectives beside the loss rate. Each one's columns come last, and only where it applies.
OTHER_OBJECTIVES = ("mean_age", "mean_cost")
#: The columns with the share of an arm's slots for each action begin so.
SHARE = "share_"
# Without arrivals, these mean nothing.
_NEED_ARRIVALS = (
    *("loss_rate", "loss_rate_low", "loss_rate_high", "mean_delay", "fairness"),
    *(name for name in _COUNTS if name != "delivered"),
)
# For arms, nor do these.
_NEED_PACKETS = (
    *_NEED_ARRIVALS,
    *("throughput", "throughput_low", "throughput_high", "delivered", "wasted_energy"),
    *("collision_rate", "collisions", "collided"),
)


def later_columns(names: Collection[str]) -> dict[str, Any]:
    """The columns that follow `SUMMARY_SCHEMA` in rows with these names."""
    means = [
        f"{name}{end}"
        for name in OTHER_OBJECTIVES
        if name in names
        for end in ("", "_low", "_high")
    ]
    return dict.fromkeys([*means, *(name for name in names if name.startswith(SHARE))], pl.Float64)


def _with_interval(name: str, interval: Any) -> dict[str, Any]:
    return dict(zip((name, f"{name}_low", f"{name}_high"), interval, strict=True))


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Tables of a simulation; docs/simulation.md lists their columns.

    Attributes:
        summary: A row for each policy, in the order given, with 95% intervals.
        runs: A row for each policy and replication.
        nodes: A row for each policy and node, over all replications.
        trace: The nodes' states over time in the first replication, if `trace` asked for it.
    """

    summary: pl.DataFrame
    runs: pl.DataFrame
    nodes: pl.DataFrame
    trace: pl.DataFrame

    def __repr__(self) -> str:
        return display.as_text(self.summary)

    def _repr_html_(self) -> str:
        return display.as_html(self.summary)


def make_result(
    network: Network, policies: Mapping[str, Fitted], runs: list[Counters], settings: RunSettings
) -> Result:
    runs = [action_counts.as_of_nodes(network, run) for run in runs]
    named = dict(zip(policies, runs, strict=True))
    rows = [
        {"policy": name, **summary_row(network, policies[name], run, settings)}
        for name, run in named.items()
    ]

    def stacked(columns: Any) -> pl.DataFrame:
        tables = [pl.DataFrame(columns(network, run, settings), nan_to_null=True) for run in runs]
        if objective_of(network) != "loss_rate":
            tables = [
                _without(table, _NEED_PACKETS if has_arms(network) else _NEED_ARRIVALS)
                for table in tables
            ]
        return pl.concat(
            table.insert_column(0, pl.Series("policy", [name]).new_from_index(0, len(table)))
            for name, table in zip(named, tables, strict=True)
        )

    return Result(
        pl.DataFrame(rows, schema={**SUMMARY_SCHEMA, **later_columns(rows[0])}),
        stacked(_runs),
        stacked(_nodes),
        stacked(_trace),
    )


def _without(table: pl.DataFrame, names: Collection[str]) -> pl.DataFrame:
    void = [name for name in names if name in table.columns]
    return table.with_columns(pl.lit(None, table.schema[name]).alias(name) for name in void)


def batch_slots(counters: Counters, settings: RunSettings) -> Floats:
    """The slots in each of `statistics.samples`."""
    if settings.replications > 1:
        return np.full(settings.replications, float(settings.slots))
    batches = counters["batch_weighted_base"].shape[1] - 1
    return np.array(np.diff(settings.slots * np.arange(batches + 1) // batches), np.float64)


def _measures(counters: Counters, slots: int, axis: int | None) -> dict[str, Any]:
    """What every table reports, from counters summed along `axis`."""
    delivered = counters["delivered"].sum(axis=axis)
    return {
        "throughput": delivered / slots,
        "mean_delay": np.where(
            delivered > 0, ratio(counters["queue_slots"].sum(axis=axis), delivered), np.nan
        ),
        "wasted_energy": counters["wasted_levels"].sum(axis=axis) / slots,
    }


def _shares(network: Network, counters: Counters, over: tuple[int, ...]) -> dict[str, Any]:
    """For arms: each action's share of the slots of those that have it. Axis 0 is the
    replications', and axis 1 the arms'."""
    shares = {}
    for action, taken in action_counts.by_action(network, counters).items():
        slots = (counters["base"] * (taken >= 0)).sum(axis=over)
        shares[SHARE + action] = np.where(
            slots > 0, ratio(np.maximum(taken, 0).sum(axis=over), slots), np.nan
        )
    return shares


def _fairness(delivered: Any, generated: Any) -> Floats:
    """Jain's index of delivered ÷ generated, over the nodes that generated anything."""
    shares = ratio(delivered, generated)
    squares = (generated > 0).sum(axis=-1) * np.square(shares).sum(axis=-1)
    return np.where(
        squares > 0, np.minimum(ratio(np.square(shares.sum(axis=-1)), squares), 1.0), 1.0
    )


def summary_row(
    network: Network, policy: Fitted, counters: Counters, settings: RunSettings
) -> dict[str, Any]:
    slots = settings.slots * settings.replications
    services = network.beams * batch_slots(counters, settings)
    sums = statistics.sums(statistics.samples(counters, "delivered"), services)
    _, low, high = statistics.share_interval(*sums, trials=network.beams * slots)
    numbers: dict[str, Any] = _measures(counters, slots, None) | {
        "throughput_low": network.beams * low,
        "throughput_high": network.beams * high,
        "collision_rate": counters["collisions"].sum() / slots,
        "fairness": _fairness(counters["delivered"].sum(axis=0), counters["generated"].sum(axis=0)),
    }
    void = _NEED_PACKETS if has_arms(network) else _NEED_ARRIVALS if has_ages(network) else ()
    numbers |= {name: np.nan for name in void if name in SUMMARY_SCHEMA}
    numbers |= _with_interval(objective_of(network), statistics.objective(network, counters))
    numbers |= _shares(network, counters, over=(0, 1))
    return {name: None if np.isnan(value) else float(value) for name, value in numbers.items()} | {
        "settled": unsettled(network, counters, settings) is None,
        "method": policy.method,
        "converged": policy.converged,
        # Bounds hold for levels and random arrivals only.
        "lower_bound": None if settings.continuous or settings.periodic else policy.lower_bound,
    }


def _runs(network: Network, counters: Counters, settings: RunSettings) -> dict[str, Any]:
    objective = ratio(
        counters["batch_weighted_cost"][:, -1], counters["batch_weighted_base"][:, -1]
    )
    return (
        {
            "replication": np.arange(settings.replications, dtype=np.int64),
            **{name: counters[name].sum(axis=1) for name in _COUNTS},
            "collisions": counters["collisions"],
            "loss_rate": objective,
            **_measures(counters, settings.slots, 1),
            "collision_rate": counters["collisions"] / settings.slots,
            "fairness": _fairness(counters["delivered"], counters["generated"]),
        }
        | {objective_of(network): objective}
        | _shares(network, counters, over=(1,))
    )


def _nodes(network: Network, counters: Counters, settings: RunSettings) -> dict[str, Any]:
    cost, base = counters["cost"], counters["base"]
    if settings.replications > 1:
        sums = statistics.sums(cost, base)
    else:
        share = ratio(cost[0], base[0])
        products = [counters[name][0] for name in ("cost_cost", "cost_base", "base_base")]
        squares = products[0] - 2 * share * products[1] + share**2 * products[2]
        sums = cost[0], base[0], squares, len(batch_slots(counters, settings))
    if objective_of(network) != "loss_rate":
        interval = statistics.mean_interval(*sums, least=1 if has_ages(network) else -np.inf)
    else:
        interval = statistics.share_interval(*sums, trials=base.sum(axis=0))
    return (
        {
            "node": np.arange(len(network), dtype=np.int64),
            "id": network.ids,
            **_with_interval("loss_rate", interval),
            **_measures(counters, settings.slots * settings.replications, 0),
            **{name: counters[name].sum(axis=0) for name in (*_COUNTS, "served", "collided")},
        }
        | _with_interval(objective_of(network), interval)
        | _shares(network, counters, over=(0,))
    )


def _trace(network: Network, counters: Counters, settings: RunSettings) -> dict[str, Any]:
    places = {
        "slot": np.repeat(np.array(settings.trace, np.int64), len(network)),
        "node": np.tile(np.arange(len(network), dtype=np.int64), len(settings.trace)),
    }
    if has_arms(network):
        return places | {"state_number": counters["trace_state"][0]}
    battery, *others = states.parts(network.nodes)
    counted = (counters[name][0].astype(np.int64) for name in ("trace_backlog", "trace_mode"))
    return places | {
        battery: counters["trace_battery"][0],
        **dict(zip(others, counted, strict=False)),
    }
