"""The features of a GeoJSON document."""

from typing import Any

from .points import Feature, tabulate
from .records import cell
from .sheet import Sheet

_SHAPES = ("Point", "LineString", "Polygon")
#: What an object of each type must have.
_MEMBERS = {
    "FeatureCollection": "features",
    "Feature": "geometry",
    "GeometryCollection": "geometries",
    **{prefix + shape: "coordinates" for shape in _SHAPES for prefix in ("", "Multi")},
}


def is_geojson(document: Any) -> bool:
    first = document[0] if isinstance(document, list) and document else document
    if not isinstance(first, dict):
        return False
    return _MEMBERS.get(str(first.get("type"))) in first


def read(document: Any, blank: Sheet) -> Sheet:
    """The points of a collection, a feature or a geometry, or of a list of those."""
    parts = list(map(_object, document if isinstance(document, list) else [document]))
    members = (
        member
        for part in parts
        for member in _list(part.get("features", part.get("geometries", [part])))
    )
    features = (_feature(number, _object(member)) for number, member in enumerate(members, 1))
    crs = _object(_object(parts[0].get("crs")).get("properties"))
    name = crs.get("name") or f"EPSG:{crs.get('code', 4326)}"
    return tabulate(blank, features, str(name))


def _feature(number: int, member: dict[str, Any]) -> Feature:
    geometry = _object(member.get("geometry", member))
    kind = str(geometry.get("type", "no geometry"))
    coordinates = _list(geometry.get("coordinates"))
    positions = {"Point": [coordinates], "MultiPoint": coordinates}.get(kind, [])
    # A fourth number is a measure or a time.
    points = [list(map(cell, _list(position)[:3])) for position in positions if position]
    properties = {
        key.strip(): cell(value) for key, value in _object(member.get("properties")).items()
    }
    if "id" in member:
        # Editors make this one up, so any name among the properties comes first.
        properties.setdefault("uid", cell(member["id"]))
    return Feature(number, f"empty {kind}" if kind.endswith("Point") else kind, points, properties)


def _object(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else []
