"""A sheet whose columns are known, and the numbers in them."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from .. import _checks
from .._errors import InputError
from . import _numbers
from ._columns import Column, Role, recognise, squeeze
from ._sheet import Row, Sheet


@dataclass
class Table:
    sheet: Sheet
    headings: list[str]
    rows: list[Row]
    #: By role's name: the column's index, and what it holds.
    columns: dict[str, tuple[int, Column]]
    #: The decimal mark, if the user gave it.
    decimal: str | None = None

    @staticmethod
    def under(
        sheet: Sheet,
        header: Row,
        rows: list[Row],
        roles: Sequence[Role],
        decimal: str | None = None,
    ) -> "Table":
        line, headings = header
        found = [
            (index, column)
            for index, heading in enumerate(headings)
            if (column := recognise(heading, roles))
        ]
        table = Table(sheet, headings, [row for row in rows if row[1] != headings], {}, decimal)
        for index, column in sorted(found, key=lambda entry: roles.index(entry[1].role)):
            other, known = table.columns.setdefault(column.role.name, (index, column))
            if other != index and known.role is column.role and column.role.units:
                raise InputError(
                    f"{sheet.place(line)}: columns {other + 1} ({headings[other]!r}) and "
                    f"{index + 1} "
                    f"({headings[index]!r}) both look like {column.role.name}; rename one, or "
                    "set columns"
                )
        table._take_units_row()
        for name, (_, column) in table.columns.items():
            if column.unit and column.unit not in column.role.units:
                raise table.error(
                    line,
                    name,
                    f"unknown unit {column.unit!r}; "
                    f"convert to one of {', '.join(column.role.units)}",
                )
        for line, cells in table.rows:
            if any(cells[len(headings) :]):
                hint = " (a decimal comma needs quotation marks, or semicolons between cells)" * (
                    sheet.separator == ","
                )
                raise InputError(
                    f"{sheet.place(line)}, column {len(headings) + 1}: more cells than the "
                    f"{len(headings)} columns{hint}"
                )
        return table

    def _take_units_row(self) -> None:
        measured = {name: entry for name, entry in self.columns.items() if entry[1].role.units}
        units = (
            {name: squeeze(self.cells(name, 1)[0].replace("°", "deg")) for name in measured}
            if self.rows
            else {}
        )
        if any(units.values()) and all(
            unit in ("", *measured[name][1].role.units) for name, unit in units.items()
        ):
            for name, (index, column) in measured.items():
                self.columns[name] = index, column._replace(unit=units[name] or column.unit)
            del self.rows[0]

    def cells(self, name: str, most: int | None = None) -> list[str]:
        index = self.columns[name][0]
        return [cells[index] if index < len(cells) else "" for _, cells in self.rows[:most]]

    def error(self, line: int, name: str, problem: str) -> InputError:
        index = self.columns[name][0]
        return InputError(
            f"{self.sheet.place(line)}, column {index + 1} ({self.headings[index] or name}): "
            f"{problem}"
        )

    @functools.cached_property
    def _mark(self) -> str | None:
        names = [name for name, (_, column) in self.columns.items() if not column.role.is_text]
        cells = (cell for name in names for cell in self.cells(name))
        return self.decimal or _numbers.decimal_mark(cells, self.sheet.separator)

    def numbers(
        self, name: str, allowed: Callable[[float], bool], meaning: str, *, optional: bool = False
    ) -> list[float | None]:
        """The column in its role's own unit. `meaning` says in words what is `allowed`."""
        column = self.columns[name][1]
        hemispheres = column.role.hemispheres
        scale, units, mark = column.scale, column.role.units, self._mark
        values: list[float | None] = []
        for (line, _), cell in zip(self.rows, self.cells(name), strict=True):
            if optional and cell.lower() in ("", "-", "na", "n/a", "nan", "null", "none"):
                values.append(None)
                continue
            try:
                value = (
                    _numbers.parse_angle(cell, hemispheres, scale)
                    if hemispheres
                    else _numbers.parse(cell, mark, scale, units)
                )
                if not allowed(value):
                    raise ValueError(f"is not {meaning}")
            except ValueError as problem:
                raise self.error(
                    line,
                    name,
                    f"{_checks.shown(str(cell))} {problem}" if cell else "the cell is empty",
                ) from None
            values.append(value)
        return values
