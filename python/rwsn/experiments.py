"""Policies over a grid of networks, on any executor."""

import concurrent.futures as futures
import contextlib
import contextvars
import functools
import inspect
import itertools
import math
import queue
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
import polars as pl

from . import _checks, _files, _statistics
from ._cells import Cache, Cell, run_cell
from ._display import SweepTable
from ._errors import Error, InputError, TooLargeError, warn
from ._policy import Policy
from ._progress import Runner
from ._runs import Lengths
from .network import Network
from .policies import Scheduler, _PolicyLike, _resolve_all
from .results import SUMMARY_SCHEMA
from .simulation import checked_lengths

__all__ = ["sweep"]

MOST_CELLS = 1_000_000
_COMPARED = ("loss_rate", "throughput")
_DIFFERENCES = {
    f"{name}_diff{end}": pl.Float64 for name in _COMPARED for end in ("", "_low", "_high")
}
_POLL_S = 0.1

_Future: TypeAlias = futures.Future[dict[str, Any]]
Grid: TypeAlias = Mapping[str, Iterable[Any]] | Iterable[Mapping[str, Any]]


def sweep(
    build: Callable[..., Network],
    grid: Grid,
    policies: _PolicyLike | Iterable[_PolicyLike],
    *,
    baseline: str | None = None,
    executor: futures.Executor | None = None,
    cache: _files.PathLike | None = None,
    slots: int = 100_000,
    warmup: int = 10_000,
    replications: int = 8,
    seed: int = 0,
    threads: int | None = None,
    battery: Literal["levels", "continuous"] = "levels",
) -> pl.DataFrame:
    """Simulates every policy at every point of a grid.

    A cell gives what `simulate` gives for its network and policy, wherever and whenever it runs.
    The arguments from `slots` on are `simulate`'s.

    Args:
        build: Makes a network from one point's parameters. It is called in this process.
        grid: Each parameter's values, to be combined in every way; or a list of points.
        policies: As in `simulate`.
        baseline: The name of one of the policies. Each row then also has its paired differences
            from that policy, with intervals: `loss_rate_diff` and `throughput_diff`.
        executor: Any `concurrent.futures.Executor`, or a Dask client; threads on the local cores
            unless set. Each cell on it takes one thread unless `threads` is set.
        cache: A folder that keeps each cell as it ends, so that a sweep can resume.

    Returns:
        A row for each point and policy: the parameters, the columns of `Result.summary`, and
        `error`, which says why a cell failed. A failed cell is also warned of.
    """
    if not callable(build):
        raise InputError(
            f"build must be a function that returns a Network, not {_checks.shown(build)}"
        )
    named = _resolve_all(policies)
    points, lengths = (
        _points(grid, len(named)),
        checked_lengths(slots, warmup, replications, seed, battery),
    )
    _check_separable(named, is_cached=cache is not None)
    if baseline is not None:
        _checks.choice("baseline", baseline, named)
    if executor is not None and hasattr(executor, "get_executor"):
        executor = executor.get_executor()
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(
            f"executor must be a concurrent.futures.Executor, not {_checks.shown(executor)}"
        )
    rows = run_grid(
        build, points, named, lengths, executor, None if cache is None else Cache(cache), threads
    )
    table = to_table(rows, baseline, lengths)
    warn([*_ignored_parameters(rows), *complaints(rows)])
    return table


def _ignored_parameters(rows: list["Row"]) -> Iterator[str]:
    """Those that take several values, and never change the network."""
    built = {id(row.point): row for row in rows if row.built is not None}.values()
    points = [
        ({name: repr(value) for name, value in row.point.items()}, row.built) for row in built
    ]
    for name in dict.fromkeys(name for point, _ in points for name in point):
        values, networks = defaultdict(set), defaultdict(set)
        for point, network in points:
            others = frozenset(item for item in point.items() if item[0] != name)
            values[others].add(point.get(name))
            networks[others].add(network)
        if max(map(len, values.values())) > 1 and max(map(len, networks.values())) == 1:
            yield (
                f"the parameter {name!r} does not change the network that build returns, so its "
                "rows are equal. Only build gets the grid: seed=, slots= and the like are "
                "arguments of sweep"
            )


def _check_separable(policies: Mapping[str, Policy], is_cached: bool) -> None:
    """No cell may depend on another, or stand in for it."""
    keyed = set()
    for name, policy in policies.items():
        if (
            isinstance(policy, Scheduler)
            and policy.memory
            and inspect.isroutine(policy.function)
            and not inspect.ismethod(policy.function)
        ):
            raise InputError(
                f"policy {name!r} has memory, and a function's cannot be copied for each cell; "
                "make it an object with __call__"
            )
        if is_cached and (key := getattr(policy, "cache_key", None)):
            if (key, policy.name) in keyed:
                raise InputError(
                    f"two policies called {policy.name!r} have the cache_key {key!r}; give each "
                    "its own"
                )
            keyed.add((key, policy.name))


@dataclass
class Row:
    point: dict[str, Any]
    policy: str
    outcome: dict[str, Any] | None = None
    error: str | None = None
    #: The hash of the point's network, if it was built.
    built: int | None = None

    def fail(self, error: BaseException) -> None:
        self.error = f"{type(error).__name__}: {error}"


def _points(grid: Grid, policies: int) -> list[dict[str, Any]]:
    if isinstance(grid, Mapping):
        axes = {
            name: _checks.sequence(f"grid[{name!r}]", values, "values")
            for name, values in grid.items()
        }
        count = math.prod(map(len, axes.values()))
        listed: Iterable[Any] = (
            zip(axes, values, strict=True) for values in itertools.product(*axes.values())
        )
    else:
        listed = _checks.sequence("grid", grid, "points")
        if not all(isinstance(point, Mapping) for point in listed):
            raise InputError(
                f"grid must be a dict of lists, or a list of dicts, not {_checks.shown(grid)}"
            )
        count = len(listed)
    if count == 0:
        raise InputError("grid has no points: give every parameter at least one value")
    if count * policies > MOST_CELLS:
        raise TooLargeError(
            f"the sweep has {count * policies:,} cells; the limit is {MOST_CELLS:,}"
        )
    points = [
        {
            name: value.tolist() if isinstance(value, np.generic | np.ndarray) else value
            for name, value in dict(point).items()
        }
        for point in listed
    ]
    for name in {name for point in points for name in point}:
        if not isinstance(name, str) or name in (
            *SUMMARY_SCHEMA,
            *_DIFFERENCES,
            "error",
            "baseline",
        ):
            raise InputError(
                f"a parameter of grid cannot be called {name!r}: it must be text, and not a "
                "result's column"
            )
    return points


def run_grid(
    build: Callable[..., Network],
    points: list[dict[str, Any]],
    policies: Mapping[str, Policy],
    lengths: Lengths,
    executor: futures.Executor | None = None,
    cache: Cache | None = None,
    threads: int | None = None,
) -> list[Row]:
    rows: list[Row] = []
    to_run: list[tuple[Row, Cell, str | None]] = []
    for point in points:
        rows += (own := [Row(point, name) for name in policies])
        try:
            network = _checks.instance("what build returns", build(**point), Network)
        except Exception as error:
            for row in own:
                row.fail(error)
            continue
        built = hash(network)
        for row in own:
            row.built = built
            cell = Cell(network, policies[row.policy], lengths)
            key = cell.key() if cache else None
            row.outcome = cache.get(key) if cache and key else None
            if row.outcome is None:
                to_run.append((row, cell, key))
    _run_cells(to_run, executor, cache, threads)
    return rows


def _run_cells(
    to_run: list[tuple[Row, Cell, str | None]],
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
            here = [entry for entry in to_run if isinstance(entry[1].policy, Scheduler)]
            to_run = [entry for entry in to_run if not isinstance(entry[1].policy, Scheduler)]
            executor = stack.enter_context(futures.ThreadPoolExecutor(runner.threads))
            each = max(1, runner.threads // max(1, len(to_run)))
        total = len(here) + len(to_run)
        # Threads can be told to stop. Other processes can only be spared the cells not yet begun.
        stop = threading.Event()
        waiting: dict[_Future, tuple[Row, str | None]] = {}
        # Not futures.wait, which never hears of a future that a shutdown cancelled.
        ended: queue.SimpleQueue[_Future] = queue.SimpleQueue()
        try:
            for row, cell, key in to_run:
                try:
                    future = _submit(executor, cell, each, stop)
                except Exception as error:
                    row.fail(error)
                    continue
                waiting[future] = row, key
                future.add_done_callback(ended.put)
            cancelled = 0
            while waiting or here:
                if here and ended.empty():
                    row, cell, key = here.pop(0)
                    _collect(functools.partial(run_cell, cell, 1, None), row, key, cache)
                with contextlib.suppress(queue.Empty):
                    future = ended.get(block=bool(waiting) and not here, timeout=_POLL_S)
                    cancelled += future.cancelled()
                    _collect(future.result, *waiting.pop(future), cache)
                runner.report(1 - (len(waiting) + len(here)) / total)
            if cancelled:
                kept = "the cache has the others" if cache else "pass cache= to keep the others"
                raise Error(f"the executor cancelled {cancelled:,} of {total:,} cells; {kept}")
        finally:
            stop.set()
            for future in waiting:
                future.cancel()


def _submit(executor: futures.Executor, cell: Cell, threads: int, stop: threading.Event) -> _Future:
    if isinstance(executor, futures.ThreadPoolExecutor):
        return executor.submit(contextvars.copy_context().run, run_cell, cell, threads, stop)
    return executor.submit(run_cell, cell, threads, None)


def _collect(
    result: Callable[[], dict[str, Any]], row: Row, key: str | None, cache: Cache | None
) -> None:
    try:
        row.outcome = outcome = result()
    except Exception as error:
        row.fail(error)
        return
    if cache and key:
        try:
            cache.put(key, outcome, row.policy, row.point)
        except InputError as error:
            outcome["cautions"].append(f"not cached: {error}")


def to_table(rows: list[Row], baseline: str | None, lengths: Lengths) -> pl.DataFrame:
    names = dict.fromkeys(name for row in rows for name in row.point)
    parameters = [_parameter(name, [row.point.get(name) for row in rows]) for name in names]
    records = [{"policy": row.policy, "error": row.error, **(row.outcome or {})} for row in rows]
    schema: dict[str, Any] = dict(SUMMARY_SCHEMA)
    if baseline is not None:
        schema |= {"baseline": pl.String, **_DIFFERENCES}
        base_at = {id(row.point): row.outcome for row in rows if row.policy == baseline}
        for row, record in zip(rows, records, strict=True):
            record["baseline"] = baseline
            if row.outcome and (base := base_at[id(row.point)]):
                record |= _differences(row.outcome, base, lengths, row.policy == baseline)
    table = pl.DataFrame(records, schema=schema | {"error": pl.String})
    return SweepTable([*parameters, *table.get_columns()])


def _differences(
    own: dict[str, Any], base: dict[str, Any], lengths: Lengths, is_base: bool
) -> dict[str, float]:
    differences: dict[str, float] = {}
    for name, trials in zip(
        _COMPARED, (own["generated"], lengths.slots * lengths.replications), strict=True
    ):
        samples = (np.array(outcome[f"{name}_samples"]) for outcome in (own, base))
        # Equal runs rule out a difference only down to a few packets.
        interval = _statistics.paired_difference(
            next(samples), next(samples), 0 if is_base else 3 / max(trials, 3)
        )
        differences |= dict(
            zip((f"{name}_diff{end}" for end in ("", "_low", "_high")), interval, strict=True)
        )
    return differences


def _parameter(name: str, values: list[Any]) -> pl.Series:
    """Numbers, flags, text and lists of numbers keep their type; anything else becomes text."""
    kinds = {type(value) for value in values if value is not None}
    with contextlib.suppress(TypeError, OverflowError, pl.exceptions.PolarsError):
        if kinds in ({int}, {bool}, {str}):
            return pl.Series(name, values)
        if kinds <= {int, float}:
            return pl.Series(name, values, pl.Float64)
        if kinds <= {list, tuple} and all(
            isinstance(item, int | float) for value in values for item in value or ()
        ):
            return pl.Series(name, values, pl.List(pl.Float64))
    return pl.Series(name, [None if value is None else str(value) for value in values], pl.String)


def complaints(rows: list[Row]) -> list[str]:
    """The failed cells, then the cautions: a few of each."""

    def place(row: Row) -> str:
        return ", ".join(
            [*(f"{name}={_checks.shown(value)}" for name, value in row.point.items()), row.policy]
        )

    failed = [f"cell ({place(row)}) failed: {row.error}" for row in rows if row.error]
    cautions = [
        f"cell ({place(row)}): {text}"
        for row in rows
        if row.outcome
        for text in row.outcome["cautions"]
    ]
    messages = []
    for found, where in (
        (failed, "failed cells: see the column error"),
        (cautions, "cautions: see the columns settled and converged"),
    ):
        messages += found[:5] + [f"and {len(found) - 5:,} more {where}"] * (len(found) > 5)
    return messages
