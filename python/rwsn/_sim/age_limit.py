"""The warning that ages are cut off at `max_age`, so that their mean understates the truth."""

from .._base.arrays import ratio
from .._base.progress import Runner
from .._fitted.base import Fitted
from .._model import pace
from .._model.network import Network, has_ages
from .runs import Counters, RunSettings, run_policies

_OFTEN = 0.02


def capped_ages(network: Network, counters: Counters) -> list[str]:
    """At most one message, which names the node that is cut off most."""
    if not has_ages(network):
        return []
    shares = ratio(counters["slots_at_max_age"].sum(axis=0), counters["base"].sum(axis=0))
    shares[[node.weight == 0 for node in network]] = 0
    if shares.max() < _OFTEN:
        return []
    node = int(shares.argmax())
    return [
        f"node {network.ids[node]}'s age sits at max_age={network[node].max_age} in about "
        f"{shares[node]:.0%} of the slots, so the mean age understates the truth; raise max_age"
    ]


def probe_capped_ages(network: Network, policy: Fitted) -> list[str]:
    """`capped_ages` from a short run, for results that come without one."""
    if not has_ages(network):
        return []
    slots = int(min(max(5000, 10 * pace.time_scale(network)), 200_000))
    settings = RunSettings(slots=slots, warmup=slots // 4, replications=1, seed=0)
    with Runner("simulating", 1) as runner:
        [counters] = run_policies(network, [policy], settings, runner)
    return capped_ages(network, counters)
