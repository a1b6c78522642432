"""Intervals at 95%, and the test for a run that has not settled. See docs/simulation.md."""

from typing import Any

import numpy as np

from ._policy import Floats
from ._runs import Counters, Lengths, paces
from .network import Network

_TAIL = 0.025
# A start this many standard errors from the later level is no chance.
_DRIFT_ERRORS = 4.0
# Drift matters from this share of the packets generated, or of the batteries' room.
_QUEUE_DRIFT = 0.001
_BATTERY_DRIFT = 0.02
# A node's start is forgotten after this many times its pace, which may reach slightly into the run.
_PACES_TO_SETTLE = 3
_SLIGHT_SHARE = 0.05
# A battery stays full if it turns away this share of what it uses.
_SURPLUS = 0.1


def ratio(part: Any, whole: Any) -> Floats:
    """0 where the whole is."""
    part, whole = np.broadcast_arrays(np.asarray(part, float), np.asarray(whole, float))
    result: Floats = np.divide(part, whole, out=np.zeros(part.shape), where=whole > 0)
    return result


def _student(samples: int) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(samples - 1, 1 - _TAIL))


def samples(counters: Counters, name: str) -> Floats:
    """A network total in each replication or, if there is only one, in each of its batches."""
    totals = counters[f"batch_{name}"]
    return totals[:, -1] if len(totals) > 1 else np.diff(totals[0])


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


def sampled_share(part: Floats, whole: Floats, trials: Any) -> tuple[Floats, Floats, Floats]:
    """`share_interval` from samples along the first axis."""
    total, of = part.sum(axis=0), whole.sum(axis=0)
    squares = np.square(part - ratio(total, of) * whole).sum(axis=0)
    return share_interval(total, of, squares, len(part), trials)


def loss_rate(network: Network, counters: Counters) -> tuple[float, float, float]:
    weights, generated = (
        np.array([node.weight for node in network]),
        counters["generated"].sum(axis=0),
    )
    # Unequal weights make the packets count as fewer (Kish).
    trials = ratio(np.dot(weights, generated) ** 2, np.dot(weights**2, generated))
    lost, whole = samples(counters, "weighted_lost"), samples(counters, "weighted_generated")
    share, low, high = sampled_share(lost, whole, trials)
    return float(share), float(low), float(high)


def paired_difference(own: Floats, other: Floats, resolution: float) -> tuple[float, float, float]:
    """The mean difference and its Student interval, which is never narrower than ±`resolution`."""
    differences = own - other
    mean = float(differences.mean())
    error = float(differences.std(ddof=1)) / len(differences) ** 0.5
    half = max(_student(len(differences)) * error, resolution)
    return mean, mean - half, mean + half


def unsettled(network: Network, counters: Counters, lengths: Lengths) -> str | None:
    """Why the run may still depend on its start, if there is a sign of that."""
    return _drifting(network, counters) or _too_slow(network, counters, lengths)


def _too_slow(network: Network, counters: Counters, lengths: Lengths) -> str | None:
    """One node can move too slowly to show as a drift, and yet decide what happens to the others.

    A queue that is emptied, or a battery that is filled, forgets its start sooner than its pace.
    """
    to_fill, use = (part[network._kind_of] for part in paces(network))
    delivered, queue_slots, wasted = (
        counters[name].sum(axis=0) for name in ("delivered", "queue_slots", "wasted_levels")
    )
    is_silent = np.array([bool(node._why_silent()) for node in network._kinds])[network._kind_of]
    waits = np.where(is_silent, np.inf, queue_slots / np.maximum(delivered, 1))
    is_refilled = wasted > _SURPLUS * use * lengths.slots * lengths.replications
    first_charge = np.array([node.initial_battery for node in network])
    slots = {
        "queue takes {:,.0f} slots to fill": np.minimum(to_fill, waits),
        "battery takes {:,.0f} slots to run down": np.where(
            is_refilled, 0, ratio(first_charge, use)
        ),
    }
    for text, pace in slots.items():
        if _PACES_TO_SETTLE * pace.max() > lengths.warmup + _SLIGHT_SHARE * lengths.slots:
            return f"node {network.ids[pace.argmax()]}'s {text.format(pace.max())}"
    return None


def _drifting(network: Network, counters: Counters) -> str | None:
    """What was still changing when measuring began, if it is both beyond chance and of any size."""

    def drift(totals: Floats, early: int) -> float:
        late = totals[:, totals.shape[1] // 2 :]
        changes = late.mean(axis=1) - totals[:, :early].mean(axis=1)
        noise = max(np.sqrt(late.var(axis=1).mean()), changes.std()) / len(totals) ** 0.5
        return float(changes.mean()) if abs(changes.mean()) > _DRIFT_ERRORS * noise else 0.0

    generated = counters["generated"].sum(axis=1).mean()
    queues = drift(counters["batch_queued"], early=1)
    if abs(queues) > max(_QUEUE_DRIFT * generated, 1.0):
        return f"queues were still {'filling' if queues > 0 else 'emptying'}"
    room = sum(node.battery_levels for node in network)
    batteries = drift(counters["batch_battery_levels"], early=3)
    if abs(batteries) > _BATTERY_DRIFT * room and any(network._native.battery_matters()):
        return f"batteries were still {'charging' if batteries > 0 else 'running down'}"
    return None
