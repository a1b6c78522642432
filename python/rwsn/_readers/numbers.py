"""Numbers as people write them: with either decimal mark, grouped digits, or a unit."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Self


class Stored(str):
    """A number that the file's format stored as one, so that its point is a decimal point."""

    __slots__ = ()


class Labelled(Stored):
    """A stored number that is shown with some text, like 150 under the format `0 "cm"`."""

    label: str

    def __new__(cls, digits: str, label: str) -> Self:
        number = super().__new__(cls, digits)
        number.label = label
        return number


_SIGNS = str.maketrans({"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})
_SHAPE = str.maketrans("23456789", "11111111")
_BARE = {mark: re.compile(rf"[-+0-9eE{mark}]*") for mark in ".,"}
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_WRITTEN = re.compile(
    r"([-+]?[.,]?\d(?:[\d.,]|[ '](?=\d{3}(?!\d)))*)([eE][-+]?\d+)? ?([^\d\s.,]*)", re.ASCII
)
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_GROUPED = {
    mark: re.compile(rf"[-+]?([1-9]\d{{0,2}}([{group} ']\d{{3}})+|\d*)([{mark}]\d*)?", re.ASCII)
    for mark, group in (".,", ",.")
}
_ANGLE = re.compile(
    r"([NSEW]?) ?([-+]?)(\d+(?:[.,]\d+)?) ?[°º]?"
    r"(?: ?(\d+(?:[.,]\d+)?) ?['′](?: ?(\d+(?:[.,]\d+)?) ?(?:\"|″|”|''))?)? ?([NSEW]?)",
    re.ASCII | re.IGNORECASE,
)


def is_number(cell: str) -> bool:
    """A bare number, with either mark."""
    cell = cell.translate(_SIGNS)
    return bool(
        _PLAIN.fullmatch(cell.replace(",", "."))
        or (" " not in cell and _marks(cell) and cell[-1:].isdigit())
    )


def _marks(digits: str) -> list[str]:
    """The decimal marks under which the digits are a number."""
    return [mark for mark, pattern in _GROUPED.items() if pattern.fullmatch(digits)]


def decimal_mark(cells: Iterable[str], separator: str | None) -> str | None:
    """The mark that decides cells like 1,234. Proof from other cells counts most, then custom.

    None leaves them undecided.
    """
    proven: set[str] = set()
    open_marks: set[str] = set()
    typed = "\n".join([cell for cell in cells if not isinstance(cell, Stored)])
    # Numbers of one shape, like 12.5 and 34.7, prove the same, and a long file has few shapes.
    for shape in set(typed.translate(_SHAPE).split("\n")):
        if not (written := _WRITTEN.fullmatch(shape.translate(_SIGNS))):
            continue
        if _EITHER_WAY.fullmatch(written[1]) and not written[2]:
            open_marks.add(written[1][-4])
        elif written[2]:
            proven.update(set(written[1]) & {".", ","})
        elif len(marks := _marks(written[1])) == 1:
            proven.update(marks)
    if proven:
        return proven.pop() if len(proven) == 1 else None
    usual = "," if separator == ";" else "."
    return usual if open_marks <= {usual} else None


def units_in(cells: Sequence[str]) -> set[str]:
    """The texts that are shown with the numbers. An empty one stands for none."""
    if any(_are_bare(cells, mark) for mark in _BARE):
        return {""}
    return set(map(_unit_in, cells))


def _unit_in(cell: str) -> str:
    if isinstance(cell, Labelled):
        return cell.label
    written = _WRITTEN.fullmatch(cell.translate(_SIGNS))
    return written[3] if written else ""


def _are_bare(cells: Sequence[str], mark: str) -> bool:
    return bool(_BARE[mark].fullmatch("".join(cells))) and Labelled not in map(type, cells)


def parse_bare(cells: Sequence[str], mark: str | None) -> list[float] | None:
    """A whole column at once. None if any cell is more than digits and the decimal mark."""
    if mark is None or not _are_bare(cells, mark):
        return None
    try:
        return [float(cell.replace(",", ".")) for cell in cells]
    except ValueError:
        return None


def parse(cell: str, mark: str | None, scale: float, units: Mapping[str, float]) -> float:
    """The cell's value times `scale`, or times its own unit's. A ValueError says what is wrong."""
    if (mark == "." or isinstance(cell, Stored)) and _PLAIN.fullmatch(cell):
        return _finite(float(cell) * scale)
    if "min" in units and (clock := re.fullmatch(r"(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)", cell)):
        return _finite(3600 * float(clock[1]) + 60 * float(clock[2]) + float(clock[3]))
    mark = "." if isinstance(cell, Stored) else mark
    written = _WRITTEN.fullmatch(cell.translate(_SIGNS))
    if not written or (written[3] and written[3].lower() not in units):
        raise ValueError("is not a number")
    digits, exponent, unit = written.groups("")
    marks = _marks(digits)
    if not marks:
        raise ValueError("is not a number")
    if _EITHER_WAY.fullmatch(digits):
        if mark is None and not exponent:
            raise ValueError(
                "could have a decimal mark or a thousands mark; set decimal to '.' or ','"
            )
        marks = [digits[-4] if exponent or mark is None else mark]
    plain = re.sub(rf"[^-\d{marks[0]}]", "", digits).replace(",", ".")
    return _finite(float(plain + exponent) * (units[unit.lower()] if unit else scale))


def parse_loosely(cells: Iterable[str]) -> list[float]:
    """The cells that are plain numbers, with either mark: a first look at a column."""
    plain = (cell.translate(_SIGNS).replace(",", ".") for cell in cells)
    return [float(cell) for cell in plain if _PLAIN.fullmatch(cell)]


def parse_angle(cell: str, hemispheres: str, sign: float) -> float:
    """Decimal degrees, or degrees, minutes and seconds. `hemispheres` is "NS" or "EW"."""
    if _PLAIN.fullmatch(cell):
        return _finite(sign * float(cell))
    angle = _ANGLE.fullmatch(cell.translate(_SIGNS))
    letter = (angle[1] + angle[6]).upper() if angle else ""
    if not angle or letter not in ("", *hemispheres) or (letter and angle[2] == "-"):
        raise ValueError("is not an angle in degrees")
    degrees, minutes, seconds = (
        float((part or "0").replace(",", ".")) for part in angle.group(3, 4, 5)
    )
    if max(minutes, seconds) > 60:
        raise ValueError("has more than 60 minutes or seconds")
    if letter:
        sign = 1 if letter == hemispheres[0] else -1
    return (-sign if angle[2] == "-" else sign) * (degrees + minutes / 60 + seconds / 3600)


def _finite(value: float) -> float:
    if not math.isfinite(value):
        raise ValueError("is too large")
    return value
