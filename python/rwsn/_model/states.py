"""A node's state: its parts, their ranges, and the order in which a table lists the states.

A table has an axis for each part, in the order of `PARTS`.
"""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from .._base import checks
from .._base.arrays import Integers
from .._base.errors import InputError

PARTS = ("battery", "queue")
#: The fields of a node that give each part its range.
SIZED_BY = ("battery_levels", "queue_size")


class Shaped(Protocol):
    """A node, as far as its states go."""

    @property
    def battery_levels(self) -> int: ...
    @property
    def queue_size(self) -> int: ...
    @property
    def initial_battery(self) -> int | None: ...


def shape(node: Shaped) -> tuple[int, ...]:
    return node.battery_levels + 1, node.queue_size + 1


def count(node: Shaped) -> int:
    return math.prod(shape(node))


def start(node: Shaped) -> tuple[int, ...]:
    return node.initial_battery or 0, 0


def grid(node: Shaped) -> dict[str, Integers]:
    """Each part's value in every state, as a table."""
    return dict(zip(PARTS, np.indices(shape(node), np.int64), strict=True))


def checked(nodes: Sequence[Shaped], **given: Sequence[int] | None) -> list[list[int]]:
    """Each node's state, from a list for each part. What is left out is as at the start."""
    joint = [list(start(node)) for node in nodes]
    for axis, part in enumerate(PARTS):
        if given[part] is None:
            continue
        listed = checks.sequence(part, given[part], "whole numbers, one for each node")
        if len(listed) != len(nodes):
            raise InputError(
                f"{part} must have {len(nodes):,} entries, one for each node, not {len(listed):,}"
            )
        for index, (value, node) in enumerate(zip(listed, nodes, strict=True)):
            joint[index][axis] = checks.integer(f"{part}[{index}]", value, 0, shape(node)[axis] - 1)
    return joint
