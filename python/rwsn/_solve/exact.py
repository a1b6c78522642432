"""Drives the exact solver: sizes the problem, fits the accelerator to memory, keeps checkpoints."""

import functools
import math
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._base import machine
from .._base.errors import TooLargeError
from .._base.progress import Runner
from .._fitted.layout import Layout
from .._model.arms.arm import ways
from .._model.network import (
    Network,
    arm_kinds,
    arms,
    has_arms,
    native,
    native_arms,
    objective_range,
)
from .checkpoint import Checkpoint

# The values and the next sweep's.
_PLAIN_BYTES = 16
# For arms: room for a sweep's partial products, and then for each state's best actions.
_ARM_BYTES = 16
# The core lists the arms' joint actions, each in one word.
_MOST_JOINT_ACTIONS = 200_000
_MOST_ACTION_BITS = 63
# For each sweep that the accelerator remembers: bytes a state, and a little for units and sample.
_HISTORY_BYTES = 2
_HISTORY_OVERHEAD = 1.07
_LEAST_SAMPLE_BYTES = 16_384
_COARSE_BYTES = 12
# A solve may take this much in all or, if that is more, so many bytes a state.
_USUAL_BYTES = 2_000_000_000
_MOST_BYTES = 24
_MOST_DEPTH = 16
# A chain up to this size is solved directly if so many sweeps have not settled it.
_MOST_DIRECT_STATES = 40_000
_SWEEPS_BEFORE_DIRECT = 2000
_MOST_DIRECT_BYTES = 2_000_000_000
_BYTES_PER_DIRECT_ENTRY = 16
# A direct solve's rounding is taken to be below this. A lower tolerance needs the sweeps' proof.
_DIRECT_ERROR = 1e-12


@dataclass(frozen=True)
class Settings:
    discount: float
    tolerance: float
    max_iterations: int
    #: Whether the user set `max_iterations`. It then also holds for a second attempt.
    is_capped: bool = False
    accelerate: bool = True
    memory_limit: int | None = None
    checkpoint: Path | None = None
    checkpoint_every_s: float = math.inf


class _Room(NamedTuple):
    """What memory allows the accelerator. The default is plain iteration."""

    #: The sweeps that it remembers.
    depth: int = 0
    for_coarse_model: bool = False


@dataclass(frozen=True)
class Outcome:
    states: int
    #: The error bound after each sweep.
    history: tuple[float, ...]
    converged: bool
    is_at_floor: bool
    error_bound: float
    objective: float
    #: The best policy; None if one was given.
    values: _core.Greedy | _core.ArmGreedy | None


def least_bytes(network: Network, layout: Layout, extra_per_state: int = 0) -> float:
    """The memory of a solve without an accelerator, with the tables of large groups and nodes."""
    groups = [(local, len(nodes)) for local, nodes in layout.groups]
    tables = sum(
        local * (300 + 8 * count * min(count, 20 * math.isqrt(count))) for local, count in groups
    )
    # The tables for service are small, unless a group's states form a triangle.
    sides = (local if count == 2 else count if local == 3 else 0 for local, count in groups)
    tables += sum(side**2 for side in sides) * (12 if extra_per_state else 4)
    extra_per_state += _ARM_BYTES * has_arms(network)
    return layout.states * (_PLAIN_BYTES + extra_per_state) + tables


def count_joint_actions(network: Network) -> float:
    """How many things a station of arms can do in a slot; infinite if they cannot be listed."""
    counts = [len(ways(arm)) for arm in arms(network)[: _MOST_ACTION_BITS + 1]]
    if sum(count.bit_length() for count in counts) > _MOST_ACTION_BITS:
        return math.inf
    by_served = functools.reduce(np.convolve, [[1.0, count] for count in counts], np.ones(1))
    total = by_served[0 if network.may_idle else network.beams : network.beams + 1].sum() + 1
    return float(total) if total <= _MOST_JOINT_ACTIONS else math.inf


def sweep_cost(network: Network, layout: Layout) -> float:
    """A sweep's nanoseconds on two cores, by a formula: what `auto` picks must never vary."""
    if has_arms(network):
        entries = max(
            matrix.nnz / len(arm.states)
            for arm in arm_kinds(network)
            for matrix in arm.transitions.values()
        )
        products = 2 * count_joint_actions(network) + len(network)
        return 20_000 + layout.states * products * (0.3 + 0.1 * entries)
    local, nodes = layout.groups[-1]
    innermost = 0 if len(nodes) == 1 else 30 + len(nodes) // 2 + 3 * max(0, local - 8)
    # With several beams, every set of up to that many nodes is tried.
    sets = sum(
        math.comb(min(len(network), 64), size) for size in range(2, min(network.beams, 64) + 1)
    )
    return 20_000 + layout.states * (
        innermost + 2.0 * sets + sum(3 * min(len(nodes), 8) for _, nodes in layout.groups)
    )


def iterate(
    network: Network,
    layout: Layout,
    policy: _core.Policy | _core.ArmPolicy | None,
    settings: Settings,
    way_out: str,
    runner: Runner,
) -> Outcome:
    """Value iteration for `policy` or, without one, for the best."""

    def attempt(settings: Settings, room: _Room, directly: bool = False) -> Outcome:
        return _attempt(network, layout, policy, settings, room, directly, runner)

    room = _room(network, layout, policy, settings, way_out)
    if has_arms(network):
        # Costs may be in a small unit, such as joules, and all lie within the tolerance.
        least, most = objective_range(network)
        settings = replace(settings, tolerance=settings.tolerance * min(most - least or 1, 1))
    if policy and layout.states <= _MOST_DIRECT_STATES and not settings.is_capped:
        brief = replace(settings, max_iterations=_SWEEPS_BEFORE_DIRECT)
        if (outcome := attempt(brief, room, directly=True)).converged:
            return outcome
    outcome = attempt(settings, room)
    used = len(outcome.history) if settings.is_capped else 0
    if outcome.converged or room.depth == 0 or used >= settings.max_iterations:
        return outcome
    if len(outcome.history) >= settings.max_iterations and _is_narrowing(outcome.history):
        return outcome
    # The accelerator can throw values so far off that no sweep brings them back.
    anew = replace(settings, max_iterations=settings.max_iterations - used, checkpoint=None)
    plain = attempt(anew, _Room())
    if plain.error_bound >= outcome.error_bound:
        return outcome
    return replace(plain, history=outcome.history + plain.history)


def _is_narrowing(history: tuple[float, ...]) -> bool:
    """Whether the second half of the sweeps still halved the error."""
    return min(history) < min(history[: len(history) // 2 + 1]) / 2


def _room(
    network: Network,
    layout: Layout,
    policy: _core.Policy | _core.ArmPolicy | None,
    settings: Settings,
    way_out: str,
) -> _Room:
    """Refuses what does not fit even without an accelerator."""
    states = layout.states
    log10 = layout.states_log10
    # A policy's choices take 8 bytes a state, or 12 with several beams, or 24 for arms.
    extra = 0 if policy is None else 24 if has_arms(network) else 4 + 4 * min(network.beams, 2)
    least = least_bytes(network, layout, extra)
    size = f"{states:,}" if log10 <= 30 else f"about 10^{log10:.0f}"
    machine.require(f"an exact solve over {size} states", least, way_out, settings.memory_limit)
    if has_arms(network) and count_joint_actions(network) == math.inf:
        raise TooLargeError(
            f"an exact solve lists all that the station can do in a slot, and takes at most "
            f"{_MOST_JOINT_ACTIONS:,} joint actions of at most {_MOST_ACTION_BITS} arms; fewer if "
            f"they have several ways. {way_out}"
        )
    if not settings.accelerate:
        return _Room()
    allowed = max(_USUAL_BYTES / states, _MOST_BYTES) - _PLAIN_BYTES - extra
    depth = min(_MOST_DEPTH, int(allowed // _HISTORY_BYTES))
    each = _HISTORY_OVERHEAD * _HISTORY_BYTES * states + _LEAST_SAMPLE_BYTES
    coarse = _COARSE_BYTES * states
    spare = machine.room_bytes(least + (depth + 1) * each + coarse, settings.memory_limit) - least
    depth = max(0, min(depth, int(spare // each)))
    return _Room(depth, for_coarse_model=spare >= depth * each + coarse)


def _attempt(
    network: Network,
    layout: Layout,
    policy: _core.Policy | _core.ArmPolicy | None,
    settings: Settings,
    room: _Room,
    directly: bool,
    runner: Runner,
) -> Outcome:
    portable = os.environ.get("RWSN_VECTORS") == "portable"
    limits = (settings.tolerance, settings.max_iterations, *room)
    problem: Any = (
        (layout.core, native(network)) if not has_arms(network) else (native_arms(network),)
    )
    iteration = _core.Iteration((*problem, policy), settings.discount, limits, portable, runner)
    checkpoint = settings.checkpoint and Checkpoint(
        settings.checkpoint, network, layout, settings.discount, room.depth
    )
    if checkpoint:
        checkpoint.resume(iteration)
    while (result := iteration.run(settings.checkpoint_every_s, runner)) is None:
        if checkpoint:
            checkpoint.keep(iteration)
    converged, is_at_floor, error_bound, objective = result
    history = tuple(iteration.error_bounds())
    if checkpoint and not converged:
        checkpoint.keep(iteration, len(history) - 1)
    if directly and not converged and settings.tolerance >= _DIRECT_ERROR:
        spare = machine.room_bytes(_MOST_DIRECT_BYTES, settings.memory_limit)
        rate = iteration.solve_directly(int(spare // _BYTES_PER_DIRECT_ENTRY), runner)
        if rate is not None:
            converged, error_bound, objective = True, _DIRECT_ERROR, rate
    states = int(layout.states)
    values = None if policy else iteration.finish(runner)
    return Outcome(states, history, converged, is_at_floor, error_bound, objective, values)


def why_unconverged(outcome: Outcome, settings: Settings) -> str:
    sweeps = len(outcome.history)
    if sweeps >= settings.max_iterations:
        cause = "raise max_iterations"
    elif outcome.is_at_floor:
        cause = "rounding allows no less: raise tolerance"
    elif settings.discount < 1:
        cause = "the bounds narrow too slowly at a discount so near 1"
    else:
        cause = (
            "the bounds stopped narrowing: the long-run result may depend on very rare events, or "
            "on early chance"
        )
    return (
        f"value iteration did not converge: after {sweeps:,} sweeps the error bound is "
        f"{outcome.error_bound:.3g}, above the tolerance {settings.tolerance:g}; {cause}"
    )
