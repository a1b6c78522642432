"""An arm's states, matrices and costs, from a user's rule or from a node."""

import contextlib
from array import array
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ... import _core
from ..._base import checks
from ..._base.arrays import Floats
from ..._base.errors import InputError, TooLargeError
from .. import states
from ..node import MOST_NODE_STATES, Node, for_core
from .matrices import MOST_ENTRIES, WAIT, place


class Listing(NamedTuple):
    """The arguments of an arm, not yet checked."""

    transitions: dict[str, Any]
    costs: dict[str, Any]
    start: int
    states: Sequence[Hashable]


def of_rule(step: Callable[..., Any], start: Hashable, actions: Sequence[str]) -> Listing:
    """The states that `start` can reach: sorted if they can be, and else as they were found."""
    from scipy import sparse

    found, numbers = [start], {_hashable("start", start): 0}
    # For each action: its costs, and its entries' rows, columns and chances.
    listed = {action: (array("d"), array("q"), array("q"), array("d")) for action in actions}
    entries = 0
    for row, state in enumerate(found):
        for action, (costs, rows, columns, chances) in listed.items():
            cost, outcomes = _outcomes(step, state, action)
            costs.append(cost)
            for chance, after in outcomes:
                columns.append(numbers.setdefault(after, len(found)))
                if columns[-1] == len(found):
                    found.append(after)
                rows.append(row)
                chances.append(chance)
            entries += len(outcomes)
            if len(found) > MOST_NODE_STATES or entries > MOST_ENTRIES:
                raise TooLargeError(
                    f"the rule does not run out of states: {place(action, state)}, it has passed "
                    f"the limit of {MOST_NODE_STATES:,} states or {MOST_ENTRIES:,} chances. Cap "
                    "what grows, and round what is not a whole number"
                )
    order = list(range(len(found)))
    with contextlib.suppress(TypeError):
        order = sorted(order, key=found.__getitem__)  # type: ignore[arg-type]
    rank, shape = np.argsort(order), (len(found), len(found))
    return Listing(
        {
            action: sparse.coo_matrix(
                (np.asarray(chances), (rank[rows], rank[columns])), shape=shape
            )
            for action, (_, rows, columns, chances) in listed.items()
        },
        {action: np.asarray(parts[0])[order] for action, parts in listed.items()},
        int(rank[0]),
        [found[number] for number in order],
    )


def _outcomes(
    step: Callable[..., Any], state: Hashable, action: str
) -> tuple[float, list[tuple[float, Hashable]]]:
    """The cost, and the outcomes whose chance is not 0."""
    try:
        result = step(state, action)
        # A generator of outcomes runs the user's code only now.
        is_pair = isinstance(result, tuple | list) and len(result) == 2 and np.iterable(result[1])
        listed = list(result[1]) if is_pair else None
    except Exception as error:
        raise InputError(
            f"{place(action, state)}, the rule raised {type(error).__name__}: {error}"
        ) from error
    try:
        outcomes = [(float(chance), after) for chance, after in listed if chance != 0]  # type: ignore[union-attr]
        hash(tuple(outcomes))
        return float(result[0]), outcomes
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{place(action, state)}, the rule must return (cost, [(chance, next_state), ...]) "
            f"with hashable states, not {checks.shown(result)}"
        ) from None


def _hashable(what: str, state: Any) -> Hashable:
    try:
        hash(state)
    except TypeError:
        raise InputError(
            f"{what} must be hashable, as a tuple is, not {checks.shown(state)}"
        ) from None
    return state  # type: ignore[no-any-return]


def steps_of(node: Node) -> tuple[Any, Any, Floats]:
    """Its kernel: service, the rest of the slot and that rest's cost, in a table's order."""
    from scipy import sparse

    *steps, cost = _core.Network([for_core(node)], [0], 1, False).kernel(0)
    serve, wait = (
        sparse.csr_matrix((chances, (rows, columns)), shape=(len(cost), len(cost)))
        for rows, columns, chances in steps
    )
    return serve, wait, np.array(cost)


def of_node(node: Node) -> Listing:
    """The states in which a slot can begin, each as the tuple of its parts."""
    serve, wait, cost = steps_of(node)
    parts = np.reshape(list(states.grid(node).values()), (3, -1)).T
    kept = np.flatnonzero((parts >= states.least(node)).all(axis=1))
    labels = list(map(tuple, parts[kept, : len(states.parts([node]))].tolist()))
    return Listing(
        {WAIT: wait[kept][:, kept], "serve": (serve @ wait)[kept][:, kept]},
        {WAIT: cost[kept], "serve": (serve @ cost)[kept]},
        labels.index(states.start(node)[: len(labels[0])]),
        labels,
    )
