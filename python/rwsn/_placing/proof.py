"""Whether the energy budgets rule out a number of stations, wherever among the options they stand.

A node delivers nothing unless its input covers its drain, and only a part unless that covers its
packets too. Inputs add at best, so choosing stations is a covering problem.
"""

import concurrent.futures as futures
import threading
from collections.abc import Callable, Sequence
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats, Integers, ratio
from .._base.progress import Runner
from . import covering
from .demand import Demand
from .options import Options

_MOST_ENTRIES = 3_000_000
# A proof's work is bounded by its entries and its branches. Entries between 0 and 1 are far dearer.
_MOST_PROOF_ENTRIES = 600_000
_DEARER_IF_PARTIAL = 10
_BRANCHES_AT_THE_MOST_ENTRIES = 400
_ROUNDING = 1e-6
_INFEASIBLE = 2
_ALLOWED = "the energy budgets allow it, but no such places were found"
_TOO_MUCH = "a proof would take too much work"


class Proof(NamedTuple):
    #: Why there is none; None if it holds.
    obstacle: str | None = None
    #: Options that the budgets let pass.
    hint: Sequence[int] = ()


def coverage(options: Options, demand: Demand, target: float) -> tuple[Floats, Floats]:
    """By option and node, the share of a necessary input that it gives; and each node's cost if it
    goes without, as a share of the target."""
    costs = demand.traffic_shares / target
    # A node with more than the target's share of the traffic can lose only a part of its own.
    least_w = demand.least_input_w(np.where(costs > 1, 1 - ratio(1, costs), 0)) * (1 - 1e-6)
    kept = options.kept
    kept_spill_w = kept.spill_shares @ kept.beam_w
    kept_w = kept_spill_w + ((1 - kept.spill_shares[:, None]) * kept.beam_w).max(axis=0, initial=0)
    # A new station that does not spill adds only to the spill of the present ones.
    lacking_w = least_w - (kept_w if demand.spill_share else kept_spill_w)
    least_w = np.where(kept_w >= least_w, 0, lacking_w)
    shares = np.where(least_w > 0, np.minimum(ratio(options.beam_w, least_w), 1), 1)
    return shares if demand.spill_share else np.floor(shares), costs


class Prover:
    def __init__(self, options: Options, demand: Demand, target: float, runner: Runner) -> None:
        self._demand = demand
        self._target = target
        self._runner = runner
        self._kept = len(options.kept.beam_w)
        self.shares, self.costs = coverage(options, demand, target)
        # The search glances at the count that the proof is then tried for.
        self.glance = cache(self._glance)

    def lacks_slots(self, count: int) -> bool:
        demand = self._demand
        order = np.argsort(-ratio(demand.traffic_shares, demand.sends))
        sends = demand.sends[order]
        fits = np.clip(ratio(self._kept + count - (np.cumsum(sends) - sends), sends), 0, 1)
        return bool(demand.traffic_shares[order] @ (1 - fits) > self._target)

    def _glance(self, count: int) -> Proof:
        """The quick part of `rule_out`."""
        if self.lacks_slots(count):
            return Proof()
        if not self._demand.is_steady:
            return Proof("no proof is tried for a steered beam under fading")
        if np.count_nonzero(self.shares) > _MOST_ENTRIES:
            return Proof("no proof is tried with so many points and nodes")
        hopeful = self._hopeful(count)
        if not len(hopeful):
            return Proof()
        chosen = self._solve(covering.quick_cover, hopeful, count)
        if chosen is None:
            return Proof(_TOO_MUCH)
        return Proof(_ALLOWED, np.unique(hopeful[chosen]).tolist())

    def rule_out(self, count: int) -> Proof:
        """Tries to prove that so many stations are too few."""
        if (proof := self.glance(count)).obstacle != _TOO_MUCH:
            return proof
        hopeful = self._hopeful(count)
        shares = self.shares[hopeful]
        entries = np.where(shares % 1, _DEARER_IF_PARTIAL, shares).sum() + len(self.costs)
        if entries > _MOST_PROOF_ENTRIES:
            return proof
        branches = int(_BRANCHES_AT_THE_MOST_ENTRIES * _MOST_PROOF_ENTRIES / entries)
        found = self._solve(covering.branch, hopeful, count, branches)
        if found.x is not None:
            return Proof(_ALLOWED, hopeful[found.x[: len(hopeful)] > 0.5].tolist())
        # A faulty model has the same status as an infeasible one.
        if found.status == _INFEASIBLE and "is infeasible" in found.message:
            return Proof()
        if "limit reached" in found.message:
            return proof
        return Proof(f"the proof's solver failed: {found.message.rstrip('.')}")

    def _hopeful(self, count: int) -> Integers:
        """The options that a cover by so many stations may have."""
        options, needed = self._stations_needed
        return options[needed <= count + _ROUNDING]

    @cached_property
    def _stations_needed(self) -> tuple[Integers, Floats]:
        options = _in_background(lambda: covering.undominated(self.shares), self._runner)
        return options, self._solve(covering.stations_needed, options)

    def _solve(self, method: Callable[..., Any], options: Integers, *limits: int) -> Any:
        shares = self.shares[options]
        return _in_background(lambda: method(shares, self.costs, *limits), self._runner)


def _in_background(work: Callable[[], Any], runner: Runner) -> Any:
    """Works on another thread, so that this one can hear Ctrl-C."""
    outcome: futures.Future[Any] = futures.Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    while not futures.wait([outcome], 0.1).done:
        runner.report(0.0)
    return outcome.result()
