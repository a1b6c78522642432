"""A small network's decision process as explicit matrices, for other solvers."""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._base import checks, machine
from .._base.arrays import Floats, Integers
from .._base.errors import TooLargeError, warn
from .._fitted.base import Action
from .._model import states
from .._model.network import Network, native, serves_one
from .._model.node import Node

MOST_ENTRIES = 500_000_000
# A value and an index, and the copies made on the way.
_BYTES_PER_ENTRY = 40
_MOST_DENSE_BYTES = 1_000_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Matrices:
    """Every joint state and every action, with nothing reduced.

    States count node 0's battery slowest, then its queue and mode, then node 1's battery,
    and so on.

    Attributes:
        transitions: For each action, the matrix of probabilities from state to state.
        costs: The expected weighted loss in a slot, or the weighted ages, by state and action.
        battery: By state and node.
        queue: By state and node; None with ages.
        start: The start state's index.
        actions: Whom each action serves, in the form of `Solution.action`.
        age: By state and node; None with queues.
        mode: By state and node; None without modes.
    """

    transitions: list[sparse.csr_matrix]
    costs: Floats
    battery: Integers
    queue: Integers | None
    start: int
    actions: Sequence[Action] = ()
    age: Integers | None = None
    mode: Integers | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        # In a pickle without them, action k serves node k.
        vars(self).update({"actions": tuple(range(len(state["transitions"])))} | state)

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
    starts = [_slot_starts(node) for node in network]
    log10 = sum(math.log10(marks.sum()) for marks in starts)
    count = (
        f"{math.prod(int(marks.sum()) for marks in starts):,}"
        if log10 < 30
        else f"about 10^{log10:.0f}"
    )
    if log10 > math.log10(MOST_ENTRIES):
        raise TooLargeError(
            f"the network has {count} states; export takes at most {MOST_ENTRIES:,} entries. "
            f"{way_out}"
        )
    steps = [_slots(network, index, marks) for index, marks in enumerate(starts)]
    sizes = range(0 if network.may_idle else network.beams, network.beams + 1)
    # The entries of all sets of each size, without listing the sets.
    by_size = np.ones(1)
    for slots in steps:
        by_size = np.convolve(by_size, [matrix.nnz for matrix, _ in slots])
    entries = round(sum(by_size[size] for size in sizes))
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

    sets = [nodes for size in sizes for nodes in itertools.combinations(range(len(network)), size)]
    actions = [[slots[index in nodes] for index, slots in enumerate(steps)] for nodes in sets]
    costs = [
        functools.reduce(np.add.outer, [cost for _, cost in action]).ravel() for action in actions
    ]
    local = np.indices([marks.sum() for marks in starts], np.int64).reshape(len(network), -1)
    parts = {
        part: np.column_stack(
            [
                states.grid(node)[part][marks][at]
                for node, marks, at in zip(network, starts, local, strict=True)
            ]
        )
        for part in states.parts(network.nodes)
    }
    first = [
        marks.ravel()[: np.ravel_multi_index(states.start(node), marks.shape)].sum()
        for node, marks in zip(network, starts, strict=True)
    ]
    return Matrices(
        transitions=[joint([matrix for matrix, _ in action]) for action in actions],
        costs=np.column_stack(costs),
        battery=parts["battery"],
        queue=parts.get("queue"),
        start=int(np.ravel_multi_index(first, [marks.sum() for marks in starts])),
        actions=tuple(nodes[0] if serves_one(network) else nodes for nodes in sets),
        age=parts.get("age"),
        mode=parts.get("mode"),
    )


def _slot_starts(node: Node) -> NDArray[np.bool_]:
    """A table that marks the states in which a slot can begin."""
    parts = zip(states.grid(node).values(), states.least(node), strict=True)
    return np.asarray(np.all([values >= least for values, least in parts], axis=0))


def _slots(network: Network, index: int, starts: NDArray[np.bool_]) -> list[tuple[Any, Floats]]:
    """A node's matrix and cost for a whole slot: unserved, then served."""
    *steps, cost = native(network).kernel(index)
    serve, wait = (
        sparse.csr_matrix((values, (rows, columns)), shape=(len(cost), len(cost)))
        for rows, columns, values in steps
    )
    kept = np.flatnonzero(starts)
    whole = [(wait, np.array(cost)), (serve @ wait, serve @ np.array(cost))]
    return [(matrix[kept][:, kept], costs[kept]) for matrix, costs in whole]
