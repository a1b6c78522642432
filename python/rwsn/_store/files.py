"""Reading within limits, and writing without loss."""

import contextlib
import glob
import os
import secrets
import shutil
import stat
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import BinaryIO, TypeAlias

from .._base import checks, machine
from .._base.errors import InputError, TooLargeError

PathLike: TypeAlias = str | os.PathLike[str]

_RETRY_PAUSES_S = (0.05, 0.2, 0.75)


def as_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"a path must be text or a Path, not {checks.shown(path)}")
    return Path(os.path.expanduser(path))  # noqa: PTH111 - Path.expanduser raises on "~$book.xlsx"


@contextlib.contextmanager
def reading(path: Path) -> Iterator[BinaryIO]:
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            raise InputError(f"cannot read {path}: it is not a file")
        with path.open("rb") as file:
            yield file
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error


def read_bytes(path: Path, most_bytes: int) -> bytes:
    with reading(path) as file:
        size = os.fstat(file.fileno()).st_size
        if size > most_bytes:
            raise TooLargeError(
                f"{path} is {machine.size(size)}; the limit is {machine.size(most_bytes)}"
            )
        return file.read(most_bytes)


def make_folder(path: PathLike) -> Path:
    folder = as_path(path)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}") from error
    return folder


@contextlib.contextmanager
def writing(path: Path) -> Iterator[BinaryIO]:
    """The file appears whole or not at all. An older one stays until then, and keeps its mode."""
    target = _behind_links(path)
    partial = target.parent / f".{target.name[:100]}.{secrets.token_hex(4)}.part"
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"cannot write {path}: it is not a file")
        with partial.open("xb") as file:
            # There may be no older file, and some file systems have no modes.
            with contextlib.suppress(OSError):
                shutil.copymode(target, partial)
            yield file
            file.flush()
            os.fsync(file.fileno())
        _rename(partial, target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def _behind_links(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _rename(partial: Path, target: Path) -> None:
    """Virus scanners and sync programs hold a file for a moment, and Windows then refuses."""
    for pause_s in _RETRY_PAUSES_S:
        with contextlib.suppress(OSError):
            partial.replace(target)
            return
        time.sleep(pause_s)
    partial.replace(target)


def remove_leftovers(folder: Path, name: str = "*", older_than_s: float = 60) -> None:
    """Removes what killed writers left. A younger file may belong to one that is alive."""
    with contextlib.suppress(OSError):
        for partial in folder.glob(f".{name}.{'[0-9a-f]' * 8}.part"):
            if not older_than_s or time.time() - partial.stat().st_mtime > older_than_s:
                partial.unlink()


def remove_leftovers_of(path: Path, older_than_s: float = 60) -> None:
    target = _behind_links(path)
    remove_leftovers(target.parent, glob.escape(target.name[:100]), older_than_s)


def write_together(texts: Mapping[Path, str]) -> None:
    """All are on the disk before the first is renamed, so a kill hardly ever mixes old and new."""
    with contextlib.ExitStack() as renames:
        for path, text in reversed(list(texts.items())):
            remove_leftovers_of(path, older_than_s=0)
            file = renames.enter_context(writing(path))
            file.write(text.encode())
            file.flush()
            os.fsync(file.fileno())


def write_text(path: Path, text: str) -> None:
    with writing(path) as file:
        file.write(text.encode())
