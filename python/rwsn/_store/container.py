"""The file that holds a solution, a policy or a checkpoint. docs/files.md gives its layout."""

import contextlib
import hashlib
import json
import os
import struct
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

from .._base.errors import InputError
from .files import PathLike, as_path, reading, remove_leftovers_of, writing

FORMAT = 3
_MAGIC = b"\x89RWSN\r\n\n"
_PREFIX = struct.Struct("<8sIQ")
_DIGEST_BYTES = 32
_MOST_HEADER_BYTES = 1_000_000_000

Write: TypeAlias = Callable[[bytes], object]
Read: TypeAlias = Callable[[int], bytes]


@contextlib.contextmanager
def create(path: PathLike, header: dict[str, Any], version: int) -> Iterator[Write]:
    """Yields the function that writes the payload."""
    text = json.dumps(header, allow_nan=False).encode()
    digest = hashlib.sha256()
    remove_leftovers_of(as_path(path))
    with writing(as_path(path)) as file:

        def write(piece: bytes) -> None:
            digest.update(piece)
            file.write(piece)

        write(_PREFIX.pack(_MAGIC, version, len(text)) + text)
        yield write
        file.write(digest.digest())


@contextlib.contextmanager
def open_checked(path: PathLike) -> Iterator[tuple[dict[str, Any], Read]]:
    """Yields the header, and the function that reads the payload."""
    damaged = f"{path} is damaged: it was cut short or altered"
    with reading(as_path(path)) as file:
        prefix = file.read(_PREFIX.size)
        if not _MAGIC.startswith(prefix[: len(_MAGIC)]):
            raise InputError(f"{path} is not a file that rwsn saved")
        end = os.fstat(file.fileno()).st_size - _DIGEST_BYTES
        if end < _PREFIX.size:
            raise InputError(damaged)
        _, version, header_bytes = _PREFIX.unpack(prefix)
        if version > FORMAT:
            raise InputError(
                f"{path} has format {version}, newer than the {FORMAT} that this rwsn reads: "
                "upgrade rwsn"
            )

        def read(count: int) -> bytes:
            return file.read(min(count, end - file.tell()))

        digest = hashlib.sha256(prefix)
        while piece := read(1 << 22):
            digest.update(piece)
        if digest.digest() != file.read() or header_bytes > _MOST_HEADER_BYTES:
            raise InputError(damaged)
        file.seek(_PREFIX.size)
        try:
            yield json.loads(read(header_bytes)), read
        except InputError as error:
            raise type(error)(f"{path}: {error}") from None
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
            raise InputError(f"{path} is damaged: its header makes no sense ({error!r})") from None
