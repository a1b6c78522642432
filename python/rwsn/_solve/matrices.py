"""A small network's decision process as explicit matrices, for other solvers."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .._base import checks, machine
from .._base.arrays import Floats, Integers
from .._base.errors import TooLargeError, warn
from .._model import states
from .._model.network import Network, native

MOST_ENTRIES = 500_000_000
# A value and an index, and the copies made on the way.
_BYTES_PER_ENTRY = 40
_MOST_DENSE_BYTES = 1_000_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Matrices:
    """Every joint state and every action, with nothing reduced. Action k serves node k.

    States count node 0's battery slowest, then its queue, then node 1's battery, and so on.

    Attributes:
        transitions: For each action, the matrix of probabilities from state to state.
        costs: The expected weighted loss in a slot, by state and action.
        battery: By state and node.
        queue: By state and node.
        start: The start state's index.
    """

    transitions: list[sparse.csr_matrix]
    costs: Floats
    battery: Integers
    queue: Integers
    start: int

    def __repr__(self) -> str:
        return f"<Matrices of {len(self.costs):,} states and {len(self.transitions)} actions>"

    def for_quantecon(self, discount: float) -> dict[str, Any]:
        """The arguments of `DiscreteDP`. It maximises, so its values are ours negated."""
        states, actions = self.costs.shape
        state, action = np.divmod(np.arange(states * actions), actions)
        return {
            "R": -self.costs.ravel(),
            "Q": sparse.vstack(self.transitions, format="csr")[action * states + state],
            "beta": checks.number("discount", discount, 0, 1),
            "s_indices": state,
            "a_indices": action,
        }

    def for_mdptoolbox(self, discount: float) -> dict[str, Any]:
        """The arguments of its `PolicyIteration`. It maximises, so its values are ours negated.

        Its `ValueIteration` stops once the policy is good, with values that are still far off.
        """
        discount = checks.number("discount", discount, 0, 1)
        if (dense_bytes := 8 * len(self.costs) ** 2) > _MOST_DENSE_BYTES:
            size = machine.size(dense_bytes)
            warn(
                [f"pymdptoolbox makes dense copies, here of {size} each; for_quantecon needs none"]
            )
        return {"transitions": self.transitions, "reward": -self.costs, "discount": discount}


def export(network: Network, *, memory_limit: float | str | None = None) -> Matrices:
    """The network's transition matrices and costs.

    Raises:
        TooLargeError: Before any is built, if they would not fit.
    """
    checks.instance("network", network, Network)
    limit = machine.parse_limit(memory_limit)
    way_out = "solve and evaluate need no matrices."
    log10 = sum(math.log10(states.count(node)) for node in network)
    count = (
        f"{math.prod(states.count(node) for node in network):,}"
        if log10 < 30
        else f"about 10^{log10:.0f}"
    )
    if log10 > math.log10(MOST_ENTRIES):
        raise TooLargeError(
            f"the network has {count} states; export takes at most {MOST_ENTRIES:,} entries. "
            f"{way_out}"
        )
    serves, waits, losses = zip(
        *(_kernel(network, index) for index in range(len(network))), strict=True
    )
    factors = [[*waits[:k], serve @ waits[k], *waits[k + 1 :]] for k, serve in enumerate(serves)]
    entries = sum(math.prod(factor.nnz for factor in action) for action in factors)
    what = f"exporting {count} states, with {entries:,} entries,"
    if entries > MOST_ENTRIES:
        raise TooLargeError(f"{what} is past the limit of {MOST_ENTRIES:,} entries. {way_out}")
    machine.require(what, _BYTES_PER_ENTRY * (entries + len(network) * 10**log10), way_out, limit)

    def joint(action: list[Any]) -> sparse.csr_matrix:
        matrix = functools.reduce(
            lambda left, right: sparse.kron(left, right, format="csr"), action
        )
        # The product may store zeros, and pymdptoolbox wants each row's sum right to a few bits.
        matrix.eliminate_zeros()
        matrix.data /= np.repeat(np.asarray(matrix.sum(axis=1)).ravel(), np.diff(matrix.indptr))
        return sparse.csr_matrix(matrix)

    costs = [
        functools.reduce(np.add.outer, [*losses[:k], serve @ losses[k], *losses[k + 1 :]]).ravel()
        for k, serve in enumerate(serves)
    ]
    shape = [size for node in network for size in states.shape(node)]
    parts = np.indices(shape, np.int64).reshape(len(shape), -1).T
    start = np.ravel_multi_index([part for node in network for part in states.start(node)], shape)
    return Matrices(
        [joint(action) for action in factors],
        np.column_stack(costs),
        parts[:, 0::2],
        parts[:, 1::2],
        int(start),
    )


def _kernel(network: Network, index: int) -> tuple[Any, Any, Floats]:
    *steps, cost = native(network).kernel(index)
    serve, wait = (
        sparse.csr_matrix((values, (rows, columns)), shape=(len(cost), len(cost)))
        for rows, columns, values in steps
    )
    return serve, wait, np.array(cost)
