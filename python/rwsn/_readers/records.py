"""JSON records as rows of cells."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .._base.errors import InputError
from .numbers import Stored
from .sheet import MOST_ROWS, Row, check_size

_VISIBLE = re.compile(r"\S")


def parse(text: str, path: Path) -> Any:
    """The file's one value, or a list of them if it has one a line. Numbers are `Stored`."""
    check_size(path, text.count("{") + text.count("[") - 2 * MOST_ROWS, text.count(","))
    decoder = json.JSONDecoder(parse_float=Stored, parse_int=Stored, parse_constant=str)
    documents = []
    end = 0
    try:
        while start := _VISIBLE.search(text, end):
            document, end = decoder.raw_decode(text, start.start())
            documents.append(document)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}"
        ) from None
    except RecursionError:
        raise InputError(f"{path} is nested too deeply") from None
    return documents[0] if len(documents) == 1 else documents


def rows(records: Any, path: Path) -> Iterator[Row]:
    """The rows of a list of objects or of lists, or of an object that holds one such list."""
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
        check_size(path, len(records), len(records) * len(keys))
        yield 0, tuple(key.strip() for key in keys)
        records = ([record.get(key) for key in keys] for record in records)
    for number, record in enumerate(records, 1):
        yield number, tuple(map(cell, record))


def cell(value: object) -> str:
    if isinstance(value, Stored):
        return value
    return "" if value is None else str(value).strip()
