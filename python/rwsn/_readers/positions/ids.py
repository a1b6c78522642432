"""Names the nodes of a position file."""

import re

from ..._base import checks
from ..columns import Column, recognise, squeeze
from ..numbers import is_number
from ..points import COORDINATE_COLUMNS
from ..table import Table
from .roles import POSITION_ROLES

_ID_LIKE = re.compile(r"(?:[\W_](?i:id|name)|[a-z]I[dD])$")
_SUMS = ("total", "totals", "grandtotal", "sum", "average", "mean", "summe", "gesamt")


def read_ids(table: Table) -> list[str]:
    """Each node's id. The column that they come from, if any, becomes the table's `id`."""
    index, column = table.columns.get("id", (None, None))
    # A column headed id is meant to be whole. Others, like mac, only stand in for one.
    is_binding = column is not None and column.role is POSITION_ROLES[0]
    if index is None:
        is_usable = False
    elif table.sheet.is_map:
        # Mapping tools give many points no name, or the same one.
        is_usable = _names_each_row(table.cells_at(index))
    else:
        is_usable = is_binding or all(table.cells_at(index))
    if not is_usable:
        index = _column_like_ids(table)
    if index is None:
        return [str(number + 1) for number in range(len(table.rows))]
    table.columns["id"] = index, Column(POSITION_ROLES[0], "")
    ids = list(map(str, table.cells("id")))
    if not _names_each_row(ids) or _is_broken("".join(ids)):
        _refuse_first_fault(table, ids)
    if len(ids) > 1 and squeeze(ids[-1]) in _SUMS:
        raise table.error(
            table.rows[-1][0],
            "id",
            f"{ids[-1]!r} looks like a sum of the rows above; delete the row, or rename it",
        )
    return ids


def _names_each_row(cells: list[str]) -> bool:
    return all(cells) and len(set(cells)) == len(cells)


def _is_broken(text: str) -> bool:
    return re.search("[\ud800-\udfff]", text) is not None


def _column_like_ids(table: Table) -> int | None:
    """A column of different names: headed like "Tree ID", or else the first, unless it measures."""
    passed_over, _ = table.columns.pop("id", (None, None))
    unused = table.unused()
    for index in unused:
        heading = table.headings[index]
        column = recognise(heading, POSITION_ROLES)
        is_named = _ID_LIKE.search(heading) or (column and column.role.is_text)
        if is_named and _names_each_row(table.cells_at(index)):
            return index
    first = COORDINATE_COLUMNS if table.sheet.is_map else 0
    if first in unused and _names_each_row(cells := table.cells_at(first)):
        counts_rows = not table.headings[first] and all(map(is_number, cells))
        measures = any(not cell.isdigit() and is_number(cell) for cell in cells)
        if not counts_rows and not measures:
            return first
    numbered = f"{table.sheet.path}: the nodes were numbered by row"
    if passed_over is not None and any(table.cells_at(passed_over)):
        heading = table.headings[passed_over]
        table.cautions.append(f"{numbered}, because not all have their own {heading!r}")
    elif 0 in unused and table.headings[0]:
        table.cautions.append(f"{numbered}; to name them by {table.headings[0]!r}, call it id")
    return None


def _refuse_first_fault(table: Table, ids: list[str]) -> None:
    lines: dict[str, int] = {}
    for (line, _), name in zip(table.rows, ids, strict=True):
        if not name:
            raise table.error(line, "id", "the cell is empty")
        if _is_broken(name):
            raise table.error(line, "id", "this is not valid text")
        if lines.setdefault(name, line) != line:
            raise table.error(
                line,
                "id",
                f"{checks.shown(name)} is already the id in {table.sheet.counts} {lines[name]}",
            )
