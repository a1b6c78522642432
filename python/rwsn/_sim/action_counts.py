"""What the simulator counted of arms, in the form that the tables take."""

import numpy as np

from .._base.arrays import Integers
from .._model.arms.matrices import BROADCAST, WAIT
from .._model.network import Network, has_arms, joint_actions
from .runs import Counters

_OF_PACKETS = (
    *("generated", "delivered", "overflow", "starved", "queued_start", "queued_end", "collided"),
    *("queue_slots", "wasted_levels"),
)


def by_action(network: Network, counters: Counters) -> dict[str, Integers]:
    """The slots of each action, by replication and arm; −1 where an arm has no such action."""
    if not has_arms(network):
        return {}
    names = joint_actions(network).names
    arm_of = np.repeat(np.arange(len(names)), list(map(len, names)))
    listed = np.array([name for actions in names for name in actions], object)
    slots = {}
    for action in dict.fromkeys(listed):
        slots[action] = np.full(counters["base"].shape, -1)
        slots[action][:, arm_of[listed == action]] = counters["taken"][:, listed == action]
    slots[WAIT] = counters["base"].astype(np.int64) - np.maximum(list(slots.values()), 0).sum(
        axis=0
    )
    return slots


def as_of_nodes(network: Network, counters: Counters) -> Counters:
    """With every counter that nodes have. Those of packets are 0, and their columns are null."""
    if not has_arms(network):
        return counters
    slots, nothing = by_action(network, counters), np.zeros(counters["base"].shape, np.int64)
    ways = [
        np.maximum(taken, 0) for action, taken in slots.items() if action not in (WAIT, BROADCAST)
    ]
    return (
        counters
        | dict.fromkeys(_OF_PACKETS, nothing)
        | {
            "served": np.sum(ways, axis=0),
            "collisions": nothing[:, 0],
            "batch_delivered": np.zeros_like(counters["batch_weighted_base"]),
        }
    )
