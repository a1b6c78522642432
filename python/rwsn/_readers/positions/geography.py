"""Latitude and longitude as metres east and north of an origin."""

from typing import Any

import numpy as np

from ..._base.arrays import Floats

# WGS 84.
_RADIUS_M = 6_378_137.0
_ECCENTRICITY_SQUARED = 6.694_379_990_14e-3
#: Within this, the tangent plane is true to 0.02%.
MOST_SPREAD_M = 100_000


def _from_centre(latitude: Any, longitude: Any) -> Floats:
    normal = _RADIUS_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
    across = normal * np.cos(latitude)
    up = normal * (1 - _ECCENTRICITY_SQUARED) * np.sin(latitude)
    return np.stack([across * np.cos(longitude), across * np.sin(longitude), up], axis=-1)


def project(
    latitude_deg: Any, longitude_deg: Any, origin_deg: tuple[float, float]
) -> tuple[Floats, Floats, Floats]:
    """East and north on the tangent plane at the origin, and the distance from the origin."""
    latitude, longitude = np.radians(origin_deg)
    offset = _from_centre(np.radians(latitude_deg), np.radians(longitude_deg)) - _from_centre(
        latitude, longitude
    )
    east = [-np.sin(longitude), np.cos(longitude), 0]
    north = [
        -np.sin(latitude) * np.cos(longitude),
        -np.sin(latitude) * np.sin(longitude),
        np.cos(latitude),
    ]
    return (
        (offset * east).sum(axis=-1),
        (offset * north).sum(axis=-1),
        np.linalg.norm(offset, axis=-1),
    )


def unproject(east_m: Any, north_m: Any, origin_deg: tuple[float, float]) -> tuple[Any, Any]:
    """The latitude and longitude that `project` takes there."""
    latitude, longitude = origin_deg
    for _ in range(20):
        east, north, _ = project(latitude, longitude, origin_deg)
        parallel_m = _RADIUS_M * np.cos(np.radians(latitude))
        longitude = longitude + np.degrees((east_m - east) / parallel_m)
        latitude = latitude + np.degrees((north_m - north) / _RADIUS_M)
    return latitude, (longitude + 180) % 360 - 180
