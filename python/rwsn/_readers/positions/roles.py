"""Finds out which column of a position file holds what."""

import re
from collections.abc import Collection, Sequence

from ..._base import checks
from ..._base.errors import InputError
from .. import wkt
from ..columns import LENGTHS, TIMES, Role, names_in, scales
from ..given import checked_columns, shown_columns, table_as_given
from ..layout import Layout, find_layout, usual_width, without_prefixes
from ..numbers import is_number, parse_loosely
from ..points import COORDINATE_COLUMNS
from ..sheet import SAMPLE_ROWS, Cells, Sheet, column_of
from ..table import Table

PLANE = {"x_m", "y_m"}
GLOBE = {"latitude_deg", "longitude_deg"}
# About 100 km, beyond which degrees are not read.
_WIDEST_SITE_DEG = 1.5
_WHOLE = re.compile(r"[0-9]{1,18}")
# A list or an object with two numbers in it, or two or three bare numbers.
_PACKED = re.compile(r"[(\[{]\D*\d[\d.]*[^\d.]+\d.*|-?[\d.]+(?:[,; ] ?-?[\d.]+){1,2}")
_DEGREES = "deg degree degrees dd decimal decimaldegrees wgs84 dms"
_ASIDES = (
    "position|pos|coordinates?|coords?|koordinate|location|loc|local|node|sensor|mote|device|"
    "gps|axis|point"
)
_THINGS = "node|mote|sensor|device|tag|anchor|point|unit|knoten"


def _placed(names: str) -> str:
    return f"(?:{_ASIDES}){{0,2}}(?:{names})(?:{_ASIDES}){{0,2}}"


_Z = Role("z_m", _placed("z"), LENGTHS)
_HEIGHT = Role(
    "z_m",
    _placed("(?:mounting|antenna)?height(?:agl|aboveground|abovefloor)?|hohe|hoehe|hauteur|altura"),
    LENGTHS,
)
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
    _Z,
    Role("x_m", _placed("(?:utm)?easting|east|rechtswert"), LENGTHS),
    Role("y_m", _placed("(?:utm)?northing|north|hochwert"), LENGTHS),
    _HEIGHT,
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
    Role(
        "ambient_w",
        "ambient(?:power)?",
        scales(("w", 1), ("mw", 1e-3), ("uw μw", 1e-6), ("nw", 1e-9)),
        needs_unit=True,
    ),
)


def is_header(cells: Sequence[str]) -> bool:
    names = names_in(cells, POSITION_ROLES)
    return names >= PLANE or names >= GLOBE


def find_table(sheet: Sheet, columns: Sequence[str] | None, decimal: str | None) -> Table:
    entries = None if columns is None else checked_columns(columns, POSITION_ROLES)
    # A map has more columns than its file, so fewer entries mean the file's own columns.
    if (
        sheet.rows
        and sheet.find_header(is_header) is None
        and (entries is None or len(entries) > usual_width(sheet.rows[:SAMPLE_ROWS]))
    ):
        sheet = wkt.as_points(sheet)
    at = sheet.find_header(is_header)
    if entries is not None:
        if not is_header(entries):
            raise InputError(
                f"columns must include x and y, or latitude and longitude, not just {entries}"
            )
        return table_as_given(sheet, at, entries, POSITION_ROLES, decimal)
    if at is not None:
        line, headings = sheet.rows[at]
        if sheet.is_map:
            headings = without_copies(headings)
        return Table.under(sheet, (line, headings), sheet.rows[at + 1 :], POSITION_ROLES, decimal)
    try:
        layout = find_layout(sheet)
        return _under_prefixed_header(sheet, layout, decimal) or _by_content(sheet, layout, decimal)
    except InputError:
        _refuse_packed_coordinates(sheet)
        raise


def _refuse_packed_coordinates(sheet: Sheet) -> None:
    """No choice of columns can read a position that stands in one cell."""
    for line, cells in sheet.rows[:SAMPLE_ROWS]:
        for index, cell in enumerate(cells):
            if len(cells) > 1 and not is_number(cell) and _PACKED.fullmatch(cell[:1000]):
                raise InputError(
                    f"{sheet.place(line)}, column {index + 1}: {checks.shown(cell)} holds several "
                    "numbers; save the data as CSV, and give each coordinate a column of its own"
                ) from None


def is_height(table: Table) -> bool:
    """Whether z counts from the ground, and not from the sea."""
    return table.sheet.is_from_ground or table.columns["z_m"][1].role is _HEIGHT


def as_columns(table: Table, **renamed: str) -> str:
    """The option that reads the table as it was read, but for some new names."""
    entries = [""] * len(table.headings)
    for name, (index, column) in table.columns.items():
        stem = name.removesuffix("_m")
        entries[index] = renamed.get(
            name, f"{stem.split('_')[0]}_{column.unit}" if column.unit else stem
        )
    return shown_columns(entries)


def without_copies(headings: Cells) -> Cells:
    """A map made from a table keeps its coordinates as properties, even when points are moved."""
    coordinates = headings[:COORDINATE_COLUMNS]

    def is_copy(heading: str) -> bool:
        return bool(names_in([heading], POSITION_ROLES) & (PLANE | GLOBE)) or (
            "z" in coordinates and bool(names_in([heading], [_Z]))
        )

    return (
        *coordinates,
        *("" if is_copy(name) else name for name in headings[COORDINATE_COLUMNS:]),
    )


def _under_prefixed_header(sheet: Sheet, layout: Layout, decimal: str | None) -> Table | None:
    """Headings like sim_x and sim_y, if the file has just one such pair."""
    for at, (line, cells) in enumerate(layout.titles):
        headers = list(filter(is_header, without_prefixes(cells)))
        # Both sim_ and sim_pos_ leave a header, but in the same columns.
        if len(set(map(_coordinate_indices, headers))) == 1:
            rows = sheet.rows[at + 1 :]
            table = Table.under(sheet, (line, headers[0]), rows, POSITION_ROLES, decimal)
            table.headings = cells
            if "x_m" in table.columns and not table.has_unit("x_m"):
                table.cautions.append(
                    f"{sheet.path}: column {cells[table.columns['x_m'][0]]!r} was read as x in "
                    f"metres; if that is right, set {as_columns(table)}"
                )
            return table
    return None


def _coordinate_indices(headings: Cells) -> tuple[int, ...]:
    names = (names_in([heading], POSITION_ROLES) for heading in headings)
    return tuple(index for index, name in enumerate(names) if name & (PLANE | GLOBE))


def _by_content(sheet: Sheet, layout: Layout, decimal: str | None) -> Table:
    """The table of a file without a header, where its content leaves little doubt."""
    body = layout.body
    sheet.require_results(body[0][0] - 1)
    columns = [list(filter(None, column_of(body, index))) for index in range(usual_width(body))]
    headings, is_sure = _likely_headings(columns, len(body))
    if layout.header:
        line, cells = layout.header
        raise InputError(
            f"{sheet.place(line)}: found no columns for x and y, or for latitude and longitude, in "
            f"{checks.shown(list(cells))}; rename them{_advice(headings, columns)}"
        )
    if not is_sure:
        line, cells = next(row for row in body if len(row[1]) == len(columns))
        raise InputError(
            f"{sheet.place(line)}: without a header, {checks.shown(list(cells))} could be read in "
            f"more than one way; add a header{_advice(headings, columns)}"
        )
    table = Table.under(sheet, (body[0][0] - 1, tuple(headings)), body, POSITION_ROLES, decimal)
    table.cautions += layout.cautions
    # Traces put a time before x, and surveys put northing first.
    starts_with_names = bool(columns[0]) and not is_number(columns[0][0])
    if sum(map(bool, columns)) > (4 if starts_with_names else 3):
        table.cautions.append(
            f"{sheet.path} has no header, and was read as {shown_columns(headings)}; set columns "
            "to confirm or change that order (a survey often has y, its northing, before x)"
        )
    return table


def _advice(headings: list[str], columns: list[list[str]]) -> str:
    if "y" not in headings:
        return ", and give each coordinate a column of its own"
    advice = f", or set {shown_columns(headings)}"
    xs, ys = (parse_loosely(columns[headings.index(name)][:SAMPLE_ROWS]) or [0] for name in "xy")
    if could_be_degrees(xs, ys):
        degrees = {"x": "lat", "y": "lon"} if max(map(abs, xs)) <= 90 else {"x": "lon", "y": "lat"}
        advice += f" or, for degrees, {shown_columns(degrees.get(name, name) for name in headings)}"
    return f'{advice}, in the file\'s own order; "z" is a height, and "" skips a column'


def could_be_degrees(xs: Collection[float], ys: Collection[float]) -> bool:
    """Whether these could be the degrees of one site, with the latitude in either place."""
    least, most = sorted(max(map(abs, values)) for values in (xs, ys))
    spread = max(max(values) - min(values) for values in (xs, ys))
    return least <= 90 and most <= 360 and spread <= _WIDEST_SITE_DEG


def _likely_headings(columns: list[list[str]], rows: int) -> tuple[list[str], bool]:
    """Headings that fit each column's filled cells, and whether no other reading is likely."""
    numeric = [
        n
        for n, cells in enumerate(columns)
        if 2 * sum(map(is_number, cells[:1000])) > len(cells[:1000])
    ]
    headings = [""] * len(columns)
    if len(numeric) < 2:
        return headings, False
    textual = (n for n, cells in enumerate(columns) if cells and n not in numeric)
    named = next((n for n in textual if n < numeric[0] or len(set(columns[n])) == rows), None)
    is_id = _holds_ids(columns[numeric[0]]) if len(numeric) > 2 else False
    if is_id is None and named is not None and named < numeric[0]:
        is_id = False
    if is_id is not False:
        # Names beside running numbers are what the user would look for.
        number = numeric.pop(0)
        named = number if named is None else named
    is_sure = is_id is not None and len(numeric) <= 3
    for index, name in zip(numeric, "xyz" if len(numeric) == 3 else "xy", strict=False):
        headings[index] = name
    if named is not None:
        headings[named] = "id"
    return headings, is_sure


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
