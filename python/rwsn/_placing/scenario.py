"""The scenario of a site with stations at chosen options."""

import itertools
import warnings
from collections.abc import Sequence
from typing import Any

from .._base.errors import ResultWarning
from .._readers.positions import geography
from ..deployment._site import Deployment, model_of
from ..deployment._site_model import SiteModel
from .options import Options

_PLACE_KEYS = {"position_m", "latitude_deg", "longitude_deg", "height_m", "row", "name"}


def with_stations(site: Deployment, options: Options, chosen: Sequence[int]) -> Deployment:
    """Copies of the first station, beside the present ones if the options keep those."""
    model = model_of(site)
    scenario = model.scenario
    first = scenario.station[0]
    hardware = first.model_dump(exclude_unset=True, exclude=_PLACE_KEYS)
    stations = [_position(model, options, option) | hardware for option in chosen]
    if first.beamwidth_deg is not None:
        for station, option in zip(stations, chosen, strict=True):
            station["azimuth_deg"] = float(options.azimuths_deg[option])
    changes = _beside(model, stations) if len(options.kept.beam_w) else _instead(model, stations)
    with warnings.catch_warnings(action="ignore", category=ResultWarning):
        return site.replace(**changes)


def _beside(model: SiteModel, new: list[dict[str, Any]]) -> dict[str, Any]:
    scenario = model.scenario
    numbers = map(str, itertools.count(len(model.names) + 1))
    free_names = (name for name in numbers if name not in model.names)
    present = [station.model_dump(exclude_unset=True) for station in scenario.station]
    changes: dict[str, Any] = {
        "station": present + [{"name": next(free_names)} | station for station in new]
    }
    if scenario.survey is not None and len(model.names) == 1:
        # Its file need not have said whose readings they are.
        changes["survey"] = {"station": model.names[0]}
    return changes


def _instead(model: SiteModel, new: list[dict[str, Any]]) -> dict[str, Any]:
    scenario = model.scenario
    # A row that was a station does not become a node.
    rows = [station.row for station in scenario.station if station.row]
    skipped = [*(scenario.nodes.skip or ()), *rows]
    return {"station": new, "nodes": {"skip": skipped or None}, "survey": None}


def _position(model: SiteModel, options: Options, option: int) -> dict[str, Any]:
    x_m, y_m = (round(float(part), 6) for part in options.points_m[option])
    height_m = float(model.places[0, 2])
    if model.origin_deg is None:
        return {"position_m": [x_m, y_m, height_m]}
    latitude, longitude = geography.unproject(x_m, y_m, model.origin_deg)
    return {
        "latitude_deg": round(float(latitude), 9),
        "longitude_deg": round(float(longitude), 9),
        "height_m": height_m,
    }
