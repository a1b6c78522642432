"""Policies over a grid of networks."""

import concurrent.futures as futures
import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import Literal

import polars as pl

from .._base import checks
from .._base.errors import InputError, warn
from .._fitted.base import Policy
from .._model.network import Network
from .._sim.runs import checked_settings
from .._store import files
from ..policies._central import Scheduler
from ..policies._names import PolicyLike, resolve_all
from ..policies._tuning.tuned import Tuned
from .batch import run_grid
from .cache import Cache
from .grid import Grid, grid_points
from .table import COLUMNS, complaints, ignored_parameters, to_table


def sweep(
    build: Callable[..., Network],
    grid: Grid,
    policies: PolicyLike | Iterable[PolicyLike],
    *,
    baseline: str | None = None,
    executor: futures.Executor | None = None,
    cache: files.PathLike | None = None,
    slots: int = 100_000,
    warmup: int = 10_000,
    replications: int = 8,
    seed: int = 0,
    threads: int | None = None,
    battery: Literal["levels", "continuous"] = "levels",
    traffic: Literal["random", "periodic"] = "random",
) -> pl.DataFrame:
    """Simulates every policy at every point of a grid.

    A case gives what `simulate` gives for its network and policy, wherever and whenever it runs.
    The arguments from `slots` on are `simulate`'s.

    Args:
        build: Makes a network from one point's parameters. It is called in this process.
        grid: Each parameter's values, to be combined in every way; or a list of points.
        policies: As in `simulate`.
        baseline: The name of one of the policies. Each row then also has its paired differences
            from that policy, with intervals: `loss_rate_diff` or `mean_age_diff`, and
            `throughput_diff`.
        executor: Any `concurrent.futures.Executor`, or a Dask client; threads on the local cores
            unless set. Each case on it takes one thread unless `threads` is set.
        cache: A folder that keeps each case as it ends, so that a sweep can resume.

    Example:
        >>> rwsn.sweep(rwsn.Network.paper, {"n": [5, 10]}, "lqf", slots=20_000)["n"].to_list()
        [5, 10]

    Returns:
        A row for each point and policy: the parameters, the columns of `Result.summary`, and
        `error`, which says why a case failed. A failed case is also warned of. With a `Tuned`
        policy, `constants` has each case's as JSON.
    """
    if not callable(build):
        raise InputError(
            f"build must be a function that returns a Network, not {checks.shown(build)}"
        )
    named = resolve_all(policies)
    has_tuned = any(isinstance(policy, Tuned) for policy in named.values())
    points = grid_points(grid, len(named), (*COLUMNS, "constants") if has_tuned else COLUMNS)
    settings = checked_settings(slots, warmup, replications, seed, battery, traffic)
    _check_separable(named, is_cached=cache is not None)
    if baseline is not None:
        checks.choice("baseline", baseline, named)
    if executor is not None and hasattr(executor, "get_executor"):
        executor = executor.get_executor()
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(
            f"executor must be a concurrent.futures.Executor, not {checks.shown(executor)}"
        )
    entries = run_grid(
        build, points, named, settings, executor, None if cache is None else Cache(cache), threads
    )
    table = to_table(entries, baseline, settings)
    warn([*ignored_parameters(entries), *complaints(entries)])
    return table


def _check_separable(policies: Mapping[str, Policy], is_cached: bool) -> None:
    """No case may depend on another, or stand in for it."""
    keyed = set()
    for name, policy in policies.items():
        if (
            isinstance(policy, Scheduler)
            and policy.memory
            and inspect.isroutine(policy.function)
            and not inspect.ismethod(policy.function)
        ):
            raise InputError(
                f"policy {name!r} has memory, and a function's cannot be copied for each case; "
                "make it an object with __call__"
            )
        if is_cached and (key := getattr(policy, "cache_key", None)):
            if (key, policy.name) in keyed:
                raise InputError(
                    f"two policies called {policy.name!r} have the cache_key {key!r}; give each "
                    "its own"
                )
            keyed.add((key, policy.name))
