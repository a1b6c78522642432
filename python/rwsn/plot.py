"""Pictures of results. Each function draws on `ax`, or on a new figure, and returns the axes.

A policy has the same colour, marker and dashes in every picture. The colours are from palettes
for colour-blind readers (Okabe and Ito's, and Tol's); markers and dashes tell them apart in grey.
"""

import zlib
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import polars as pl

from ._base import checks
from ._base.arrays import Floats
from ._base.errors import InputError, missing_extra
from ._fitted.base import fit_or_own
from ._fitted.solved import Exact
from ._fitted.tables import Tabulated
from ._model import states
from ._model.network import Network, refuse_arms
from ._sim.results import OTHER_OBJECTIVES, SUMMARY_SCHEMA, Result
from ._solve.solution import Solution
from .policies._names import PolicyLike, resolve

try:
    from matplotlib.axes import Axes
    from matplotlib.ticker import MaxNLocator, PercentFormatter
except ImportError as error:
    raise missing_extra("rwsn.plot", "plot") from error

__all__ = ["convergence", "curves", "loss_by_node", "policy_map", "style", "trace"]

_BLUE, _RED, _GREEN, _PINK, _SKY, _ORANGE, _GREY = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#56B4E9",
    "#E69F00",
    "#666666",
)
_COLOURS = (_BLUE, _RED, _GREEN, _PINK, _SKY, _ORANGE, _GREY, "#000000")
_MARKERS = "os^vDPX<>ph*"
_DASHES = ("-", "--", "-.", ":")
# Label, colour, marker, dashes.
_KNOWN = {
    "ehmdp": ("EHMDP", _BLUE, "o", "-"),
    "fq": ("FQ", _GREEN, "s", "--"),
    "rs": ("RS", _ORANGE, "^", "-."),
    "lqf": ("LQF", _GREY, "<", ":"),
    "round-robin": ("round-robin", "#000000", ">", "-."),
    "greedy": ("greedy", "#117733", "H", "-"),
    "max-weight": ("max-weight", "#AA4499", "1", "--"),
    "myopic": ("myopic", "#661100", "x", ":"),
    "whittle": ("Whittle", "#6699CC", "d", "-."),
    "polling": ("polling", "#332288", "p", "--"),
    "eqat": ("E-QAT", _RED, "D", "-"),
    "dfq": ("D-FQ", _PINK, "v", "--"),
    "rc": ("RC", _SKY, "X", ":"),
    "eqat(design=exponential)": ("E-QAT, exponential 0.5", "#882255", "P", "--"),
    "eqat(design=exponential, queue_rate=1.5, battery_rate=1.5)": (
        "E-QAT, exponential 1.5",
        "#44AA99",
        "h",
        "-.",
    ),
    "eqat(design=gamma)": ("E-QAT, gamma", "#999933", "*", ":"),
}
_LABELS = {
    "n": "Number of nodes",
    "loss_rate": "Packet loss rate",
    "throughput": "Throughput (packets per slot)",
    "mean_delay": "Mean delay (slots)",
    "collision_rate": "Slots with a collision",
    "fairness": "Fairness (Jain's index)",
    "wasted_energy": "Wasted energy (levels per slot)",
    "loss_rate_diff": "Difference in loss rate",
    "throughput_diff": "Difference in throughput",
    "mean_age": "Mean age (slots)",
    "mean_age_diff": "Difference in mean age (slots)",
    "mean_cost": "Mean cost of a slot",
    "mean_cost_diff": "Difference in mean cost",
    "age": "Age (slots)",
    "mode": "Mode",
    "battery": "Battery (levels)",
    "queue": "Queue (packets)",
}
_SHARES = ("loss_rate", "collision_rate", "loss_rate_diff")
_SAMPLED_STATES = 300


def style(policy: str, method: str | None = None) -> dict[str, Any]:
    """The label, colour, marker and dashes of the policy of this name, for `ax.plot`."""
    code = zlib.crc32(policy.encode())
    label, colour, marker, dashes = _KNOWN.get(
        policy, (policy, _COLOURS[code % 8], _MARKERS[code // 8 % 12], _DASHES[code // 96 % 4])
    )
    face = colour if dashes == "-" else "none"
    label = _literal(f"{label} ({method})" if method else label)
    return {
        "label": label,
        "color": colour,
        "marker": marker,
        "linestyle": dashes,
        "markerfacecolor": face,
        "markersize": 6,
        "linewidth": 1.4,
    }


def _literal(text: str) -> str:
    """Matplotlib reads $ as mathematics, and hides a label that starts with _."""
    literal = text.replace("$", r"\$")
    return f" {literal}" if literal.startswith("_") else literal


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=(7.2, 4.0), layout="constrained")[1]


def finish_axes(ax: Axes, x: str, y: str) -> Axes:
    ax.set(xlabel=_LABELS.get(x, _literal(x)), ylabel=_LABELS.get(y, _literal(y)))
    if y in _SHARES:
        ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.grid(color="0.9", linewidth=0.6)
    ax.set_axisbelow(True)
    ax.spines[["top", "right"]].set_visible(False)
    # Beside the axes, it can never hide a curve.
    ax.legend(
        frameon=False, loc="upper left", bbox_to_anchor=(1.0, 1.0), fontsize="small", handlelength=3
    )
    return ax


def _methods(rows: pl.DataFrame) -> str | None:
    return (
        ", ".join(rows["method"].drop_nulls().unique(maintain_order=True))
        if "method" in rows.columns
        else None
    )


def _objective_in(table: pl.DataFrame) -> str:
    return next((name for name in OTHER_OBJECTIVES if name in table.columns), "loss_rate")


def curves(
    table: pl.DataFrame, x: str | None = None, y: str = "loss_rate", *, ax: Axes | None = None
) -> Axes:
    """A sweep's column `y` against its parameter `x`, with 95% bands and the lower bound.

    `x` may be left out if only one parameter varies. The mean age or cost stands for the loss.
    """
    checks.instance("table", table, pl.DataFrame)
    if "policy" not in table.columns:
        raise InputError("table must come from sweep: it has no column policy")
    if "loss_rate" in table.columns and not table["loss_rate"].count():
        y = y.replace("loss_rate", _objective_in(table))
    if x is None:
        parameters = [
            name
            for name in table.columns[: table.columns.index("policy")]
            if name not in SUMMARY_SCHEMA
        ]
        varying = [name for name in parameters if table[name].n_unique() > 1] or parameters
        if len(varying) != 1:
            raise InputError(f"set x to the parameter for the horizontal axis, one of {varying}")
        x = varying[0]
    rows = table.drop_nulls([checks.choice("column", name, table.columns) for name in (x, y)])
    if rows.is_empty():
        raise InputError(f"the table has no values of {y}")
    if rows.select("policy", x).is_duplicated().any():
        raise InputError(
            f"a policy has several rows for one {x}; filter the table to one value of each other "
            "parameter"
        )
    ax = _axes(ax)
    for (name,), curve in rows.group_by("policy", maintain_order=True):
        curve = curve.sort(x)
        look = style(name, _methods(curve))
        ax.plot(curve[x].to_numpy(), curve[y].to_numpy(), **look)
        if f"{y}_low" in curve.columns:
            ax.fill_between(
                curve[x].to_numpy(),
                curve[f"{y}_low"],
                curve[f"{y}_high"],
                color=look["color"],
                alpha=0.2,
                linewidth=0,
            )
    if (
        y in ("loss_rate", *OTHER_OBJECTIVES)
        and "lower_bound" in rows.columns
        and rows["lower_bound"].count()
    ):
        bound = rows.group_by(x).agg(pl.col("lower_bound").max()).drop_nulls().sort(x)
        ax.plot(
            bound[x].to_numpy(),
            bound["lower_bound"].to_numpy(),
            color="black",
            linewidth=0.9,
            dashes=(6, 2),
            marker="_",
            label="lower bound",
        )
    if rows[x].dtype.is_integer():
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    return finish_axes(ax, x, y)


def policy_map(
    policy: PolicyLike,
    node: int = 0,
    *,
    network: Network | None = None,
    ax: Axes | None = None,
    mode: int = 0,
) -> Axes:
    """One node's priority, or its probability of sending, by battery and queue in one mode.

    An exact policy depends on the other nodes too. Its map is the share of their states, in a
    seeded sample, in which this node is served. `network` is needed unless the policy was solved.
    """
    fitted = fit_or_own(resolve(policy), network, "drawn")
    refuse_arms(fitted.network, "policy_map")
    node = checks.integer("node", node, 0, len(fitted.network) - 1)
    shown = fitted.network[node]
    mode = checks.integer("mode", mode, 0, states.shape(shown)[2] - 1)
    if isinstance(fitted, Exact):
        values = _served_share(fitted, node, mode)
        meaning = "Served, share of the others' states"
    elif isinstance(fitted, Tabulated) and fitted.rule != "round-robin":
        values = fitted.table(node)[:, :, mode]
        meaning = (
            "Probability of sending" if fitted.protocol else "Priority (the highest is served)"
        )
    else:
        raise InputError(
            f"policy {fitted.name!r} is not a function of one node's battery and queue"
        )
    ax = _axes(ax)
    first = states.least(shown)[1]
    extent = (first - 0.5, shown.queue_size + 0.5, -0.5, shown.battery_levels + 0.5)
    image = ax.imshow(
        values[:, first:], origin="lower", aspect="auto", cmap="cividis", extent=extent
    )
    ax.figure.colorbar(image, ax=ax, label=meaning)
    title = (
        f"{style(fitted.name, fitted.method)['label']}, node {_literal(fitted.network.ids[node])}"
    )
    if shown.modes:
        title += f", mode {mode}"
    ax.set(xlabel=_LABELS[states.axes(shown)[1]], ylabel=_LABELS["battery"], title=title)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return ax


def _served_share(policy: Exact, node: int, mode: int) -> Floats:
    least = np.array([states.least(other) for other in policy.network])
    sizes = np.array([states.shape(other) for other in policy.network])
    sample = np.random.default_rng(0).integers(least, sizes, (_SAMPLED_STATES, *sizes.shape))
    shares = np.zeros(sizes[node, :2])
    for state in np.ndindex(shares.shape):
        sample[:, node] = (*state, mode)
        choices = (policy.greedy.lookup(joint.tolist())[1:] for joint in sample)
        shares[state] = np.mean(
            [(node in sure + tied) / max(1, len(tied)) for sure, tied in choices]
        )
    return shares


def loss_by_node(result: Result, *, ax: Axes | None = None) -> Axes:
    """Each node's loss rate, mean age or mean cost under each policy, with 95% intervals."""
    policies = checks.instance("result", result, Result).summary.select("policy", "method").rows()
    y = _objective_in(result.nodes)
    ax = _axes(ax)
    for place, (name, method) in enumerate(policies):
        rows = result.nodes.filter(pl.col("policy") == name)
        loss = rows[y].to_numpy()
        errors = [loss - rows[f"{y}_low"].to_numpy(), rows[f"{y}_high"].to_numpy() - loss]
        look: dict[str, Any] = style(name, method) | {
            "linestyle": "none",
            "markersize": 6 if len(rows) <= 20 else 4,
        }
        offset = 0.6 * ((place + 0.5) / len(policies) - 0.5)
        ax.errorbar(rows["node"].to_numpy() + offset, loss, errors, elinewidth=0.7, **look)
    every = -(-len(rows) // 20)
    ids = rows["id"].gather_every(every)
    ax.set_xticks(
        range(0, len(rows), every), map(_literal, ids), rotation=90 if max(map(len, ids)) > 3 else 0
    )
    return finish_axes(ax, "Node", y)


def trace(
    result: Result,
    what: str = "queue",
    *,
    nodes: Sequence[int] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A part of the state over time under each policy: the mean over `nodes`, or over all.

    `what` is "battery", "queue", "age" or "mode". With ages, the age stands for the queue.
    """
    rows = checks.instance("result", result, Result).trace
    if "state_number" in rows.columns:
        raise InputError("plot.trace needs a queue or a battery, so it is not for arms")
    if what == "queue" and "age" in rows.columns:
        what = "age"
    checks.choice("what", what, rows.columns[3:])
    if rows.is_empty():
        raise InputError("the result has no trace: simulate with trace=500, say")
    count = rows["node"].n_unique()
    if nodes is not None:
        chosen = {
            checks.integer("each entry of nodes", node, 0, count - 1)
            for node in checks.sequence("nodes", nodes, "indices")
        }
        rows = rows.filter(pl.col("node").is_in(chosen))
        count = len(chosen)
    ax = _axes(ax)
    for place, (name, method) in enumerate(result.summary.select("policy", "method").rows()):
        series = (
            rows.filter(pl.col("policy") == name)
            .group_by("slot")
            .agg(pl.col(what).mean())
            .sort("slot")
        )
        every = max(1, len(series) // 8)
        look: dict[str, Any] = style(name, method) | {
            "linewidth": 1.0,
            "markevery": (place * every // 4 % every, every),
        }
        ax.plot(
            series["slot"].to_numpy(),
            series[what].to_numpy(),
            drawstyle="steps-post" if count == 1 else "default",
            **look,
        )
    ax.set_ylim(bottom=0)
    label = _LABELS[what] if count == 1 else f"{_LABELS[what]}, mean of {count:,} nodes"
    return finish_axes(ax, "Slot", label)


def convergence(
    solutions: Solution | Iterable[Solution],
    *,
    labels: Sequence[str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The proven error bound of exact solves, sweep by sweep."""
    listed = (
        [solutions]
        if isinstance(solutions, Solution)
        else checks.sequence("solutions", solutions, "Solution")
    )
    if not all(
        checks.instance("each of solutions", solution, Solution).history for solution in listed
    ):
        raise InputError("only an exact solution has sweeps to draw; solve with method='exact'")
    if labels is not None and len(labels) != len(listed):
        raise InputError(f"labels must have {len(listed)} entries, one for each solution")
    ax = _axes(ax)
    for place, solution in enumerate(listed):
        label = _literal(labels[place]) if labels else f"exact, {solution.iterations:,} sweeps"
        bounds = np.where(np.array(solution.history) > 0, solution.history, np.nan)
        ax.plot(
            np.arange(1, len(bounds) + 1),
            bounds,
            color=_COLOURS[place % 8],
            linestyle=_DASHES[place % 4],
            label=label,
        )
    ax.set_yscale("log")
    return finish_axes(ax, "Sweep", "Error bound")
