"""Runs many cases, on any executor."""

import concurrent.futures as futures
import contextlib
import contextvars
import functools
import queue
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from .._base import checks
from .._base.errors import Error, InputError
from .._base.progress import Runner
from .._fitted.base import Policy
from .._model.network import Network
from .._sim.runs import RunSettings
from ..policies._central import Scheduler
from .cache import Cache, cache_key
from .cases import Case, run_case

_POLL_S = 0.1

_Future: TypeAlias = futures.Future[dict[str, Any]]


@dataclass
class Entry:
    """A case's place in the grid, and how it ended."""

    point: dict[str, Any]
    policy: str
    outcome: dict[str, Any] | None = None
    error: str | None = None
    #: The hash of the point's network, if it was built.
    built: int | None = None

    def fail(self, error: BaseException) -> None:
        self.error = f"{type(error).__name__}: {error}"


def run_grid(
    build: Callable[..., Network],
    points: list[dict[str, Any]],
    policies: Mapping[str, Policy],
    settings: RunSettings,
    executor: futures.Executor | None = None,
    cache: Cache | None = None,
    threads: int | None = None,
) -> list[Entry]:
    entries: list[Entry] = []
    to_run: list[tuple[Entry, Case, str | None]] = []
    for point in points:
        entries += (at_point := [Entry(point, name) for name in policies])
        try:
            network = checks.instance("what build returns", build(**point), Network)
        except Exception as error:
            for entry in at_point:
                entry.fail(error)
            continue
        built = hash(network)
        for entry in at_point:
            entry.built = built
            case = Case(network, policies[entry.policy], settings)
            key = cache_key(case) if cache else None
            entry.outcome = cache.get(key) if cache and key else None
            if entry.outcome is None:
                to_run.append((entry, case, key))
    _run_cases(to_run, executor, cache, threads)
    return entries


def _run_cases(
    to_run: list[tuple[Entry, Case, str | None]],
    executor: futures.Executor | None,
    cache: Cache | None,
    threads: int | None,
) -> None:
    with contextlib.ExitStack() as stack:
        runner = stack.enter_context(Runner("sweeping", threads))
        each = 1 if threads is None else runner.threads
        here = []
        if executor is None:
            # A Python function gains nothing from threads, and may need the caller's.
            here = [work for work in to_run if isinstance(work[1].policy, Scheduler)]
            to_run = [work for work in to_run if not isinstance(work[1].policy, Scheduler)]
            executor = stack.enter_context(futures.ThreadPoolExecutor(runner.threads))
            each = max(1, runner.threads // max(1, len(to_run)))
        total = len(here) + len(to_run)
        # Threads can be told to stop. Other processes can only be spared the cases not yet begun.
        stop = threading.Event()
        waiting: dict[_Future, tuple[Entry, str | None]] = {}
        # Not futures.wait, which never hears of a future that a shutdown cancelled.
        ended: queue.SimpleQueue[_Future] = queue.SimpleQueue()
        try:
            for entry, case, key in to_run:
                try:
                    future = _submit(executor, case, each, stop)
                except Exception as error:
                    entry.fail(error)
                    continue
                waiting[future] = entry, key
                future.add_done_callback(ended.put)
            cancelled = 0
            while waiting or here:
                if here and ended.empty():
                    entry, case, key = here.pop(0)
                    _collect(functools.partial(run_case, case, 1, None), entry, key, cache)
                with contextlib.suppress(queue.Empty):
                    future = ended.get(block=bool(waiting) and not here, timeout=_POLL_S)
                    cancelled += future.cancelled()
                    _collect(future.result, *waiting.pop(future), cache)
                runner.report(1 - (len(waiting) + len(here)) / total)
            if cancelled:
                kept = "the cache has the others" if cache else "pass cache= to keep the others"
                raise Error(f"the executor cancelled {cancelled:,} of {total:,} cases; {kept}")
        finally:
            stop.set()
            for future in waiting:
                future.cancel()


def _submit(executor: futures.Executor, case: Case, threads: int, stop: threading.Event) -> _Future:
    if isinstance(executor, futures.ThreadPoolExecutor):
        return executor.submit(contextvars.copy_context().run, run_case, case, threads, stop)
    return executor.submit(run_case, case, threads, None)


def _collect(
    result: Callable[[], dict[str, Any]], entry: Entry, key: str | None, cache: Cache | None
) -> None:
    try:
        entry.outcome = outcome = result()
    except Exception as error:
        entry.fail(error)
        return
    if cache and key:
        try:
            cache.put(key, outcome, entry.policy, entry.point)
        except InputError as error:
            outcome["cautions"].append(f"not cached: {error}")
