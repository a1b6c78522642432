"""Reads a text, JSON or xlsx file as rows of cells."""

import io
import itertools
import json
import re
import warnings
import zipfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .. import _checks, _files, _machine
from .._errors import InputError, TooLargeError
from ..network import MOST_NODES
from . import _delimited, _text
from ._delimited import IsHeader, Row
from ._numbers import Stored

MOST_FILE_BYTES = 100_000_000
_MOST_UNPACKED_BYTES = 500_000_000
_MOST_COLUMNS = 1000
_MOST_CELLS = 20_000_000
# Titles, headers and comments come on top of the nodes.
_MOST_ROWS = MOST_NODES + 1000


@dataclass(frozen=True)
class Sheet:
    path: Path
    #: None is empty.
    rows: list[Row]
    #: What a row's number counts.
    counts: str = "line"
    separator: str | None = None
    guessed_encoding: str | None = None
    #: Those near the top of a text file.
    comments: tuple[str, ...] = ()

    def place(self, line: int) -> str:
        return f"{self.path}, {self.counts} {line}"


def read_sheet(
    path: Path, is_header: IsHeader, encoding: str | None = None, sheet: str | None = None
) -> Sheet:
    data = _files.read_bytes(path, MOST_FILE_BYTES)
    if data.startswith(b"PK\x03\x04"):
        return Sheet(path, _workbook(data, path, is_header, sheet), "row")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or a protected Excel file; save it as xlsx or CSV")
    text, guessed = _text.decode(data, path, encoding)
    if re.match(r'\s*(\[\s*[\[{\]]|\{\s*["}])', text) or path.suffix.lower() in (".json", ".jsonl"):
        _check_size(path, text.count("{") + text.count("[") - 2 * _MOST_ROWS, text.count(","))
        return Sheet(path, _kept(_records(text, path), path), "record", None, guessed)
    filled = itertools.islice(re.finditer(r"(?m)^[^\w\n]*\w", text), _MOST_ROWS + 1)
    _check_size(path, sum(1 for _ in filled), max(text.count(mark) for mark in ",;\t|\n"))
    rows, separator, comments = _delimited.split(text, path, is_header)
    return Sheet(path, _kept(rows, path), "line", separator, guessed, comments)


def _check_size(path: Path, rows: int, cells: int) -> None:
    if rows > _MOST_ROWS:
        raise TooLargeError(f"{path} has too many rows; the limit is {MOST_NODES:,} nodes")
    if cells > _MOST_CELLS:
        raise TooLargeError(f"{path} has too many cells; the limit is {_MOST_CELLS:,}")


def _kept(rows: Iterable[Row], path: Path) -> list[Row]:
    kept, cells_seen = [], 0
    for line, cells in rows:
        cells_seen += len(cells)
        if any(cells):
            kept.append((line, cells))
        _check_size(path, len(kept), cells_seen)
    return kept


def _records(text: str, path: Path) -> Iterable[Row]:
    """A list of objects or of lists; an object that holds one such list; or an object a line."""
    decoder = json.JSONDecoder(parse_float=Stored, parse_int=Stored, parse_constant=str)
    documents, at, blank = [], 0, re.compile(r"\s*")
    try:
        while (at := blank.match(text, at).end()) < len(text):  # type: ignore[union-attr]
            document, at = decoder.raw_decode(text, at)
            documents.append(document)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}"
        ) from None
    except RecursionError:
        raise InputError(f"{path} is nested too deeply") from None
    records = documents[0] if len(documents) == 1 else documents
    if isinstance(records, dict):
        lists = {
            key: value
            for key, value in records.items()
            if isinstance(value, list) and value and isinstance(value[0], dict | list)
        }
        records = lists.get("nodes") or (
            next(iter(lists.values())) if len(lists) == 1 else [records]
        )
    if not isinstance(records, list) or {type(record) for record in records} not in (
        {dict},
        {list},
        set(),
    ):
        raise InputError(
            f'{path} must hold a list of records, like [{{"id": "a", "x": 1, "y": 2}}]'
        )
    if records and isinstance(records[0], dict):
        keys = list(dict.fromkeys(key for record in records for key in record))
        _check_size(path, len(records), len(records) * len(keys))
        yield 0, [key.strip() for key in keys]
        records = ([record.get(key) for key in keys] for record in records)
    for number, record in enumerate(records, 1):
        yield number, [_cell(value) for value in record]


def _cell(value: object, number_format: str | None = None) -> str:
    if isinstance(value, Stored):
        return value
    if isinstance(value, int | float) and not isinstance(value, bool):
        if "%" in re.sub(r'"[^"]*"|\\.', "", number_format or ""):
            return Stored(f"{100 * value:.12g}%")
        digits = repr(value).removesuffix(".0")
        # A spreadsheet shows 7 as 007 under the format 000.
        return Stored(
            digits.zfill(len(number_format))
            if number_format and set(number_format) == {"0"}
            else digits
        )
    return "" if value is None else str(value).strip()


def _workbook(data: bytes, path: Path, is_header: IsHeader, wanted: str | None) -> list[Row]:
    import openpyxl

    def rows_of(sheet: Any) -> Iterable[Row]:
        # Some writers state a sheet's size wrongly, and rows would be lost.
        sheet.reset_dimensions()
        for line, cells in enumerate(sheet.iter_rows(), 1):
            _check_size(path, 0, line)
            yield line, [_cell(cell.value, cell.number_format) for cell in cells[:_MOST_COLUMNS]]

    try:
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
        if unpacked > _MOST_UNPACKED_BYTES:
            raise TooLargeError(
                f"{path} unpacks to {_machine.size(unpacked)}; the limit is "
                f"{_machine.size(_MOST_UNPACKED_BYTES)}"
            )
        # It warns of styles and extensions, which do not matter here.
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            if wanted is not None:
                return _kept(rows_of(book[_checks.choice("sheet", wanted, book.sheetnames)]), path)
            sheets = {sheet.title: _kept(rows_of(sheet), path) for sheet in book.worksheets}
    except InputError:
        raise
    except Exception as error:  # A damaged workbook fails in its zip, XML or cell reader.
        raise InputError(f"{path} is not a readable xlsx workbook ({error!r})") from None
    filled = [name for name, rows in sheets.items() if rows]
    names = [
        name for name in filled if any(is_header(cells) for _, cells in sheets[name][:200])
    ] or filled
    if len(names) > 1:
        raise InputError(
            f"{path} has several sheets that could be meant; set sheet to one of "
            f"{_checks.shown(names)}"
        )
    return sheets[names[0]] if names else []
