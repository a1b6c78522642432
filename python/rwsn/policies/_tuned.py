"""A protocol that is tuned for whichever network it meets."""

import dataclasses
import importlib.metadata
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

from .._base import checks
from .._model.network import Network
from .._policy.base import Fitted, Policy, fingerprint, fit
from .._solve.tuning.report import Tuning
from .._solve.tuning.search import search
from .._solve.tuning.trials import TuneOptions
from ._configured import Configured, title_of
from ._tunable import Family, Over, Searched, built, checked_family, checked_over, space_of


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
            over=_own_copy(self.over),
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
        own = fingerprint(family) if isinstance(family, Policy) else None
        if own is None and self.cache_key is None:
            return None
        # A key stands for a function, but not for the constants beside it.
        if isinstance(family, Configured) and own is None:
            own = fingerprint(dataclasses.replace(family, cache_key=self.cache_key))
        key = self.cache_key and [self.cache_key, self.name]
        # The search draws and ranks its points with these two, and they may change how.
        libraries = list(map(importlib.metadata.version, ("numpy", "scipy")))
        return [self._title, own, key, repr(self._searched()), self.effort, self.seed, libraries]

    def _fit(self, network: Network, threads: int | None) -> Fitted:
        return fit(tuned_for(self, network, threads)[0], network, threads)


def _own_copy(over: Any) -> Any:
    if isinstance(over, Mapping):
        return dict(over)
    return tuple(over) if isinstance(over, Iterable) and not isinstance(over, str) else over


def tuned_for(
    wanted: Tuned,
    network: Network,
    threads: int | None,
    continuous: bool = False,
    periodic: bool = False,
) -> tuple[Configured, Tuning]:
    family = wanted._family()
    options = TuneOptions(wanted.seed, wanted.effort, continuous, periodic)
    tuning = search(network, space_of(family, wanted._searched(), network), options, threads)
    policy = built(family, tuning.constants)
    checks.settle(policy, tuning=tuning)
    return policy, tuning
