"""Reads node positions as people save them."""

import difflib
import re
from collections.abc import Callable, Container, Iterator, Sequence
from typing import Any, Literal

import polars as pl

from ..._base import checks
from ..._base.errors import InputError, TooLargeError, warn
from ..._model.network import MOST_NODES
from ..._model.node import MOST_NODE_STATES
from ..._store import files
from ..columns import LENGTHS, recognise
from ..encoding import doubt_of_encoding
from ..formats import read_sheet
from ..numbers import is_number
from ..sheet import SAMPLE_ROWS, column_of
from ..table import Table
from .coordinates import in_metres, may_lack_heights
from .ids import read_ids
from .roles import (
    GLOBE,
    PLANE,
    POSITION_ROLES,
    as_columns,
    find_table,
    is_header,
)

_METRES = (lambda value: abs(value) <= 1e9, "within a million kilometres")
RANGES: dict[str, tuple[Callable[[float], bool], str]] = {
    "x_m": _METRES,
    "y_m": _METRES,
    "z_m": _METRES,
    "latitude_deg": (lambda value: abs(value) <= 90, "a latitude from -90 to 90"),
    "longitude_deg": (lambda value: abs(value) <= 360, "a longitude from -360 to 360"),
    "period_s": (lambda value: value > 0, "a period above 0"),
    "queue_size": (
        lambda value: value.is_integer() and 1 <= value < MOST_NODE_STATES,
        "a whole number of packets, 1 or more",
    ),
    "weight": (lambda value: 0 <= value <= 1e12, "a weight from 0 to 1e12"),
    "gain_db": (lambda value: -300 <= value <= 0, "a gain from -300 to 0 dB (a loss is negative)"),
    "ambient_w": (lambda value: 0 <= value <= 1e15, "a power, 0 or more"),
}
_HINTS = {
    "z_m": ("height", "altitude", "elevation", "z"),
    "period_s": ("period", "interval"),
    "queue_size": ("queue",),
}
_UNIT_IN_WORDS = re.compile(
    r"\b(?:in|units?)\W+(feet|foot|ft|inches|yards|[mck]m|(?:milli|centi|kilo)met\w+)\b",
    re.IGNORECASE,
)
_SIGNAL = re.compile(
    r"rssi?(?![a-z])|dbm|signal|attenuation|(path|wall|link|extra)[\W_]*loss|loss[\W_]*db|"
    r"(rx|received)[\W_]*(power|level)",
    re.IGNORECASE,
)
OWN_SETTINGS = ("period_s", "queue_size", "weight", "gain_db", "ambient_w")


def read_positions(
    path: files.PathLike,
    *,
    columns: Sequence[str] | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> pl.DataFrame:
    """Reads a table of nodes (text, JSON or xlsx) or a map (GeoJSON, KML, KMZ, GPX or WKT).

    The options are needed only where a file is ambiguous, and the error then says which.

    Args:
        path: The file.
        columns: What each column holds, in order, like ["id", "x_m", "y_m"]; "" skips one.
        decimal: The decimal mark.
        encoding: Of a text file that is not UTF-8 or UTF-16, like "cp1250".
        sheet: Of a workbook.

    Returns:
        The columns `id` (as typed; 1, 2, 3... if there is none), `x_m`, `y_m` and `z_m`. Then,
        if the file has them: `latitude_deg`, `longitude_deg`, `period_s`, `queue_size`, `weight`,
        `gain_db` and `ambient_w`. Degrees become metres east and north of the first row.
    """
    positions, cautions = read_with_cautions(path, columns, decimal, encoding, sheet)
    warn(cautions)
    return positions


def read_with_cautions(
    path: files.PathLike,
    columns: Sequence[str] | None,
    decimal: str | None,
    encoding: str | None,
    sheet: str | None,
    skip: Container[str] = (),
) -> tuple[pl.DataFrame, list[str]]:
    if decimal is not None:
        checks.choice("decimal", decimal, (".", ","))
    if encoding is not None:
        checks.instance("encoding", encoding, str)
    table = find_table(
        read_sheet(files.as_path(path), is_header, encoding, sheet), columns, decimal
    )
    if not table.rows:
        raise InputError(f"{path} has a header, but no nodes")
    if len(table.rows) > MOST_NODES:
        raise TooLargeError(f"{path} has {len(table.rows):,} nodes; the limit is {MOST_NODES:,}")
    apply_unit_column(table)
    needed = PLANE if table.columns.keys() >= PLANE else GLOBE
    if not may_lack_heights(table):
        needed = {*needed, "z_m"}
    values: dict[str, Any] = {
        name: table.numbers(name, *RANGES[name], optional=name not in needed)
        for name in RANGES
        if name in table.columns
    }
    ids = read_ids(table)
    is_skipped = [name in skip for name in ids]
    values["x_m"], values["y_m"], values["z_m"] = in_metres(table, values, is_skipped)
    series = [pl.Series(name, values[name], pl.Float64) for name in RANGES if name in values]
    positions = pl.DataFrame([pl.Series("id", ids, pl.String), *series])
    positions = positions.with_columns(pl.col("^queue_size$").cast(pl.Int64))
    return positions, list(_cautions(table, ids))


def apply_unit_column(table: Table) -> None:
    """A column headed "unit" that holds a length, like ft, is the coordinates' own."""
    lengths = [name for name in ("x_m", "y_m", "z_m") if name in table.columns]
    for index in (
        n for n, heading in enumerate(table.headings) if heading.lower() in ("unit", "units")
    ):
        units = {cells[index].lower() for _, cells in table.rows if index < len(cells)}
        for name in lengths:
            place, column = table.columns[name]
            if not column.unit and units and units <= column.role.units.keys():
                if len(units) > 1:
                    raise table.error(
                        table.rows[0][0], name, "the rows have different units; give all in one"
                    )
                table.columns[name] = place, column._replace(unit=min(units))
                if table.columns.get("id", (None,))[0] == index:
                    del table.columns["id"]
                table.headings = (*table.headings[:index], "", *table.headings[index + 1 :])


def _cautions(table: Table, ids: list[str]) -> Iterator[str]:
    yield from table.cautions
    path = table.sheet.path
    yield from doubt_of_encoding(path, table.sheet.guessed_encoding, ids, "set encoding")
    if table.sheet.is_map and table.headings[table.columns.get("weight", (0,))[0]] == "weight":
        yield (
            f"{path}: the property 'weight' was read as the cost of a lost packet, but a map's "
            f"style uses it for a line's width. Set {as_columns(table, weight='loss_weight')} to "
            'confirm, or the same with "" in its place'
        )
    hashed = [name for name in ids if name.startswith("#")]
    if 0 < len(hashed) < len(ids) and table.sheet.counts == "line":
        yield f"{path}: {hashed[0]!r} was read as a node; a comment needs a space after its #"
    yield from doubts_of_units(table)
    for index in table.unused():
        if advice := _why_it_may_matter(table, index):
            yield f"{path}: column {table.headings[index]!r} was left out; {advice}"


def doubts_of_units(table: Table) -> Iterator[str]:
    path = table.sheet.path
    lengths = [name for name in ("x_m", "y_m", "z_m") if name in table.columns]
    is_scaled = any(LENGTHS.get(unit, 1) != 1 for name in lengths for unit in table.units(name))
    if is_scaled and not all(map(table.has_unit, lengths)):
        yield f"{path}: only some of x, y and z have a unit; the others were read as metres"
    titles = (
        " ".join(cells) for line, cells in table.sheet.rows[:SAMPLE_ROWS] if line < table.rows[0][0]
    )
    stated = _UNIT_IN_WORDS.search(" ".join([*table.sheet.comments, *titles]))
    if stated and lengths and not table.has_unit(lengths[0]):
        yield (
            f"{path} speaks of {stated[1]}, but was read in metres; put the unit in the "
            "headings, like x_ft"
        )


def _why_it_may_matter(table: Table, index: int) -> str | None:
    """Why a column that is not used may have been meant to count, if there is a sign of that."""
    heading = table.headings[index]
    cells = column_of(table.rows[:SAMPLE_ROWS], index)
    has_sides = "latitude_deg" in table.columns and set(cells) <= set("NSEW")
    if has_sides and set(table.cells_at(index)) & set("SW"):
        return "give south and west as negative degrees"
    column = recognise(heading, POSITION_ROLES)
    if column and not column.role.is_text and column.role.name in table.columns:
        name = column.role.name
        if any(cells) and table.cells_at(index) != table.cells(name):
            used = table.headings[table.columns[name][0]]
            return f"{name} was read from {used!r}; to choose, set columns"
    for name, words in _HINTS.items():
        if name not in table.columns and _is_like(heading, words) and any(map(is_number, cells)):
            return f"to use it, call it {name}"
    if "gain_db" not in table.columns and _SIGNAL.search(heading) and any(map(is_number, cells)):
        return "every link is taken as modelled, unless a column gain_db gives its whole gain"
    return None


def _is_like(heading: str, words: Sequence[str]) -> bool:
    parts = re.split(r"[\W_]+", heading.lower())
    parts = [part for part in parts if part != "weight"]
    return any(difflib.get_close_matches(word, parts, cutoff=0.8) for word in words)
