"""Times as loggers and spreadsheets write them, in seconds from some moment."""

import re
from collections.abc import Sequence

import numpy as np
import polars as pl

from .._base.arrays import Floats

DAY_S = 86_400
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE = (
    r"(?P<first>\d{1,4}|[a-z]{3,9})(?P<mark>[-/. ]) ?(?P<second>\d{1,2}|[a-z]{3,9})[-/., ]+"
    r"(?P<third>\d{1,4})"
)
_CLOCK = (
    r"(?P<hour>\d{1,6}):(?P<minute>[0-5]\d)(?::(?P<seconds>[0-6]\d(?:[.,]\d+)?))?"
    r"\s*(?P<half>[ap])?(?:\.?m\.?)?\s*(?:z|utc|gmt)?\s*(?P<zone>[-+]\d\d(?::?\d\d)?)?"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[,.]? )?"
_MOMENT = rf"^{_WEEKDAY}(?:{_DATE})?(?:(?:^|[t, ]+){_CLOCK})?$"
# Years 1995 to 2100, counted from 1970 in seconds, and by spreadsheets from 1900 in days.
_UNIX_S = (8e8, 4.1e9)
_WORKBOOK_DAYS = (34_700, 73_100)


class BadTimeError(ValueError):
    """A time that cannot be read. The arguments are the row's index, and what is wrong there."""


def has_date(cell: str) -> bool:
    found = re.match(_MOMENT, cell[:80].lower())
    return bool(found and found["first"])


def has_clock(cell: str) -> bool:
    found = re.match(_MOMENT, cell[:80].lower())
    return bool(found and found["hour"])


def from_numbers(numbers: Floats) -> Floats | None:
    """Seconds from numbers without a unit, if their size shows what they count."""
    step = np.median(np.abs(np.diff(numbers)))
    for (least, most), unit_s, is_likely in (
        (_UNIX_S, 1.0, True),
        (np.multiply(_UNIX_S, 1000), 1e-3, True),
        (_WORKBOOK_DAYS, DAY_S, 0 < step <= 0.5),
    ):
        if is_likely and least <= numbers.min() <= numbers.max() <= most:
            return np.round(numbers * unit_s, 0 if unit_s == DAY_S else 3)
    return None


def from_text(cells: Sequence[str], day_first: bool | None, option: str) -> Floats:
    """Dates with times of day, or times alone. `option` is what sets `day_first`."""
    text = pl.Series(cells, dtype=pl.String).str.to_lowercase().str.replace_all(r"\s+", " ")
    parts = text.str.extract_groups(_MOMENT).struct.unnest()
    is_dated = parts["first"].is_not_null()
    is_odd = ~is_dated if is_dated.any() else parts["hour"].is_null()
    _refuse(is_odd, "is not a time like 2026-03-01 14:30")

    def number(name: str) -> pl.Expr:
        return pl.col(name).str.replace(",", ".").cast(pl.Float64).fill_null(0)

    hour = number("hour")
    hour = pl.when(pl.col("half").is_null()).then(hour).otherwise(hour % 12)
    hour += 12 * pl.col("half").eq_missing("p").cast(pl.Float64)
    zone = pl.col("zone").str.replace(":", "").str.pad_end(5, "0").cast(pl.Float64).fill_null(0)
    zone_s = zone.sign() * (3600 * (zone.abs() // 100) + 60 * (zone.abs() % 100))
    clock_s = parts.select(3600 * hour + 60 * number("minute") + number("seconds") - zone_s)
    seconds = clock_s.to_series().to_numpy()
    if is_dated.any():
        return np.asarray(seconds + DAY_S * _days(parts, day_first, option))
    # A time of day alone starts again at midnight.
    return np.asarray(seconds + DAY_S * np.cumsum(np.diff(seconds, prepend=0) < -DAY_S / 2))


def _refuse(is_bad: pl.Series, problem: str) -> None:
    if is_bad.any():
        raise BadTimeError(is_bad.arg_max(), problem)


def _days(parts: pl.DataFrame, day_first: bool | None, option: str) -> Floats:
    def number(name: str) -> pl.Series:
        named = parts[name].str.head(3).replace_strict(_MONTHS, range(1, 13), default=None)
        return parts[name].cast(pl.Int64, strict=False).fill_null(named)

    first, second, third = map(number, ("first", "second", "third"))
    is_year_first = parts["first"].str.contains(r"^\d{4}$")
    _refuse(is_year_first != is_year_first[0], "is written otherwise than the first date")
    if is_year_first[0]:
        year, month, day = first, second, third
    else:
        if day_first is None:
            day_first = _is_day_first(parts, first, second, option)
        day, month = (first, second) if day_first else (second, first)
        year = third + 2000 * (third < 100).cast(pl.Int64)
    written = pl.select(pl.format("{}-{}-{}", year, month, day)).to_series()
    dates = written.str.to_date("%Y-%m-%d", strict=False)
    _refuse(dates.is_null(), "is not a date" + f"; check {option}" * (not is_year_first[0]))
    return dates.cast(pl.Float64).to_numpy()


def _is_day_first(parts: pl.DataFrame, first: pl.Series, second: pl.Series, option: str) -> bool:
    if parts["second"][0].isalpha() or parts["first"][0].isalpha():
        return bool(parts["second"][0].isalpha())
    if (first > 12).any() or (second > 12).any():
        return bool((first > 12).any())
    # Nobody writes the month first with points, and within one day the order does not matter.
    if parts["mark"][0] == "." or first.n_unique() == second.n_unique() == 1:
        return True
    raise BadTimeError(0, f"could have its day or its month first; set {option} to true or false")
