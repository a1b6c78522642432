"""What the tuned results rest on: our cost for sending, and the paper's free beacon."""

import dataclasses
import itertools
from typing import Any

import polars as pl

from .._compare.batch import Entry
from .._model.network import Network
from ..policies._contention import DFQ, EQAT, RC
from ..policies._tuning.families import Protocol, left_open
from ..policies._tuning.tuned import Tuned
from . import experiments
from .experiments import DESIGNS, Effort
from .tuned import MEASURES

NODES = 40
#: Each with what is searched beyond what the paper leaves open.
_PROTOCOLS: dict[str, tuple[Protocol, tuple[str, ...]]] = {
    "E-QAT, sigmoid": (DESIGNS["sigmoid"], ()),
    "E-QAT, exponential 0.5": (DESIGNS["exponential 0.5"], ()),
    "E-QAT, gamma": (DESIGNS["gamma"], ()),
    "D-FQ": (DFQ(), ()),
    "RC": (RC(), ()),
    "RC with E-QAT's back-off": (RC(), ("alpha", "threshold", "window")),
    "E-QAT, sigmoid, without our repairs": (EQAT(literal=True), ()),
}


def _tuned(label: str, has_beacon: bool, effort: Effort) -> Tuned:
    protocol, more = _PROTOCOLS[label]
    over = (*left_open(protocol), *more)
    if not has_beacon and "threshold" in over:
        protocol = dataclasses.replace(protocol, threshold=0, name="")
        over = tuple(name for name in over if name != "threshold")
    if over == left_open(protocol):
        return Tuned(protocol, effort=effort.tuning)
    return Tuned(protocol, over=over, effort=effort.tuning)


def measure(tuned_sizes: list[Entry], effort: Effort, threads: int | None) -> pl.DataFrame:
    """A protocol that never reads the beacon has the same figures with it and without."""
    usual_cost = Network.paper(1)[0].tx_cost
    wanted = {
        (label, has_beacon): _tuned(label, has_beacon, effort)
        for label, has_beacon in itertools.product(_PROTOCOLS, (True, False))
    }
    rows: list[dict[str, Any]] = []
    for cost in (usual_cost, 0.0):
        outcomes: dict[str, Any] = {
            f"tuned {entry.policy}": entry.outcome
            for entry in tuned_sizes
            if cost == usual_cost and entry.point["n"] == NODES
        }
        missing = {policy.name: policy for policy in wanted.values() if policy.name not in outcomes}
        point = {"n": NODES, "tx_cost": cost}
        entries = experiments.run(Network.paper, [point], missing, effort, threads)
        outcomes |= {entry.policy: entry.outcome for entry in entries}
        rows += [
            {"protocol": label, "tx_cost": cost, "beacon": has_beacon}
            | {name: outcomes[policy.name][name] for name in MEASURES}
            for (label, has_beacon), policy in wanted.items()
        ]
    return pl.DataFrame(rows)
