"""What the paper's evaluation claims, beside what is measured."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from .._base.arrays import Floats
from .._compare.batch import Entry
from .._model import states
from .._model.network import Network
from .._sim.statistics import paired_difference
from .experiments import DESIGNS

#: Ours: a number holds if its interval comes within this share of the paper's.
CLOSE_SHARE = 0.2
#: Ours: "similar" is within this many percent.
SIMILAR_PERCENT = 5.0
_NAMES = {"ehmdp": "EHMDP", "fq": "FQ", "rs": "RS", "eqat": "E-QAT", "dfq": "D-FQ", "rc": "RC"}

Interval = tuple[float, float, float]


class Claim(NamedTuple):
    claim: str
    paper: str
    measured: float
    low: float
    high: float
    unit: str
    verdict: str


def _number(
    text: str, claimed: float, found: Interval, unit: str, *, has_direction: bool = True
) -> Claim:
    _, low, high = found
    is_close = low <= claimed * (1 + CLOSE_SHARE) and high >= claimed * (1 - CLOSE_SHARE)
    verdict = (
        "holds" if is_close else "direction only" if has_direction and low > 0 else "does not hold"
    )
    return Claim(text, f"{claimed:g}", *found, unit, verdict)


def _statement(text: str, claimed: str, found: Interval, unit: str, holds: bool) -> Claim:
    return Claim(text, claimed, *found, unit, "holds" if holds else "does not hold")


def _above_zero(text: str, found: Interval, unit: str) -> Claim:
    return _statement(text, "above 0", found, unit, found[1] > 0)


class _Runs:
    """Outcomes by the swept parameter and the policy. All met the same traffic."""

    def __init__(self, rows: list[Entry]) -> None:
        self._outcomes: dict[tuple[Any, ...], Any] = {
            (*row.point.values(), row.policy): row.outcome for row in rows
        }

    def points(self) -> list[int]:
        return sorted({point for point, _ in self._outcomes})

    def samples(self, point: int, policy: str, measure: str) -> Floats:
        return np.array(self._outcomes[point, policy][f"{measure}_samples"])

    def level(self, point: int, policy: str, measure: str, scale: float = 100) -> Interval:
        mean, low, high = (
            scale * self._outcomes[point, policy][measure + end] for end in ("", "_low", "_high")
        )
        return mean, low, high

    def more_loss(self, point: int, policy: str, other: str) -> Interval:
        """How many points of loss rate the policy lies above the other."""
        return _difference(
            self.samples(point, policy, "loss_rate"), self.samples(point, other, "loss_rate")
        )

    def more_throughput(self, point: int, policy: str, other: str) -> Interval:
        return _percent_more(
            self.samples(point, policy, "throughput"), self.samples(point, other, "throughput")
        )


def _difference(first: Floats, other: Floats) -> Interval:
    return paired_difference(100 * first, 100 * other, 1e-3)


def _percent_more(first: Floats, other: Floats) -> Interval:
    return _difference(first / np.maximum(other, 1e-12), np.ones(len(first)))


def about_contention(
    sizes: list[Entry], slot_lengths: list[Entry], by_state: pl.DataFrame
) -> list[Claim]:
    """The claims of `of_sizes` and `of_the_rest` that a protocol's constants can change."""
    runs = _Runs(sizes)
    return [
        *_of_sizes_with_contention(runs),
        *_of_designs(runs, by_state),
        *_of_slot_lengths(slot_lengths, ["eqat"]),
    ]


def of_sizes(rows: list[Entry]) -> Iterator[Claim]:
    """Differences in loss are read as points, which fits the paper's 43% for E-QAT."""
    runs = _Runs(rows)
    for other in ("fq", "rs"):
        found = runs.more_throughput(10, "ehmdp", other)
        yield _statement(
            f"10 nodes: throughput of EHMDP over {_NAMES[other]}",
            "similar",
            found,
            "%",
            abs(found[0]) < SIMILAR_PERCENT,
        )
    yield _lead_at_40(runs, "ehmdp", "fq", 17)
    yield _lead_at_40(runs, "ehmdp", "rs", 52)
    yield from _of_sizes_with_contention(runs)


def _lead_at_40(runs: _Runs, better: str, other: str, claimed: float) -> Claim:
    text = f"40 nodes: throughput of {_NAMES[better]} over {_NAMES[other]}"
    return _number(text, claimed, runs.more_throughput(40, better, other), "%")


def _of_sizes_with_contention(runs: _Runs) -> Iterator[Claim]:
    yield _lead_at_40(runs, "eqat", "dfq", 21)
    yield _lead_at_40(runs, "eqat", "rc", 68)
    yield _lead_at_40(runs, "ehmdp", "eqat", 20)
    for better, other, claimed in (
        ("ehmdp", "eqat", 42),
        ("ehmdp", "dfq", 57),
        ("ehmdp", "rc", 72),
        ("eqat", "dfq", 16),
        ("eqat", "rc", 33),
    ):
        yield _number(
            f"10 nodes: loss of {_NAMES[better]} below {_NAMES[other]}",
            claimed,
            runs.more_loss(10, other, better),
            "points",
        )
    for policy in ("eqat", "dfq", "rc"):
        yield _number(
            f"40 nodes: loss of {_NAMES[policy]}",
            100,
            runs.level(40, policy, "loss_rate"),
            "%",
            has_direction=False,
        )
    names = {label: design.name for label, design in DESIGNS.items()}
    for label, name in names.items():
        yield _number(
            f"10 nodes: loss of {label}",
            43,
            runs.level(10, name, "loss_rate"),
            "%",
            has_direction=False,
        )
    found = runs.more_throughput(40, names["exponential 0.5"], names["gamma"])
    yield _number(
        "40 nodes: throughput of exponential 0.5 over gamma (3000 to 2000)", 50, found, "%"
    )
    for label, claimed in (("exponential 1.5", 7), ("sigmoid", 30), ("exponential 0.5", 40)):
        yield _number(
            f"40 nodes: loss of gamma above {label}",
            claimed,
            runs.more_loss(40, names["gamma"], names[label]),
            "points",
        )
    leads = (
        runs.more_throughput(40, names["exponential 0.5"], name)
        for label, name in names.items()
        if label != "exponential 0.5"
    )
    yield _above_zero(
        "40 nodes: throughput of exponential 0.5 over the best other design", min(leads), "%"
    )


def of_the_rest(
    sizes: list[Entry], slot_lengths: list[Entry], by_state: pl.DataFrame
) -> Iterator[Claim]:
    runs = _Runs(sizes)
    lead = min(
        (
            runs.more_throughput(n, "ehmdp", other)
            for n in runs.points()
            if n >= 15
            for other in ("fq", "rs")
        ),
        key=lambda found: found[1],
    )
    yield _above_zero("15 to 40 nodes: least throughput of EHMDP over FQ and RS", lead, "%")
    count = states.count(Network.paper(1)[0])
    yield _statement("States of a node", "30", (count,) * 3, "", count == 30)
    yield from _of_designs(runs, by_state)
    yield from _of_slot_lengths(slot_lengths, ["ehmdp", "eqat"])


def _of_designs(runs: _Runs, by_state: pl.DataFrame) -> Iterator[Claim]:
    for label, claimed in (("exponential 0.5", 3000), ("gamma", 2000)):
        found = runs.level(40, DESIGNS[label].name, "throughput", scale=1)
        yield Claim(
            f"40 nodes: packets of {label}, in a run of unstated length",
            str(claimed),
            *found,
            "a slot",
            "not comparable",
        )
    by_design = {name: rows for (name,), rows in by_state.group_by("policy")}
    sigmoid = by_design.pop(DESIGNS["sigmoid"].name)
    others = np.min([rows["send_probability"][:16] for rows in by_design.values()], axis=0)
    lowest = int((sigmoid["send_probability"][:16].to_numpy() < others).sum())
    yield _statement(
        "States 1 to 16 in which the sigmoid sends least", "16", (lowest,) * 3, "", lowest == 16
    )
    margin = 100 * min(
        (rows["collision_probability"] - sigmoid["collision_probability"]).to_numpy().mean()
        for rows in by_design.values()
    )
    yield _above_zero(
        "Mean collision probability of the sigmoid below every other design's",
        (margin,) * 3,
        "points",
    )


def _of_slot_lengths(rows: list[Entry], policies: list[str]) -> Iterator[Claim]:
    runs = _Runs(rows)
    for policy in policies:
        short, long = (runs.samples(length, policy, "throughput") / length for length in (10, 40))
        yield _above_zero(
            f"Slots of 10 against 40 mini-slots: more throughput of {_NAMES[policy]}",
            _percent_more(short, long),
            "%",
        )
        found = _difference(*(runs.samples(length, policy, "loss_rate") for length in (40, 10)))
        yield _above_zero(
            f"Slots of 10 against 40 mini-slots: less loss of {_NAMES[policy]}", found, "points"
        )
    least = min(
        (runs.more_loss(length, "eqat", "ehmdp") for length in runs.points()),
        key=lambda found: found[1],
    )
    yield _above_zero("Every slot length: least loss of E-QAT above EHMDP", least, "points")
