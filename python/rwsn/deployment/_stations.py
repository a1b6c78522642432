"""Puts the stations among the nodes, whether in metres, in degrees or by a row."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from .._base import checks
from .._base.arrays import Floats
from .._base.errors import InputError
from .._readers.positions import geography
from ._scenario import Station

# This far above or below every node, a station's height is probably from another level than theirs.
_TALL_M = 20


def place_stations(
    stations: Sequence[Station], names: Sequence[str], positions: pl.DataFrame
) -> tuple[pl.DataFrame, Floats, tuple[float, float] | None, list[str]]:
    """The nodes without the rows that are stations, the stations' places, the origin if
    they are in degrees, and any cautions."""
    places = []
    cautions = []
    is_in_degrees = False
    on_globe = [station for station in stations if station.latitude_deg is not None]
    has_degrees = all(
        name in positions.columns and not positions[name].null_count()
        for name in ("latitude_deg", "longitude_deg")
    )
    if on_globe and not has_degrees:
        raise InputError(
            "a station is given by latitude_deg, so every node needs a latitude and a longitude too"
        )
    if on_globe and any(station.position_m for station in stations):
        raise InputError(
            "give all stations by position_m, or all by latitude_deg and longitude_deg"
        )
    if has_degrees:
        origin = (positions["latitude_deg"][0], positions["longitude_deg"][0])
        east, north, _ = geography.project(
            positions["latitude_deg"].to_numpy(), positions["longitude_deg"].to_numpy(), origin
        )
        is_projected = np.array_equal(east, positions["x_m"].to_numpy())
        if is_projected and any(station.position_m for station in stations):
            raise InputError(
                "the nodes are given in degrees, so give the station by latitude_deg and "
                "longitude_deg, or by row"
            )
        is_in_degrees = is_projected or bool(on_globe)
        if on_globe:
            positions = positions.with_columns(x_m=east, y_m=north)
    for name, station in zip(names, stations, strict=True):
        place: list[Any]
        if station.row is not None:
            found = positions.filter(pl.col("id") == station.row)
            if found.is_empty():
                raise InputError(
                    f"station row {station.row!r} is not among the ids "
                    f"{checks.shown(positions['id'].head(11).to_list())}"
                )
            place = list(found.select("x_m", "y_m", "z_m").row(0))
        elif station.position_m is not None:
            place = [*station.position_m, None][:3]
        else:
            east, north, distance = geography.project(
                station.latitude_deg, station.longitude_deg, origin
            )
            if distance > geography.MOST_SPREAD_M:
                raise InputError(
                    f"station {name!r} is {distance / 1000:,.0f} km from the first node; are "
                    "latitude and longitude swapped?"
                )
            place = [east, north, station.height_m]
        places.append([*place[:2], height_m := place[2] or 0.0])
        if np.abs(positions["z_m"].to_numpy() - height_m).min() > _TALL_M:
            cautions.append(
                f"station {name!r}, at a height of {height_m:g} m, is over {_TALL_M} m above "
                "or "
                "below every node; are all heights from the same level?"
            )
    positions = positions.filter(
        ~pl.col("id").is_in([station.row for station in stations if station.row is not None])
    )
    if positions.is_empty():
        raise InputError("every row is a station, so there are no nodes")
    return positions, np.array(places, np.float64), origin if is_in_degrees else None, cautions
