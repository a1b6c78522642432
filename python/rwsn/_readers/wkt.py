"""A table with a column of well-known text, like POINT (8.51 47.36)."""

import re

from .._base import checks
from .._base.errors import InputError
from .points import COORDINATE_COLUMNS, Feature, tabulate
from .sheet import SAMPLE_ROWS, Row, Sheet

_GEOMETRY = re.compile(
    r"(?:SRID=(?P<srid>\d+);\s*)?(?P<kind>(?:MULTI)?(?:POINT|LINESTRING|POLYGON)|GEOMETRYCOLLECTION)"
    r"\s*(?P<extra>ZM|Z|M)?\s*(?:\((?P<numbers>[\s(]*[-+.\dA-Z].*)\)|EMPTY)",
    re.IGNORECASE | re.DOTALL,
)


def is_geometry(cell: str) -> bool:
    found = _GEOMETRY.fullmatch(cell)
    # A heading like "Point (m)" is none.
    return bool(found and re.search(r"\d\s+[-+.\d]", found["numbers"] or "0 0"))


def as_points(sheet: Sheet) -> Sheet:
    """The sheet as a map, or as it is if it has no such column."""
    for at, (_, cells) in enumerate(sheet.rows[:SAMPLE_ROWS]):
        for index, cell in enumerate(cells):
            if is_geometry(cell):
                return _tabulated(sheet, at, index)
    return sheet


def _tabulated(sheet: Sheet, first: int, index: int) -> Sheet:
    # Rows without a geometry may stand between the header and the first that has one.
    above = (at for at in reversed(range(first)) if any(sheet.rows[at][1][index : index + 1]))
    at = next(above, -1)
    line, headings = sheet.rows[at] if at >= 0 else (0, ("",) * len(sheet.rows[first][1]))
    body = [row for row in sheet.rows[at + 1 if at >= 0 else first :] if row[1] != headings]
    srid = re.match(r"SRID=(\d+)", sheet.rows[first][1][index], re.IGNORECASE)
    features = (_feature(row, index, len(headings), sheet) for row in body)
    points = tabulate(sheet, features, f"EPSG:{srid[1]}" if srid else None)
    coordinates = points.rows[0][1][:COORDINATE_COLUMNS]
    points.rows[0] = line, (*coordinates, *headings[:index], *headings[index + 1 :])
    return points


def _feature(row: Row, index: int, width: int, sheet: Sheet) -> Feature:
    line, cells = row
    cells += ("",) * (width - len(cells))
    properties = {str(n): cell for n, cell in enumerate(cells) if n != index}
    found = _GEOMETRY.fullmatch(cells[index])
    if cells[index] and not found:
        raise InputError(
            f"{sheet.place(line)}, column {index + 1}: {checks.shown(cells[index])} is not a "
            "geometry like POINT (8.51 47.36)"
        )
    if not found or not found["numbers"]:
        return Feature(line, "no geometry", [], properties)
    if not found["kind"].upper().endswith("POINT"):
        return Feature(line, found["kind"], [], properties)
    points = [point.strip("() \t\n").split() for point in found["numbers"].split(",")]
    if "M" in (found["extra"] or "").upper():
        points = [point[:-1] for point in points]
    return Feature(line, found["kind"], points, properties)
