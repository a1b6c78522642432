"""The `columns` option, by which the user says what each column holds."""

import json
import re
from collections.abc import Iterable, Sequence

from .._base import checks
from .._base.errors import InputError
from .columns import Role, recognise, squeeze
from .layout import find_layout, usual_width
from .sheet import Sheet
from .table import Table


def shown_columns(entries: Iterable[str]) -> str:
    """The `columns` option, as it is typed in TOML and in Python."""
    return f"columns = {json.dumps(list(entries), ensure_ascii=False)}"


def checked_columns(columns: Sequence[str], roles: Sequence[Role]) -> list[str]:
    entries = [
        checks.instance("each entry of columns", entry, str)
        for entry in checks.sequence("columns", columns, "names")
    ]
    for entry in entries:
        if entry and not recognise(entry, roles):
            known = dict.fromkeys(role.name for role in roles)
            checks.choice("entry of columns", entry, (*known, '""'))
    return entries


def table_as_given(
    sheet: Sheet,
    at: int | None,
    entries: list[str],
    roles: Sequence[Role],
    decimal: str | None,
    least_numbers: int = 2,
) -> Table:
    """`at` is the row of the file's own header, if known. A row of data has `least_numbers`."""
    cautions: list[str] = []
    if at is None:
        _, body, header, cautions = find_layout(sheet, least_numbers)
        line, in_file = header or (body[0][0] - 1, ())
    else:
        body = sheet.rows[at + 1 :]
        line, in_file = sheet.rows[at]
    width = usual_width(body) if body else 0
    if len(entries) < width and (
        full := next((line for line, cells in body if any(cells[len(entries) :])), None)
    ):
        raise InputError(
            f"{sheet.place(full)}: there are {width} columns, but columns names {len(entries)}; "
            f'"" skips one, as in {shown_columns(entries + [""] * (width - len(entries)))}'
        )
    in_file += ("",) * len(entries)
    headings = tuple(_with_unit(*pair, roles) for pair in zip(entries, in_file, strict=False))
    table = Table.under(sheet, (line, headings), body, roles, decimal)
    table.cautions += cautions
    return table


def _with_unit(entry: str, heading: str, roles: Sequence[Role]) -> str:
    """An entry that names no unit keeps that of the file's own heading, like cm in "Ost (cm)"."""
    given = recognise(entry, roles)
    if given is None or given.unit:
        return entry
    known = recognise(heading, roles)
    last_word = re.split(r"[\s_(\[/]+", heading)[-1] if len(heading) > 1 else ""
    unit = known.unit if known else squeeze(last_word)
    return f"{entry} ({unit})" if unit in given.role.units else entry
