"""A protocol's best constants for one network."""

from typing import Literal

from .._base import checks
from .._base.errors import warn
from .._model import energy
from .._model.network import Network
from ..policies._configured import Configured
from ..policies._tunable import Family, Over
from ..policies._tuned import Tuned, tuned_for
from .simulation import check_traffic, checked_settings


def tune(
    network: Network,
    policy: str | Family,
    *,
    over: Over | None = None,
    effort: float = 1.0,
    seed: int = 0,
    threads: int | None = None,
    battery: Literal["levels", "continuous"] = "levels",
    traffic: Literal["random", "periodic"] = "random",
) -> Configured:
    """Searches a contention protocol's constants for the least loss rate, or mean age.

    The search is by simulation, and proves nothing. The start is kept unless something beats it.
    The arguments from `seed` on are `simulate`'s.

    Args:
        network: The nodes.
        policy: The start: "eqat", "dfq", "rc", or an `EQAT`, `DFQ`, `RC` or `Contention`. Or a
            function from named parameters to a policy, which starts from its defaults.
        over: The constants to search; unless set, those that the paper leaves open. A dict also
            gives their ranges, as (low, high) or, for whole numbers, a `range`.
        effort: Scales the length of the runs and, less so, their number.

    Returns:
        The policy with the constants found. Its `tuning` has them, and its loss rate or mean age
        `before` and `after`, on random numbers that had no part in the choice.

    Warns:
        ResultWarning: If the runs have not settled, or the start is kept from outside the ranges.
    """
    checks.instance("network", network, Network)
    wanted = Tuned(policy, over=over, effort=effort, seed=seed)
    settings = checked_settings(1, 0, 1, seed, battery, traffic)
    check_traffic(network, settings)
    tuned, tuning = tuned_for(wanted, network, threads, settings.continuous, settings.periodic)
    warn([*energy.cautions(network), *tuning.cautions])
    return tuned
