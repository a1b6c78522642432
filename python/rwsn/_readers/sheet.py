"""Rows of cells, whatever the file's format, and the limits on their number."""

from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

from .._base import machine
from .._base.errors import InputError, TooLargeError

#: Tuples of text, unlike lists, are not scanned again and again by the garbage collector.
Cells: TypeAlias = tuple[str, ...]
#: A line's number, and its cells.
Row: TypeAlias = tuple[int, Cells]
IsHeader: TypeAlias = Callable[[Sequence[str]], bool]

MOST_FILE_BYTES = 100_000_000
MOST_CELLS = 20_000_000
_MOST_DATA_ROWS = 1_000_000
# Titles, headers and comments come on top of the data.
MOST_ROWS = _MOST_DATA_ROWS + 1000
#: A file's layout is told from this many rows.
SAMPLE_ROWS = 200


@dataclass(frozen=True)
class Sheet:
    path: Path
    #: The rows that have any content.
    rows: list[Row]
    #: What a row's number counts.
    counts: str = "line"
    separator: str | None = None
    guessed_encoding: str | None = None
    #: The comments near the top of a text file.
    comments: tuple[str, ...] = ()
    #: The names of a workbook's formulas that have no result, by row and column from 1.
    unsaved: Mapping[tuple[int, int], str] = field(default_factory=dict)
    #: Whether the first three columns are a map's coordinates, and the rest its properties.
    is_map: bool = False
    #: Whether it is a map on a grid that may be in feet as well as in metres.
    has_unknown_unit: bool = False
    #: Whether its format knows nothing but degrees, and whether its altitudes are from the ground.
    is_always_in_degrees: bool = False
    is_from_ground: bool = False
    #: What was left out in reading it.
    cautions: tuple[str, ...] = ()

    def place(self, line: int) -> str:
        return f"{self.path}, {self.counts} {line}"

    def find_header(self, is_header: IsHeader) -> int | None:
        """The header's index among the rows."""
        sample = self.rows[:SAMPLE_ROWS]
        return next((index for index, (_, cells) in enumerate(sample) if is_header(cells)), None)

    def require_results(self, below_line: int = 0, indices: Container[int] | None = None) -> None:
        for (line, column), name in self.unsaved.items():
            if line > below_line and (indices is None or column - 1 in indices):
                raise InputError(
                    f"{self.place(line)}, column {column}: the formula in cell {name} has no saved "
                    "value; open the workbook in a spreadsheet program, recalculate, and save it"
                )


def check_unpacked(path: Path, size_bytes: int, most_bytes: int) -> None:
    if size_bytes > most_bytes:
        raise TooLargeError(
            f"{path} unpacks to {machine.size(size_bytes)}; the limit is {machine.size(most_bytes)}"
        )


def check_size(path: Path, rows: int, cells: int) -> None:
    if rows > MOST_ROWS:
        raise TooLargeError(f"{path} has too many rows; the limit is {_MOST_DATA_ROWS:,}")
    if cells > MOST_CELLS:
        raise TooLargeError(f"{path} has too many cells; the limit is {MOST_CELLS:,}")


def filled_rows(rows: Iterable[Row], path: Path) -> list[Row]:
    kept = []
    cells_seen = 0
    for row in rows:
        cells_seen += len(row[1])
        if any(row[1]):
            kept.append(row)
        check_size(path, len(kept), cells_seen)
    return kept


def column_of(rows: Sequence[Row], index: int) -> list[str]:
    return [cells[index] if index < len(cells) else "" for _, cells in rows]
