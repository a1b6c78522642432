"""The waypoints of a GPX document."""

from collections.abc import Iterable, Iterator

from .points import Feature
from .xml_walk import Element

_OTHER_FEATURES = {"trk": "track", "rte": "route"}


def features(elements: Iterable[Element]) -> Iterator[Feature]:
    number = 0
    properties: dict[str, str] = {}
    for names, attributes, text in elements:
        match names[1:]:
            case ("wpt",):
                number += 1
                point = [attributes.get("lon", ""), attributes.get("lat", "")]
                if "ele" in properties:
                    point.append(properties.pop("ele"))
                yield Feature(number, "waypoint", [point], properties)
                properties = {}
            case ("wpt", "name" | "ele") | ("wpt", "extensions", *_) if text:
                properties.setdefault(names[-1], text)
            case (name,) if name in _OTHER_FEATURES:
                yield Feature(number, _OTHER_FEATURES[name], [], {})
