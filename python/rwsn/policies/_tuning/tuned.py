"""`tune`, and a protocol that is tuned for whichever network it meets."""

import dataclasses
import importlib.metadata
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

from ..._base import checks
from ..._base.errors import warn
from ..._fitted.base import Fitted, Policy, fingerprint, fit
from ..._model import energy
from ..._model.network import Network
from ..._sim.runs import RunSettings, check_traffic, checked_settings
from .._configured import Configured, title_of
from .families import Family, Over, Searched, built, checked_family, checked_over, space_of
from .report import Tuning
from .search import search

_PLAIN = RunSettings(slots=1, warmup=0, replications=1, seed=0)


@checks.named_fields
@dataclass(frozen=True)
class Tuned(Configured):
    """What `tune` finds for whichever network it meets. The fields are `tune`'s.

    In `simulate` and `sweep` it is tuned with their `battery` and `traffic`, and the column
    `constants` says what it got.
    """

    _title = "tuned"
    policy: str | Family
    _: KW_ONLY
    over: Over | None = dataclasses.field(default=None, hash=False)
    effort: float = 1.0
    seed: int = 0

    def _check(self) -> None:
        checks.settle(
            self,
            over=_copied(self.over),
            effort=checks.number("effort", self.effort, 0, 1000, above=True),
            seed=checks.seed(self.seed),
        )
        self._searched()

    def _family(self) -> Family:
        return checked_family(self.policy)

    def _searched(self) -> Searched:
        return checked_over(self._family(), self.over)

    def _default_name(self) -> str:
        family = self._family()
        if not isinstance(family, Policy):
            return f"tuned {title_of(family, 'function')}"
        over = "" if self.over is None else f" over {', '.join(self._searched())}"
        return f"tuned {family.name}{over}"

    def _fingerprint(self) -> object:
        family = self._family()
        start = fingerprint(family) if isinstance(family, Policy) else None
        if start is None and self.cache_key is None:
            return None
        # A key stands for a function, but not for the constants beside it.
        if isinstance(family, Configured) and start is None:
            start = fingerprint(dataclasses.replace(family, cache_key=self.cache_key))
        key = self.cache_key and [self.cache_key, self.name]
        # The search draws and ranks its points with these two, and they may change how.
        libraries = list(map(importlib.metadata.version, ("numpy", "scipy")))
        return [self._title, start, key, repr(self._searched()), self.effort, self.seed, libraries]

    def _fit(self, network: Network, threads: int | None) -> Fitted:
        return fit(tuned_for(self, network, threads)[0], network, threads)


def _copied(over: Any) -> Any:
    if isinstance(over, Mapping):
        return dict(over)
    return tuple(over) if isinstance(over, Iterable) and not isinstance(over, str) else over


def tuned_for(
    wanted: Tuned, network: Network, threads: int | None, like: RunSettings = _PLAIN
) -> tuple[Configured, Tuning]:
    """The tuned policy and its report, for runs with the battery and the traffic of `like`."""
    family = wanted._family()
    style = dataclasses.replace(
        _PLAIN, seed=wanted.seed, continuous=like.continuous, periodic=like.periodic
    )
    space = space_of(family, wanted._searched(), network)
    tuning = search(network, space, wanted.effort, style, threads)
    policy = built(family, tuning.constants)
    checks.settle(policy, tuning=tuning)
    return policy, tuning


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

    Example:
        >>> list(rwsn.tune(rwsn.Network.paper(3), "rc", effort=0.05).tuning.constants)
        ['probability']

    Warns:
        ResultWarning: If the runs have not settled, or the start is kept from outside the ranges.
    """
    checks.instance("network", network, Network)
    wanted = Tuned(policy, over=over, effort=effort, seed=seed)
    settings = checked_settings(1, 0, 1, seed, battery, traffic)
    check_traffic(network, settings)
    tuned, tuning = tuned_for(wanted, network, threads, settings)
    warn([*energy.cautions(network), *tuning.cautions])
    return tuned
