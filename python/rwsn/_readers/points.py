"""A map's points as rows: two coordinates and an altitude, then the properties."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from .._base import checks
from .._base.errors import InputError
from .numbers import Stored
from .sheet import Sheet, check_size

COORDINATE_COLUMNS = 3
DEGREES = "EPSG:4326"
_WEB_MERCATOR = re.compile(r"\D(3857|3785|900913|102100)$")
_MERCATOR_RADIUS_M = 6_378_137
# The EPSG codes of UTM zones, and of common national grids in metres.
_IN_METRES = re.compile(
    r"\D(32[67](0[1-9]|[1-5]\d|60)|258[23]\d|269[012]\d|283[45]\d|785\d|3146[6-9]|2056|21781|"
    r"2154|2193|27700|28992|3006|3035|3067)$"
)
# Most systems of latitude and longitude have a code from 4000 to 4999.
_IN_DEGREES = re.compile(r"(\D(4\d{3}|6318|6668|7844)|CRS:?8[34]h?|WGS ?84)$", re.IGNORECASE)
#: No site in metres is this small.
SURELY_DEGREES_WITHIN = 0.1


class Feature(NamedTuple):
    #: The feature's line, or its place among the features.
    number: int
    #: What to call it if it has no points, like LineString.
    kind: str
    #: Each is x or longitude, y or latitude, and perhaps an altitude.
    points: Sequence[Sequence[str]]
    properties: dict[str, str]
    #: Whether its altitudes count from the ground, and not from the sea.
    is_from_ground: bool = False


class _Point(NamedTuple):
    x: float
    y: float
    altitude: float
    is_from_ground: bool
    feature: Feature


def tabulate(blank: Sheet, features: Iterable[Feature], crs: str | None) -> Sheet:
    """Fills the sheet. `crs` names the coordinate system, if the file or its format does."""
    points: list[_Point] = []
    left_out: Counter[str] = Counter()
    for feature in features:
        if not feature.points:
            left_out[feature.kind[:40]] += 1
        for coordinates in feature.points:
            points.append(_point(coordinates, feature, blank))
            check_size(blank.path, len(points), 0)
    others = ", ".join(f"{kind} ({count:,})" for kind, count in left_out.most_common(5))
    if not points:
        raise InputError(f"{blank.path} has no points" + (f", only: {others}" if others else ""))
    cautions = [f"{blank.path}: only points are read; left out: {others}"] if others else []

    has_altitudes = any(point.altitude for point in points)
    if has_altitudes and len({point.is_from_ground for point in points}) > 1:
        has_altitudes = False
        cautions.append(
            f"{blank.path}: the altitudes were left out, because some points have none, or have "
            "it from another level"
        )
    if crs and _WEB_MERCATOR.search(crs):
        points = list(map(_from_web_mercator, points))
    axes = _axes(points, crs)
    keys = list(dict.fromkeys(key for point in points for key in point.feature.properties))
    check_size(blank.path, len(points), len(points) * (COORDINATE_COLUMNS + len(keys)))
    rows = [(0, (*axes, "z" if has_altitudes else "", *keys))]
    for x, y, altitude, _, feature in points:
        coordinates = (Stored(x), Stored(y), Stored(altitude) if has_altitudes else "")
        properties = (feature.properties.get(key, "") for key in keys)
        rows.append((feature.number, (*coordinates, *properties)))
    has_unknown_unit = crs is not None and axes == ("x", "y")
    return replace(
        blank,
        rows=rows,
        is_map=True,
        has_unknown_unit=has_unknown_unit,
        is_from_ground=has_altitudes and points[0].is_from_ground,
        cautions=tuple(cautions),
    )


def _point(coordinates: Sequence[str], feature: Feature, sheet: Sheet) -> _Point:
    try:
        x, y, *rest = map(float, coordinates)
        [altitude] = rest or [0.0]
    except ValueError:
        raise InputError(
            f"{sheet.place(feature.number)}: a point needs two or three numbers, not "
            f"{checks.shown(list(map(str, coordinates)))}"
        ) from None
    return _Point(x, y, altitude, feature.is_from_ground or not rest, feature)


def _from_web_mercator(point: _Point) -> _Point:
    """A point of Web Mercator in degrees, since its metres are true only at the equator."""
    latitude = 2 * math.atan(math.tanh(point.y / (2 * _MERCATOR_RADIUS_M)))
    return point._replace(x=math.degrees(point.x / _MERCATOR_RADIUS_M), y=math.degrees(latitude))


def _axes(points: list[_Point], crs: str | None) -> tuple[str, str]:
    """The headings of the two coordinates."""
    if crs and _IN_METRES.search(crs):
        return "x_m", "y_m"
    xs = [point.x for point in points]
    ys = [point.y for point in points]
    # Grids put their origin far away, so their numbers are large.
    is_degrees = max(map(abs, xs + ys)) <= 360
    if crs is not None:
        is_degrees = is_degrees and bool(_IN_DEGREES.search(crs) or _WEB_MERCATOR.search(crs))
    else:
        spread = max(max(xs) - min(xs), max(ys) - min(ys))
        is_whole = all(value.is_integer() for value in xs + ys)
        is_degrees = is_degrees and spread < SURELY_DEGREES_WITHIN and not is_whole
    return ("longitude", "latitude") if is_degrees else ("x", "y")
