"""Splits lines of text into cells: at a separator that it finds out, or at spaces."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from .._base.errors import InputError
from .numbers import is_number
from .sheet import SAMPLE_ROWS, Cells, IsHeader, Row
from .times import has_clock
from .wkt import is_geometry

_SEPARATORS = ("\t", ";", "|", ",")
_WORD = re.compile(r'"[^"]*"|\S+')
_PHRASE = re.compile(r'"[^"]*"|\S+(?: \S+)*')
# A unit in brackets, or the second half of a name, belongs to the word before it.
_HEADING = re.compile(
    r'"[^"]*"|(?:(?:node|device|sensor|mote) (?=id|name|no\b|nr|num)|'
    r"queue (?=size))?\S+(?: [(\[][^)\]]*[)\]])?",
    re.IGNORECASE,
)
# Words that show a comment about x and y to be a sentence, and not a header.
_PROSE = {"and", "in", "are", "of", "coordinates", "positions"}
# Several numbers in one cell, or the first half of SRID=4326;POINT(1 2).
_BADLY_SPLIT = re.compile(r"[-+\d.,]+([\s;|]+[-+\d.,]+)+|.*SRID=\d+")
_COMMENT = re.compile(r"\s*(?:#+|%+|//)(?:\s|$)")
_COMMENT_OR_RULE = re.compile(rf"{_COMMENT.pattern}|[-=_+|:*~`\s,;]*$")


def split(
    text: str, path: Path, is_header: IsHeader
) -> tuple[list[Row], str | None, tuple[str, ...]]:
    """The rows, the separator (None stands for spaces), and the comments near the top."""
    lines = text.split("\n")
    declared = re.fullmatch(r'"?sep=(.)"?[,;]*\s*', lines[0], re.IGNORECASE)
    if declared:
        lines[0] = ""
    comments = {n: line for n, line in enumerate(lines[:SAMPLE_ROWS]) if _COMMENT.match(line)}
    as_written = lines
    lines = ["" if _COMMENT_OR_RULE.match(line) else line for line in lines]
    _restore_header(lines, comments, path, is_header)
    sample = list(itertools.islice(filter(None, lines), SAMPLE_ROWS))
    separator = declared[1] if declared else _separator(sample, is_header)
    if separator is None:
        rows = _at_spaces(lines, path, is_header)
    else:
        rows = list(_at_separator(lines, as_written, separator, path))
        rows = _mend_tabs(rows, is_header) if separator == "\t" else rows
    return rows, separator, tuple(comments.values())


def _restore_header(
    lines: list[str], comments: dict[int, str], path: Path, is_header: IsHeader
) -> None:
    """A header may be written as a comment, as NumPy does; or its first heading may be #."""
    marks = (*_SEPARATORS, None)
    filled = list(
        itertools.islice(((n, line) for n, line in enumerate(lines) if line), SAMPLE_ROWS)
    )
    if any(is_header(_cells(line, mark)) for _, line in filled for mark in marks):
        return
    start, first = next(
        (
            (n, line)
            for n, line in filled
            if any(sum(map(is_number, _cells(line, mark))) >= 2 for mark in marks)
        ),
        (0, ""),
    )
    for index, comment in reversed([entry for entry in comments.items() if entry[0] < start]):
        # Blanks in place of the sign keep the columns where they are.
        bare = _COMMENT.sub(lambda sign: " " * len(sign[0]), comment, count=1)
        for line, mark in itertools.product((bare, comment), marks):
            cells = _cells(line, mark)
            is_prose = mark is None and not set(map(str.lower, cells)).isdisjoint(_PROSE)
            if is_header(cells) and len(cells) == len(_cells(first, mark)) and not is_prose:
                lines[index] = line
                return


def _cells(line: str, separator: str | None) -> list[str]:
    """A quick split, good enough to tell the separator by."""
    if separator is None:
        return [word.strip('"') for word in _HEADING.findall(line[:10_000])]
    return [
        cell.strip()
        for cell in next(
            csv.reader([line[:10_000]], delimiter=separator, skipinitialspace=True), []
        )
    ]


def _separator(sample: list[str], is_header: IsHeader) -> str | None:
    splits = {mark: [_cells(line, mark) for line in sample] for mark in (*_SEPARATORS, None)}
    for mark in _SEPARATORS:
        header = next((n for n, cells in enumerate(splits[mark]) if is_header(cells)), None)
        if header is not None and (
            mark == "\t"
            or header + 1 == len(sample)
            or any(len(cells) > 1 for cells in splits[mark][header + 1 :])
        ):
            return mark

    def fitness(mark: str | None) -> tuple[int, int]:
        """Rows with two numbers or times, or a geometry; then the fewest badly split cells."""
        rows = splits[mark]
        crammed = sum(bool(_BADLY_SPLIT.fullmatch(cell)) for cells in rows for cell in cells)
        placed = sum(
            sum(map(is_number, cells)) + any(map(has_clock, cells)) >= 2
            or any(map(is_geometry, cells))
            for cells in rows
        )
        return placed, -crammed

    if any(
        is_header(cells) or is_header(_PHRASE.findall(line))
        for cells, line in zip(splits[None], sample, strict=True)
    ) and fitness(None) >= max(map(fitness, _SEPARATORS)):
        return None
    return max(splits, key=fitness)


def _at_separator(
    lines: list[str], as_written: list[str], separator: str, path: Path
) -> Iterator[Row]:
    line = 1
    # Within quotation marks, what looks like a comment or a rule is part of the cell.
    source = ((as_written if n >= line else lines)[n] + "\n" for n in range(len(lines)))
    reader = csv.reader(source, delimiter=separator, skipinitialspace=separator != " ")
    try:
        for cells in reader:
            if reader.line_num > line and _holds_rows(cells, separator):
                raise csv.Error("a quotation mark is not closed")
            yield line, tuple(map(str.strip, cells))
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: {error}") from None


def _holds_rows(cells: list[str], separator: str) -> bool:
    """Whether the later lines of a quoted cell look like data."""
    later = (part for cell in cells for part in cell.split("\n")[1:])
    return any(sum(map(is_number, part.split(separator))) >= 2 for part in later)


def _mend_tabs(rows: list[Row], is_header: IsHeader) -> list[Row]:
    """Tabs typed by hand come doubled for alignment, or mixed with spaces."""
    header = next((cells for _, cells in rows[:SAMPLE_ROWS] if is_header(cells)), None)
    if header is None:
        return rows
    headings = [cell for cell in header if cell]
    has_blank_headings = len(headings) < len(header)
    if has_blank_headings and (
        all(len(cells) == len(header) for _, cells in rows if sum(map(bool, cells)) > 1)
        or any(sum(map(bool, cells)) > len(headings) for _, cells in rows)
    ):
        return rows

    def mended(cells: Cells) -> Cells:
        if len(cells) == len(header) == len(headings):
            return cells
        if len(cells) < len(headings) and sum(map(is_number, cells)) >= 2:
            return cells
        options = (tuple(filter(None, cells)), tuple(" ".join(cells).split()))
        return next((option for option in options if len(option) == len(headings)), cells)

    return [(line, mended(cells)) for line, cells in rows]


def _at_spaces(lines: list[str], path: Path, is_header: IsHeader) -> list[Row]:
    """Words or, if cells hold spaces, phrases that stand two or more spaces apart."""
    numbered = [(number, line) for number, line in enumerate(lines, 1) if line]
    sample = [line for _, line in numbered[:SAMPLE_ROWS]]
    at = len(numbered)
    headings: list[re.Match[str]] = []
    for index, line in enumerate(sample):
        options = [list(pattern.finditer(line)) for pattern in (_PHRASE, _HEADING)]
        options = [found for found in options if is_header([_unquoted(cell[0]) for cell in found])]
        if options:
            # A title may name x and y too. The header is the last such line above the data.
            widths_below = (
                len(pattern.findall(row))
                for row in sample[index + 1 :]
                for pattern in (_PHRASE, _WORD)
            )
            counts = Counter(widths_below)
            at = index
            headings = max(options, key=lambda found: counts[len(found)])
        elif headings and sum(map(is_number, line.split())) >= 2:
            break
    if not headings:
        widths = [
            {len(pattern.findall(line)) for line in sample[len(sample) // 4 :]}
            for pattern in (_WORD, _PHRASE)
        ]
        phrases = [cell for line in sample for cell in _PHRASE.findall(line)[:1]]
        has_names = all(not is_number(cell.split()[0]) for cell in phrases if cell.split())
        pattern = _PHRASE if has_names and len(widths[1]) == 1 and min(widths[1]) >= 3 else _WORD
        return [(number, tuple(map(_unquoted, pattern.findall(line)))) for number, line in numbered]

    is_aligned = any(len(_PHRASE.findall(line)) == len(headings) for line in sample[at + 1 :])
    rows = [(numbered[at][0], tuple(_unquoted(heading[0]) for heading in headings))]
    for number, line in numbered[at + 1 :]:
        cells = _PHRASE.findall(line)
        if len(cells) != len(headings):
            cells = (is_aligned and _under(headings, line)) or _WORD.findall(line)
        if len(cells) < len(headings) and sum(map(is_number, cells)) >= 2:
            raise InputError(
                f"{path}, line {number}: {len(cells)} cells under {len(headings)} headings, and "
                "spaces do not show which is missing; join headings of several words with _, or "
                "separate the cells with commas"
            )
        rows.append((number, tuple(map(_unquoted, cells))))
    return rows


def _under(headings: list[re.Match[str]], line: str) -> list[str] | None:
    """A row with blank cells, if each of its phrases stands under one heading of its own."""
    cells = [""] * len(headings)
    for phrase in _PHRASE.finditer(line):
        above = [
            n
            for n, heading in enumerate(headings)
            if heading.start() < phrase.end() and phrase.start() < heading.end()
        ]
        if (
            len(above) != 1
            or cells[above[0]]
            or (" " in phrase[0] and all(map(is_number, phrase[0].split())))
        ):
            return None
        cells[above[0]] = phrase[0]
    return cells


def _unquoted(cell: str) -> str:
    return cell[1:-1].strip() if len(cell) > 1 and cell[0] == cell[-1] == '"' else cell
