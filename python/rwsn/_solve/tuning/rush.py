"""A start with every queue full, which shows at once whether a protocol gets out of a jam.

From empty queues, contention can run well for millions of slots and then jam for good. The
simulator always starts them empty, so each node gets a first mode, one slot long, that fills its.
"""

from dataclasses import replace

import numpy as np

from ..._base.errors import InputError
from ..._model.network import Network, has_ages, kind_of, kinds
from ..._model.node import Node, transitions
from ..._policy.tables import Tabulated

# Every mode must be reachable. No run is long enough to come back to this one.
_RETURN = 1e-30


def with_rush(network: Network) -> Network | None:
    """None with ages, where a node always has a sample, and where a node would be too large."""
    if has_ages(network):
        return None
    try:
        rushed = [_with_first_mode(node) for node in kinds(network)]
    except InputError:
        return None
    return Network([rushed[kind] for kind in kind_of(network)], network.ids)


def _with_first_mode(node: Node) -> Node:
    modes = node.modes or [{}]
    filling = {**modes[0], "arrival": [0] * node.queue_size + [1]}
    leave = [0, 1] + [0] * (len(modes) - 1)
    return node.replace(
        modes=[filling if node.mean_arrivals else modes[0], *modes],
        mode_transitions=[leave, *([_RETURN, *row] for row in transitions(node))],
    )


def for_rush(policy: Tabulated, rushed: Network) -> Tabulated:
    """The same policy, whose tables have an entry for the first mode too."""
    _, firsts, table_of = np.unique(policy.starts, return_index=True, return_inverse=True)
    tables = [policy.table(index) for index in firsts]
    wider = [np.concatenate([table[:, :, :1], table], axis=2).ravel() for table in tables]
    starts = np.cumsum([0, *map(len, wider[:-1])], dtype=np.int64)
    return replace(policy, network=rushed, values=np.concatenate(wider), starts=starts[table_of])
