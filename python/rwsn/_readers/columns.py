"""Recognises what a column holds, and in which unit, from its heading."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple


def scales(*rows: tuple[str, float]) -> dict[str, float]:
    return {name: scale for names, scale in rows for name in names.split()}


LENGTHS = scales(
    ("m meter meters metre metres", 1),
    ("cm centimeters centimetres", 0.01),
    ("mm millimeters millimetres", 0.001),
    ("km kilometers kilometres", 1000),
    ("ft foot feet", 0.3048),
    ("in inch inches", 0.0254),
    ("yd yard yards", 0.9144),
)
TIMES = scales(
    ("s sec secs second seconds", 1),
    ("ms msec milliseconds", 0.001),
    ("min mins minute minutes", 60),
    ("h hr hrs hour hours", 3600),
)


@dataclass(frozen=True)
class Role:
    """One kind of column: a pattern of its names without spaces, and its units' scales."""

    name: str
    names: str
    units: Mapping[str, float] = field(default_factory=dict)
    #: Units that show the heading to mean something else, like a weight in kg.
    foreign_units: Sequence[str] = ()
    #: Whether the name alone says too little, so that it counts only with one of its units.
    needs_unit: bool = False
    #: Whether its cells are kept as typed, even where they look like numbers.
    is_text: bool = False
    #: For an angle, the letters of the positive and the negative side, like "NS".
    hemispheres: str = ""

    @cached_property
    def pattern(self) -> re.Pattern[str]:
        units = "|".join(sorted(self.units, key=len, reverse=True))
        return re.compile(f"(?:{self.names})(?:(?:in)?(?P<unit>{units}))?")


class Column(NamedTuple):
    role: Role
    #: The unit as written; empty if the heading gives none. The role may not know it.
    unit: str

    @property
    def scale(self) -> float:
        return self.role.units.get(self.unit, 1.0)


def squeeze(text: str) -> str:
    """Lower-case letters and digits only, without accents."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", text.replace("%", "percent")).lower())


def recognise(heading: str, roles: Sequence[Role]) -> Column | None:
    if len(heading) > 80 or not re.search(r"[^-+.,\d]", heading):
        return None
    brackets = r"[(\[{]([^)\]}]*)[)\]}]"
    name = "no" if heading == "#" else squeeze(re.sub(brackets, "", heading))
    bracketed = squeeze("".join(re.findall(brackets, heading)))
    for role in roles:
        match = role.pattern.fullmatch(name)
        if match and (unit := match["unit"] or bracketed) not in role.foreign_units:
            if unit not in role.units and unit.removeprefix("in") in role.units:
                unit = unit.removeprefix("in")
            if unit in role.units or not role.needs_unit:
                return Column(role, unit if role.units else "")
    return None


def names_in(cells: Sequence[str], roles: Sequence[Role]) -> set[str]:
    return {column.role.name for cell in cells if (column := recognise(cell, roles))}
