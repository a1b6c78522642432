"""What a policy does from empty batteries and from full ones.

Neither start is the worse for every policy. A full battery can hide a slow loss of charge, and a
table that serves a node well while it is low may never feed it once another is full.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._base.arrays import Floats, ratio
from .._model.network import Network
from .._sim import statistics
from .._sim.runs import Counters, RunSettings
from .._sim.settling import unsettled

_ERRORS = 1.5
_ERRORS_TO_DISAGREE = 3
# An interval is well to one side of the target from this ratio on.
_CLEAR = 1.5


@dataclass(frozen=True, eq=False)
class Outcome:
    """Two runs on the same traffic; or one, given twice, that has replications from each start."""

    network: Network
    settings: RunSettings
    from_empty: Counters
    from_full: Counters

    @cached_property
    def worse(self) -> Counters:
        """The run from empty, unless the other loses more beyond noise in its second half."""
        extra = _late_loss_rates(self.from_full) - _late_loss_rates(self.from_empty)
        is_full_worse = extra.mean() > _ERRORS * statistics.standard_error(extra)
        return self.from_full if is_full_worse else self.from_empty

    @cached_property
    def intervals(self) -> list[tuple[float, float, float]]:
        """The loss rate with its lower and upper end: from empty, and from full."""
        runs = (self.from_empty, self.from_full)
        return [statistics.loss_rate(self.network, run) for run in runs]

    @property
    def loss_rate(self) -> float:
        """The loss rate from the worse start."""
        return self.intervals[self.worse is self.from_full][0]

    @property
    def low(self) -> float:
        """The loss rate is above this from both starts."""
        return min(low for _, low, _ in self.intervals)

    @property
    def high(self) -> float:
        """The loss rate is below this from both starts."""
        return max(high for _, _, high in self.intervals)

    @property
    def depends_on_start(self) -> bool:
        _, lows, highs = zip(*self.intervals, strict=True)
        return bool(max(lows) > min(highs))

    @cached_property
    def drift(self) -> str | None:
        """Why the worse run may not have settled, if there is a sign of that."""
        return unsettled(self.network, self.worse, self.settings, has_both_starts=True)


def may_be_pooled(
    network: Network,
    settings: RunSettings,
    from_empty: Counters,
    from_full: Counters,
    target: float | None,
) -> bool:
    """Whether two halves of the replications have settled, lose alike, and each on its own lies
    well to the same side of the target. Near it, a slight difference could decide the answer.

    The noise is taken from their batches. A slow one is understated, which errs toward False.
    """
    half = replace(settings, replications=settings.replications // 2)
    if any(unsettled(network, run, half, has_both_starts=True) for run in (from_empty, from_full)):
        return False
    if target is not None:
        alone = Outcome(network, half, from_empty, from_full)
        if alone.low < _CLEAR * target and target < _CLEAR * alone.high:
            return False
    empty, full = (np.diff(run["batch_weighted_cost"]).ravel() for run in (from_empty, from_full))
    noise = np.hypot(statistics.standard_error(empty), statistics.standard_error(full))
    return bool(abs(empty.mean() - full.mean()) <= _ERRORS_TO_DISAGREE * noise)


def _late_loss_rates(run: Counters) -> Floats:
    lost, generated = (run[f"batch_weighted_{name}"] for name in ("cost", "base"))
    middle = lost.shape[1] // 2
    return ratio(lost[:, -1] - lost[:, middle], generated[:, -1] - generated[:, middle])
