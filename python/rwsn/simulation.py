"""Monte Carlo runs of any policy on any network."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Literal

from . import _checks, _machine, _runs, _statistics, results
from ._errors import TooLargeError, warn
from ._policy import Fitted
from ._progress import Runner
from .network import Network
from .policies import _PolicyLike, _resolve_all
from .results import Result

__all__ = ["simulate"]

MOST_SLOTS = 10**12
MOST_TRACE_ROWS = 10_000_000


def simulate(
    network: Network,
    policies: _PolicyLike | Iterable[_PolicyLike],
    *,
    slots: int = 100_000,
    warmup: int = 10_000,
    replications: int = 8,
    seed: int = 0,
    threads: int | None = None,
    battery: Literal["levels", "continuous"] = "levels",
    trace: int = 0,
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
        trace: Record every battery and queue at up to this many evenly spaced slots of the
            first replication, warm-up included.

    Warns:
        ResultWarning: If a run has not settled, or a node can never send.
    """
    _checks.instance("network", network, Network)
    named = _resolve_all(policies)
    lengths = checked_lengths(slots, warmup, replications, seed, battery, trace)
    if (rows := len(lengths.trace) * len(network) * len(named)) > MOST_TRACE_ROWS:
        raise TooLargeError(
            f"trace={trace} would give {rows:,} rows; the limit is {MOST_TRACE_ROWS:,}"
        )
    threads = _machine.threads(threads)
    fitted = {name: policy._fit(network, threads) for name, policy in named.items()}
    runs = run(network, list(fitted.values()), lengths, threads)
    warn(network._cautions())
    for (name, policy), counters in zip(fitted.items(), runs, strict=True):
        warn(f"{name}: {caution}" for caution in cautions(network, policy, counters, lengths))
    return results.tabulate(network, fitted, runs, lengths)


def checked_lengths(
    slots: int, warmup: int, replications: int, seed: int, battery: str, trace: int = 0
) -> _runs.Lengths:
    slots, warmup = (
        _checks.integer("slots", slots, 1, MOST_SLOTS),
        _checks.integer("warmup", warmup, 0, MOST_SLOTS),
    )
    points = _checks.integer("trace", trace, 0, MOST_TRACE_ROWS)
    return _runs.Lengths(
        slots=slots,
        warmup=warmup,
        replications=_checks.integer("replications", replications, 1, 1_000_000),
        seed=_checks.seed(seed),
        continuous=_checks.choice("battery", battery, ("levels", "continuous")) == "continuous",
        trace=range(0, warmup + slots, -(-(warmup + slots) // points)) if points else (),
    )


def run(
    network: Network, policies: Sequence[Fitted], lengths: _runs.Lengths, threads: int | None
) -> list[_runs.Counters]:
    with Runner("simulating", threads) as runner:
        return _runs.run(network, policies, lengths, runner)


def cautions(
    network: Network, policy: Fitted, counters: _runs.Counters, lengths: _runs.Lengths
) -> Iterator[str]:
    yield from policy.cautions
    if drift := _statistics.unsettled(network, counters, lengths):
        yield (
            f"the run has not settled: {drift}, and the warm-up was {lengths.warmup:,} slots; "
            "raise warmup"
        )
