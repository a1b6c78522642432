"""Turns a position file's coordinates into metres, and says where their unit is in doubt."""

from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from ..._base.arrays import Floats
from ..._base.errors import InputError
from ..points import SURELY_DEGREES_WITHIN
from ..table import Table
from . import geography
from .roles import GLOBE, PLANE, as_columns, could_be_degrees, is_header, is_height

# A site's own frame starts on the site. Numbers beyond this are from a map's grid.
_GRID_FROM = 100_000
_STRAY_SHARE = 0.05
# Two frames agree if their sizes do within this share, and their shapes are this alike.
_SIZE_TOLERANCE = 0.1
_LEAST_LIKENESS = 0.99
_METRES_PER_DEGREE = 111_000
# Beside altitudes that all exceed this, a 0 stands for none.
_LEAST_ALTITUDE_M = 30


def in_metres(
    table: Table, values: dict[str, Any], is_skipped: Collection[bool]
) -> tuple[Any, Any, Any]:
    """x, y and z, from the table's numbers by column. Doubts go to its cautions."""
    is_in_degrees = not table.columns.keys() >= PLANE or _prefers_degrees(table, values)
    x, y = (
        _projected(table, values, is_skipped) if is_in_degrees else (values["x_m"], values["y_m"])
    )
    return x, y, _heights(table, values.get("z_m", [0.0] * len(x)), is_in_degrees)


def may_lack_heights(table: Table) -> bool:
    """Maps and receivers often give an altitude for some points only."""
    return table.sheet.is_map or not table.columns.keys() >= PLANE


def _heights(table: Table, heights: list[float | None], is_in_degrees: bool) -> Any:
    given = np.abs([height for height in heights if height])
    is_above_sea = is_in_degrees and len(given) and not is_height(table)
    if None not in heights and not (
        is_above_sea and len(given) < len(heights) and given.min() > _LEAST_ALTITUDE_M
    ):
        return heights
    if len(given):
        table.cautions.append(
            f"{table.sheet.path}: the altitudes were left out, because some nodes have none; give "
            "each its height above the ground, or no node one"
        )
    return np.zeros(len(heights))


def _prefers_degrees(table: Table, values: dict[str, Any]) -> bool:
    """Whether to use a table's degrees in place of its x and y. Each checks the other."""
    plane = np.array([values["x_m"], values["y_m"]])
    has_unit = table.has_unit("x_m") or table.has_unit("y_m")
    degrees = [values.get(name, [None]) for name in sorted(GLOBE)]
    if not any(None in column for column in degrees):
        globe = _seen_from([column[0] for column in degrees], degrees)[:2]
        plane_size, globe_size = (float(np.hypot(*frame.std(axis=1))) for frame in (plane, globe))
        rounding_m = _rounding_m(degrees)
        if abs(plane_size - globe_size) > _SIZE_TOLERANCE * globe_size + rounding_m and globe_size:
            is_other_unit = not has_unit and (could_be_degrees(*plane) or _is_alike(plane, globe))
            table.cautions.append(
                f"{table.sheet.path}: by x and y the site is {plane_size / globe_size:.3g} times "
                "as large as by latitude and longitude, so "
                + ("the degrees were used" if is_other_unit else "check both; x and y were used")
                + f". To choose, set columns, as in {_only_plane(table)}"
            )
            return is_other_unit
        if rounding_m < _SIZE_TOLERANCE * globe_size:
            return False
    if not has_unit:
        table.cautions += _doubt_of_degrees(table, plane) or _doubt_of_grid(table, plane)
    return False


def _only_plane(table: Table) -> str:
    return as_columns(table, x_m="x_m", y_m="y_m", latitude_deg="", longitude_deg="")


def _rounding_m(degrees: list[list[float]]) -> float:
    decimals = next(
        (n for n in range(9) if np.allclose(np.round(degrees, n), degrees, 0, 1e-10)), 9
    )
    return _METRES_PER_DEGREE * 10.0**-decimals


def _is_alike(plane: Floats, globe: Floats) -> bool:
    """Whether one is the other, moved, turned and scaled. Any two points are."""
    first, second = (x - x.mean() + 1j * (y - y.mean()) for x, y in (plane, globe))
    likeness = max(abs(np.vdot(first, second)), abs(np.dot(first, second)))
    sizes = np.linalg.norm(first) * np.linalg.norm(second)
    return bool(len(first) > 2 and likeness > _LEAST_LIKENESS * sizes)


def _without_strays(plane: Floats) -> Iterator[Floats]:
    """The rows that may be one site: all, those that are set, and all but the farthest few."""
    yield plane
    yield plane[:, plane.any(axis=0)]
    distances = np.hypot(*(plane - np.median(plane, axis=1, keepdims=True)))
    near = plane[:, np.argsort(distances)[: -max(1, int(_STRAY_SHARE * len(distances)))]]
    if near.size and np.ptp(near, axis=1).max() < SURELY_DEGREES_WITHIN:
        yield near


def _doubt_of_degrees(table: Table, plane: Floats) -> list[str]:
    """Mapping tools export degrees under the names X and Y."""
    for site in _without_strays(plane):
        # Whole degrees would be 100 km apart.
        if (site % 1).any() and could_be_degrees(*site) and np.ptp(site, axis=1).any():
            break
    else:
        return []
    largest_x, largest_y = np.abs(site).max(axis=1)
    # Maps call the longitude x, but people write the latitude first.
    is_headed = table.sheet.find_header(is_header) is not None
    x, y = ("lon", "lat") if largest_x > 90 or (is_headed and largest_y <= 90) else ("lat", "lon")
    nodes = "all nodes" if site.shape == plane.shape else "nearly all nodes"
    degrees = as_columns(table, x_m=x, y_m=y, latitude_deg="", longitude_deg="")
    return [
        f"{table.sheet.path}: x and y were read as metres, so {nodes} lie within "
        f"{np.ptp(site, axis=1).max():.2g} m. They may be degrees: if so, set {degrees} (check "
        f"which is the latitude); if not, {_only_plane(table)}"
    ]


def _doubt_of_grid(table: Table, plane: Floats) -> list[str]:
    if not table.sheet.has_unknown_unit and np.abs(np.median(plane, axis=1)).max() < _GRID_FROM:
        return []
    return [
        f"{table.sheet.path} is on a map's grid whose unit is not known. It was read in metres: "
        f"set {_only_plane(table)} to confirm, or the same with x_ft and y_ft. If it is a web "
        "map's (Web Mercator), save it in degrees"
    ]


def _projected(table: Table, values: dict[str, Any], is_skipped: Collection[bool]) -> Any:
    """About the first row. Skipped rows that are far away move to the first that is kept."""
    degrees = np.array([values[name] for name in sorted(GLOBE)])
    is_kept = ~np.array(is_skipped)
    first_kept = degrees[:, [is_kept.argmax()]]
    is_far = _seen_from(first_kept[:, 0], degrees)[2] > geography.MOST_SPREAD_M
    if (is_far & is_kept).any():
        raise _too_far(table, degrees[:, is_kept], np.flatnonzero(is_kept))
    degrees[:, is_far] = first_kept
    values["latitude_deg"], values["longitude_deg"] = degrees
    return _seen_from(degrees[:, 0], degrees)[:2]


def _seen_from(origin_deg: Any, degrees: Any) -> Floats:
    """Rows of metres east, metres north and distance, from rows of latitude and longitude."""
    return np.array(geography.project(degrees[0], degrees[1], tuple(origin_deg)))


def _too_far(table: Table, degrees: Floats, rows: Any) -> InputError:
    """Names the node that is farthest from the most central one."""
    central = np.abs(degrees - np.median(degrees, axis=1, keepdims=True)).sum(axis=0).argmin()
    distances_m = _seen_from(degrees[:, central], degrees)[2]
    farthest = distances_m.argmax()
    distance_m = _seen_from(degrees[:, farthest], degrees)[2].max()
    advice = "Remove it, or put its id under skip in the scenario's [nodes]"
    is_scattered = np.median(distances_m) > geography.MOST_SPREAD_M / 2
    if is_scattered and table.sheet.is_map and not table.sheet.is_always_in_degrees:
        advice = f"For metres, set {as_columns(table, longitude_deg='x_m', latitude_deg='y_m')}"
    return table.error(
        table.rows[rows[farthest]][0],
        "latitude_deg",
        f"this node is {distance_m / 1000:,.0f} km from another; the limit is "
        f"{geography.MOST_SPREAD_M // 1000} km from the first. {advice}",
    )
