"""Monte Carlo runs of any policy on any network."""

import dataclasses
import json
from collections.abc import Iterable, Iterator
from typing import Literal

import polars as pl

from .._base import checks, machine
from .._base.errors import TooLargeError, warn
from .._base.progress import Runner
from .._fitted.base import Fitted, Policy, fit
from .._model import energy
from .._model.network import Network
from .._sim import results
from .._sim.age_limit import capped_ages
from .._sim.results import Result
from .._sim.runs import (
    MOST_TRACE_ROWS,
    Counters,
    RunSettings,
    check_traffic,
    checked_settings,
    run_policies,
)
from .._sim.settling import several_outcomes, unsettled
from ..policies._names import PolicyLike, resolve_all
from ..policies._tuning.tuned import Tuned, tuned_for


def simulate(
    network: Network,
    policies: PolicyLike | Iterable[PolicyLike],
    *,
    slots: int = 100_000,
    warmup: int = 10_000,
    replications: int = 8,
    seed: int = 0,
    threads: int | None = None,
    battery: Literal["levels", "continuous"] = "levels",
    trace: int = 0,
    traffic: Literal["random", "periodic"] = "random",
) -> Result:
    """Runs one policy or several. All meet the same arrivals.

    Args:
        network: The nodes.
        policies: Names, policies from `rwsn.policies`, solved policies, or functions of
            (battery, queue) that return the node to serve.
        slots: Measured in each replication.
        warmup: Slots run before measuring starts.
        replications: Independent runs. With one, intervals come from its batches.
        seed: From 0 to 2^64 − 1.
        threads: All cores unless set. The result does not depend on it.
        battery: "continuous" keeps energy as a real number and rounds nothing.
        trace: Record every node's state at up to this many evenly spaced slots of the
            first replication, warm-up included.
        traffic: "periodic" spaces each node's packets evenly, from a random phase.

    Example:
        >>> result = rwsn.simulate(rwsn.Network.paper(5), ["lqf", "eqat"], slots=20_000)
        >>> result.summary["policy"].to_list()
        ['lqf', 'eqat']

    Warns:
        ResultWarning: If a run has not settled, a node can never send, or ages are cut off.
    """
    checks.instance("network", network, Network)
    named = resolve_all(policies)
    settings = checked_settings(slots, warmup, replications, seed, battery, traffic, trace)
    check_traffic(network, settings)
    if (rows := len(settings.trace) * len(network) * len(named)) > MOST_TRACE_ROWS:
        raise TooLargeError(
            f"trace={trace} would give {rows:,} rows; the limit is {MOST_TRACE_ROWS:,}"
        )
    threads = machine.threads(threads)
    fitted = {}
    constants = []
    for name, given in named.items():
        fitted[name], found = fit_for_run(given, network, settings, threads)
        constants.append(found)
    with Runner("simulating", threads) as runner:
        runs = run_policies(network, list(fitted.values()), settings, runner)
    warn(energy.cautions(network))
    for (name, policy), counters in zip(fitted.items(), runs, strict=True):
        warn(f"{name}: {caution}" for caution in cautions(network, policy, counters, settings))
    result = results.make_result(network, fitted, runs, settings)
    if not any(constants):
        return result
    summary = result.summary.with_columns(pl.Series("constants", constants, pl.String))
    return dataclasses.replace(result, summary=summary)


def fit_for_run(
    policy: Policy, network: Network, settings: RunSettings, threads: int
) -> tuple[Fitted, str | None]:
    """The fitted policy, and its constants as JSON if it is tuned for this run."""
    if not isinstance(policy, Tuned):
        return fit(policy, network, threads), None
    tuned, tuning = tuned_for(policy, network, threads, settings)
    fitted = fit(tuned, network, threads)
    fitted = dataclasses.replace(fitted, cautions=(*fitted.cautions, *tuning.cautions))
    return fitted, json.dumps(tuning.constants)


def cautions(
    network: Network, policy: Fitted, counters: Counters, settings: RunSettings
) -> Iterator[str]:
    yield from policy.cautions
    yield from (text for text in several_outcomes(network) if text not in policy.cautions)
    yield from capped_ages(network, counters)
    if drift := unsettled(network, counters, settings):
        yield (
            f"the run has not settled: {drift}, and the warm-up was {settings.warmup:,} slots; "
            "raise warmup"
        )
