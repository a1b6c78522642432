"""Tells a file's format, and reads it as rows of cells."""

import io
import itertools
import posixpath
import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from .._base.errors import InputError
from .._store import files
from . import delimited, geojson, gpx, kml, points, records, unsupported, workbook, xml_walk
from .encoding import decode
from .sheet import (
    MOST_FILE_BYTES,
    MOST_ROWS,
    IsHeader,
    Sheet,
    check_size,
    check_unpacked,
    filled_rows,
)

_JSON = re.compile(r'\s*(\[\s*[\[{\]]|\{\s*["}])')
_MOST_LAYERS = 200
_XML = re.compile(r"\s*<(\?xml|!|(\w+:)?(kml|gpx|Document|Folder|Placemark)\b)")


def read_sheet(
    path: Path, is_header: IsHeader, encoding: str | None = None, sheet: str | None = None
) -> Sheet:
    data = files.read_bytes(path, MOST_FILE_BYTES)
    unsupported.refuse_by_content(data, path)
    if data.startswith(b"PK\x03\x04"):
        return _archive(data, path, is_header, encoding, sheet)
    text, guessed = decode(data, path, encoding)
    if _XML.match(text):
        return _xml_map(_elements(text, path), path, guessed)
    if _JSON.match(text) or path.suffix.lower() in (".json", ".jsonl", ".geojson"):
        document = records.parse(text, path)
        if geojson.is_geojson(document):
            return geojson.read(document, Sheet(path, [], "feature", None, guessed))
        return Sheet(path, filled_rows(records.rows(document, path), path), "record", None, guessed)
    unsupported.refuse_by_suffix(path)
    lines = text.count("\n")
    if lines > MOST_ROWS:
        filled = re.finditer(r"(?m)^[^\w\n]*\w", text)
        lines = sum(1 for _ in itertools.islice(filled, MOST_ROWS + 1))
    check_size(path, lines, max(text.count(mark) for mark in ",;\t|\n"))
    rows, separator, comments = delimited.split(text, path, is_header)
    return Sheet(path, filled_rows(rows, path), "line", separator, guessed, comments)


def _archive(
    data: bytes, path: Path, is_header: IsHeader, encoding: str | None, sheet: str | None
) -> Sheet:
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        parts = [part for part in archive.infolist() if part.filename.lower().endswith(".kml")]
        if not parts:
            return workbook.read(data, path, is_header, sheet)
        parts = parts[:_MOST_LAYERS]
        check_unpacked(path, sum(part.file_size for part in parts), MOST_FILE_BYTES)
        documents = {part.filename: archive.read(part) for part in parts}
    except InputError:
        raise
    except Exception as error:  # A damaged file fails in its zip, XML or cell reader.
        raise InputError(f"{path} is not a readable xlsx or KMZ file ({error!r})") from None
    return _kmz(documents, path, encoding)


def _kmz(documents: dict[str, bytes], path: Path, encoding: str | None) -> Sheet:
    """A KMZ's points. Its first document is read, and the others once each where linked."""

    def linked_from(name: str, text: str) -> Iterator[xml_walk.Element]:
        def open_layer(address: str) -> Iterator[xml_walk.Element] | None:
            layer = posixpath.normpath(posixpath.join(posixpath.dirname(name), address))
            if layer not in documents:
                return None
            return linked_from(layer, decode(documents.pop(layer), path, encoding)[0])

        return kml.with_layers(_elements(text, path), open_layer)

    first = next(iter(documents))
    text, guessed = decode(documents.pop(first), path, encoding)
    return _xml_map(linked_from(first, text), path, guessed)


def _elements(text: str, path: Path) -> Iterator[xml_walk.Element]:
    text = text.lstrip()
    pieces = (
        text[at : at + xml_walk.PIECE_SIZE] for at in range(0, len(text) + 1, xml_walk.PIECE_SIZE)
    )
    return xml_walk.walk(pieces, path)


def _xml_map(
    elements: Iterator[xml_walk.Element], path: Path, guessed_encoding: str | None
) -> Sheet:
    first = next(elements)
    elements = itertools.chain([first], elements)
    blank = Sheet(path, [], "placemark", None, guessed_encoding, is_always_in_degrees=True)
    root = first.names[0]
    if root in kml.ROOTS:
        return points.tabulate(blank, kml.features(elements), points.DEGREES)
    if root == "gpx":
        return points.tabulate(
            replace(blank, counts="waypoint"), gpx.features(elements), points.DEGREES
        )
    raise InputError(f"{path} is XML (<{root[:40]}>), but not KML or GPX; save the data as CSV")
