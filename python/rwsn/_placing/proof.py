"""Whether the energy budgets rule out a number of stations, wherever among the options they stand.

A node delivers nothing unless its input covers its drain, and only a part unless that covers its
packets too. Inputs add at best, so choosing stations is a covering problem.
"""

import concurrent.futures as futures
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from .._base.arrays import Floats, Integers, ratio
from .._base.progress import Runner
from .demand import Demand
from .options import Options

_MOST_SECONDS = 75
_MOST_ENTRIES = 3_000_000
_OUT_OF_TIME, _INFEASIBLE = 1, 2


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


def lacks_slots(count: int, demand: Demand, target: float) -> bool:
    order = np.argsort(-ratio(demand.traffic_shares, demand.sends))
    sends = demand.sends[order]
    fits = np.clip(ratio(count - (np.cumsum(sends) - sends), sends), 0, 1)
    return bool(demand.traffic_shares[order] @ (1 - fits) > target)


def rule_out(count: int, options: Options, demand: Demand, target: float, runner: Runner) -> Proof:
    """Tries to prove that so many stations are too few."""
    if lacks_slots(len(options.kept.beam_w) + count, demand, target):
        return Proof()
    if not demand.is_steady:
        return Proof("no proof is tried for a steered beam under fading")
    shares, costs = coverage(options, demand, target)
    if np.count_nonzero(shares) > _MOST_ENTRIES:
        return Proof("no proof is tried with so many points and nodes")
    kept = _undominated(shares)
    nodes = len(costs)
    # The variables: whether each option is taken, and whether each node goes without.
    is_option = np.arange(len(kept) + nodes) < len(kept)
    constraints = [
        LinearConstraint(
            sparse.hstack([sparse.csr_matrix(shares[kept].T), sparse.eye(nodes)]), lb=1
        ),
        LinearConstraint(np.concatenate([np.zeros(len(kept)), costs]), ub=1 + 1e-9),
        LinearConstraint(is_option.astype(float), ub=count),
    ]
    # Taking an option twice stands for taking one that it dominates.
    bounds = Bounds(0, np.concatenate([np.full(len(kept), count), costs <= 1 + 1e-9]))
    found = _in_background(
        lambda: milp(
            is_option.astype(float),
            integrality=np.ones(len(is_option), int),
            bounds=bounds,
            constraints=constraints,
            options={"time_limit": _MOST_SECONDS, "mip_rel_gap": 1},
        ),
        runner,
    )
    if found.x is not None:
        chosen = kept[found.x[: len(kept)] > 0.5].tolist()
        return Proof("the energy budgets allow it, but no such places were found", chosen)
    # A faulty model has the same status as an infeasible one.
    if found.status == _INFEASIBLE and "is infeasible" in found.message:
        return Proof()
    if found.status == _OUT_OF_TIME:
        return Proof(f"the proof ran out of time after {_MOST_SECONDS} s")
    return Proof(f"the proof's solver failed: {found.message.rstrip('.')}")


def _undominated(shares: Floats) -> Integers:
    """The options that no other one matches at every node."""
    kept: list[int] = []
    front = np.empty_like(shares)
    for option in np.argsort(-shares.sum(axis=1), kind="stable").tolist():
        peak = shares[option].argmax()
        rivals = front[: len(kept)][front[: len(kept), peak] >= shares[option, peak]]
        if not (rivals >= shares[option]).all(axis=1).any():
            front[len(kept)] = shares[option]
            kept.append(option)
    return np.array(kept)


def _in_background(work: Callable[[], Any], runner: Runner) -> Any:
    """Works on another thread, so that this one can hear Ctrl-C and show the time that passed."""
    outcome: futures.Future[Any] = futures.Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    started = time.monotonic()
    while not futures.wait([outcome], 0.1).done:
        runner.report(min(1.0, (time.monotonic() - started) / _MOST_SECONDS))
    return outcome.result()
