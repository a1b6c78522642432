"""Recognises what a column holds, and in which unit, from its heading."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple


def _units(*rows: tuple[str, float]) -> dict[str, float]:
    return {name: scale for names, scale in rows for name in names.split()}


_LENGTHS = _units(
    ("m meter meters metre metres", 1),
    ("cm centimeters centimetres", 0.01),
    ("mm millimeters millimetres", 0.001),
    ("km kilometers kilometres", 1000),
    ("ft foot feet", 0.3048),
    ("in inch inches", 0.0254),
    ("yd yard yards", 0.9144),
)
_TIMES = _units(
    ("s sec secs second seconds", 1),
    ("ms msec milliseconds", 0.001),
    ("min mins minute minutes", 60),
    ("h hr hrs hour hours", 3600),
)
_DEGREES = "deg degree degrees dd decimal decimaldegrees wgs84 dms"
_ASIDES = (
    "position|pos|coordinates?|coords?|koordinate|location|loc|local|node|sensor|mote|device|"
    "gps|axis|point"
)
_THINGS = "node|mote|sensor|device|tag|anchor|point|unit|knoten"


@dataclass(frozen=True)
class Role:
    """One kind of column: a pattern of its names without spaces, and its units' scales."""

    name: str
    names: str
    units: Mapping[str, float] = field(default_factory=dict)
    #: Units that show the heading to mean something else, like a weight in kg.
    foreign_units: Sequence[str] = ()

    @cached_property
    def pattern(self) -> re.Pattern[str]:
        units = "|".join(sorted(self.units, key=len, reverse=True))
        return re.compile(f"(?:{self.names})(?:(?:in)?(?P<unit>{units}))?")


def _placed(names: str) -> str:
    return f"(?:{_ASIDES}){{0,2}}(?:{names})(?:{_ASIDES}){{0,2}}"


#: Where several columns have a role of the same name, the role listed first wins.
POSITION_ROLES = (
    Role("id", f"(?:{_THINGS})?(?:id|identifier)|id(?:{_THINGS})"),
    Role("id", f"(?:{_THINGS})?(?:name|label|nom|nombre)"),
    Role("id", f"(?:{_THINGS})s?(?:no|nr|num|number)?"),
    Role("id", "mac(?:addr|address)?|(?:dev)?eui(?:64)?|serial(?:no|number)?|uid|uuid"),
    Role("id", "no|nr|num|number|index|idx"),
    Role("x_m", _placed("x"), _LENGTHS),
    Role("y_m", _placed("y"), _LENGTHS),
    Role("z_m", _placed("z"), _LENGTHS),
    Role("x_m", _placed("(?:utm)?easting|east|rechtswert"), _LENGTHS),
    Role("y_m", _placed("(?:utm)?northing|north|hochwert"), _LENGTHS),
    Role(
        "z_m",
        _placed(
            "(?:mounting|antenna)?height(?:agl|aboveground|abovefloor)?|hohe|hoehe|hauteur|altura"
        ),
        _LENGTHS,
    ),
    Role("z_m", _placed("altitude|alt|elevation|elev|ele|up"), _LENGTHS | {"masl": 1}),
    Role(
        "latitude_deg",
        _placed("latitude|latitud|lat|breitengrad"),
        _units((f"{_DEGREES} n north degn", 1), ("s south degs", -1)),
    ),
    Role(
        "longitude_deg",
        _placed("longitude|longitud|long|lon|lng|langengrad"),
        _units((f"{_DEGREES} e east dege", 1), ("w west degw", -1)),
    ),
    Role(
        "period_s",
        "(?:sampling|sample|reporting|report)?(?:period|periode|interval|intervall)",
        _TIMES,
    ),
    Role(
        "queue_size", "(?:queue|buffer)(?:size|length|len|capacity)?", _units(("packets pkts", 1))
    ),
    Role("weight", "(?:loss)?weight", foreign_units=("g", "kg", "lb", "lbs", "oz")),
    Role("gain_db", "(?:measured)?(?:path|channel|link)?gain", {"db": 1}, foreign_units=("dbi",)),
)
HARVESTER_ROLES = (
    Role(
        "input_dbm",
        "(?:rf)?(?:input|received|incident)?(?:power|level)|input|pin|prx|dbm",
        {"dbm": 1},
        foreign_units=("w", "mw", "uw", "pw"),
    ),
    Role(
        "efficiency",
        "(?:rfdc|conversion)?(?:efficiency|eff|eta|pce)",
        _units(("percent pct %", 0.01), ("fraction ratio", 1)),
    ),
    Role(
        "frequency_hz",
        "frequency|freq|f",
        _units(("hz", 1), ("khz", 1e3), ("mhz", 1e6), ("ghz", 1e9)),
    ),
)


class Column(NamedTuple):
    role: Role
    #: As written; empty if the heading gives none. It may be one that the role does not know.
    unit: str

    @property
    def scale(self) -> float:
        return self.role.units.get(self.unit, 1.0)


def squeeze(text: str) -> str:
    """Lower-case letters and digits only, without accents."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", text.replace("%", "percent")).lower())


def recognise(heading: str, roles: Sequence[Role]) -> Column | None:
    if len(heading) > 80:
        return None
    brackets = r"[(\[{]([^)\]}]*)[)\]}]"
    name = "no" if heading == "#" else squeeze(re.sub(brackets, "", heading))
    bracketed = squeeze("".join(re.findall(brackets, heading)))
    for role in roles:
        if (match := role.pattern.fullmatch(name)) and bracketed not in role.foreign_units:
            unit = match["unit"] or bracketed
            if unit not in role.units and unit.removeprefix("in") in role.units:
                unit = unit.removeprefix("in")
            return Column(role, unit if role.units else "")
    return None


def names_in(cells: Sequence[str], roles: Sequence[Role]) -> set[str]:
    return {column.role.name for cell in cells if (column := recognise(cell, roles))}
