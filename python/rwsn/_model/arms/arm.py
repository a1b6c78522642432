"""A node given by its states, and a matrix and a cost for each action. See docs/arms.md."""

import hashlib
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np

from ..._base import checks
from ..._base.arrays import Floats
from ..._base.errors import InputError
from ..node import Node
from . import matrices, sources
from .chain import Chain
from .matrices import BROADCAST, WAIT, Matrix
from .sources import Listing
from .whittle import whittle_indices


@checks.named_fields
@dataclass(frozen=True, init=False, repr=False, eq=False)
class Arm:
    """A node of your own, as in restless bandits.

    "wait" is what happens to it when it is not served. "broadcast", if it has that, is what
    happens in a slot that serves nobody. Every other action is a way to be served.

    Attributes:
        transitions: For each action, the chances from state to state. Dense or sparse matrices are
            taken, and sparse ones are kept.
        costs: For each action, a slot's cost in each state. A reward is a negative cost.
        start: The first state.
        states: The labels of a rule's or a node's states, or else their numbers.
        actions: Their names, in the order given.

    Example:
        >>> machine = rwsn.Arm(
        ...     {"wait": [[0.9, 0.1], [0, 1]], "mend": [[1, 0], [1, 0]]},
        ...     {"wait": [0, 1], "mend": [0, 1]},
        ... )
        >>> rwsn.solve(rwsn.Network([machine] * 3)).method
        'exact'
    """

    transitions: Mapping[str, Matrix]
    costs: Mapping[str, Floats]
    start: Hashable
    states: tuple[Hashable, ...]
    actions: tuple[str, ...]

    def __init__(
        self, transitions: Mapping[str, Any], costs: Mapping[str, Any], start: int = 0
    ) -> None:
        listing = Listing(
            dict(matrices.by_action("transitions", transitions)),
            dict(matrices.by_action("costs", costs)),
            start,
            (),
        )
        _fill(self, listing)

    @staticmethod
    def from_rule(
        step: Callable[[Any, str], Any], start: Hashable, actions: Iterable[str]
    ) -> "Arm":
        """The arm of all states that `start` can reach. Nothing of `step` is kept.

        `step(state, action)` returns `(cost, [(chance, next_state), ...])`. States are any hashable
        values, up to a million of them.
        """
        if not callable(step):
            raise InputError(
                f"step must be a function of (state, action), not {checks.shown(step)}"
            )
        names = matrices.checked_actions(
            "the actions", checks.sequence("actions", actions, "names")
        )
        return arm_of(sources.of_rule(step, start, names))

    @staticmethod
    def from_node(node: Node) -> "Arm":
        """The node with the actions "wait" and "serve", and states like (battery, queue).

        Its costs are the weighted packets lost, or the weighted age.
        """
        return arm_of(sources.of_node(checks.instance("node", node, Node)))

    def whittle(self, discount: float = 1.0) -> Floats:
        """Whittle's index of each state: the price of service at which waiting becomes as good.

        Raises:
            InputError: If it has none: with several ways, with a broadcast, if it is not indexable,
                or in the long run if a policy gives it several outcomes.
        """
        discount = checks.number("discount", discount, 0, 1)
        if len(self.actions) > 2:
            raise InputError(
                "Whittle's index is for an arm with one way to be served and no broadcast; this "
                f"one has the actions {checks.shown(list(self.actions))}"
            )
        actions = [(self.transitions[name], self.costs[name]) for name in ordered_actions(self)]
        return whittle_indices(actions[0], actions[1], discount, self.states)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Arm) and (self._digest, self.states) == (
            other._digest,
            other.states,
        )

    def __hash__(self) -> int:
        return hash(self._digest)

    def __repr__(self) -> str:
        return f"<Arm of {len(self.states):,} states, with the actions {', '.join(self.actions)}>"

    def __reduce__(self) -> tuple[Any, ...]:
        listing = (dict(self.transitions), dict(self.costs), start_number(self), self.states)
        return arm_of, (Listing(*listing),)

    @cached_property
    def _digest(self) -> bytes:
        digest = hashlib.blake2b(repr((self.actions, start_number(self))).encode())
        for action in self.actions:
            for part in arrays(self, action):
                digest.update(part.data)
        return digest.digest()

    @cached_property
    def _numbers(self) -> dict[Hashable, int]:
        return {state: number for number, state in enumerate(self.states)}

    @cached_property
    def _chain(self) -> Chain:
        return Chain(
            [self.transitions[action] for action in ordered_actions(self)], start_number(self)
        )


def arm_of(listing: Listing) -> Arm:
    arm = object.__new__(Arm)
    _fill(arm, listing)
    return arm


def _fill(arm: Arm, listing: Listing) -> None:
    actions = matrices.checked_actions("the actions of transitions", list(listing.transitions))
    if set(listing.costs) != set(actions):
        raise InputError(
            f"costs must have the actions {checks.shown(list(actions))}, as transitions has, not "
            f"{checks.shown(list(listing.costs))}"
        )
    moves = matrices.as_matrices(listing.transitions)
    count = moves[WAIT].shape[0]
    states = tuple(listing.states or range(count))
    if len(states) != count:
        raise InputError(f"the arm has {count:,} states, but {len(states):,} labels")
    checks.settle(
        arm,
        transitions=MappingProxyType(
            {name: matrices.checked_matrix(name, moves[name], states) for name in actions}
        ),
        costs=MappingProxyType(
            {name: matrices.checked_costs(name, listing.costs[name], states) for name in actions}
        ),
        start=states[checks.integer("start", listing.start, 0, count - 1)],
        states=states,
        actions=actions,
    )


def ways(arm: Arm) -> list[str]:
    """The actions that serve it."""
    return [action for action in arm.actions if action not in (WAIT, BROADCAST)]


def ordered_actions(arm: Arm) -> list[str]:
    """The actions as the core numbers them: to wait, each way, and then a broadcast."""
    return [WAIT, *ways(arm), *[BROADCAST] * (BROADCAST in arm.actions)]


def number_of(arm: Arm, state: Any) -> int | None:
    """A label's place among the arm's states, if it is one of them."""
    try:
        return arm._numbers.get(state)
    except TypeError:
        return None


def start_number(arm: Arm) -> int:
    return arm._numbers[arm.start]


def chain(arm: Arm) -> Chain:
    return arm._chain


def arrays(arm: Arm, action: str) -> tuple[Any, ...]:
    """An action's matrix in compressed rows (starts, columns and chances), and its costs."""
    matrix = arm.transitions[action]
    return (
        matrix.indptr.astype(np.int64),
        matrix.indices.astype(np.int64),
        matrix.data,
        arm.costs[action],
    )


def cost_spread(arm: Arm) -> float:
    """How much more its dearest slot costs than its cheapest."""
    return float(np.ptp(list(arm.costs.values())))


def arm_for_core(arm: Arm) -> dict[str, Any]:
    spread = cost_spread(arm)
    return {
        "start": start_number(arm),
        "actions": [arrays(arm, action) for action in ordered_actions(arm)],
        "has_broadcast": BROADCAST in arm.actions,
        "orders": chain(arm).orders(arm.states),
        # A mean cost may be far below the spread, so the bound's tolerance is set lower too.
        "scales": (spread / 100, spread, 1 / chain(arm).time_scale),
    }
