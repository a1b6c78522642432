"""Where a table's data starts, if no known heading shows it."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from .._base import checks
from .._base.errors import InputError
from .numbers import is_number
from .sheet import SAMPLE_ROWS, Cells, Row, Sheet


class Layout(NamedTuple):
    titles: list[Row]
    body: list[Row]
    #: The last title, if it may be a header of unknown names.
    header: Row | None
    cautions: list[str]


def find_layout(sheet: Sheet, least_numbers: int = 2) -> Layout:
    start = _start_of_data(sheet.rows, least_numbers)
    titles = sheet.rows[:start]
    body = sheet.rows[start:]
    if not body:
        sheet.require_results()
        if not titles:
            raise InputError(f"{sheet.path} is empty")
        raise InputError(
            f"{sheet.place(titles[0][0])}: found no columns that are known in "
            f"{checks.shown(list(titles[0][1]))}, and no row that holds two numbers; save the "
            "data as a table, such as CSV, with each number in a cell of its own"
        )
    header = titles[-1] if titles and _could_head(titles[-1][1], body[0][1], sheet) else None
    cautions = [
        f"{sheet.place(line)}: {count} looks like a count of the rows, but there are {len(body):,}"
        for line, cells in titles
        if (count := _count_in(cells)) not in (None, len(body))
    ]
    return Layout(titles, body, header, cautions)


def usual_width(rows: list[Row]) -> int:
    return Counter(len(cells) for _, cells in rows).most_common(1)[0][0]


def without_prefixes(headings: Cells) -> Iterator[Cells]:
    """The headings without each start that several share, like sim_ in sim_x and sim_y."""
    prefixes = Counter(
        heading[: gap.end()]
        for heading in headings
        for gap in re.finditer(r"[_. -]+|(?<=[a-z])(?=[A-Z])", heading[:80])
    )
    for prefix, count in prefixes.most_common(50):
        if count > 1:
            yield tuple(heading.removeprefix(prefix) for heading in headings)


def _filled(cells: Cells) -> int:
    return sum(map(bool, cells))


def _count_in(cells: Cells) -> int | None:
    return int(cells[0]) if _filled(cells) == 1 and re.fullmatch("[0-9]{1,9}", cells[0]) else None


def _start_of_data(rows: list[Row], least_numbers: int) -> int:
    """The first row that is mostly numbers, or as wide as most and holds a number."""
    widths = Counter(
        _filled(cells)
        for _, cells in rows[:SAMPLE_ROWS]
        if sum(map(is_number, cells)) >= least_numbers
    )
    for usual, _ in widths.most_common(1):
        for start, (_, cells) in enumerate(rows):
            numbers = sum(map(is_number, cells))
            words = re.split(r"[\s;|]+", " ".join(cells).strip())
            if _count_in(cells) is None and (
                (len(words) > 1 and all(map(is_number, words)))
                or (numbers and _filled(cells) == usual)
                or 2 * numbers >= max(_filled(cells), 2)
            ):
                return start
    return len(rows)


def _could_head(title: Cells, first: Cells, sheet: Sheet) -> bool:
    is_words = sheet.separator is None and sheet.counts == "line"
    return _filled(title) == _filled(first) or (
        _filled(title) > 1 and not is_words and len(title) == len(first)
    )
