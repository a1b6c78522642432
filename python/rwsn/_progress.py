"""How a long call runs: its threads, its progress line, and what stops it."""

import contextlib
import sys
import threading
import time
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Self

from . import _machine

_QUIET_S = 0.5
_BAR = 24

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
        self.threads = _machine.threads(threads)
        self._label = label
        self._stop = _stop.get()
        self._started = time.monotonic()
        self._span = (0.0, 1.0)
        self._line = ""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._line:
            print("\r" + " " * len(self._line) + "\r", end="", file=sys.stderr, flush=True)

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
        elapsed_s = time.monotonic() - self._started
        if elapsed_s < _QUIET_S or not _has_audience():
            return
        start, end = self._span
        done = start + share * (end - start)
        line = f"{self._label} [{'#' * int(done * _BAR):-<{_BAR}}] {done:4.0%} {elapsed_s:.0f} s"
        if line != self._line:
            self._line = line
            print("\r" + line, end="", file=sys.stderr, flush=True)
