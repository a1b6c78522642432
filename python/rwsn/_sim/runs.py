"""Runs fitted policies on the core's simulator."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from numpy.typing import NDArray

from .. import _core
from .._base import machine
from .._base.progress import Runner
from .._model.network import Network, native
from .._policy.base import Fitted
from .._policy.function import FunctionPolicy

#: Counters by name, with a row for each replication.
Counters: TypeAlias = dict[str, NDArray[Any]]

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
    #: For a continuous battery: whether it starts at 0, and the most slots that are passed at once
    #: when nobody sends. A leap needs one beam, and neither modes nor ages.
    starts_empty: bool = False
    leap: int = 0
    #: Whether every queue is full at first.
    starts_backlogged: bool = False
    #: The slots at which the first replication is sampled.
    trace: Sequence[int] = ()


def run_policies(
    network: Network, policies: Sequence[Fitted], settings: RunSettings, runner: Runner
) -> list[Counters]:
    runs = len(policies) * settings.replications
    machine.require(
        f"simulating {runs:,} runs of {len(network):,} nodes",
        runs * (len(network) * _BYTES_PER_NODE_AND_RUN + _BYTES_PER_RUN),
        "Use fewer replications, or fewer policies at a time.",
    )
    # Python functions run on this thread, and the others on all cores.
    called: list[Fitted] = [policy for policy in policies if isinstance(policy, FunctionPolicy)]
    others = [policy for policy in policies if not isinstance(policy, FunctionPolicy)]
    counters: dict[Fitted, Counters] = {}
    for part in filter(None, (others, called)):
        natives = [policy.for_core(network) for policy in part]
        outcomes = _core.simulate(native(network), natives, settings, runner)
        counters.update(zip(part, outcomes, strict=True))
    return [counters[policy] for policy in policies]
