"""The runs behind the paper's figures."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from .._base.errors import Error, warn
from .._compare.batch import Entry, run_grid
from .._compare.table import complaints
from .._fitted.base import Policy
from .._model import states
from .._model.network import Network
from .._model.node import arrivals_of_trials
from .._sim.runs import RunSettings
from ..policies._contention import EQAT
from ..policies._names import resolve_all

SCHEMES = ("ehmdp", "fq", "rs", "eqat", "dfq", "rc")
DESIGNS = {
    "exponential 0.5": EQAT("exponential"),
    "exponential 1.5": EQAT("exponential", queue_rate=1.5, battery_rate=1.5),
    "sigmoid": EQAT(),
    "gamma": EQAT("gamma"),
}
#: Other values for the fields that the paper leaves out, one field at a time.
VARIATIONS = {
    "arrival": (0.015, 0.05, 0.1, 0.2),
    "drain": (0.0, 0.02, 0.08),
    "harvest": (2.0, 5.0),
    "tx_cost": (0.5, 2.0),
}
_BASE_MINI_SLOTS = 10
#: The nodes behind the collision probability: the paper does not say how many.
CONTENDERS = 10


@dataclass(frozen=True)
class Effort:
    #: Between network sizes, and between slot lengths.
    step: int
    settings: RunSettings
    #: `tune`'s effort.
    tuning: float = 1.0


FULL = Effort(5, RunSettings(slots=250_000, warmup=20_000, replications=8, seed=0))
QUICK = Effort(30, RunSettings(slots=20_000, warmup=10_000, replications=4, seed=0), 0.01)
VARIED = Effort(30, RunSettings(slots=50_000, warmup=50_000, replications=6, seed=0))


def run(
    build: Any,
    points: list[dict[str, Any]],
    policies: Mapping[str, Policy],
    effort: Effort,
    threads: int | None,
) -> list[Entry]:
    rows = run_grid(build, points, policies, effort.settings, threads=threads)
    if any(row.error for row in rows):
        raise Error(complaints(rows)[0])
    warn(complaints(rows))
    return rows


def by_size(effort: Effort, threads: int | None, **fields: float) -> list[Entry]:
    policies = [*SCHEMES, *(design for design in DESIGNS.values() if design.name not in SCHEMES)]
    points = [{"n": n} for n in range(10, 41, effort.step)]
    return run(lambda n: Network.paper(n, **fields), points, resolve_all(policies), effort, threads)


def with_slot_length(mini_slots: int) -> Network:
    """15 nodes. The scenario's values hold at 10 mini-slots, and grow with the slot."""
    growth = mini_slots / _BASE_MINI_SLOTS
    base = Network.paper(1)[0]
    arrival = arrivals_of_trials(growth, base.mean_arrivals)
    return Network.paper(
        15, arrival=arrival, harvest=growth * (base.harvest or 0), drain=growth * base.drain
    )


def slot_lengths(effort: Effort) -> list[dict[str, Any]]:
    return [{"mini_slots": length} for length in range(_BASE_MINI_SLOTS, 41, effort.step)]


def by_slot_length(effort: Effort, threads: int | None) -> list[Entry]:
    policies = resolve_all(["ehmdp", "eqat"])
    return run(with_slot_length, slot_lengths(effort), policies, effort, threads)


def by_state(designs: Iterable[EQAT]) -> pl.DataFrame:
    """States are numbered by queue and, within one, from the full battery down."""
    node = Network.paper(1)[0]
    battery, queue = (part[::-1].T.ravel() for part in states.plane(node))
    return pl.concat(
        pl.DataFrame(
            {"state": np.arange(1, states.count(node) + 1), "battery": battery, "queue": queue}
        ).with_columns(
            policy=pl.lit(design.name), send_probability=design.probabilities(node)[battery, queue]
        )
        for design in designs
    ).with_columns(collision_probability=1 - (1 - pl.col("send_probability")) ** (CONTENDERS - 1))
