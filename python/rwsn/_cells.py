"""One cell of a sweep: a policy on a network. How it is run, and how it is cached."""

import copy
import dataclasses
import hashlib
import json
import threading
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from . import _core, _files, _statistics, results, simulation
from ._policy import Policy
from ._progress import in_background
from ._runs import Lengths
from .network import Network
from .policies import Scheduler

CACHE_FORMAT = 1
_OUTCOME_SCHEMA: dict[str, Any] = {
    **{name: kind for name, kind in results.SUMMARY_SCHEMA.items() if name != "policy"},
    # One for each replication, or batch: what paired differences are taken from.
    "loss_rate_samples": pl.List(pl.Float64),
    "throughput_samples": pl.List(pl.Float64),
    "generated": pl.Int64,
    "cautions": pl.List(pl.String),
}


@dataclass(frozen=True)
class Cell:
    network: Network
    policy: Policy
    lengths: Lengths

    def key(self) -> str | None:
        """Names all that the outcome depends on; None if that cannot be known."""
        policy = self.policy._fingerprint()
        if policy is None:
            return None
        parts = [
            CACHE_FORMAT,
            _core.__version__,
            self.network._to_json(),
            policy,
            dataclasses.asdict(self.lengths),
        ]
        return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def run_cell(cell: Cell, threads: int, stop: threading.Event | None) -> dict[str, Any]:
    """What a worker does. It returns plain values, which any executor can send back."""
    # A scheduler with memory must not carry it from cell to cell.
    policy = (
        copy.deepcopy(cell.policy)
        if isinstance(cell.policy, Scheduler) and cell.policy.memory
        else cell.policy
    )
    with in_background(stop):
        fitted = policy._fit(cell.network, threads)
        [counters] = simulation.run(cell.network, [fitted], cell.lengths, threads)
    lost, generated = (
        _statistics.samples(counters, name) for name in ("weighted_lost", "weighted_generated")
    )
    delivered, slots = (
        _statistics.samples(counters, "delivered"),
        results.batch_slots(counters, cell.lengths),
    )
    return results.summary_row(cell.network, fitted, counters, cell.lengths) | {
        # Over the mean, so that the samples average to the row's own figure.
        "loss_rate_samples": _statistics.ratio(lost, generated.mean()).tolist(),
        "throughput_samples": (delivered / slots.mean()).tolist(),
        "generated": int(counters["generated"].sum()),
        "cautions": [
            *cell.network._cautions(),
            *simulation.cautions(cell.network, fitted, counters, cell.lengths),
        ],
    }


class Cache:
    """A folder with a Parquet file for each finished cell, named after its key."""

    def __init__(self, folder: _files.PathLike) -> None:
        self._folder = _files.make_folder(folder)
        _files.remove_leftovers(self._folder, "*.parquet")

    def _path(self, key: str) -> Path:
        return self._folder / f"{key}.parquet"

    def get(self, key: str) -> dict[str, Any] | None:
        """None if the cell is missing, or was damaged after it was written."""
        try:
            with self._path(key).open("rb") as file:
                stored = pl.read_parquet(file).row(0, named=True)
            outcome = {name: stored[name] for name in _OUTCOME_SCHEMA}
            return outcome if stored["checksum"] == _checksum(key, outcome) else None
        except (
            OSError,
            LookupError,
            TypeError,
            pl.exceptions.PolarsError,
            pl.exceptions.PanicException,
        ):
            return None

    def put(
        self, key: str, outcome: dict[str, Any], policy: str, parameters: dict[str, Any]
    ) -> None:
        about = {
            "policy": policy,
            "parameters": json.dumps(parameters, default=repr, skipkeys=True),
            "format_version": CACHE_FORMAT,
            "rwsn_version": _core.__version__,
            "checksum": _checksum(key, outcome),
        }
        with _files.writing(self._path(key)) as file:
            pl.DataFrame([about]).hstack(
                pl.DataFrame([outcome], schema=_OUTCOME_SCHEMA)
            ).write_parquet(file)


def _checksum(key: str, outcome: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps([key, outcome], sort_keys=True).encode()).hexdigest()
