"""Runs fitted policies on the core's simulator."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._base import checks, machine
from .._base.errors import InputError
from .._base.progress import Runner
from .._fitted.base import Fitted
from .._fitted.function import FunctionPolicy
from .._model.network import Network, has_ages, has_arms, kinds, native, native_arms, refuse_arms

#: Counters by name, with a row for each replication.
Counters: TypeAlias = dict[str, NDArray[Any]]

MOST_SLOTS = 10**12
MOST_TRACE_ROWS = 10_000_000
_BYTES_PER_NODE_AND_RUN = 250
_BYTES_PER_RUN = 2500


@dataclass(frozen=True)
class RunSettings:
    slots: int
    warmup: int
    replications: int
    seed: int
    first_replication: int = 0
    continuous: bool = False
    periodic: bool = False
    #: Whether every battery is empty at first.
    starts_empty: bool = False
    #: Whether every queue is full at first.
    starts_backlogged: bool = False
    #: The slots at which the first replication is sampled.
    trace: Sequence[int] = ()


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
    if settings.continuous:
        refuse_arms(network, "battery='continuous'", "a battery")
    if not settings.periodic:
        return
    refuse_arms(network, "traffic='periodic'", "packets")
    if has_ages(network):
        raise InputError("traffic='periodic' needs arrivals, and nodes with max_age have none")
    if any("arrival" in mode for node in kinds(network) for mode in node.modes or ()):
        raise InputError("traffic='periodic' needs one steady rate, but a node's modes set arrival")


def run_policies(
    network: Network, policies: Sequence[Fitted], settings: RunSettings, runner: Runner
) -> list[Counters]:
    runs = len(policies) * settings.replications
    machine.require(
        f"simulating {runs:,} runs of {len(network):,} nodes",
        runs * (len(network) * _BYTES_PER_NODE_AND_RUN + _BYTES_PER_RUN),
        "Use fewer replications, or fewer policies at a time.",
    )

    def run(part: Sequence[Fitted], settings: RunSettings) -> list[Counters]:
        natives: list[Any] = [policy.for_core(network) for policy in part]
        if part and has_arms(network):
            runs = _core.simulate_arms(native_arms(network), natives, settings, runner)
            return [run | _slots_of_arms(run, settings) for run in runs]
        return _core.simulate(native(network), natives, settings, runner) if part else []

    def run_afresh(policy: FunctionPolicy) -> Counters:
        replications = []
        for number in range(settings.replications):
            if policy.reset:
                policy.reset()
            first = settings.first_replication + number
            trace = () if number else settings.trace
            one = replace(settings, first_replication=first, replications=1, trace=trace)
            replications += run([policy], one)
        return joined(replications)

    # Python functions run on this thread, and the others on all cores.
    others = [policy for policy in policies if not isinstance(policy, FunctionPolicy)]
    counters = dict(zip(others, run(others, settings), strict=True))
    for policy in policies:
        if isinstance(policy, FunctionPolicy):
            counters[policy] = (
                run_afresh(policy) if policy.reset or policy.takes else run([policy], settings)[0]
            )
    return [counters[policy] for policy in policies]


def joined(runs: Sequence[Counters]) -> Counters:
    """The replications of several runs, as those of one."""
    return {
        name: np.concatenate([run[name] for run in runs if run[name].size] or [counted])
        for name, counted in runs[0].items()
    }


def _slots_of_arms(run: Counters, settings: RunSettings) -> Counters:
    """What an arm's cost is measured against, under the names that it has for nodes."""
    runs, ends = run["batch_weighted_cost"].shape
    ends_at = np.array([settings.slots * batch // (ends - 1) for batch in range(ends)], float)
    return {
        "batch_weighted_base": np.tile(ends_at, (runs, 1)),
        "base": np.full(run["cost"].shape, ends_at[-1]),
        "base_base": np.full(run["cost"].shape, np.square(np.diff(ends_at)).sum()),
    }
