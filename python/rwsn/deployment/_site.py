"""A real site: positions and hardware, and the networks that follow from them."""

import contextlib
import dataclasses
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from .. import _released
from .._base import checks
from .._base.errors import InputError, warn
from .._base.text import counted
from .._model.network import Network
from .._readers.encoding import doubt_of_encoding
from .._store import files
from . import _scenario, _toml
from ._site_model import SiteModel, work_out


class Deployment:
    """Stations, nodes and their hardware.

    `Deployment.load` reads a scenario file. The constructor takes the same keys, with a dict for
    each section: see docs/scenarios.md.
    """

    #: If `rwsn.place` made it: how many stations it has, and whether fewer are proven not to do.
    placement: str | None = None
    #: If `rwsn.calibrate` made it: what was fitted, and the readings that lie far off.
    calibration: str | None = None
    #: The text that it was loaded from, for its comments.
    _source = ""

    def __init__(self, /, **keys: Any) -> None:
        self._model = work_out(_scenario.checked(keys))
        warn(self._model.cautions)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_survey" in state:
            state["_model"] = state.pop("_survey")
        if "_model" not in state:
            state = {"_model": SiteModel(**_released.site_model_fields(state))}
        vars(self).update(state)

    @classmethod
    def load(cls, path: files.PathLike) -> "Deployment":
        """Reads a scenario file. The files that it names are found relative to it."""
        path = files.as_path(path)
        keys, text, guessed_encoding = _scenario.read_toml(path)
        for section in map(keys.get, _scenario.FILE_SECTIONS):
            if isinstance(section, dict) and isinstance(section.get("file"), str):
                section["file"] = str(
                    path.parent / files.as_path(section["file"].replace("\\", "/"))
                )
        try:
            site = cls(**keys)
        except InputError as error:
            raise type(error)(f"{path}: {error}") from None
        names = [*(site._model.scenario.nodes.ids or ()), *site._model.names]
        cautions = doubt_of_encoding(path, guessed_encoding, names, "save it as UTF-8")
        site._model = dataclasses.replace(site._model, cautions=(*site._model.cautions, *cautions))
        site._source = text if len(text) <= _toml.MOST_KEPT_CHARACTERS else ""
        warn(cautions)
        return site

    def replace(self, **changes: Any) -> "Deployment":
        """A copy with some keys changed, like `replace(battery={"levels": 10})`.

        A dict changes only its own keys in a section, or in every station or wall. None removes
        a key.
        """
        keys = self._model.scenario.model_dump(exclude_unset=True)

        def merged(old: Any, new: Any) -> Any:
            if isinstance(new, Mapping) and isinstance(old, list) and old:
                return [merged(station, new) for station in old]
            if isinstance(new, Mapping) and isinstance(old, dict):
                return {key: value for key, value in (old | dict(new)).items() if value is not None}
            return new

        changed = Deployment(
            **(keys | {key: merged(keys.get(key), new) for key, new in changes.items()})
        )
        changed._source = self._source
        return changed

    def save(self, path: files.PathLike) -> None:
        """Writes it as a scenario file, with the same files of data and the same comments."""
        path = files.as_path(path)
        check_no_source(path, self._model)
        keys = self._model.scenario.model_dump(mode="json", exclude_unset=True, exclude_none=True)
        for section in map(keys.get, _scenario.FILE_SECTIONS):
            if section and "file" in section:
                section["file"] = _seen_from(path.parent, section["file"])
        keys = {"format_version": 0} | keys | {"format_version": _scenario.FORMAT_VERSION}
        remark = self.placement or self.calibration or ""
        files.write_text(path, _toml.dumps(keys, self._source, remark))

    @property
    def stations(self) -> pl.DataFrame:
        """A row for each station: `station` (its name), its place, `eirp_w` and its direction."""
        return self._model.stations

    @property
    def links(self) -> pl.DataFrame:
        """A row for each node, with its link to its station. Energies are in battery levels.

        Under fading, `modulation` is that at the mean gain; powers and energies are means.
        """
        return self._model.links.clone()

    def network(
        self,
        station: str | int | None = None,
        *,
        ids: Iterable[str] | None = None,
        period_s: float | None = None,
    ) -> Network:
        """One station's nodes.

        Args:
            station: Its name, or its index from 0. Needed where there are several.
            ids: Only these nodes, in this order.
            period_s: A sampling period for every node, in place of the scenario's.
        """
        index = self._index(station)
        rows = np.flatnonzero(self._model.station_of == index)
        if ids is not None:
            row_of = dict(zip(self._model.links["id"].gather(rows), rows, strict=True))
            wanted = [str(name) for name in checks.sequence("ids", ids, "node ids")]
            if unknown := [name for name in wanted if name not in row_of]:
                raise InputError(
                    f"station {self._model.names[index]!r} has no node with the id {unknown[0]!r}"
                )
            rows = np.array([row_of[name] for name in wanted], np.int64)
        if not len(rows):
            raise InputError(f"station {self._model.names[index]!r} has no nodes to serve")
        periods_s = self._model.links["period_s"].to_numpy()[rows]
        if period_s is not None:
            periods_s = np.full(len(rows), checks.number("period_s", period_s, above=True))
        return self._model.network(rows, periods_s)

    def __repr__(self) -> str:
        nodes = counted(len(self._model.links), "node")
        return f"<Deployment of {nodes} and {counted(len(self._model.names), 'station')}>"

    def _index(self, station: str | int | None) -> int:
        if station is None and len(self._model.names) > 1:
            raise InputError(
                "there are several stations; set station to one of "
                f"{checks.shown(list(self._model.names))}"
            )
        if isinstance(station, str):
            return self._model.names.index(checks.choice("station", station, self._model.names))
        return checks.integer(
            "station", 0 if station is None else station, 0, len(self._model.names) - 1
        )


def model_of(site: Deployment) -> SiteModel:
    """A site from an old pickle is worked out anew, which needs its files."""
    model = site._model
    lacks_measured_nodes = model.has_measured_gains and model.has_gain_db is None
    return work_out(model.scenario) if model.harvester is None or lacks_measured_nodes else model


def as_deployment(site: Deployment | files.PathLike) -> Deployment:
    if isinstance(site, str | os.PathLike):
        return Deployment.load(site)
    return checks.instance("site", site, Deployment)


def check_no_source(path: Path, site: SiteModel, *others: files.PathLike) -> None:
    """Refuses to write over a file that the site is read from."""
    sections = filter(None, (getattr(site.scenario, name) for name in _scenario.FILE_SECTIONS))
    sources = filter(None, (*(section.file for section in sections), *others))
    with contextlib.suppress(OSError):
        if any(path.samefile(source) for source in map(files.as_path, sources) if source.exists()):
            raise InputError(f"that would replace {path}, which the site is read from")


def _seen_from(folder: Path, file: str) -> str:
    target = files.as_path(file).resolve()
    try:
        return Path(os.path.relpath(target, folder.resolve())).as_posix()
    except ValueError:  # It is on another drive.
        return target.as_posix()
