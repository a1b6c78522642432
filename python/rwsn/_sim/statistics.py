"""Intervals at 95%. See docs/simulation.md."""

from typing import Any

import numpy as np

from .._base.arrays import Floats, ratio
from .._model.network import Network, cost_scale, has_ages, objective_of
from .runs import Counters

_TAIL = 0.025
_BATCHES_PER_PART = 2


def _student(samples: int) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(samples - 1, 1 - _TAIL))


def samples(counters: Counters, name: str) -> Floats:
    """A network total in each replication or, if there is only one, in each of its batches."""
    totals = counters[f"batch_{name}"]
    return totals[:, -1] if len(totals) > 1 else np.diff(totals[0])


def objective_samples(counters: Counters) -> Floats:
    """The loss rate or the mean age in each of `samples`."""
    return ratio(samples(counters, "weighted_cost"), samples(counters, "weighted_base"))


def standard_error(values: Floats) -> float:
    return float(values.std(ddof=1) / len(values) ** 0.5)


def share_interval(
    part: Any, whole: Any, squares: Any, count: int, trials: Any
) -> tuple[Floats, Floats, Floats]:
    """A share and its Korn-Graubard interval.

    That is Clopper and Pearson's interval for as many independent trials as would give the
    variance seen among `count` samples, but no more than the `trials` that there were. `squares`
    is the sum over the samples of (part − share · whole)².
    """
    from scipy.special import betaincinv, ndtri

    share = np.clip(ratio(part, whole), 0, 1)
    variance = ratio(np.maximum(squares, 0) * count / (count - 1), np.square(whole))
    effective = ratio(share * (1 - share), variance) * (ndtri(1 - _TAIL) / _student(count)) ** 2
    effective = np.where(effective > 0, np.minimum(effective, trials), trials)
    hits, misses = share * effective, (1 - share) * effective
    low = np.where(hits > 0, betaincinv(hits, misses + 1, _TAIL), 0.0)
    high = np.where(misses > 0, betaincinv(hits + 1, misses, 1 - _TAIL), 1.0)
    return share, np.fmin(low, share), np.fmax(high, share)


def sums(part: Floats, whole: Floats) -> tuple[Floats, Floats, Floats, int]:
    """What an interval needs of samples along the first axis."""
    total, of = part.sum(axis=0), whole.sum(axis=0)
    return total, of, np.square(part - ratio(total, of) * whole).sum(axis=0), len(part)


def _trials(network: Network, counters: Counters) -> Any:
    """The packets generated. Unequal weights make them count as fewer (Kish)."""
    weights = np.array([node.weight for node in network])
    generated = counters["generated"].sum(axis=0)
    return ratio(np.dot(weights, generated) ** 2, np.dot(weights**2, generated))


def loss_rate(network: Network, counters: Counters) -> tuple[float, float, float]:
    lost, whole = samples(counters, "weighted_cost"), samples(counters, "weighted_base")
    share, low, high = share_interval(*sums(lost, whole), _trials(network, counters))
    return float(share), float(low), float(high)


def controlled_loss_rate(
    network: Network, counters: Counters, slots: int
) -> tuple[float, float, float]:
    """The loss rate from a few long runs, each cut into parts. What the losses owe to more or fewer
    packets than expected is taken out (a control variate): in overload, that is most of their
    noise."""
    lost, whole = (
        np.diff(counters[f"batch_weighted_{name}"][:, ::_BATCHES_PER_PART]).ravel()
        for name in ("cost", "base")
    )
    expected = cost_scale(network) * slots * len(counters["cost"]) / len(whole)
    return controlled_share(lost, whole, expected, _trials(network, counters))


def controlled_share(
    lost: Floats, whole: Floats, expected: float, trials: Any
) -> tuple[float, float, float]:
    """The share that is lost and its interval, where each sample's `whole` has a known mean."""
    slope = np.clip(ratio(np.cov(lost, whole)[0, 1], whole.var(ddof=1)), 0, 1)
    total, of, squares, count = sums(
        lost - slope * (whole - expected), np.full_like(whole, expected)
    )
    # The slope was fitted to the same samples.
    share, low, high = share_interval(total, of, squares, count - 1, trials)
    return float(share), float(low), float(high)


def mean_interval(
    part: Any, whole: Any, squares: Any, count: int, least: float
) -> tuple[Floats, Floats, Floats]:
    """A mean age or cost, and its Student interval above `least`. See `share_interval`."""
    mean = ratio(part, whole)
    half = _student(count) * ratio(np.sqrt(np.maximum(squares, 0) * count / (count - 1)), whole)
    return mean, np.maximum(mean - half, least), mean + half


def objective(network: Network, counters: Counters) -> tuple[float, float, float]:
    """The loss rate, the mean age or the mean cost, and its interval."""
    if objective_of(network) == "loss_rate":
        return loss_rate(network, counters)
    costs, slots = samples(counters, "weighted_cost"), samples(counters, "weighted_base")
    mean, low, high = mean_interval(*sums(costs, slots), least=1 if has_ages(network) else -np.inf)
    return float(mean), float(low), float(high)


def paired_difference(
    first: Floats, second: Floats, resolution: float
) -> tuple[float, float, float]:
    """The mean difference and its Student interval, which is never narrower than ±`resolution`."""
    differences = first - second
    mean = float(differences.mean())
    half = max(_student(len(differences)) * standard_error(differences), resolution)
    return mean, mean - half, mean + half
