"""The placemarks of a KML document."""

from collections.abc import Callable, Iterable, Iterator

from .points import Feature
from .xml_walk import Element

ROOTS = ("kml", "Document", "Folder", "Placemark")
_OTHER_SHAPES = ("LineString", "LinearRing", "Polygon", "Model", "Track")
_OTHER_FEATURES = ("NetworkLink", "GroundOverlay")


def with_layers(
    elements: Iterable[Element], open_layer: Callable[[str], Iterable[Element] | None]
) -> Iterator[Element]:
    """Puts in place of each link the document that it names, if `open_layer` has that."""
    address = ""
    for element in elements:
        if element.names[-1] == "href" and "NetworkLink" in element.names:
            address = element.text
        layer = open_layer(address) if element.names[-1] == "NetworkLink" else None
        yield from [element] if layer is None else layer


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
                numbers = text.split(",")
                # A fourth number is a measure, unless the commas are decimal marks.
                has_measure = len(numbers) == 4 and "." in numbers[0] + numbers[1]
                points.append(numbers[:3] if has_measure else numbers)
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
