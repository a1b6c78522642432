"""The gain of a link, from distance, antennas and walls. See docs/model.md.

The table of links, the map, the margins, calibration and `place` all get their gains here.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats, Integers
from ._scenario import Scenario, Station
from ._walls import Walls

LIGHT_M_PER_S = 299_792_458.0
LEAST_DISTANCE_M = 1.0
# A directional antenna's gain falls by this at one beamwidth off its axis, and at most by that.
_ROLL_OFF_DB = 12.0
_BACK_LOBE_DB = 30.0


class FixedLinks(NamedTuple):
    """The links that were measured. Their gains replace the model's."""

    station: Integers
    node: Integers
    gain: Floats


NONE_FIXED = FixedLinks(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))


def distances_m(offsets_m: Floats) -> Floats:
    """The distances as the path loss counts them."""
    return np.asarray(np.maximum(np.linalg.norm(offsets_m, axis=-1), LEAST_DISTANCE_M))


def gain_at_one_metre(scenario: Scenario) -> float:
    return (LIGHT_M_PER_S / (4 * math.pi * scenario.channel.frequency_hz)) ** 2


def gains(
    scenario: Scenario,
    walls: Walls,
    station: Station,
    places_m: Floats,
    points_m: Floats,
    azimuths_deg: Sequence[float] | None = None,
) -> Floats:
    """The gains from this station at each of these places, to each point.

    With `azimuths_deg`, the rows of all places are repeated for each of those directions.
    """
    channel = scenario.channel
    offsets_m = points_m - places_m[:, None]
    losses_db = channel.extra_loss_db + walls.losses_db(places_m, points_m)
    antennas = station.gain * 10 ** (scenario.radio.antenna_gain_dbi / 10)
    spread = gain_at_one_metre(scenario) * distances_m(offsets_m) ** -channel.path_loss_exponent
    on_axis = antennas * spread * 10 ** (-losses_db / 10)
    directions = [station.azimuth_deg or 0.0] if azimuths_deg is None else azimuths_deg
    return np.concatenate(
        [on_axis * _pattern(station, offsets_m, azimuth_deg) for azimuth_deg in directions]
    )


def _pattern(station: Station, offsets_m: Floats, azimuth_deg: float) -> Floats | float:
    """The share of its greatest gain that the antenna has towards each offset."""
    if station.beamwidth_deg is None:
        return 1.0
    if station.tilt_deg is None:
        bearing_deg = np.degrees(np.arctan2(offsets_m[..., 0], offsets_m[..., 1]))
        off_axis_deg = (bearing_deg - azimuth_deg + 180) % 360 - 180
    else:
        azimuth, tilt = math.radians(azimuth_deg), math.radians(station.tilt_deg)
        level = math.cos(tilt)
        axis = np.array([level * math.sin(azimuth), level * math.cos(azimuth), -math.sin(tilt)])
        across_m = np.linalg.norm(np.cross(offsets_m, axis), axis=-1)
        off_axis_deg = np.degrees(np.arctan2(across_m, offsets_m @ axis))
    fall_db = np.minimum(_ROLL_OFF_DB * (off_axis_deg / station.beamwidth_deg) ** 2, _BACK_LOBE_DB)
    return np.asarray(10 ** (-fall_db / 10))


def gains_by_station(
    scenario: Scenario,
    walls: Walls,
    places_m: Floats,
    points_m: Floats,
    fixed: FixedLinks = NONE_FIXED,
) -> Iterator[Floats]:
    """The gains from each of the scenario's stations in turn, to each point."""
    for index, station in enumerate(scenario.station):
        [row] = gains(scenario, walls, station, places_m[[index]], points_m)
        is_from_here = fixed.station == index
        row[fixed.node[is_from_here]] = fixed.gain[is_from_here]
        yield row
