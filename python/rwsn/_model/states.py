"""A node's state: its parts, their ranges, and the order in which a table lists the states.

A table has three axes: the battery, the queue or the age, and the mode. An age is 0 only within a
slot, just after a delivery, but a table has room for that.
"""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from .._base import checks
from .._base.arrays import Integers
from .._base.errors import InputError


class Shaped(Protocol):
    """A node, as far as its states go."""

    @property
    def battery_levels(self) -> int: ...
    @property
    def queue_size(self) -> int: ...
    @property
    def initial_battery(self) -> int | None: ...
    @property
    def max_age(self) -> int | None: ...
    @property
    def modes(self) -> Sequence[object] | None: ...


def axes(node: Shaped) -> tuple[str, str, str]:
    return "battery", "queue" if node.max_age is None else "age", "mode"


def parts(nodes: Sequence[Shaped]) -> tuple[str, ...]:
    """The axes that users see. The mode is one only if some node has modes."""
    names = axes(nodes[0])
    return names if any(node.modes for node in nodes) else names[:2]


def shape(node: Shaped) -> tuple[int, int, int]:
    return node.battery_levels + 1, node.queue_size + 1, len(node.modes or [None])


def described(node: Shaped) -> str:
    """The fields that give the shape."""
    size = "queue_size" if node.max_age is None else "max_age"
    text = f"battery_levels={node.battery_levels} and {size}={node.queue_size}"
    return f"{text} in {len(node.modes)} modes" if node.modes else text


def count(node: Shaped) -> int:
    return math.prod(shape(node))


def least(node: Shaped) -> tuple[int, int, int]:
    """The least value of each part of the state, when a slot begins."""
    return 0, int(node.max_age is not None), 0


def start(node: Shaped) -> tuple[int, int, int]:
    return node.initial_battery or 0, *least(node)[1:]


def grid(node: Shaped) -> dict[str, Integers]:
    """Each part's value in every state, as a table."""
    return dict(zip(axes(node), np.indices(shape(node), np.int64), strict=True))


def plane(node: Shaped) -> tuple[Integers, Integers]:
    """The battery, and the queue or the age, in the states of one mode. Age 0 reads as 1."""
    battery, queue = np.indices(shape(node)[:2], np.int64)
    return battery, np.maximum(queue, least(node)[1])


def checked(nodes: Sequence[Shaped], **given: Sequence[int] | None) -> list[list[int]]:
    """Each node's state, from a list for each part. What is left out is as at the start."""
    joint = [list(start(node)) for node in nodes]
    names = axes(nodes[0])
    for part, values in given.items():
        if values is None:
            continue
        if part not in names:
            raise InputError(f"these nodes have no {part}: give {names[1]}= in its place")
        listed = checks.sequence(part, values, "whole numbers, one for each node")
        if len(listed) != len(nodes):
            raise InputError(
                f"{part} must have {len(nodes):,} entries, one for each node, not {len(listed):,}"
            )
        axis = names.index(part)
        for index, (value, node) in enumerate(zip(listed, nodes, strict=True)):
            low, high = least(node)[axis], shape(node)[axis] - 1
            joint[index][axis] = checks.integer(f"{part}[{index}]", value, low, high)
    return joint
