"""The places that a station may take, and the power that it would give each node from there."""

import math
import os
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from .._base import checks, machine
from .._base.arrays import Floats, Integers
from .._base.errors import InputError, TooLargeError
from .._readers.positions import geography
from .._readers.positions.read import read_positions
from ..deployment import _link_budget, _propagation
from ..deployment._site_model import SiteModel, all_gains, scatter_db

_MOST_PAIRS = 60_000_000
_MOST_DIRECTIONS = 24
_UNDER_M = 0.5
_CLEAR_OF_WALLS_M = 0.1


class Kept(NamedTuple):
    """The present stations, if they stay."""

    points_m: Floats
    spill_shares: Floats
    #: By station and node.
    beam_w: Floats
    deviations_db: Floats


@dataclass(frozen=True, eq=False)
class Options:
    """An option is a point and, for a directional antenna, a direction."""

    points_m: Floats
    azimuths_deg: Floats
    #: By option and node.
    beam_w: Floats
    #: The same, but 0 straight under an antenna without tilt, where a direction means nothing.
    sure_w: Floats
    #: What the places are, in words such as "the 1 m grid".
    name: str
    kept: Kept
    spacing_m: float

    def is_free(self, tried: Integers, others: list[int]) -> NDArray[np.bool_]:
        """Whether each tried option is not taken, and stands far enough from other stations."""
        is_free = ~np.isin(tried, others)
        if self.spacing_m:
            x_m, y_m = self.points_m[tried].T
            for other_x_m, other_y_m in (*self.kept.points_m, *self.points_m[others]):
                is_free &= np.hypot(x_m - other_x_m, y_m - other_y_m) >= self.spacing_m - 1e-9
        return is_free


def grid_points(site: SiteModel, step_m: float) -> Floats:
    nodes = site.links.select("x_m", "y_m").to_numpy()
    counts = np.floor(np.ptp(nodes, axis=0) / step_m + 1e-9) + 1
    _check_size(float(counts.prod()), site, f"a step of {step_m:g} m gives")
    axes = [
        low + step_m * np.arange(count)
        for low, count in zip(nodes.min(axis=0), counts, strict=True)
    ]
    points_m = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 2)
    is_clear = site.walls.distances_m(points_m) > _CLEAR_OF_WALLS_M
    if not is_clear.any():
        raise InputError(f"every point of the {step_m:g} m grid is in a wall; give candidates")
    return points_m[is_clear]


def given_points(site: SiteModel, candidates: Any) -> Floats:
    """Points from a position file, a table like one, or pairs of x and y in the site's frame."""
    if isinstance(candidates, str | os.PathLike):
        candidates = read_positions(candidates)
    if isinstance(candidates, pl.DataFrame):
        is_in_degrees = {"latitude_deg", "longitude_deg"} <= set(candidates.columns)
        if site.origin_deg and is_in_degrees:
            degrees = candidates.select("latitude_deg", "longitude_deg").to_numpy().T
            return np.column_stack(geography.project(degrees[0], degrees[1], site.origin_deg)[:2])
        if site.origin_deg or is_in_degrees or not {"x_m", "y_m"} <= set(candidates.columns):
            needed = "latitudes and longitudes" if site.origin_deg else "x_m and y_m"
            raise InputError(f"the candidates need {needed}, as the nodes have")
        candidates = candidates.select("x_m", "y_m").rows()
    points = [
        checks.sequence("each of candidates", point, "x and y")
        for point in checks.sequence("candidates", candidates, "points")
    ]
    if not points or any(len(point) not in (2, 3) for point in points):
        raise InputError(
            f"candidates must be one or more points [x, y], not {checks.shown(candidates)}"
        )
    return np.array(
        [
            [checks.number("a candidate's x or y", part, -1e9, 1e9) for part in point[:2]]
            for point in points
        ]
    )


def _directions_deg(site: SiteModel) -> Floats:
    beamwidth_deg = site.scenario.station[0].beamwidth_deg
    if beamwidth_deg is None:
        return np.zeros(1)
    count = min(_MOST_DIRECTIONS, 4 * math.ceil(180 / beamwidth_deg))
    return np.arange(count) * 360 / count


def _check_size(points: float, site: SiteModel, source: str) -> None:
    pairs = points * len(_directions_deg(site)) * len(site.links)
    if pairs > _MOST_PAIRS:
        raise TooLargeError(
            f"{source} {points:,.0f} points, and so {pairs:,.0f} links to work out; the limit is "
            f"{_MOST_PAIRS:,}. Use a larger step, or fewer candidates"
        )
    advice = "Use a larger step, or fewer candidates."
    site.walls.check_size(points * len(site.links), advice)
    machine.require("placing", 80 * pairs, advice)


def make_options(
    site: SiteModel, points_m: Floats, name: str, keeps: bool, spacing_m: float
) -> Options:
    _check_size(len(points_m), site, "candidates has")
    station, nodes_m = site.scenario.station[0], site.points_m
    places_m = np.insert(points_m, 2, site.places[0, 2], axis=1)
    directions = _directions_deg(site)
    sure_w = beam_w = station.fed_w * _propagation.gains(
        site.scenario, site.walls, station, places_m, nodes_m, directions.tolist()
    )
    if station.beamwidth_deg is not None and station.tilt_deg is None:
        is_under = np.linalg.norm(nodes_m[:, :2] - points_m[:, None], axis=-1) < _UNDER_M
        sure_w = np.where(
            np.tile(is_under & ~is_under.all(axis=0), (len(directions), 1)), 0, beam_w
        )
    return Options(
        np.tile(points_m, (len(directions), 1)),
        np.repeat(directions, len(points_m)),
        beam_w,
        sure_w,
        name,
        _kept(site, len(site.names) if keeps else 0),
        spacing_m,
    )


def _kept(site: SiteModel, count: int) -> Kept:
    stations = site.scenario.station
    everything = (
        site.places[:, :2],
        np.array(list(map(_link_budget.spill_share, stations))),
        np.array([[station.fed_w] for station in stations]) * all_gains(site),
        scatter_db(site, site.scenario.channel.shadowing_db or 0.0),
    )
    return Kept(*(part[:count] for part in everything))
