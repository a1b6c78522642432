"""The placemarks of a KML document."""

from collections.abc import Iterable, Iterator

from .points import Feature
from .xml_walk import Element

ROOTS = ("kml", "Document", "Folder", "Placemark")
_OTHER_SHAPES = ("LineString", "LinearRing", "Polygon", "Model", "Track")
_OTHER_FEATURES = ("NetworkLink", "GroundOverlay")


def features(elements: Iterable[Element]) -> Iterator[Feature]:
    number = 0
    parts: list[Element] = []
    for element in elements:
        name = element.names[-1]
        if name == "Placemark":
            number += 1
            yield _placemark(number, parts)
            parts = []
        elif name in _OTHER_FEATURES:
            yield Feature(number, name, [], {})
        elif "Placemark" in element.names and (
            element.text or element.attributes or name in _OTHER_SHAPES
        ):
            parts.append(element)


def _placemark(number: int, parts: list[Element]) -> Feature:
    points = []
    properties = {}
    shape = mode = value = ""
    for names, attributes, text in parts:
        match names[-2:]:
            case "Point", "coordinates":
                points.append(text.split(","))
            case "Point", "altitudeMode":
                mode = text
            case "Placemark", "name":
                properties["name"] = text
            case "Data", "value":
                value = text
            case _, "Data" | "SimpleData":
                properties.setdefault(attributes.get("name", ""), value or text)
                value = ""
            case _, name if name in _OTHER_SHAPES:
                shape = name
    # A point that is clamped to the ground has the altitude 0, or else that of the ground.
    is_clamped_at_zero = mode != "absolute" and not any(
        altitude.strip(" \n\t-0.") for point in points for altitude in point[2:]
    )
    is_from_ground = mode.startswith("relative") or is_clamped_at_zero
    # A point beside a shape only anchors its label.
    return Feature(
        number, shape or "no geometry", [] if shape else points, properties, is_from_ground
    )
