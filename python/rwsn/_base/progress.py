"""How a long call runs: its threads, its progress line, and what stops it."""

import contextlib
import functools
import sys
import threading
import time
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any, Self

from . import machine

_QUIET_S = 0.5

_stop: ContextVar[threading.Event | None] = ContextVar("stop", default=None)


@contextlib.contextmanager
def in_background(stop: threading.Event | None) -> Iterator[None]:
    """Work in here is silent, and ends when `stop` is set: only the main thread hears Ctrl-C."""
    token = _stop.set(stop or threading.Event())
    try:
        yield
    finally:
        _stop.reset(token)


def _has_audience() -> bool:
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return in_notebook or (sys.stderr is not None and sys.stderr.isatty())


class Runner:
    """Hands the core its thread count, and takes its reports."""

    def __init__(self, label: str, threads: int | None) -> None:
        self.threads = machine.threads(threads)
        self._label = label
        self._stop = _stop.get()
        self._started = time.monotonic()
        self._span = (0.0, 1.0)
        self._bar: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def stage(self, start: float, end: float) -> Self:
        """The next job is this part of the whole."""
        self._span = (start, end)
        self.report(0.0)
        return self

    def report(self, share: float) -> None:
        if self._stop is not None:
            if self._stop.is_set():
                raise KeyboardInterrupt
            return
        if time.monotonic() - self._started < _QUIET_S or not _has_audience():
            return
        start, end = self._span
        done = start + share * (end - start)
        if self._bar is None:
            self._bar = _new_bar(self._label, done)
        self._bar.update(done - self._bar.n)


@functools.cache
def _bar_class() -> Any:
    """tqdm's own lock is for processes, and making it fixes multiprocessing's start method."""
    from tqdm import tqdm

    bar: Any = type("Bar", (tqdm,), {"monitor_interval": 0})
    bar.set_lock(threading.RLock())
    return bar


def _new_bar(label: str, done: float) -> Any:
    look = "{desc} [{bar:24}] {percentage:3.0f}% {elapsed}"
    # With a size of its own, since some terminals report none and would then show nothing.
    size: dict[str, Any] = {"ncols": 80, "nrows": 24}
    return _bar_class()(
        desc=label, total=1, initial=done, bar_format=look, leave=False, miniters=0, **size
    )
