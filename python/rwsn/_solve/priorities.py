"""An index policy's priorities, as a table."""

from typing import Any

import numpy as np
import polars as pl

from .._base.errors import InputError
from .._fitted.arms import ArmTables
from .._fitted.base import Fitted
from .._fitted.tables import Tabulated
from .._model import states
from .._model.arms.arm import ordered_actions
from .._model.network import arms, kind_of


def priority_table(policy: Fitted) -> pl.DataFrame:
    """A row for each state of each node."""
    if not isinstance(policy, Tabulated):
        raise InputError(
            "an exact solution weighs all nodes' states together, so it has no priorities: use "
            "action(), or solve with method='index'"
        )
    if policy.rule != "priority":
        raise InputError(f"the winner is {policy.rule}, which has no priorities")
    network = policy.network
    rows = _of_arm if isinstance(policy, ArmTables) else _of_node
    firsts = np.unique(kind_of(network), return_index=True)[1]
    by_kind = pl.concat(
        pl.DataFrame({"kind": kind} | rows(policy, first)) for kind, first in enumerate(firsts)
    )
    nodes = pl.DataFrame(
        {"node": range(len(network)), "id": network.ids, "kind": kind_of(network)},
        schema_overrides={"kind": by_kind.schema["kind"]},
    )
    return nodes.join(by_kind, "kind", maintain_order="left_right").drop("kind")


def _of_node(policy: Any, index: int) -> dict[str, Any]:
    node = policy.network[index]
    grid, (_, backlog, _) = states.grid(node), states.axes(node)
    occurs = grid[backlog] >= states.least(node)[1]
    parts = {name: grid[name][occurs] for name in states.parts(policy.network.nodes)}
    return parts | {"priority": policy.table(index)[occurs]}


def _of_arm(policy: Any, index: int) -> dict[str, Any]:
    arm = arms(policy.network)[index]
    places = policy.starts[index] + np.arange(len(arm.states))
    columns = {
        "state_number": range(len(arm.states)),
        "state": list(map(str, arm.states)),
        "priority": policy.values[places],
        "way": np.array(ordered_actions(arm))[policy.ways[places]],
    }
    if len(policy.broadcast_gains):
        columns["broadcast_gain"] = policy.broadcast_gains[places]
    return columns
