"""A sheet whose columns are known, and the numbers in them."""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace

from .._base import checks
from .._base.errors import InputError
from .columns import Column, Role, recognise, squeeze
from .numbers import Labelled, decimal_mark, parse, parse_angle, parse_bare, units_in
from .sheet import Cells, Row, Sheet, column_of

_BLANKS = {"", "-", "na", "n/a", "nan", "null", "none"}


@dataclass
class Table:
    sheet: Sheet
    #: The header's line.
    line: int
    headings: Cells
    rows: list[Row]
    #: By role's name: the column's index, and what it holds.
    columns: dict[str, tuple[int, Column]]
    #: The decimal mark, if the user gave it.
    decimal: str | None = None
    #: What was assumed in reading it.
    cautions: list[str] = field(default_factory=list, init=False)
    _cells: dict[int, list[str]] = field(default_factory=dict, init=False)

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
        table = Table(
            sheet, line, headings, [row for row in rows if row[1] != headings], {}, decimal
        )
        for index, column in sorted(found, key=lambda entry: roles.index(entry[1].role)):
            other, known = table.columns.setdefault(column.role.name, (index, column))
            if other != index and known.role is column.role and column.role.units:
                raise InputError(
                    f"{sheet.place(line)}: columns {other + 1} ({headings[other]!r}) and "
                    f"{index + 1} "
                    f"({headings[index]!r}) both look like {column.role.name}; rename one, or "
                    "set columns"
                )
        table.cautions += sheet.cautions
        sheet.require_results(line, {index for index, _ in table.columns.values()})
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
                hint = ""
                if sheet.separator == ",":
                    hint = " (a decimal comma needs quotation marks, or semicolons between cells)"
                raise InputError(
                    f"{sheet.place(line)}, column {len(headings) + 1}: more cells than the "
                    f"{len(headings)} columns{hint}"
                )
        return table

    def _take_units_row(self) -> None:
        measured = {name: entry for name, entry in self.columns.items() if entry[1].role.units}
        units = {
            name: _unit_name(cell)
            for name, (index, _) in measured.items()
            for cell in column_of(self.rows[:1], index)
            # A heading may be merged down over this row.
            if cell != self.headings[index]
        }
        if any(units.values()) and all(
            unit in ("", *measured[name][1].role.units) for name, unit in units.items()
        ):
            for name, (index, column) in measured.items():
                self.columns[name] = index, column._replace(unit=units.get(name) or column.unit)
            del self.rows[0]

    def cells(self, name: str) -> list[str]:
        return self.cells_at(self.columns[name][0])

    def cells_at(self, index: int) -> list[str]:
        if index not in self._cells:
            self._cells[index] = column_of(self.rows, index)
        return self._cells[index]

    def only(self, is_kept: Iterable[bool]) -> "Table":
        """Some of the rows, with the decimal mark and the cautions of them all."""
        part = replace(self, rows=list(itertools.compress(self.rows, is_kept)), decimal=self.mark)
        part.cautions = self.cautions
        return part

    def unused(self) -> list[int]:
        """The columns that have no role."""
        used = {index for index, _ in self.columns.values()}
        return [index for index in range(len(self.headings)) if index not in used]

    def error(self, line: int, name: str, problem: str) -> InputError:
        index = self.columns[name][0]
        return InputError(
            f"{self.sheet.place(line)}, column {index + 1} ({self.headings[index] or name}): "
            f"{problem}"
        )

    @functools.cached_property
    def mark(self) -> str | None:
        """The decimal mark. None if the file leaves it open."""
        names = [name for name, (_, column) in self.columns.items() if not column.role.is_text]
        cells = itertools.chain.from_iterable(map(self.cells, names))
        return self.decimal or decimal_mark(cells, self.sheet.separator)

    def numbers(
        self, name: str, allowed: Callable[[float], bool], meaning: str, *, optional: bool = False
    ) -> list[float | None]:
        """The column in its role's own unit. `meaning` says in words what is `allowed`."""
        column = self.columns[name][1]
        cells = self.cells(name)
        is_given = [not optional or cell.lower() not in _BLANKS for cell in cells]
        given = list(itertools.compress(cells, is_given))
        scale = column.scale
        values = [value * scale for value in parse_bare(given, self.mark) or ()]
        if not (values and all(map(math.isfinite, values)) and all(map(allowed, values))):
            values = []
            for (line, _), cell in zip(itertools.compress(self.rows, is_given), given, strict=True):
                try:
                    values.append(self._number(cell, column))
                    if not allowed(values[-1]):
                        raise ValueError(f"is not {meaning}")
                except ValueError as problem:
                    text = f"{checks.shown(str(cell))} {problem}" if cell else "the cell is empty"
                    raise self.error(line, name, text) from None
            self._check_labels(name, given)
        remaining = iter(values)
        return [next(remaining) if has_value else None for has_value in is_given]

    def _number(self, cell: str, column: Column) -> float:
        units = column.role.units
        label = _unit_name(cell.label) if isinstance(cell, Labelled) else ""
        scale = units.get(label, column.scale)
        if column.role.hemispheres:
            # South or west may be said in the heading or in the label.
            return parse_angle(cell, column.role.hemispheres, min(scale, column.scale))
        return parse(cell, self.mark, scale, units)

    def _check_labels(self, name: str, cells: list[str]) -> None:
        index, column = self.columns[name]
        labels = {cell.label for cell in cells if isinstance(cell, Labelled)}
        if unknown := sorted(text for text in labels if _unit_name(text) not in column.role.units):
            self.cautions.append(
                f"{self.sheet.path}: column {self.headings[index]!r} shows its numbers with "
                f"{unknown[0]!r}, which is not a known unit and was passed over"
            )
        scales = {column.role.units.get(_unit_name(text), column.scale) for text in labels}
        if scales - {column.scale} and not all(isinstance(cell, Labelled) for cell in cells):
            self.cautions.append(
                f"{self.sheet.path}: only some cells of column {self.headings[index]!r} have a "
                "number format with a unit; the others were read without it"
            )

    def units(self, name: str) -> set[str]:
        """The units of a column's cells: each cell's, or else the heading's, which may be empty."""
        column = self.columns[name][1]
        in_cells = map(_unit_name, units_in(self.cells(name)))
        return {unit if unit in column.role.units else column.unit for unit in in_cells}

    def has_unit(self, name: str) -> bool:
        return bool(self.columns[name][1].unit) or any(self.units(name))


def _unit_name(text: str) -> str:
    return squeeze(text.replace("°", "deg"))
