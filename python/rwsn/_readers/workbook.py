"""An xlsx workbook as rows of cells, as a spreadsheet would show them."""

import bisect
import datetime
import functools
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from .._base import checks
from .._base.errors import InputError
from . import xml_walk
from .numbers import Labelled, Stored
from .sheet import IsHeader, Row, Sheet, check_size, check_unpacked, filled_rows

_MOST_UNPACKED_BYTES = 500_000_000
_MOST_COLUMNS = 1000
_MERGE_OR_FORMULA = re.compile(rb"[<:](mergeCell|f)\b")
# The parts of a number format: text in quotes or after \, a symbol, and padding or a colour.
_FORMAT_PART = re.compile(r'"([^"]*)"|\\(.)|\[\$([^]-]*)[^]]*]|[_*].|\[[^]<>=]*]|(General|.)')


def read(data: bytes, path: Path, is_header: IsHeader, wanted: str | None) -> Sheet:
    import openpyxl

    archive = zipfile.ZipFile(io.BytesIO(data))
    check_unpacked(path, sum(part.file_size for part in archive.infolist()), _MOST_UNPACKED_BYTES)
    if "[Content_Types].xml" not in archive.namelist():
        raise InputError(f"{path} is a zip archive, but not an xlsx or KMZ file; unpack it first")
    settings = archive.read("xl/workbook.xml") if "xl/workbook.xml" in archive.namelist() else b""
    if b"purl.oclc.org/ooxml/spreadsheetml" in settings:
        raise InputError(
            f"{path} is a Strict Open XML (OOXML) workbook; save it as an ordinary Excel workbook "
            "(xlsx), or as CSV"
        )
    # It warns of styles and extensions, which do not matter here.
    with warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        names = [sheet.title for sheet in book.worksheets]
        if wanted is not None:
            names = [checks.choice("sheet", wanted, names)]
        sheets = {
            name: Sheet(path, filled_rows(_rows(book[name], path), path), "row") for name in names
        }
    filled = [name for name in names if sheets[name].rows]
    headed = [name for name in filled if sheets[name].find_header(is_header) is not None]
    names = headed or filled or names[:1]
    if len(names) > 1:
        raise InputError(
            f"{path} has several sheets that could be meant; set sheet to one of "
            f"{checks.shown(names)}"
        )
    is_calculated = not re.search(rb'fullCalcOnLoad="(1|true)"', settings)
    merged, unsaved = _merges_and_unsaved_formulas(book[names[0]], path, is_calculated)
    sheet = sheets[names[0]]
    _fill_down(sheet, merged)
    return replace(sheet, unsaved=unsaved)


def _rows(worksheet: Any, path: Path) -> Iterator[Row]:
    # Some writers state a sheet's size wrongly, and rows would be lost.
    worksheet.reset_dimensions()
    for line, cells in enumerate(worksheet.iter_rows(), 1):
        check_size(path, 0, line)
        yield line, tuple(_cell(cell.value, cell.number_format) for cell in cells[:_MOST_COLUMNS])


def _cell(value: object, number_format: str | None) -> str:
    if isinstance(value, bool) or not isinstance(
        value, int | float | datetime.date | datetime.timedelta
    ):
        return "" if value is None else str(value).strip()
    digits, label = _format_parts(number_format or "")
    if isinstance(value, datetime.datetime) and not re.search("[dy]", digits, re.IGNORECASE):
        # From 24 h on, a duration under h:mm comes back as a day in 1900.
        value = value - datetime.datetime(1899, 12, 31) if value.year == 1900 else value
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}".removesuffix(".000")
    if isinstance(value, datetime.date):
        return str(value)
    if "%" in digits:
        return Stored(f"{100 * value:.12g}%")
    text = repr(value).removesuffix(".0")
    if label:
        return Labelled(text, label)
    # A spreadsheet shows 7 as 007 under the format 000.
    return Stored(text.zfill(len(digits)) if set(number_format or "") == {"0"} else text)


@functools.lru_cache(maxsize=1000)
def _format_parts(number_format: str) -> tuple[str, str]:
    """What lays out a positive number's digits in this format, and the text beside them."""
    digits = label = ""
    for quoted, escaped, symbol, code in _FORMAT_PART.findall(number_format):
        if code == ";":
            break
        label += quoted + escaped + symbol
        digits += code
    label = label.strip(" ()+-\u00a0")
    # With a condition, or a last comma that divides by 1000, the text is not the number's unit.
    if label and re.search(r"[<>=]|,\s*$", digits):
        label = number_format
    return digits, label


def _pieces(worksheet: Any) -> Iterator[bytes]:
    with worksheet._get_source() as source:
        while piece := source.read(xml_walk.PIECE_SIZE):
            yield piece


def _merges_and_unsaved_formulas(
    worksheet: Any, path: Path, is_calculated: bool
) -> tuple[list[str], dict[tuple[int, int], str]]:
    """What openpyxl leaves out when it streams a sheet's values."""
    from openpyxl.utils import coordinate_to_tuple

    # Most sheets have neither, and a search is much quicker than a walk.
    pairs = itertools.pairwise(itertools.chain([b""], _pieces(worksheet)))
    if not any(_MERGE_OR_FORMULA.search(before[-20:] + piece) for before, piece in pairs):
        return [], {}
    merged = []
    results: dict[str, str] = {}
    children: dict[str, str] = {}
    for names, attributes, text in xml_walk.walk(_pieces(worksheet), path):
        if names[-1] == "mergeCell":
            merged.append(attributes["ref"])
        elif names[-2:-1] == ("c",):
            children[names[-1]] = text
        elif names[-1] == "c":
            # Text is a result even if it is empty.
            is_text = attributes.get("t") in ("str", "inlineStr")
            if "f" in children and "r" in attributes and not is_text:
                results[attributes["r"]] = children.get("v", "")
            children.clear()
    # Programs that cannot calculate store nothing, or 0 for every formula.
    placeholders = {""} if is_calculated or set(results.values()) - {"", "0"} else {"", "0"}
    return merged, {
        coordinate_to_tuple(name): name
        for name, result in results.items()
        if result in placeholders
    }


def _fill_down(sheet: Sheet, merged: list[str]) -> None:
    """A value that is merged over several rows holds for each of them."""
    from openpyxl.utils import range_boundaries

    lines = [line for line, _ in sheet.rows]
    filled = 0
    for block in merged:
        column, top, _, bottom = (bound or 0 for bound in range_boundaries(block))
        start = bisect.bisect_left(lines, top)
        end = bisect.bisect_right(lines, bottom)
        if start == end or lines[start] != top or not 0 < column <= len(sheet.rows[start][1]):
            continue
        filled += end - start
        check_size(sheet.path, 0, filled)
        for at in range(start + 1, end):
            line, cells = sheet.rows[at]
            padded = [*cells, *[""] * (column - len(cells))]
            padded[column - 1] = padded[column - 1] or sheet.rows[start][1][column - 1]
            sheet.rows[at] = line, tuple(padded)
