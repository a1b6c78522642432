"""A small network's decision process as explicit matrices, for other solvers."""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .._base import checks, machine
from .._base.arrays import Floats, Integers
from .._base.errors import TooLargeError, warn
from .._fitted.base import Action
from .._model import states
from .._model.arms.arm import Arm, start_number, ways
from .._model.arms.joint import JointActions
from .._model.arms.matrices import BROADCAST, WAIT
from .._model.network import Network, arms, has_arms, serves_one
from .._model.node import Node

MOST_ENTRIES = 500_000_000
# A value and an index, and the copies made on the way.
_BYTES_PER_ENTRY = 40
_MOST_DENSE_BYTES = 1_000_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Matrices:
    """Every joint state and every action, with nothing reduced.

    States count node 0's battery slowest, then its queue and mode, then node 1's battery,
    and so on. For arms, arm 0's state counts slowest.

    Attributes:
        transitions: For each action, the matrix of probabilities from state to state.
        costs: The expected weighted loss in a slot, or the weighted ages, by state and action.
        battery: By state and node; None for arms.
        queue: By state and node; None with ages, and for arms.
        start: The start state's index.
        actions: Whom each action serves, in the form of `Solution.action`.
        age: By state and node; None with queues.
        mode: By state and node; None without modes.
        state_number: For arms, by state and arm: its place in that arm's `states`.
    """

    transitions: list[sparse.csr_matrix]
    costs: Floats
    battery: Integers | None
    queue: Integers | None
    start: int
    actions: Sequence[Action] = ()
    age: Integers | None = None
    mode: Integers | None = None
    state_number: Integers | None = None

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
    sizes = (
        [len(arm.states) for arm in arms(network)]
        if has_arms(network)
        else list(map(_count_slot_starts, network))
    )
    log10 = sum(map(math.log10, sizes))
    count = f"{math.prod(sizes):,}" if log10 < 30 else f"about 10^{log10:.0f}"
    if log10 > math.log10(MOST_ENTRIES):
        raise TooLargeError(
            f"the network has {count} states; export takes at most {MOST_ENTRIES:,} entries. "
            f"{way_out}"
        )
    listed = arms(network) if has_arms(network) else list(map(Arm.from_node, network))
    served = range(0 if network.may_idle else network.beams, network.beams + 1)
    broadcast = JointActions(listed, network.beams, network.may_idle).broadcast
    # The entries of all sets of each size, without listing the sets.
    by_size = np.ones(1)
    for arm in listed:
        when_served = sum(arm.transitions[way].nnz for way in ways(arm))
        by_size = np.convolve(by_size, [arm.transitions[WAIT].nnz, when_served])
    entries = round(sum(by_size[size] for size in served))
    if BROADCAST in broadcast:
        entries += math.prod(
            arm.transitions[name].nnz for arm, name in zip(listed, broadcast, strict=True)
        )
    what = f"exporting {count} states, with {entries:,} entries,"
    if entries > MOST_ENTRIES:
        raise TooLargeError(f"{what} is past the limit of {MOST_ENTRIES:,} entries. {way_out}")
    machine.require(what, _BYTES_PER_ENTRY * (entries + len(network) * 10**log10), way_out, limit)

    sets = [nodes for size in served for nodes in itertools.combinations(range(len(network)), size)]
    actions = [
        names
        for nodes in sets
        for names in itertools.product(
            *(ways(arm) if index in nodes else [WAIT] for index, arm in enumerate(listed))
        )
    ] + [broadcast] * (BROADCAST in broadcast)
    slots = [list(zip(listed, names, strict=True)) for names in actions]
    costs = [
        functools.reduce(np.add.outer, [arm.costs[name] for arm, name in slot]) for slot in slots
    ]
    numbers = np.indices(sizes, np.int64).reshape(len(network), -1)
    parts: dict[str, Any] = {"battery": None, "queue": None}
    if has_arms(network):
        parts |= {"state_number": numbers.T, "actions": tuple(actions)}
    else:
        parts["actions"] = tuple(nodes[0] if serves_one(network) else nodes for nodes in sets)
        for axis, name in enumerate(states.parts(network.nodes)):
            # A node without modes has no such part in its labels, and is in mode 0.
            values = (np.array([(*state, 0)[axis] for state in arm.states]) for arm in listed)  # type: ignore[misc]
            parts[name] = np.column_stack(
                [each[at] for each, at in zip(values, numbers, strict=True)]
            )
    return Matrices(
        transitions=[_product([arm.transitions[name] for arm, name in slot]) for slot in slots],
        costs=np.column_stack([cost.ravel() for cost in costs]),
        start=int(np.ravel_multi_index(list(map(start_number, listed)), sizes)),
        **parts,
    )


def _count_slot_starts(node: Node) -> int:
    """The states in which a slot can begin."""
    return math.prod(
        size - least for size, least in zip(states.shape(node), states.least(node), strict=True)
    )


def _product(matrices: list[Any]) -> sparse.csr_matrix:
    matrix = functools.reduce(
        lambda left, right: sparse.kron(left, right, format="csr"), matrices[1:], matrices[0].copy()
    )
    # The product may store zeros, and pymdptoolbox wants each row's sum right to a few bits.
    matrix.eliminate_zeros()
    matrix.data /= np.repeat(np.asarray(matrix.sum(axis=1)).ravel(), np.diff(matrix.indptr))
    return sparse.csr_matrix(matrix)
