"""The claims about contention again, with each protocol tuned for each network."""

import dataclasses
import json

import polars as pl

from .._compare.batch import Entry
from .._compare.table import to_table
from .._model.network import Network
from ..policies._contention import DFQ, RC
from ..policies._tuning.families import Protocol
from ..policies._tuning.tuned import Tuned
from . import claims, experiments
from .claims import Claim
from .experiments import DESIGNS, Effort

#: The numbers of nodes that the claims speak of.
_SIZES = (10, 40)
MEASURES = (
    *("throughput", "throughput_low", "throughput_high"),
    *("loss_rate", "loss_rate_low", "loss_rate_high", "constants"),
)


def by_size(effort: Effort, threads: int | None) -> list[Entry]:
    """The tuned protocols' runs, under their untuned names, so that the claims find them."""
    protocols: list[Protocol] = [*DESIGNS.values(), DFQ(), RC()]
    policies = {protocol.name: Tuned(protocol, effort=effort.tuning) for protocol in protocols}
    return experiments.run(Network.paper, [{"n": n} for n in _SIZES], policies, effort, threads)


def by_slot_length(effort: Effort, threads: int | None) -> list[Entry]:
    policies = {"eqat": Tuned("eqat", effort=effort.tuning)}
    points = experiments.slot_lengths(effort)
    return experiments.run(experiments.with_slot_length, points, policies, effort, threads)


def contention_claims(
    sizes: list[Entry], tuned_sizes: list[Entry], slots: list[Entry], tuned_slots: list[Entry]
) -> list[Claim]:
    # A later entry takes the place of an earlier one with its point and name.
    sizes = sizes + tuned_sizes
    slots = slots + tuned_slots
    constants = {
        entry.policy: json.loads(entry.outcome["constants"])
        for entry in tuned_sizes
        if entry.outcome and entry.point["n"] == experiments.CONTENDERS
    }
    designs = [dataclasses.replace(design, **constants[design.name]) for design in DESIGNS.values()]
    states = experiments.by_state(designs)
    return claims.about_contention(sizes, slots, states)


def claims_table(fixed: list[Claim], tuned: list[Claim]) -> pl.DataFrame:
    table, again = (
        pl.DataFrame(found, orient="row", infer_schema_length=None) for found in (fixed, tuned)
    )
    again = again.select(
        "claim", pl.col("measured", "low", "high", "verdict").name.prefix("tuned_")
    )
    return table.join(again, on="claim", how="left", maintain_order="left")


def constants_table(sizes: list[Entry], slots: list[Entry], effort: Effort) -> pl.DataFrame:
    table = to_table(sizes + slots, None, effort.settings)
    return table.select("n", "mini_slots", "policy", *MEASURES)
