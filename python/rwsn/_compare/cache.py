"""A folder that keeps a sweep's finished cases. docs/files.md gives its format."""

import dataclasses
import hashlib
import json
from collections.abc import Collection
from pathlib import Path
from typing import Any

import polars as pl

from .. import _core
from .._fitted.base import fingerprint
from .._model.network import network_to_json
from .._sim import results
from .._store import files
from .cases import Case

_OUTCOME_SCHEMA: dict[str, Any] = {
    **{name: kind for name, kind in results.SUMMARY_SCHEMA.items() if name != "policy"},
    # One for each replication, or batch: what paired differences are taken from.
    "loss_rate_samples": pl.List(pl.Float64),
    "throughput_samples": pl.List(pl.Float64),
    "generated": pl.Int64,
    "cautions": pl.List(pl.String),
}
#: The format of a case with each objective.
_FORMATS = {"mean_age": 2, "mean_cost": 3}


def _schema(names: Collection[str]) -> dict[str, Any]:
    samples = {f"{name}_samples": pl.List(pl.Float64) for name in _FORMATS if name in names}
    return _OUTCOME_SCHEMA | results.later_columns(names) | samples


def _metadata(values: dict[str, Any]) -> dict[str, str]:
    """A tuned case's constants are no column, so that a folder's files still read as one table."""
    return {"constants": values["constants"]} if "constants" in values else {}


def cache_key(case: Case) -> str | None:
    """Names all that the outcome depends on; None if that cannot be known."""
    policy = fingerprint(case.policy)
    if policy is None:
        return None
    network, settings = network_to_json(case.network), dataclasses.asdict(case.settings)
    parts = [_core.__version__, network, policy, settings]
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


class Cache:
    """A folder with a Parquet file for each finished case, named after its key."""

    def __init__(self, folder: files.PathLike) -> None:
        self._folder = files.make_folder(folder)
        files.remove_leftovers(self._folder, "*.parquet")

    def _path(self, key: str) -> Path:
        return self._folder / f"{key}.parquet"

    def get(self, key: str) -> dict[str, Any] | None:
        """A case's outcome. None if it is missing, or was damaged after it was written."""
        try:
            content = self._path(key).read_bytes()
            stored = pl.read_parquet(content).row(0, named=True)
            outcome = {name: stored[name] for name in _schema(stored)}
            outcome |= _metadata(pl.read_parquet_metadata(content))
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
            "format_version": next((_FORMATS[name] for name in _FORMATS if name in outcome), 1),
            "rwsn_version": _core.__version__,
            "checksum": _checksum(key, outcome),
        }
        with files.writing(self._path(key)) as file:
            pl.DataFrame([about]).hstack(
                pl.DataFrame([outcome], schema=_schema(outcome))
            ).write_parquet(file, metadata=_metadata(outcome))


def _checksum(key: str, outcome: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps([key, outcome], sort_keys=True).encode()).hexdigest()
