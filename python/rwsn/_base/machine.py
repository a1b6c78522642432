"""The cores and the memory at hand."""

import sys
from collections.abc import Iterator
from pathlib import Path

import psutil

from .. import _core
from . import checks
from .errors import InputError, TooLargeError

_CGROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")
# Less than this is granted without asking the system, which takes longer than a small solve.
_TRIFLE_BYTES = 16_000_000


def threads(asked: int | None) -> int:
    if asked is not None:
        return checks.integer("threads", asked, 1, 1024)
    return _core.cores()


def free_bytes() -> int:
    """What this process can still take, within its container's limit and its own."""
    return max(0, min([psutil.virtual_memory().available, *_container_room(), *_process_room()]))


def _process_room() -> Iterator[int]:
    """The room left under this process's limit on its address space, if it has one."""
    if sys.platform == "linux":
        process = psutil.Process()
        limit, _ = process.rlimit(psutil.RLIMIT_AS)
        if limit != psutil.RLIM_INFINITY:
            yield limit - process.memory_info().vms


def _container_room() -> Iterator[int]:
    """The room left in each control group above this process, of version 2 or 1."""
    try:
        memberships = [
            line.split(":", 2) for line in _MEMBERSHIP.read_text("utf-8", "replace").splitlines()
        ]
    except OSError:
        return
    for _, controllers, path in memberships:
        if not controllers:
            root = _CGROUPS
            limit_and_use = ("memory.max", "memory.current")
            file_cache = ("inactive_file", "active_file")
        elif "memory" in controllers.split(","):
            root = _CGROUPS / "memory"
            limit_and_use = ("memory.limit_in_bytes", "memory.usage_in_bytes")
            file_cache = ("total_inactive_file", "total_active_file")
        else:
            continue
        innermost = Path(path.lstrip("/"))
        for group in (root / part for part in (innermost, *innermost.parents)):
            try:
                limit, used = (
                    int((group / name).read_text("utf-8", "replace")) for name in limit_and_use
                )
                stats = dict(
                    line.split()
                    for line in (group / "memory.stat").read_text("utf-8", "replace").splitlines()
                )
            except (OSError, ValueError):
                continue
            # The kernel gives up its file cache before it kills anything.
            yield limit - used + sum(int(stats.get(name, 0)) for name in file_cache)


def parse_limit(memory_limit: float | str | None) -> int | None:
    if memory_limit is None:
        return None
    if not isinstance(memory_limit, str):
        return int(checks.number("memory_limit", memory_limit, above=True))
    import pydantic

    try:
        return int(pydantic.TypeAdapter(pydantic.ByteSize).validate_python(memory_limit))
    except pydantic.ValidationError:
        raise InputError(
            f"memory_limit must be bytes, or text like '400MB', not {checks.shown(memory_limit)}"
        ) from None


def room_bytes(wanted: float, limit: int | None = None) -> float:
    """As many of the `wanted` bytes as the machine and `limit` allow."""
    allowed = wanted if limit is None else min(wanted, limit)
    return allowed if allowed <= _TRIFLE_BYTES else min(allowed, free_bytes())


def require(what: str, needed: float, way_out: str, limit: int | None = None) -> None:
    """Refuses work that would not fit, before any of it is done."""
    room = room_bytes(needed, limit)
    if room < needed:
        source = "memory_limit allows" if room == limit else "the memory at hand is"
        raise TooLargeError(f"{what} needs {size(needed)}, and {source} {size(room)}. {way_out}")


def size(count: float) -> str:
    if count >= 1e18:
        return f"{count:.1e} bytes" if count < 1e300 else "more than 1e300 bytes"
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:.3g} PB"
