"""Monte Carlo runs of any policy on any network."""

import dataclasses
import json
from collections.abc import Iterable, Iterator, Sequence
from typing import Literal

import polars as pl

from .._base import checks, machine
from .._base.errors import InputError, TooLargeError, warn
from .._base.progress import Runner
from .._model import energy
from .._model.network import Network, has_ages, kinds
from .._policy.base import Fitted, Policy, fit
from .._sim import results
from .._sim.age_limit import capped_ages
from .._sim.results import Result
from .._sim.runs import Counters, RunSettings, run_policies
from .._sim.settling import unsettled
from ..policies._names import PolicyLike, resolve_all
from ..policies._tuned import Tuned, tuned_for

MOST_SLOTS = 10**12
MOST_TRACE_ROWS = 10_000_000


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
        fitted[name], own = fit_for_run(given, network, settings, threads)
        constants.append(own)
    runs = run(network, list(fitted.values()), settings, threads)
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
    """With its constants as JSON, if it is tuned for this run."""
    if not isinstance(policy, Tuned):
        return fit(policy, network, threads), None
    tuned, tuning = tuned_for(policy, network, threads, settings.continuous, settings.periodic)
    fitted = fit(tuned, network, threads)
    fitted = dataclasses.replace(fitted, cautions=(*fitted.cautions, *tuning.cautions))
    return fitted, json.dumps(tuning.constants)


def checked_settings(
    slots: int,
    warmup: int,
    replications: int,
    seed: int,
    battery: str,
    traffic: str,
    trace: int = 0,
) -> RunSettings:
    slots = checks.integer("slots", slots, 1, MOST_SLOTS)
    warmup = checks.integer("warmup", warmup, 0, MOST_SLOTS)
    points = checks.integer("trace", trace, 0, MOST_TRACE_ROWS)
    return RunSettings(
        slots=slots,
        warmup=warmup,
        replications=checks.integer("replications", replications, 1, 1_000_000),
        seed=checks.seed(seed),
        continuous=checks.choice("battery", battery, ("levels", "continuous")) == "continuous",
        periodic=checks.choice("traffic", traffic, ("random", "periodic")) == "periodic",
        trace=range(0, warmup + slots, -(-(warmup + slots) // points)) if points else (),
    )


def check_traffic(network: Network, settings: RunSettings) -> None:
    if not settings.periodic:
        return
    if has_ages(network):
        raise InputError("traffic='periodic' needs arrivals, and nodes with max_age have none")
    if any("arrival" in mode for node in kinds(network) for mode in node.modes or ()):
        raise InputError("traffic='periodic' needs one steady rate, but a node's modes set arrival")


def run(
    network: Network, policies: Sequence[Fitted], settings: RunSettings, threads: int | None
) -> list[Counters]:
    with Runner("simulating", threads) as runner:
        return run_policies(network, policies, settings, runner)


def cautions(
    network: Network, policy: Fitted, counters: Counters, settings: RunSettings
) -> Iterator[str]:
    yield from policy.cautions
    yield from capped_ages(network, counters)
    if drift := unsettled(network, counters, settings):
        yield (
            f"the run has not settled: {drift}, and the warm-up was {settings.warmup:,} slots; "
            "raise warmup"
        )
