"""The exact solver's policy: an array with a value for each joint state."""

import io
from dataclasses import dataclass
from typing import Any, Self

from .. import _core
from .._base import machine
from .._base.errors import InputError
from .._model.network import Network
from .._store import container
from .base import Fitted, shared_fields
from .layout import Layout


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Exact(Fitted):
    reduced: bool
    layout: Layout
    #: A `_core.Greedy`, or for arms a `_core.ArmGreedy`.
    greedy: Any

    def served(self, joint: list[Any]) -> list[int]:
        _, sure, tied = self.greedy.lookup(joint)
        return [*sure, *sorted(tied)[:1]]

    def _fit(self, network: Network, threads: int | None) -> Self:
        for name in ("beams", "may_idle"):
            if getattr(network, name) != getattr(self.network, name):
                raise InputError(
                    f"policy {self.name!r} was solved for {name}={getattr(self.network, name)}, "
                    f"not {getattr(network, name)}"
                )
        return super()._fit(network, threads)

    def for_core(self, network: Network) -> _core.Policy | _core.ArmPolicy:
        return _core.Policy.solved(self.greedy)

    def distinctions(self) -> tuple[list[int], list[bool]]:
        group_of = {
            node: group for group, (_, nodes) in enumerate(self.layout.groups) for node in nodes
        }
        kept = [level is None for level in self.layout.dropped_from]
        return [group_of[node] for node in range(len(kept))], kept

    def header(self) -> dict[str, Any]:
        return super().header() | {
            "rule": "exact",
            "reduced": self.reduced,
            "axes": self.layout.groups,
        }

    def _write(self, write: container.Write) -> None:
        self.greedy.write(write)

    def __reduce__(self) -> tuple[Any, ...]:
        payload = io.BytesIO()
        self._write(payload.write)
        return unpickle_exact, (self.header(), payload.getvalue())

    @staticmethod
    def restore(header: dict[str, Any], read: container.Read) -> "Exact":
        fields = shared_fields(header)
        layout = Layout.of(fields["network"], header["reduced"])
        if layout.groups != [tuple(axis) for axis in header["axes"]]:
            raise InputError("its values do not belong to its network")
        machine.require("the policy", 8 * layout.states, "Load it on a larger machine.")
        greedy = _core.Greedy(layout.core, read)
        return Exact(**fields, reduced=header["reduced"], layout=layout, greedy=greedy)


def unpickle_exact(header: dict[str, Any], payload: bytes) -> Exact:
    return Exact.restore(header, io.BytesIO(payload).read)
