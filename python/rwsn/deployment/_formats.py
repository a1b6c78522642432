"""Tells a file's format, and reads it as rows of cells."""

import itertools
import re
from pathlib import Path

from .. import _files
from .._errors import InputError
from . import _delimited, _json, _text, _workbook
from ._sheet import MOST_FILE_BYTES, MOST_ROWS, IsHeader, Sheet, check_size, filled_rows


def read_sheet(
    path: Path, is_header: IsHeader, encoding: str | None = None, sheet: str | None = None
) -> Sheet:
    data = _files.read_bytes(path, MOST_FILE_BYTES)
    if data.startswith(b"PK\x03\x04"):
        try:
            return _workbook.read(data, path, is_header, sheet)
        except InputError:
            raise
        except Exception as error:  # A damaged workbook fails in its zip, XML or cell reader.
            raise InputError(f"{path} is not a readable xlsx workbook ({error!r})") from None
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or a protected Excel file; save it as xlsx or CSV")
    text, guessed = _text.decode(data, path, encoding)
    if re.match(r'\s*(\[\s*[\[{\]]|\{\s*["}])', text) or path.suffix.lower() in (".json", ".jsonl"):
        return Sheet(
            path,
            filled_rows(_json.rows(_json.parse(text, path), path), path),
            "record",
            None,
            guessed,
        )
    lines = text.count("\n")
    if lines > MOST_ROWS:
        filled = re.finditer(r"(?m)^[^\w\n]*\w", text)
        lines = sum(1 for _ in itertools.islice(filled, MOST_ROWS + 1))
    check_size(path, lines, max(text.count(mark) for mark in ",;\t|\n"))
    rows, separator, comments = _delimited.split(text, path, is_header)
    return Sheet(path, filled_rows(rows, path), "line", separator, guessed, comments)
