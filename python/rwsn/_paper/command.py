"""Runs the experiments, and writes their figures and tables."""

from pathlib import Path
from typing import Any

import polars as pl

from .. import plot
from .._compare.batch import Entry
from .._compare.table import to_table
from .._store import files
from . import assumptions, claims, experiments, tuned, wording
from .claims import Claim


def reproduce(out: files.PathLike, quick: bool, threads: int | None) -> str:
    """Returns the text for the terminal."""
    folder = files.make_folder(out)
    effort = experiments.QUICK if quick else experiments.FULL
    sizes = experiments.by_size(effort, threads)
    slots = experiments.by_slot_length(effort, threads)
    states = experiments.by_state(experiments.DESIGNS.values())
    by_size = to_table(sizes, None, effort.settings)
    by_slot = to_table(slots, None, effort.settings).with_columns(
        pl.col("^throughput.*$") / pl.col("mini_slots")
    )
    tables = {
        "schemes": by_size.filter(pl.col("policy").is_in(experiments.SCHEMES)),
        "designs": by_size.filter(pl.col("policy").str.starts_with("eqat")),
        "slot_length": by_slot,
    }
    for subject, table in tables.items():
        for name, y in (("throughput", "throughput"), ("loss", "loss_rate")):
            _curves(folder / f"{name}_{subject}", table, y)
    _probabilities(folder / "probabilities", states)

    found = [*claims.of_sizes(sizes), *claims.of_the_rest(sizes, slots, states)]
    text = _with_tuning(folder, found, sizes, slots, effort, threads)
    if not quick:
        text += "\n\n" + _vary(folder, list(claims.of_sizes(sizes)), threads)
    return f"{text}\n\nFigures and their data are in {folder}"


def _with_tuning(
    folder: Path,
    found: list[Claim],
    sizes: list[Entry],
    slots: list[Entry],
    effort: experiments.Effort,
    threads: int | None,
) -> str:
    """The claims with fixed and with tuned constants, and what the tuned results rest on."""
    tuned_sizes = tuned.by_size(effort, threads)
    tuned_slots = tuned.by_slot_length(effort, threads)
    again = tuned.contention_claims(sizes, tuned_sizes, slots, tuned_slots)
    _write_csv(folder / "claims.csv", tuned.claims_table(found, again))
    _write_csv(folder / "tuned.csv", tuned.constants_table(tuned_sizes, tuned_slots, effort))
    table = assumptions.measure(tuned_sizes, effort, threads)
    _write_csv(folder / "assumptions.csv", table)
    text = f"{wording.of_claims(found, again)}\n\n{wording.of_assumptions(table)}"
    if effort.tuning < 1:
        text += "\nWith --quick the search is short, and may miss the best constants."
    return text


def _write_csv(path: Path, table: pl.DataFrame) -> None:
    files.write_text(path, table.write_csv())


def _figure(height: float) -> Any:
    from matplotlib.figure import Figure

    return Figure(figsize=(7.2, height), layout="constrained")


def _save(stem: Path, figure: Any, data: pl.DataFrame) -> None:
    import matplotlib

    # Journals refuse the Type 3 fonts that are the default.
    with matplotlib.rc_context({"pdf.fonttype": 42}):
        for kind in ("png", "pdf"):
            with files.writing(stem.with_suffix(f".{kind}")) as file:
                figure.savefig(file, format=kind, dpi=200)
    _write_csv(stem.with_suffix(".csv"), data)


def _name_the_sigmoid(ax: Any) -> None:
    for text in ax.get_legend().get_texts():
        if text.get_text() == "E-QAT":
            text.set_text("E-QAT, sigmoid")


def _curves(stem: Path, table: pl.DataFrame, y: str) -> None:
    x = table.columns[0]
    figure = _figure(3.8)
    ax = plot.curves(table, x, y, ax=figure.subplots())
    if x == "mini_slots":
        ax.set_xlabel("Slot length (mini-slots), 15 nodes")
        ax.set_ylabel(ax.get_ylabel().replace("per slot", "per mini-slot"))
    if y == "throughput":
        ax.set_ylim(0, 1.08 * table[y].to_numpy().max())
    if stem.name.endswith("designs"):
        _name_the_sigmoid(ax)
    bound = ["lower_bound"] if y == "loss_rate" else []
    _save(
        stem,
        figure,
        table.select(x, "policy", "method", y, f"{y}_low", f"{y}_high", *bound),
    )


def _probabilities(stem: Path, states: pl.DataFrame) -> None:
    figure = _figure(5.4)
    upper, lower = figure.subplots(2, sharex=True)
    labels = {
        "send_probability": "Send probability of the design",
        "collision_probability": (
            f"Probability of a collision,\n{experiments.CONTENDERS} nodes in this state"
        ),
    }
    for ax, (column, label) in zip((upper, lower), labels.items(), strict=True):
        for (name, queue), rows in states.group_by("policy", "queue", maintain_order=True):
            look = (
                plot.style(name)
                | {"markersize": 4.5, "linewidth": 1.0}
                | ({"label": None} if queue else {})
            )
            ax.plot(rows["state"], rows[column], **look)
        plot.finish_axes(ax, "", label) if ax is upper else ax.set(ylabel=label)
    lower.grid(color="0.9", linewidth=0.6)
    lower.spines[["top", "right"]].set_visible(False)
    _name_the_sigmoid(upper)
    firsts = states.group_by("queue").agg(pl.col("state").min()).sort("queue")
    lower.set_xticks(firsts["state"], [f"{state}\nq = {queue}" for queue, state in firsts.rows()])
    lower.set_xlabel("State of a node: by queue q, then from battery 5 down to 0")
    _save(stem, figure, states)


def _vary(folder: Path, base: list[Claim], threads: int | None) -> str:
    """The claims at 10 and 40 nodes again, with other values for what the paper leaves out."""
    settings = {"ours": base}
    for field, values in experiments.VARIATIONS.items():
        for value in values:
            settings[f"{field}={value:g}"] = list(
                claims.of_sizes(experiments.by_size(experiments.VARIED, threads, **{field: value}))
            )
    rows = [
        {"setting": setting, **claim._asdict()}
        for setting, found in settings.items()
        for claim in found
    ]
    _write_csv(folder / "sensitivity.csv", pl.DataFrame(rows))
    return wording.of_variations(settings)
