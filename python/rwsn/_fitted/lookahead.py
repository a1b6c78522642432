"""The baselines that follow from a node's matrices: one slot ahead, and Whittle's index."""

from dataclasses import replace

import numpy as np

from .._base.arrays import Floats
from .._base.errors import InputError
from .._model import energy, states
from .._model.arms.arm import Arm, ways
from .._model.arms.matrices import BROADCAST, WAIT
from .._model.arms.sources import steps_of
from .._model.arms.whittle import SeveralOutcomesError
from .._model.network import Network, arm_kinds, has_arms, kind_of, kinds
from .._model.node import Node
from .arms import by_gains, by_priority
from .tables import Tabulated, check_table_room

# For a chain that has no long-run index.
_NEAR_ONE = 0.99999
# Gains that agree in so many bits of the largest are equal, whatever rounding made of them.
_TIE_BITS = 40


def myopic(network: Network) -> Tabulated:
    """Each state's priority is what service saves in this slot and the next."""
    check_table_room(network)
    if not has_arms(network):
        gains = np.concatenate([_node_gains(node) for node in kinds(network)])
        return by_priority("myopic", network, _tied(gains))
    by_way = [np.array([_arm_gains(arm, way) for way in ways(arm)]) for arm in arm_kinds(network)]
    in_broadcast = [_arm_gains(arm, BROADCAST) for arm in arm_kinds(network)]
    gains, broadcast_gains = _tied(
        np.array([np.concatenate([each.max(axis=0) for each in by_way]), np.hstack(in_broadcast)])
    )
    best_ways = 1 + np.concatenate([each.argmax(axis=0) for each in by_way])
    policy = by_gains(network, gains, best_ways, broadcast_gains)
    return replace(policy, name="myopic", values=gains, broadcasts_unless_gain=True)


def _node_gains(node: Node) -> Floats:
    serve, wait, cost = steps_of(node)
    two_slots = cost + wait @ cost
    gains: Floats = two_slots - serve @ two_slots
    # Age 0 reads as 1, as in every table.
    return gains.reshape(states.shape(node))[states.plane(node)].ravel()


def _arm_gains(arm: Arm, action: str) -> Floats:
    """0 for an action that the arm does not have."""
    waited, taken = (
        arm.costs[name] + arm.transitions[name] @ arm.costs[WAIT]
        for name in (WAIT, action if action in arm.actions else WAIT)
    )
    return np.asarray(waited - taken)


def whittle(network: Network) -> Tabulated:
    """In the long run or, if any node has several outcomes there, all at a discount near 1."""
    check_table_room(network)
    try:
        return replace(_whittle(network, 1.0), winner="whittle")
    except SeveralOutcomesError:
        return replace(_whittle(network, _NEAR_ONE), winner=f"whittle at a discount of {_NEAR_ONE}")


def _whittle(network: Network, discount: float) -> Tabulated:
    tables = []
    for first in np.unique(kind_of(network), return_index=True)[1]:
        node = network[first]
        try:
            if isinstance(node, Arm):
                tables.append(node.whittle(discount))
            else:
                is_free = energy.safe_levels(network)[first] is not None
                tables.append(_node_indices(node, is_free, discount))
        except InputError as error:
            raise type(error)(f"policy 'whittle', at node {network.ids[first]}: {error}") from None
    values = np.concatenate(tables)
    # Where service pays at any price, it comes before all others.
    is_finite = np.isfinite(values)
    values[~is_finite] = 2 * values[is_finite].max(initial=0) + 1
    return by_priority("whittle", network, _tied(values))


def _node_indices(node: Node, is_free: bool, discount: float) -> Floats:
    """A battery that cannot matter is left out: it would only give the chain several outcomes."""
    solved = energy.with_free_energy(node) if is_free else node
    levels, _, modes = states.shape(solved)
    indices = Arm.from_node(solved).whittle(discount).reshape(levels, -1, modes)
    battery, backlog = states.plane(node)
    return indices[np.minimum(battery, levels - 1), backlog - states.least(node)[1]].ravel()


def _tied(gains: Floats) -> Floats:
    unit = 2.0 ** max(np.frexp(abs(gains).max())[1] - _TIE_BITS, -1000)
    return np.asarray(np.round(gains / unit) * unit)
