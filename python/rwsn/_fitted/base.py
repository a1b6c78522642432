"""What all policies share."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, TypeAlias

from .. import _core
from .._base import checks
from .._base.errors import InputError
from .._model import states
from .._model.arms.arm import Arm, ordered_actions
from .._model.arms.saving import saved_labels
from .._model.network import (
    Network,
    checked_state,
    has_arms,
    joint_actions,
    network_from_json,
    network_to_json,
    saved_format,
    serves_one,
)
from .._model.node import Node
from .._store import container
from .._store.files import PathLike

#: One node's index or, with several beams or idling, a sorted tuple of them. For arms, the name
#: of each one's action.
Action: TypeAlias = int | tuple[int, ...] | tuple[str, ...]


class Policy:
    """Anything that decides who is served. It runs in `simulate` and `sweep`."""

    name: str

    def save(self, path: PathLike, network: Network | None = None) -> None:
        """Writes the policy for `rwsn.load`.

        A solved policy knows its network. Any other is stored as it acts on `network`.
        """
        fit_or_own(self, network, "saved").store(path, {"content": "policy"})

    def _fit(self, network: Network, threads: int | None) -> "Fitted":
        raise InputError("Policy cannot be subclassed: use Priority, Contention or Scheduler")

    def _fingerprint(self) -> object:
        return None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fitted(Policy):
    """A policy for networks of one shape."""

    name: str
    #: The network that it was made for.
    network: Network
    #: If it was solved: "exact" or "index", and what is known of it on that network.
    method: str | None = None
    lower_bound: float | None = None
    converged: bool | None = None
    cautions: tuple[str, ...] = ()
    #: If the planner chose it: which index or baseline it is.
    winner: str | None = None

    def __repr__(self) -> str:
        method = f" ({self.method})" if self.method else ""
        return f"<Policy {self.name!r}{method} for {len(self.network):,} nodes>"

    def action(
        self,
        battery: Sequence[int] | None = None,
        queue: Sequence[int] | None = None,
        *,
        age: Sequence[int] | None = None,
        mode: Sequence[int] | None = None,
        state: Sequence[Any] | None = None,
    ) -> Action:
        """Whom to serve; the lowest, if several tie. What is left out is as at the start.

        For arms, `state` has a label for each, and the result has each one's action.
        """
        joint = checked_state(self.network, state, battery=battery, queue=queue, age=age, mode=mode)
        if has_arms(self.network):
            return joint_actions(self.network).named(self.served(joint))
        nodes = sorted(self.served(joint))
        return nodes[0] if serves_one(self.network) else tuple(nodes)

    def served(self, joint: list[Any]) -> list[int]:
        """The nodes that it serves in a state, or the number of each arm's action."""
        raise has_memory(self)

    def _fit(self, network: Network, threads: int | None) -> Self:
        if (network.nodes, network.beams, network.may_idle) == (
            self.network.nodes,
            self.network.beams,
            self.network.may_idle,
        ):
            return self
        if len(network) != len(self.network):
            raise InputError(
                f"policy {self.name!r} is for another shape of network: {len(self.network):,} "
                f"nodes, not {len(network):,}"
            )
        for name, made_for, other in zip(network.ids, self.network, network, strict=True):
            if not _has_shape(other, made_for):
                raise InputError(
                    f"policy {self.name!r} is for another shape of network: at node {name}, "
                    f"{_described(made_for)}, not {_described(other)}"
                )
        return replace(self, lower_bound=None)

    def for_core(self, network: Network) -> _core.Policy | _core.ArmPolicy:
        raise NotImplementedError

    def distinctions(self) -> tuple[list[int], list[bool]]:
        """The classes of nodes that the policy treats alike, and whose batteries it reads."""
        raise has_memory(self)

    def header(self) -> dict[str, Any]:
        names = ("name", "method", "lower_bound", "converged", "cautions", "winner")
        return {name: getattr(self, name) for name in names} | {
            "network": network_to_json(self.network)
        }

    def _write(self, write: container.Write) -> None:
        raise NotImplementedError

    def store(self, path: PathLike, header: dict[str, Any]) -> None:
        with container.create(
            path, header | {"policy": self.header()}, saved_format(self.network)
        ) as write:
            self._write(write)

    def _fingerprint(self) -> object:
        digest = hashlib.sha256()
        self._write(digest.update)
        return [self.header(), digest.hexdigest()]


def _has_shape(node: Node | Arm, of: Node | Arm) -> bool:
    """Whether a policy that was made for one runs on the other."""
    if isinstance(node, Arm) and isinstance(of, Arm):
        has_states = node.states == of.states or saved_labels(node) == saved_labels(of)
        return has_states and ordered_actions(node) == ordered_actions(of)
    if isinstance(node, Arm) or isinstance(of, Arm):
        return False
    return (states.shape(node), node.max_age) == (states.shape(of), of.max_age)


def _described(node: Node | Arm) -> str:
    if isinstance(node, Arm):
        return f"the states {checks.shown(node.states)} and the actions {ordered_actions(node)}"
    return states.described(node)


def fit(policy: Policy, network: Network, threads: int | None) -> Fitted:
    """The policy in the form that runs on `network`."""
    return policy._fit(network, threads)


def fit_or_own(policy: Policy, network: Network | None, purpose: str) -> Fitted:
    """On `network` or, without one, on the network that it was solved for."""
    if network is not None:
        return policy._fit(checks.instance("network", network, Network), None)
    if isinstance(policy, Fitted):
        return policy
    raise InputError(
        f"policy {policy.name!r} is {purpose} as it acts on one network: pass network="
    )


def fingerprint(policy: Policy) -> object:
    """JSON that changes whenever the policy's behaviour does; None if that cannot be known."""
    return policy._fingerprint()


def has_memory(policy: Policy) -> InputError:
    return InputError(
        f"policy {policy.name!r} has memory, so the state alone does not decide what it does; "
        "use simulate"
    )


def shared_fields(header: dict[str, Any]) -> dict[str, Any]:
    """The fields that every `Fitted` has, from what its `header` gave."""
    fields = {name: header[name] for name in ("name", "method", "lower_bound", "converged")}
    network = network_from_json(header["network"])
    cautions, winner = tuple(header["cautions"]), header.get("winner")
    return fields | {"network": network, "cautions": cautions, "winner": winner}
