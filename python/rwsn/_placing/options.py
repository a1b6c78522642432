"""The places that a station may take, and the power that it would give each node from there."""

import math
import os
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from .._base import checks, machine
from .._base.arrays import Floats
from .._base.errors import InputError, TooLargeError
from ..deployment import _geography, _link_budget
from ..deployment._positions import read_positions
from ..deployment._survey import Survey

_MOST_PAIRS = 60_000_000
_MOST_DIRECTIONS = 24
_UNDER_M = 0.5


@dataclass(frozen=True, eq=False)
class Options:
    """An option is a point and, for a directional antenna, a direction."""

    points_m: Floats
    azimuths_deg: Floats
    #: By option and node.
    beam_w: Floats
    #: The same, but 0 straight under a directional antenna, where a direction means nothing.
    sure_w: Floats
    #: In words, such as "the 1 m grid".
    name: str


def grid_points(site: Survey, step_m: float) -> Floats:
    nodes = site.links.select("x_m", "y_m").to_numpy()
    counts = np.floor(np.ptp(nodes, axis=0) / step_m + 1e-9) + 1
    _check_size(float(counts.prod()), site, f"a step of {step_m:g} m gives")
    axes = [
        low + step_m * np.arange(count)
        for low, count in zip(nodes.min(axis=0), counts, strict=True)
    ]
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 2)


def given_points(site: Survey, candidates: Any) -> Floats:
    """From a position file, a table like its own, or pairs of x and y in the site's frame."""
    if isinstance(candidates, str | os.PathLike):
        candidates = read_positions(candidates)
    if isinstance(candidates, pl.DataFrame):
        is_in_degrees = {"latitude_deg", "longitude_deg"} <= set(candidates.columns)
        if site.origin_deg and is_in_degrees:
            degrees = candidates.select("latitude_deg", "longitude_deg").to_numpy().T
            return np.column_stack(_geography.project(degrees[0], degrees[1], site.origin_deg)[:2])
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


def _directions_deg(site: Survey) -> Floats:
    beamwidth_deg = site.scenario.station[0].beamwidth_deg
    if beamwidth_deg is None:
        return np.zeros(1)
    count = min(_MOST_DIRECTIONS, 4 * math.ceil(180 / beamwidth_deg))
    return np.arange(count) * 360 / count


def _check_size(points: float, site: Survey, source: str) -> None:
    pairs = points * len(_directions_deg(site)) * len(site.links)
    if pairs > _MOST_PAIRS:
        raise TooLargeError(
            f"{source} {points:,.0f} points, and so {pairs:,.0f} links to work out; the limit is "
            f"{_MOST_PAIRS:,}. Use a larger step, or fewer candidates"
        )
    machine.require("placing", 40 * pairs, "Use a larger step, or fewer candidates.")


def make_options(site: Survey, points_m: Floats, name: str) -> Options:
    _check_size(len(points_m), site, "candidates has")
    station = site.scenario.station[0]
    nodes = site.links.select("x_m", "y_m", "z_m").to_numpy()
    offsets = nodes - np.insert(points_m, 2, site.places[0, 2], axis=1)[:, None]
    directions = _directions_deg(site)
    gains = [
        _link_budget.path_gain(site.scenario, station, offsets, azimuth) for azimuth in directions
    ]
    beam_w = station.fed_w * np.concatenate(gains)
    sure_w = beam_w
    if station.beamwidth_deg is not None:
        is_under = np.hypot(offsets[..., 0], offsets[..., 1]) < _UNDER_M
        sure_w = np.where(
            np.tile(is_under & ~is_under.all(axis=0), (len(directions), 1)), 0, beam_w
        )
    return Options(
        np.tile(points_m, (len(directions), 1)),
        np.repeat(directions, len(points_m)),
        beam_w,
        sure_w,
        name,
    )
