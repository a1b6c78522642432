"""Turns a file's bytes into text, in whatever encoding it was saved."""

import codecs
import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from .._base.errors import InputError

# UTF-32 first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_PAGES = [
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1255",
    "cp1256",
    "cp1257",
    "cp932",
    "gbk",
    "cp949",
    "cp950",
]


class Text(NamedTuple):
    content: str
    #: The code page, if nothing in the file said which it is.
    guessed: str | None


def decode(data: bytes, path: Path, encoding: str | None = None) -> Text:
    """Lines end in \\n."""
    encoding = next(
        (name for mark, name in _MARKS if data.startswith(mark)), encoding
    ) or _wide_encoding(data)
    guessed = None
    try:
        try:
            content = data.decode(encoding or "utf-8")
        except UnicodeDecodeError:
            if encoding:
                raise
            encoding = _declared(data)
            if encoding is None:
                encoding = guessed = _code_page(data)
            content = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise InputError(
            f"{path}, line {line}: this is not {encoding} text; save it as UTF-8, or set encoding"
        ) from None
    except (LookupError, ValueError):
        raise InputError(f"unknown encoding {encoding!r}; examples are utf-8 and cp1252") from None
    content = content.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in content:
        raise InputError(f"{path} is not a text file")
    return Text(re.sub("\r+\n|\r", "\n", content) if "\r" in content else content, guessed)


def doubt_of_encoding(
    path: Path, guessed: str | None, names: Iterable[str], remedy: str
) -> list[str]:
    """A caution, if any of the names depends on a guessed code page."""
    if guessed and (name := next((name for name in names if not name.isascii()), None)):
        return [
            f"{path} does not say its encoding. It was read as {guessed}, which gives names like "
            f"{name!r}; if that is wrong, {remedy}"
        ]
    return []


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 without a mark gives itself away: digits leave every other byte 0."""
    head = data[:2000]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _declared(data: bytes) -> str | None:
    """The code page that an XML file names. Files that were saved anew often claim UTF-8."""
    found = re.match(rb"""\s*<\?xml[^>]{0,99}encoding=["'](?!(?i:utf))([-\w]+)""", data)
    return found[1].decode() if found else None


def _code_page(data: bytes) -> str:
    """Western unless that gives nonsense. Detectors err too often on files of mostly numbers."""
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", data):
        return "cp1252"
    import charset_normalizer

    words = b" ".join(re.findall(rb"[^\s,;]*[\x80-\xff][^\s,;]*", data[:200_000]))
    best = charset_normalizer.from_bytes(words, cp_isolation=_OTHER_PAGES).best()
    return best.encoding if best else "cp1252"
