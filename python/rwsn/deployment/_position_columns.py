"""Finds out which column of a position file holds what."""

import re
from collections import Counter
from collections.abc import Sequence

from .. import _checks
from .._errors import InputError
from ._columns import LENGTHS, TIMES, Role, names_in, recognise, scales
from ._numbers import is_number
from ._sheet import SAMPLE_ROWS, Cells, Row, Sheet
from ._table import Table

PLANE = {"x_m", "y_m"}
GLOBE = {"latitude_deg", "longitude_deg"}
_WHOLE = re.compile(r"[0-9]{1,18}")
_DEGREES = "deg degree degrees dd decimal decimaldegrees wgs84 dms"
_ASIDES = (
    "position|pos|coordinates?|coords?|koordinate|location|loc|local|node|sensor|mote|device|"
    "gps|axis|point"
)
_THINGS = "node|mote|sensor|device|tag|anchor|point|unit|knoten"


def _placed(names: str) -> str:
    return f"(?:{_ASIDES}){{0,2}}(?:{names})(?:{_ASIDES}){{0,2}}"


#: Where several columns have a role of the same name, the role listed first wins.
POSITION_ROLES = (
    Role("id", f"(?:{_THINGS})?(?:id|identifier)|id(?:{_THINGS})", is_text=True),
    Role("id", f"(?:{_THINGS})?(?:name|label|nom|nombre)", is_text=True),
    Role("id", f"(?:{_THINGS})s?(?:no|nr|num|number)?", is_text=True),
    Role(
        "id", "mac(?:addr|address)?|(?:dev)?eui(?:64)?|serial(?:no|number)?|uid|uuid", is_text=True
    ),
    Role("id", "no|nr|num|number|index|idx", is_text=True),
    Role("x_m", _placed("x"), LENGTHS),
    Role("y_m", _placed("y"), LENGTHS),
    Role("z_m", _placed("z"), LENGTHS),
    Role("x_m", _placed("(?:utm)?easting|east|rechtswert"), LENGTHS),
    Role("y_m", _placed("(?:utm)?northing|north|hochwert"), LENGTHS),
    Role(
        "z_m",
        _placed(
            "(?:mounting|antenna)?height(?:agl|aboveground|abovefloor)?|hohe|hoehe|hauteur|altura"
        ),
        LENGTHS,
    ),
    Role("z_m", _placed("altitude|alt|elevation|elev|ele|up"), LENGTHS | {"masl": 1}),
    Role(
        "latitude_deg",
        _placed("latitude|latitud|lat|breitengrad"),
        scales((f"{_DEGREES} n north degn", 1), ("s south degs", -1)),
        hemispheres="NS",
    ),
    Role(
        "longitude_deg",
        _placed("longitude|longitud|long|lon|lng|langengrad"),
        scales((f"{_DEGREES} e east dege", 1), ("w west degw", -1)),
        hemispheres="EW",
    ),
    Role(
        "period_s",
        "(?:sampling|sample|reporting|report)?(?:period|periode|interval|intervall)",
        TIMES,
    ),
    Role(
        "queue_size", "(?:queue|buffer)(?:size|length|len|capacity)?", scales(("packets pkts", 1))
    ),
    Role("weight", "(?:loss)?weight", foreign_units=("g", "kg", "lb", "lbs", "oz")),
    Role("gain_db", "(?:measured)?(?:path|channel|link)?gain", {"db": 1}, foreign_units=("dbi",)),
)


def is_header(cells: Sequence[str]) -> bool:
    names = names_in(cells, POSITION_ROLES)
    return names >= PLANE or names >= GLOBE


def find_table(sheet: Sheet, columns: Sequence[str] | None, decimal: str | None) -> Table:
    rows = sheet.rows
    if not rows:
        sheet.require_results()
        raise InputError(f"{sheet.path} is empty")
    at = sheet.find_header(is_header)
    if columns is None and at is not None:
        return Table.under(sheet, rows[at], rows[at + 1 :], POSITION_ROLES, decimal)
    titles, body = _split_titles(rows) if at is None else ([], rows[at + 1 :])
    if columns is not None:
        headings = _checked_headings(columns)
        if at is not None:
            headings = list(map(_with_unit, headings, [*rows[at][1], *[""] * len(headings)]))
    elif body and not (titles and _could_head(titles[-1][1], body[0][1], sheet)):
        sheet.require_results(body[0][0] - 1)
        headings = _infer_headings(sheet, body)
    else:
        line, cells = titles[-1] if body else titles[0]
        raise InputError(
            f"{sheet.place(line)}: found no columns for x and y, or for latitude and longitude, in "
            f'{_checks.shown(cells)}; rename them, or set columns = ["id", "x", "y"] or the like'
        )
    header_line = body[0][0] - 1 if at is None and body else rows[at or 0][0]
    return Table.under(sheet, (header_line, tuple(headings)), body, POSITION_ROLES, decimal)


def _checked_headings(columns: Sequence[str]) -> list[str]:
    headings = [
        _checks.instance("each entry of columns", name, str)
        for name in _checks.sequence("columns", columns, "names")
    ]
    for heading in headings:
        if heading and not recognise(heading, POSITION_ROLES):
            _checks.choice(
                "entry of columns",
                heading,
                (*dict.fromkeys(role.name for role in POSITION_ROLES), '""'),
            )
    if not is_header(headings):
        raise InputError(
            f"columns must include x and y, or latitude and longitude, not just {headings}"
        )
    return headings


def _with_unit(given: str, heading: str) -> str:
    """An entry of `columns` that names no unit keeps that of the file's own heading."""
    own, theirs = recognise(given, POSITION_ROLES), recognise(heading, POSITION_ROLES)
    is_kept = own and theirs and not own.unit and theirs.unit in own.role.units
    return f"{given} ({theirs.unit})" if theirs and is_kept else given


def _width(cells: Cells) -> int:
    return sum(map(bool, cells))


def _split_titles(rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """Data starts at a row that is mostly numbers, or as wide as most and holds a number."""
    numeric = [_width(cells) for _, cells in rows[:SAMPLE_ROWS] if sum(map(is_number, cells)) >= 2]
    usual = Counter(numeric).most_common(1)[0][0] if numeric else None
    for start, (_, cells) in enumerate(rows):
        numbers, words = sum(map(is_number, cells)), re.split(r"[\s;|]+", " ".join(cells).strip())
        if usual and len(words) > 1 and all(map(is_number, words)):
            return rows[:start], rows[start:]
        if usual and ((numbers and _width(cells) == usual) or 2 * numbers >= max(_width(cells), 2)):
            return rows[:start], rows[start:]
    return rows, []


def _could_head(title: Cells, first: Cells, sheet: Sheet) -> bool:
    """Whether the last line above the data may be a header of unknown names."""
    is_words = sheet.separator is None and sheet.counts == "line"
    return _width(title) == _width(first) or (
        _width(title) > 1 and not is_words and len(title) == len(first)
    )


def _infer_headings(sheet: Sheet, body: list[Row]) -> list[str]:
    """For a file without a header, where its content leaves no doubt."""
    width = Counter(len(cells) for _, cells in body).most_common(1)[0][0]
    columns = [
        [cells[index] for _, cells in body if index < len(cells) and cells[index]]
        for index in range(width)
    ]
    numeric = [
        n
        for n, cells in enumerate(columns)
        if 2 * sum(map(is_number, cells[:1000])) > len(cells[:1000])
    ]
    textual = [n for n, cells in enumerate(columns) if cells and n not in numeric]
    headings = [""] * width
    named = (
        next((n for n in textual if n < numeric[0] or len(set(columns[n])) == len(body)), None)
        if numeric
        else None
    )
    is_id = _holds_ids(columns[numeric[0]]) if len(numeric) > 2 else False
    if is_id is None and named is not None and named < numeric[0]:
        is_id = False
    if is_id:
        # Names beside running numbers are what the user would look for.
        number = numeric.pop(0)
        named = number if named is None else named
    if is_id is None or len(numeric) not in (2, 3):
        raise InputError(
            f"{sheet.place(body[0][0])}: without a header, {_checks.shown(body[0][1])} could be "
            "read in more "
            'than one way; add a header, or set columns = ["id", "x", "y"] or ["x", "y", "z"] '
            "or the like"
        )
    for index, name in zip(numeric, "xyz", strict=False):
        headings[index] = name
    if named is not None:
        headings[named] = "id"
    return headings


def _holds_ids(cells: list[str]) -> bool | None:
    """Whether numbers name the nodes. None if they could as well be coordinates."""
    others = [cell for cell in cells if not _WHOLE.fullmatch(cell)]
    if any(map(is_number, others)):
        return False
    if others or any(len(cell) > 1 and cell[0] == "0" for cell in cells):
        return True if len(set(cells)) == len(cells) else None
    numbers = sorted(map(int, cells))
    if len(cells) >= 4 and len(set(numbers)) <= 0.7 * len(numbers):
        return False
    counts_up = numbers[0] in (0, 1) and numbers == list(
        range(numbers[0], numbers[0] + len(numbers))
    )
    return True if counts_up and len(numbers) >= 4 else None
