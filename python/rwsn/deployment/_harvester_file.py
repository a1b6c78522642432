"""Reads a harvester's efficiency curve from a file."""

import itertools
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from .._base import checks
from .._base.arrays import Floats
from .._base.errors import InputError
from .._readers.columns import Role, names_in, scales
from .._readers.formats import read_sheet
from .._readers.given import checked_columns, shown_columns, table_as_given
from .._readers.layout import find_layout, usual_width
from .._readers.numbers import parse_loosely
from .._readers.sheet import Row, Sheet, column_of
from .._readers.table import Table
from ._scenario import Harvester

_FREQUENCY_TOLERANCE = 0.02
_WATTS = scales(("w", 1), ("mw", 1e-3), ("uw μw", 1e-6), ("nw", 1e-9), ("pw", 1e-12))
_HERTZ = scales(("hz", 1), ("khz", 1e3), ("mhz", 1e6), ("ghz", 1e9))
_INPUT = "(?:rf)?(?:input|received|incident)?(?:power|level)|(?:rf)?input|pin|prx|dbm"
_ROLES = (
    # Beside an input in dBm, a power in watts is the output.
    Role("input_dbm", _INPUT, {"dbm": 1} | _WATTS, foreign_units=tuple(_WATTS)),
    Role("input_dbm", _INPUT, {"dbm": 1} | _WATTS),
    Role(
        "efficiency",
        "(?:rfdc|conversion)?(?:efficiency|eff|eta|pce)",
        scales(("percent pct %", 0.01), ("fraction ratio", 1)),
    ),
    Role("frequency_hz", "frequency|freq|f", _HERTZ),
)
_NEEDED = {"input_dbm", "efficiency"}
_FREQUENCY = re.compile(r"(?:at[ _]|f ?= ?)?(\d{1,9}(?:[.,]\d+)?)[ _]?([kmg]hz)", re.IGNORECASE)


def read_points(
    harvester: Harvester, frequency_hz: float
) -> tuple[list[tuple[float, float]], list[str]]:
    """Pairs of input in dBm and efficiency, and what was assumed in reading them."""
    sheet = read_sheet(
        Path(harvester.file or ""), _is_any_header, harvester.encoding, harvester.sheet
    )
    table = _find_table(sheet, harvester, frequency_hz)
    # Curves side by side differ in length.
    shares_input = bool(_curves(table.headings))
    pairs = zip(table.cells("input_dbm"), table.cells("efficiency"), strict=True)
    table = table.only(bool(value or (level and not shares_input)) for level, value in pairs)
    if not table.rows:
        raise InputError(f"{sheet.path} has no efficiencies under its header")
    curve = _rows_at(table, frequency_hz) if "frequency_hz" in table.columns else table
    levels_dbm = _levels_dbm(curve)
    efficiencies = _efficiencies(curve, table)
    has_input = np.isfinite(levels_dbm)
    return _averaged(curve, levels_dbm[has_input], efficiencies[has_input]), curve.cautions


def _is_header(cells: Sequence[str]) -> bool:
    plain = [cell for cell in cells if not _FREQUENCY.search(cell[:80])]
    return names_in(plain, _ROLES) >= _NEEDED


def _is_any_header(cells: Sequence[str]) -> bool:
    return _is_header(cells) or ("input_dbm" in names_in(cells, _ROLES) and bool(_curves(cells)))


def _curves(headings: Sequence[str]) -> dict[int, tuple[float, str]]:
    """The frequency, and the rest, of each heading like "Efficiency at 915 MHz (%)"."""
    curves = {}
    for index, heading in enumerate(headings):
        if found := _FREQUENCY.search(heading[:80]):
            rest = heading.replace(found[0], "")
            for name in (rest, f"efficiency {rest}"):
                if names_in([name], _ROLES) == {"efficiency"}:
                    curves[index] = (
                        float(found[1].replace(",", ".")) * _HERTZ[found[2].lower()],
                        name,
                    )
    return curves


def _find_table(sheet: Sheet, harvester: Harvester, frequency_hz: float) -> Table:
    at = sheet.find_header(_is_header)
    if at is None:
        at = sheet.find_header(_is_any_header)
    if harvester.columns is not None:
        entries = checked_columns(harvester.columns, _ROLES)
        if not _is_header(entries):
            raise InputError(
                "harvester.columns must include input_dbm (or input_mw) and efficiency, not just "
                f"{entries}"
            )
        return table_as_given(sheet, at, entries, _ROLES, harvester.decimal)
    if at is None:
        return _by_content(sheet, harvester.decimal)
    line, headings = sheet.rows[at]
    body = [row for row in sheet.rows[at + 1 :] if row[1] != headings]
    if not _is_header(headings):
        curves = _curves(headings)
        nearest_hz = _nearest(sheet, (own_hz for own_hz, _ in curves.values()), frequency_hz)
        names = {n: name if own_hz == nearest_hz else "" for n, (own_hz, name) in curves.items()}
        renamed = tuple(names.get(n, heading) for n, heading in enumerate(headings))
        table = Table.under(sheet, (line, renamed), body, _ROLES, harvester.decimal)
        table.headings = headings
        return table
    return Table.under(sheet, (line, headings), body, _ROLES, harvester.decimal)


def _by_content(sheet: Sheet, decimal: str | None) -> Table:
    """A plot digitiser writes X and Y for each curve, with that header or with none."""
    _, body, header, _ = find_layout(sheet)
    width = usual_width(body)
    entries = ["input_dbm", "efficiency"]
    is_unnamed = header is None or [cell.lower() for cell in header[1]] == ["x", "y"]
    # Only a level in dBm can be negative.
    is_dbm = min(parse_loosely(column_of(body, 0)), default=0) < 0
    if width != 2 or not is_unnamed or not is_dbm:
        line, cells = header or body[0]
        advice = ""
        if fitting := _fitting_columns(body, width):
            advice = (
                f", or set harvester.{shown_columns(fitting)}, in the file's own order; "
                '"input_mw" is an input in mW, and "" skips a column'
            )
        raise InputError(
            f"{sheet.place(line)}: found no headings like input_dbm and efficiency in "
            f"{checks.shown(list(cells))}; add them{advice}"
        )
    table = table_as_given(sheet, None, entries, _ROLES, decimal)
    table.cautions.append(
        f"{sheet.path} does not name its columns, and was read as "
        f"harvester.{shown_columns(entries)}; set that to confirm it"
    )
    return table


def _fitting_columns(body: list[Row], width: int) -> list[str] | None:
    """The first neighbours whose numbers could be different levels in dBm, and efficiencies."""
    columns = [parse_loosely(column_of(body, index)) for index in range(width)]
    for index, (levels, efficiencies) in enumerate(itertools.pairwise(columns)):
        are_levels = len(set(levels)) > 1 and max(map(abs, levels)) <= 100
        if are_levels and efficiencies and -2 <= min(efficiencies) <= max(efficiencies) <= 100:
            return [*[""] * index, "input_dbm", "efficiency", *[""] * (width - index - 2)]
    return None


def _nearest(sheet: Sheet, frequencies_hz: Iterable[float], wanted_hz: float) -> float:
    known_hz = list(dict.fromkeys(frequencies_hz))
    nearest_hz = min(known_hz, key=lambda own_hz: abs(own_hz - wanted_hz))
    if abs(nearest_hz - wanted_hz) > _FREQUENCY_TOLERANCE * wanted_hz:
        listed = ", ".join(f"{own_hz / 1e6:g}" for own_hz in sorted(known_hz)[:20])
        raise InputError(
            f"{sheet.path} has curves for {listed} MHz, but none for {wanted_hz / 1e6:g} MHz; "
            "set harvester.frequency_hz to choose one"
        )
    return nearest_hz


def _rows_at(table: Table, frequency_hz: float) -> Table:
    if not table.has_unit("frequency_hz"):
        raise table.error(
            table.line, "frequency_hz", "the heading needs a unit, like frequency_mhz"
        )
    frequencies_hz = np.array(table.numbers("frequency_hz", lambda value: value > 0, "a frequency"))
    return table.only(frequencies_hz == _nearest(table.sheet, frequencies_hz, frequency_hz))


def _levels_dbm(curve: Table) -> Floats:
    """No input at all is minus infinity."""
    units = {unit or "dbm" for unit in curve.units("input_dbm")}
    if units.isdisjoint(_WATTS):
        return np.array(
            curve.numbers(
                "input_dbm", lambda level: -300 <= level <= 100, "a level from -300 to 100 dBm"
            )
        )
    if "dbm" in units:
        raise curve.error(curve.line, "input_dbm", "there are both dBm and watts; give all in one")
    inputs_w = np.array(
        curve.numbers("input_dbm", lambda watts: 0 <= watts <= 1e7, "a power from 0 to 10 MW")
    )
    with np.errstate(divide="ignore"):
        return np.asarray(10 * np.log10(inputs_w / 1e-3))


def _efficiencies(curve: Table, table: Table) -> Floats:
    """A curve's efficiencies, from 0 to 1. `table` holds the file's other curves too."""

    def read(most: float) -> Floats:
        meaning = "an efficiency: output cannot exceed input"
        return np.array(curve.numbers("efficiency", lambda value: value <= most, meaning))

    if curve.has_unit("efficiency"):
        return read(1)
    values = read(100)
    if values.max() > 2:
        return values / 100
    columns = (table.columns["efficiency"][0], *_curves(table.headings))
    if any(2 < value <= 100 for index in columns for value in parse_loosely(table.cells_at(index))):
        curve.cautions.append(
            f"{table.sheet.path}: efficiencies of at most {values.max():g} were read as "
            "percentages, because another curve goes above 2; add (%) or (fraction) to the "
            "heading"
        )
        return values / 100
    if values.max() > 1:
        raise table.error(
            table.line,
            "efficiency",
            "these are either percentages or output above input; if the first, add (%) to the "
            "heading",
        )
    return values


def _averaged(curve: Table, levels_dbm: Floats, efficiencies: Floats) -> list[tuple[float, float]]:
    """One point for each level, where a sweep was repeated."""
    at_level: dict[float, list[float]] = {}
    for level, efficiency in zip(levels_dbm.tolist(), efficiencies.tolist(), strict=True):
        at_level.setdefault(level, []).append(efficiency)
    if len(at_level) < 2:
        raise InputError(f"{curve.sheet.path} needs two or more input levels")
    level, widest = max(at_level.items(), key=lambda entry: max(entry[1]) - min(entry[1]))
    if max(widest) > min(widest):
        curve.cautions.append(
            f"{curve.sheet.path} has several efficiencies for one input level, so their mean was "
            f"used; at {level:g} dBm they run from {min(widest):.1%} to {max(widest):.1%}"
        )
    return [(level, sum(values) / len(values)) for level, values in at_level.items()]
