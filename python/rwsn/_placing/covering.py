"""The covering problem: take so many options that their shares reach 1 at every node, but for
nodes whose costs add up to at most 1. `shares` is by option and node."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from .._base.arrays import Floats, Integers

# The quick search makes so many moves from each start, and looks at so many shares in all.
_MOVES = 100
_MOST_STARTS = 30
_MOST_LOOKS = 200_000_000
_ADDED_WEIGHT = 0.3
# A linear program is given up once its pivots times its entries pass this.
_MOST_PIVOT_WORK = 1_000_000_000


def quick_cover(shares: Floats, costs: Floats, count: int) -> Integers | None:
    """Moves one station at a time to its best option. A node weighs more while it goes without."""
    random = np.random.default_rng(0)
    for _ in range(min(_MOST_STARTS, 1 + _MOST_LOOKS // (_MOVES * shares.size))):
        chosen, weights = random.choice(len(shares), count), np.ones(len(costs))
        for move in range(_MOVES):
            nth = move % count
            lacking = 1 - shares[chosen].sum(axis=0) + shares[chosen[nth]]
            short = lacking > 0
            shortfalls = np.maximum(lacking[short] - shares[:, short], 0)
            chosen[nth] = (shortfalls * weights[short]).sum(axis=1).argmin()
            goes_without = lacking > shares[chosen[nth]]
            if costs[goes_without].sum() <= 1:
                return chosen
            weights += _ADDED_WEIGHT * goes_without
    return None


def _constraints(shares: Floats, costs: Floats) -> tuple[Any, Floats]:
    """A and b of Ax ≤ b, where x is how often each option is taken, then whether each node goes
    without."""
    options = sparse.vstack([sparse.csr_matrix(-shares.T), sparse.csr_matrix((1, len(shares)))])
    nodes = sparse.vstack([-sparse.eye(len(costs)), sparse.csr_matrix(costs)])
    return sparse.hstack([options, nodes]), np.append(np.full(len(costs), -1.0), 1 + 1e-9)


def stations_needed(shares: Floats, costs: Floats) -> Floats:
    """For each option, a bound on the stations of any cover that has it: the least that fractions
    of stations allow, plus the option's reduced cost."""
    is_option = np.arange(len(shares) + len(costs)) < len(shares)
    most = np.append(np.full(len(shares), np.inf), costs <= 1 + 1e-9)
    bounds = [(0.0, each) for each in most]
    matrix, limits = _constraints(shares, costs)
    pivots = int(_MOST_PIVOT_WORK // matrix.nnz)
    found = linprog(
        is_option.astype(float), matrix, limits, bounds=bounds, options={"maxiter": pivots}
    )
    if not found.success:
        return np.zeros(len(shares))
    needed: Floats = found["fun"] + found["lower"]["marginals"][is_option]
    return needed


def branch(shares: Floats, costs: Floats, count: int, branches: int) -> Any:
    """Finds a cover, or proves that there is none, or runs out of branches."""
    is_option = np.arange(len(shares) + len(costs)) < len(shares)
    matrix, limits = _constraints(shares, costs)
    return milp(
        is_option.astype(float),
        integrality=np.ones(len(is_option), int),
        # Taking an option twice stands for taking one that it dominates.
        bounds=Bounds(0, np.append(np.full(len(shares), count), costs <= 1 + 1e-9)),
        constraints=[
            LinearConstraint(matrix, ub=limits),
            LinearConstraint(is_option.astype(float), ub=count),
        ],
        options={"node_limit": branches, "mip_rel_gap": 1},
    )


def undominated(shares: Floats) -> Integers:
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
