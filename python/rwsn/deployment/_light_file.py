"""Reads a log of light: times, and readings in any one unit."""

import contextlib
import functools
import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from .._base import checks
from .._base.arrays import Floats
from .._base.errors import InputError
from .._base.text import counted, duration
from .._readers import times
from .._readers.columns import TIMES, Role, names_in, recognise, scales, squeeze
from .._readers.formats import read_sheet
from .._readers.given import checked_columns, shown_columns
from .._readers.layout import usual_width
from .._readers.numbers import is_number
from .._readers.sheet import SAMPLE_ROWS, Cells, Row, Sheet, column_of
from .._readers.table import Table
from .._readers.times import DAY_S
from ._course import Course
from ._scenario import Light

_TIME = Role(
    "time",
    "(?:unix|epoch|elapsed|local|utc)?(?:date|time|datetime|timestamp|datum|zeit|uhrzeit|ts|t)"
    "(?:utc|local)?|elapsed|epoch|unix",
    TIMES | scales(("d day days", DAY_S)),
)
_READING = Role(
    "reading", "(?:light|illuminance|irradiance|illumination|lux|lx|ghi|par|reading|value).*"
)
_ROLES = (_TIME, _READING)
# Among several columns of numbers, only such a heading picks the light.
_LIGHT = re.compile(
    r"light|ghi|par|(illumin|irradi|light[\W_]*(level|intensity)).*|.*(?<![a-z])(k?lux|k?lx|w/m).*",
    re.IGNORECASE,
)
# A reading holds for at most so many usual steps.
_MOST_STEPS = 3
_MOST_DAYS = 3660


def read_course(light: Light) -> tuple[Course, list[str]]:
    """The course of light, and what was assumed in reading it. The last file is remembered."""
    path, stamp = Path(light.file or ""), None
    with contextlib.suppress(OSError, ValueError):
        status = path.stat()
        stamp = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
    course, cautions = _read(light.model_dump_json(exclude_unset=True), stamp)
    return course, list(cautions)


@functools.lru_cache(maxsize=1)
def _read(keys: str, _stamp: object) -> tuple[Course, list[str]]:
    light = Light.model_validate_json(keys)
    sheet = read_sheet(Path(light.file or ""), _is_header, light.encoding, light.sheet)
    table, time_columns = _find_table(sheet, light)
    _check_one_unit(table)
    readings = table.numbers("reading", lambda value: value <= 1e15, "a reading", optional=True)
    if len(readings) < 2:
        raise InputError(f"{sheet.path} needs two or more readings")
    times_s = _times_s(table, time_columns, light.day_first)
    return _course(table, times_s, np.array(readings, np.float64) / (light.reference or 1))


def _is_header(cells: Sequence[str]) -> bool:
    return len(cells) > 1 and "time" in names_in(cells, _ROLES)


def _is_data(cells: Cells) -> bool:
    return any(map(_is_moment, cells)) + sum(map(is_number, cells)) >= 2


def _find_table(sheet: Sheet, light: Light) -> tuple[Table, list[int]]:
    """The table, and its columns that give the time: one, or a date and a time of day."""
    sample = sheet.rows[:SAMPLE_ROWS]
    at = sheet.find_header(_is_header)
    start = next((index for index, (_, cells) in enumerate(sample) if _is_data(cells)), None)
    if at is None and start is None:
        raise InputError(
            f"{sheet.path}: found no rows of a time and a reading; save it as CSV, with headings "
            "like time and lux"
        )
    if at is None and start and len(sample[start - 1][1]) == len(sample[start][1]):
        at = start - 1
    body = sheet.rows[start if at is None else at + 1 :]
    line, in_file = (body[0][0] - 1, ("",) * usual_width(body)) if at is None else sheet.rows[at]
    body = [row for row in body if row[1] != in_file]
    if light.columns is not None:
        in_file = tuple(checked_columns(light.columns, _ROLES))
    time_columns, reading = _choose(sheet.place(line), in_file, body[:SAMPLE_ROWS], light)
    names = {reading: "reading"}
    if not any(map(_is_moment, column_of(body[:SAMPLE_ROWS], time_columns[0]))):
        column = recognise(in_file[time_columns[0]], _ROLES)
        names[time_columns[0]] = f"time ({column.unit})" if column else "time"
    headings = tuple(names.get(index, "") for index in range(len(in_file)))
    table = Table.under(sheet, (line, headings), body, _ROLES, light.decimal)
    table.headings = in_file
    return table, time_columns


def _is_moment(cell: str) -> bool:
    return times.has_date(cell) or times.has_clock(cell)


def _choose(place: str, headings: Cells, sample: list[Row], light: Light) -> tuple[list[int], int]:
    """The columns of the time, and that of the reading."""
    cells = [list(filter(None, column_of(sample, index))) for index in range(len(headings))]
    roles = [names_in([heading], _ROLES) for heading in headings]
    free = [n for n, heading in enumerate(headings) if heading or light.columns is None]

    def mostly(test: Callable[[str], bool]) -> list[int]:
        return [n for n in free if 2 * sum(map(test, cells[n])) > len(cells[n])]

    dates, clocks, numbers = mostly(times.has_date), mostly(times.has_clock), mostly(is_number)
    named = [n for n in free if "time" in roles[n]]
    timed = dates[:1] + [n for n in clocks if n not in dates][:1] or named[:1]
    if not timed and len(numbers) == 2 and not any(headings):
        timed = numbers[:1]
    # A time of day without its date would skip the days that were not logged.
    lacks_date = bool(clocks and not dates and (set(named) - set(timed)))
    readings = [n for n in free if n not in timed + named and (n in numbers or roles[n])]
    if len(readings) > 1:
        readings = [n for n in readings if _LIGHT.fullmatch(headings[n][:80])]
    if (
        not timed
        or lacks_date
        or len(readings) != 1
        or "mm:ss" in _without_hours(headings[timed[0]])
    ):
        example = shown_columns(["time", "reading", *[""] * (len(headings) - 2)])
        raise InputError(
            f"{place}: cannot tell the time and the one reading in {checks.shown(list(headings))}; "
            f"write times like 2026-03-01 14:30, or set light.{example}, in the file's own order; "
            '"" skips a column'
        )
    return timed, readings[0]


def _without_hours(heading: str) -> str:
    return re.sub("h+:mm:ss", "", heading.lower())


def _check_one_unit(table: Table) -> None:
    """A meter that picks its own range writes the unit beside each reading."""
    for index, heading in enumerate(table.headings):
        if squeeze(heading) in ("unit", "units") and len(set(table.cells_at(index)) - {""}) > 1:
            raise InputError(
                f"{table.sheet.path}, column {index + 1}: the readings have different units; "
                "give all in one"
            )


def _times_s(table: Table, columns: list[int], day_first: bool | None) -> Floats:
    if "time" in table.columns:
        numbers = np.array(table.numbers("time", lambda value: abs(value) < 1e15, "a time"))
        seconds = numbers if table.has_unit("time") else times.from_numbers(numbers)
        if seconds is None:
            raise table.error(table.line, "time", "elapsed time needs its unit, like time_min")
        return seconds
    cells = table.cells_at(columns[0])
    if len(columns) > 1:
        # A workbook gives a date its midnight.
        days = (re.sub(r"[T ]+\d+:.*", "", cell) for cell in cells)
        cells = list(map(" ".join, zip(days, table.cells_at(columns[1]), strict=True)))
    try:
        return times.from_text(cells, day_first, "light.day_first")
    except times.BadTimeError as error:
        row, problem = error.args
        raise InputError(
            f"{table.sheet.place(table.rows[row][0])}, column {columns[0] + 1}: "
            f"{checks.shown(cells[row])} {problem}"
        ) from None


def _course(table: Table, times_s: Floats, levels: Floats) -> tuple[Course, list[str]]:
    path, cautions = table.sheet.path, table.cautions
    is_blank = ~(levels >= 0)
    # Readings at one time are averaged, as when the clocks go back.
    moments_s, moment_of, counts = np.unique(times_s, return_inverse=True, return_counts=True)
    levels = np.bincount(moment_of, np.where(is_blank, 0, levels)) / counts
    steps_s = np.diff(moments_s)
    if 2 * len(moments_s) <= len(times_s):
        raise InputError(
            f"{path}: most readings share their time with another; give each its date and time of "
            "day, and keep one sensor's"
        )
    if np.ptp(moments_s) > _MOST_DAYS * DAY_S:
        after = table.rows[int(np.argmax(times_s == moments_s[steps_s.argmax() + 1]))][0]
        raise InputError(
            f"{table.sheet.place(after)}: the log spans over ten years; check this time"
        )
    usual_s = float(np.median(steps_s))
    held_s = np.append(np.minimum(steps_s, _MOST_STEPS * usual_s), usual_s)
    dark_s = np.append(steps_s, usual_s) - held_s
    gaps, logged_s = np.flatnonzero(dark_s > 1e-3), held_s.sum() + dark_s.sum()
    unknown = [
        f"{counted(int(is_blank.sum()), 'blank or negative reading')}" * bool(is_blank.any()),
        f"{counted(len(gaps), 'gap')} of {duration(dark_s.sum())} in all" * bool(len(gaps)),
    ]
    if any(unknown):
        cautions.append(f"{path} has {' and '.join(filter(None, unknown))}, which count as dark")
    # A logger's jitter must not add a day.
    days = max(1, math.ceil((logged_s - usual_s / 2) / DAY_S))
    dark_s[-1] = max(days * DAY_S - logged_s, 0)
    if days >= 7 and dark_s[-1] > DAY_S / 2:
        cautions.append(f"{path} was filled up to whole days with {duration(dark_s[-1])} of dark")
    if (repeats := int((counts - 1).sum())) > math.ceil(days / 365) * (3600 / usual_s + 1):
        cautions.append(
            f"{path} has {repeats:,} readings at times that it has had; they are averaged"
        )
    if days < 7:
        cautions.append(
            f"{path} covers {counted(days, 'day')}, and is repeated; a week shows the weekend too"
        )
    with_dark = np.column_stack([levels, np.zeros(len(levels))]).ravel()
    return Course.of(with_dark, np.column_stack([held_s, dark_s]).ravel()), cautions
