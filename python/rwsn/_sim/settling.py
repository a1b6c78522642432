"""The tests for a run that still depends on its start. See docs/simulation.md."""

import numpy as np

from .._base.arrays import Floats, ratio
from .._model import energy, pace
from .._model.arms.arm import chain
from .._model.network import Network, arms, has_ages, has_arms
from .runs import Counters, RunSettings

# A start this many standard errors from the later level is no chance.
_DRIFT_ERRORS = 4.0
# Drift matters from this share of the packets generated, or of the batteries' room.
_QUEUE_DRIFT = 0.001
_BATTERY_DRIFT = 0.02
# Ages rise and fall in step even when settled, so only a large share of their sum counts.
_AGE_DRIFT = 0.25
# An arm's cost drifts if it moves by this share of its mean.
_COST_DRIFT = 0.01
# A node's start is forgotten after this many times its pace, which may reach slightly into the run.
_PACES_TO_SETTLE = 3
_SLIGHT_SHARE = 0.05
# A battery stays full if it turns away this share of what it uses.
_SURPLUS = 0.1
_BATTERY_DRIFTS = ("batteries were still charging", "batteries were still running down")


def unsettled(
    network: Network, counters: Counters, settings: RunSettings, has_both_starts: bool = False
) -> str | None:
    """Why the run may still depend on its start, if there is a sign of that.

    Where runs start both empty and full, a battery counts only while it moves the loss.
    """
    if has_arms(network):
        return _of_arms(network, counters, settings)
    drift = _drifting(network, counters)
    if has_both_starts and drift in _BATTERY_DRIFTS and not _is_loss_moving(counters):
        drift = None
    return drift or _too_slow(network, counters, settings, has_both_starts)


def several_outcomes(network: Network) -> list[str]:
    """At most one message, which names an arm whose long run a chance or a choice decides."""
    listed = zip(network.ids, arms(network) if has_arms(network) else (), strict=False)
    return [
        f"arm {name} can end in {chain(arm).outcomes} sets of states that it never leaves, so runs "
        "may differ for ever, and a bound may be far too low"
        for name, arm in listed
        if chain(arm).outcomes > 1
    ][:1]


def _of_arms(network: Network, counters: Counters, settings: RunSettings) -> str | None:
    costs, slots = (np.diff(counters[f"batch_weighted_{name}"]) for name in ("cost", "base"))
    per_slot = ratio(costs, slots)
    drift = _drift(per_slot, early=3) if slots.all() else 0.0
    if abs(drift) > _COST_DRIFT * abs(per_slot.mean()):
        return f"the cost was still {'rising' if drift > 0 else 'falling'}"
    paces = np.array([chain(arm).time_scale for arm in arms(network)])
    if _PACES_TO_SETTLE * paces.max() > settings.warmup + _SLIGHT_SHARE * settings.slots:
        slowest = network.ids[paces.argmax()]
        return f"arm {slowest} may take {paces.max():,.0f} slots to reach its farthest state"
    return None


def _drift(totals: Floats, early: int) -> float:
    """How far the later batches lie from the first few, if that is beyond chance; otherwise 0."""
    late = totals[:, totals.shape[1] // 2 :]
    changes = late.mean(axis=1) - totals[:, :early].mean(axis=1)
    noise = max(np.sqrt(late.var(axis=1).mean()), changes.std()) / len(totals) ** 0.5
    return float(changes.mean()) if abs(changes.mean()) > _DRIFT_ERRORS * noise else 0.0


def _is_loss_moving(counters: Counters) -> bool:
    """Whether the run's two halves lost different shares."""
    costs, bases = counters["batch_weighted_cost"], counters["batch_weighted_base"]
    middle = costs.shape[1] // 2
    gains = ratio(costs[:, middle], bases[:, middle]) - ratio(
        costs[:, -1] - costs[:, middle], bases[:, -1] - bases[:, middle]
    )
    noise = _DRIFT_ERRORS * gains.std() / len(gains) ** 0.5
    return bool(abs(gains.mean()) > max(_QUEUE_DRIFT, noise))


def _too_slow(
    network: Network, counters: Counters, settings: RunSettings, has_both_starts: bool
) -> str | None:
    """One node can move too slowly to show as a drift, and yet decide what happens to the others.

    A queue that is emptied, or a battery that is filled, forgets its start sooner than its pace.
    """
    use = pace.battery_use(network)
    delivered, queue_slots, wasted = (
        counters[name].sum(axis=0) for name in ("delivered", "queue_slots", "wasted_levels")
    )
    stays = settings.slots * settings.replications if has_ages(network) else delivered
    waits = np.where(energy.is_silent(network), np.inf, queue_slots / np.maximum(stays, 1))
    is_refilled = wasted > _SURPLUS * use * settings.slots * settings.replications
    first_charge = np.array([0 if has_both_starts else node.initial_battery for node in network])
    slots = {
        "age takes {:,.0f} slots to settle"
        if has_ages(network)
        else "queue takes {:,.0f} slots to fill": np.minimum(pace.slots_to_fill(network), waits),
        "battery takes {:,.0f} slots to run down": np.where(
            is_refilled, 0, ratio(first_charge, use)
        ),
        "modes take {:,.0f} slots to forget the first": pace.slots_to_forget_mode(network),
    }
    for text, paces in slots.items():
        if _PACES_TO_SETTLE * paces.max() > settings.warmup + _SLIGHT_SHARE * settings.slots:
            return f"node {network.ids[paces.argmax()]}'s {text.format(paces.max())}"
    return None


def _drifting(network: Network, counters: Counters) -> str | None:
    """What was still changing when measuring began, if it is both beyond chance and of any size."""
    generated = counters["generated"].sum(axis=1).mean()
    queues = _drift(counters["batch_queued"], early=1)
    if has_ages(network):
        if abs(queues) > _AGE_DRIFT * counters["batch_queued"].mean():
            return f"ages were still {'rising' if queues > 0 else 'falling'}"
    elif abs(queues) > max(_QUEUE_DRIFT * generated, 1.0):
        return f"queues were still {'filling' if queues > 0 else 'emptying'}"
    room = sum(node.battery_levels for node in network)
    batteries = _drift(counters["batch_battery_levels"], early=3)
    if abs(batteries) > _BATTERY_DRIFT * room and energy.batteries_matter(network):
        return _BATTERY_DRIFTS[batteries < 0]
    return None
