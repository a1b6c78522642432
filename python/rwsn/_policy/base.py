"""What all policies share."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from .. import _core
from .._base import checks
from .._base.errors import InputError
from .._model import states
from .._model.network import Network, network_from_json, network_to_json
from .._store import container
from .._store.files import PathLike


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

    def __repr__(self) -> str:
        method = f" ({self.method})" if self.method else ""
        return f"<Policy {self.name!r}{method} for {len(self.network):,} nodes>"

    def action(
        self, battery: Sequence[int] | None = None, queue: Sequence[int] | None = None
    ) -> int:
        """The node to serve; the lowest, if several tie. What is left out is as at the start."""
        raise has_memory(self)

    def _fit(self, network: Network, threads: int | None) -> Self:
        if network.nodes == self.network.nodes:
            return self
        if len(network) != len(self.network):
            raise InputError(
                f"policy {self.name!r} is for another shape of network: {len(self.network):,} "
                f"nodes, not {len(network):,}"
            )
        for name, own, other in zip(network.ids, self.network, network, strict=True):
            for size in states.SIZED_BY:
                if getattr(own, size) != getattr(other, size):
                    raise InputError(
                        f"policy {self.name!r} is for another shape of network: at node {name}, "
                        f"{size} {getattr(own, size)}, not {getattr(other, size)}"
                    )
        return replace(self, lower_bound=None)

    def for_core(self, network: Network) -> _core.Policy:
        raise NotImplementedError

    def distinctions(self) -> tuple[list[int], list[bool]]:
        """For `evaluate`: classes of nodes that it treats alike, and whose batteries it reads."""
        raise has_memory(self)

    def header(self) -> dict[str, Any]:
        names = ("name", "method", "lower_bound", "converged", "cautions")
        return {name: getattr(self, name) for name in names} | {
            "network": network_to_json(self.network)
        }

    def _write(self, write: container.Write) -> None:
        raise NotImplementedError

    def store(self, path: PathLike, header: dict[str, Any]) -> None:
        with container.create(path, header | {"policy": self.header()}) as write:
            self._write(write)

    def _fingerprint(self) -> object:
        digest = hashlib.sha256()
        self._write(digest.update)
        return [self.header(), digest.hexdigest()]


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
    """Those of any `Fitted`, from what its `header` gave."""
    fields = {name: header[name] for name in ("name", "method", "lower_bound", "converged")}
    network = network_from_json(header["network"])
    return fields | {"network": network, "cautions": tuple(header["cautions"])}
