"""Runs fitted policies on the core's simulator, and sizes runs by the network's own pace."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _core, _machine
from ._policy import Called, Fitted, Floats
from ._progress import Runner
from .network import Network, Node

#: Counters by name, with a row for each replication.
Counters: TypeAlias = dict[str, NDArray[Any]]

_BYTES_PER_NODE_AND_RUN = 250
_BYTES_PER_RUN = 2500
_NEGLIGIBLE_TRAFFIC = 1e-4


@dataclass(frozen=True)
class Lengths:
    slots: int
    warmup: int
    replications: int
    seed: int
    first_replication: int = 0
    continuous: bool = False
    #: The slots at which the first replication is sampled.
    trace: Sequence[int] = ()


def run(
    network: Network, policies: Sequence[Fitted], lengths: Lengths, runner: Runner
) -> list[Counters]:
    runs = len(policies) * lengths.replications
    _machine.require(
        f"simulating {runs:,} runs of {len(network):,} nodes",
        runs * (len(network) * _BYTES_PER_NODE_AND_RUN + _BYTES_PER_RUN),
        "Use fewer replications, or fewer policies at a time.",
    )
    # Python functions run on this thread, and the others on all cores.
    called: list[Fitted] = [policy for policy in policies if isinstance(policy, Called)]
    others = [policy for policy in policies if not isinstance(policy, Called)]
    counters: dict[Fitted, Counters] = {}
    for part in filter(None, (others, called)):
        natives = [policy._native(network) for policy in part]
        outcomes = _core.simulate(network._native, natives, lengths, runner)
        counters.update(zip(part, outcomes, strict=True))
    return [counters[policy] for policy in policies]


def paces(network: Network) -> tuple[Floats, Floats]:
    """For each kind of node, left alone: the slots that its queue takes to fill, and the levels a
    slot that its battery loses. Either is 0 where it cannot matter."""

    def of(node: Node, battery_matters: bool) -> tuple[float, float]:
        arrivals = node.mean_arrivals
        if arrivals == 0:
            return 0.0, 0.0
        net_cost = sum(share * max(0.0, cost - harvest) for share, cost, harvest, _ in node._links)
        use = node.drain + min(arrivals, 1.0) * net_cost
        return node.queue_size / arrivals, use if battery_matters and use > 1e-200 else 0.0

    to_fill, use = np.array(list(map(of, network._kinds, network._native.battery_matters()))).T
    return to_fill, use


def time_scale(network: Network) -> float:
    """The slots that the slowest queue takes to fill, or the slowest battery to run down.

    Nodes with too little of the traffic to move the loss rate do not count.
    """
    to_fill, use = paces(network)
    levels = np.array([node.battery_levels for node in network._kinds])
    to_run_down = np.divide(levels, use, out=np.zeros(len(use)), where=use > 0)
    slots = np.clip(np.maximum(to_fill, to_run_down), 1.0, 1e15)
    traffic = np.bincount(network._kind_of) * [
        node.weight * node.mean_arrivals for node in network._kinds
    ]
    slowest_first = np.argsort(-slots)
    counts = np.cumsum(traffic[slowest_first]) > _NEGLIGIBLE_TRAFFIC * traffic.sum()
    return float(slots[slowest_first][counts].max(initial=1.0))


def events_per_slot(network: Network) -> float:
    """Service, arrivals and drains: what a slot's cost follows."""
    return 1 + sum(1 - node._arrivals[0] + min(node.drain, 1.0) for node in network)
