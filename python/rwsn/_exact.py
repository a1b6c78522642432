"""Drives the exact solver: sizes the problem, fits the accelerator to memory, keeps checkpoints."""

import hashlib
import json
import math
import os
from dataclasses import dataclass
from pathlib import Path

from . import _container, _core, _machine
from ._errors import InputError
from ._progress import Runner
from .network import Network

# The values and the next sweep's.
_PLAIN_BYTES = 16
# For each sweep that the accelerator remembers.
_HISTORY_BYTES = 8
_MOST_BYTES = 24
_MOST_DEPTH = 8
# A longer history may take this much beyond the bytes a state; more for counted nodes, whose
# sweeps cost most.
_ALLOWANCE_BYTES = 16_000_000
_COUNTED_ALLOWANCE_BYTES = 80_000_000


@dataclass(frozen=True)
class Settings:
    discount: float
    tolerance: float
    max_iterations: int
    accelerate: bool = True
    memory_limit: int | None = None
    checkpoint: Path | None = None
    checkpoint_every_s: float = math.inf


@dataclass(frozen=True)
class Outcome:
    iteration: _core.Iteration
    states: int
    sweeps: int
    converged: bool
    is_at_floor: bool
    error_bound: float
    loss_rate: float


def count_states(layout: _core.Layout) -> float:
    """Exact where it can matter; beyond 1e300 it says 1e300."""
    if layout.states_log10() > 30:
        return 10 ** min(layout.states_log10(), 300)
    return math.prod(
        math.comb(local + len(nodes) - 1, len(nodes)) for local, nodes in layout.groups()
    )


def least_bytes(layout: _core.Layout, extra_per_state: int = 0) -> float:
    """Without an accelerator. Large groups and large nodes have tables of their own."""
    groups = [(local, len(nodes)) for local, nodes in layout.groups()]
    tables = sum(
        local * (300 + 8 * count * min(count, 20 * math.isqrt(count))) for local, count in groups
    )
    return count_states(layout) * (_PLAIN_BYTES + extra_per_state) + tables


def sweep_cost(layout: _core.Layout) -> float:
    """Roughly nanoseconds on two cores. A formula, so that what `auto` picks never varies."""
    groups = layout.groups()
    local, nodes = groups[-1]
    innermost = 0 if len(nodes) == 1 else 30 + len(nodes) // 2 + 3 * max(0, local - 8)
    return 20_000 + count_states(layout) * (
        innermost + sum(3 * min(len(nodes), 8) for _, nodes in groups)
    )


def iterate(
    network: Network,
    layout: _core.Layout,
    policy: _core.Policy | None,
    settings: Settings,
    way_out: str,
    runner: Runner,
) -> Outcome:
    """Value iteration for `policy` or, without one, for the best."""
    states, log10 = count_states(layout), layout.states_log10()
    # A policy's choices take 4 bytes a state.
    extra = 0 if policy is None else 4
    least = least_bytes(layout, extra)
    size = f"{states:,}" if log10 <= 30 else f"about 10^{log10:.0f}"
    _machine.require(f"an exact solve over {size} states", least, way_out, settings.memory_limit)
    allowance = (
        _COUNTED_ALLOWANCE_BYTES if len(layout.groups()) < len(network) else _ALLOWANCE_BYTES
    )
    wanted = min(
        states * (_MOST_BYTES - _PLAIN_BYTES - extra) + allowance,
        states * _HISTORY_BYTES * _MOST_DEPTH,
    )
    spare = _machine.room_bytes(least + wanted, settings.memory_limit) - least
    depth = max(0, int(spare // (states * _HISTORY_BYTES))) if settings.accelerate else 0

    portable = os.environ.get("RWSN_VECTORS") == "portable"
    limits = (settings.tolerance, settings.max_iterations, depth)
    iteration = _core.Iteration(layout, settings.discount, policy, limits, portable, runner)
    checkpoint = settings.checkpoint and _Checkpoint(
        settings.checkpoint, network, layout, settings.discount, depth
    )
    if checkpoint:
        checkpoint.resume(iteration)
    while (result := iteration.run(settings.checkpoint_every_s, runner)) is None:
        if checkpoint:
            checkpoint.keep(iteration)
    outcome = Outcome(iteration, int(states), len(iteration.error_bounds()), *result)
    if checkpoint and not outcome.converged:
        checkpoint.keep(iteration, outcome.sweeps - 1)
    return outcome


def why_unconverged(outcome: Outcome, settings: Settings) -> str:
    if outcome.sweeps >= settings.max_iterations:
        cause = "raise max_iterations"
    elif outcome.is_at_floor:
        cause = "rounding allows no less: raise tolerance"
    elif settings.discount < 1:
        cause = "the bounds narrow too slowly at a discount so near 1"
    else:
        cause = "the bounds stopped narrowing: the long-run loss may depend on early chance events"
    return (
        f"value iteration did not converge: after {outcome.sweeps:,} sweeps the error bound is "
        f"{outcome.error_bound:.2g}, above the tolerance {settings.tolerance:g}; {cause}"
    )


class _Checkpoint:
    def __init__(
        self, path: Path, network: Network, layout: _core.Layout, discount: float, depth: int
    ) -> None:
        problem = json.dumps([network._to_json(), layout.groups(), discount], sort_keys=True)
        self._path = path
        self._problem = hashlib.sha256(problem.encode()).hexdigest()
        # The accelerator's part of a checkpoint only makes sense to the solver that wrote it.
        self._solver = f"rwsn {_core.__version__}, depth {depth}"

    def resume(self, iteration: _core.Iteration) -> None:
        if not self._path.exists():
            # A path that cannot be written should fail now, not hours from now.
            return self.keep(iteration)
        with _container.open_checked(self._path) as (header, read):
            if header["content"] != "checkpoint" or header["problem"] != self._problem:
                raise InputError(
                    "it is not a checkpoint of this network, discount and reduce; choose "
                    "another path"
                )
            iteration.follow_on(header["error_bounds"])
            return iteration.read(header["solver"] != self._solver, read)

    def keep(self, iteration: _core.Iteration, sweeps: int | None = None) -> None:
        header = {"content": "checkpoint", "problem": self._problem, "solver": self._solver}
        with _container.create(
            self._path, header | {"error_bounds": iteration.error_bounds()[:sweeps]}
        ) as write:
            iteration.write(write)
