"""One case of a sweep: a policy on a network."""

import copy
import threading
from dataclasses import dataclass
from typing import Any

from .._base.arrays import ratio
from .._base.progress import Runner, in_background
from .._fitted.base import Policy
from .._model import energy
from .._model.network import Network, has_arms, objective_of
from .._sim import results, statistics
from .._sim.action_counts import as_of_nodes
from .._sim.runs import RunSettings, check_traffic, run_policies
from ..policies._central import Scheduler
from . import simulation


@dataclass(frozen=True)
class Case:
    network: Network
    policy: Policy
    settings: RunSettings


def run_case(case: Case, threads: int, stop: threading.Event | None) -> dict[str, Any]:
    """What a worker does. It returns plain values, which any executor can send back."""
    check_traffic(case.network, case.settings)
    # A scheduler with memory must not carry it from case to case.
    policy = (
        copy.deepcopy(case.policy)
        if isinstance(case.policy, Scheduler) and case.policy.memory
        else case.policy
    )
    with in_background(stop):
        fitted, constants = simulation.fit_for_run(policy, case.network, case.settings, threads)
        [counters] = run_policies(case.network, [fitted], case.settings, Runner("", threads))
    counters = as_of_nodes(case.network, counters)
    cost, base = (statistics.samples(counters, name) for name in ("weighted_cost", "weighted_base"))
    delivered = statistics.samples(counters, "delivered")
    slots = results.batch_slots(counters, case.settings)
    outcome = results.summary_row(case.network, fitted, counters, case.settings) | {
        "loss_rate_samples": None,
        # Over the mean, so that the samples average to the row's own figure.
        f"{objective_of(case.network)}_samples": ratio(cost, base.mean()).tolist(),
        "throughput_samples": (delivered / slots.mean()).tolist(),
        "generated": int(counters["generated"].sum()),
        "cautions": [
            *energy.cautions(case.network),
            *simulation.cautions(case.network, fitted, counters, case.settings),
        ],
    }
    if has_arms(case.network):
        outcome |= {"throughput_samples": None, "generated": None}
    return outcome if constants is None else outcome | {"constants": constants}
