"""What all policies share, and the forms in which the core runs them."""

import hashlib
import io
import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _checks, _container, _core, _machine
from ._errors import InputError, TooLargeError
from ._files import PathLike
from .network import Network, Node

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]

MOST_TABLE_ENTRIES = 200_000_000


class Policy:
    """Anything that decides who is served. It runs in `simulate` and `sweep`."""

    name: str

    def save(self, path: PathLike, network: Network | None = None) -> None:
        """Writes the policy for `rwsn.load`.

        A solved policy knows its network. Any other is stored as it acts on `network`.
        """
        if network is None and not isinstance(self, Fitted):
            raise InputError(
                f"policy {self.name!r} is saved as it acts on one network: pass network="
            )
        fitted = (
            self
            if network is None
            else self._fit(_checks.instance("network", network, Network), None)
        )
        assert isinstance(fitted, Fitted)
        fitted._store(path, {"content": "policy"})

    def _fit(self, network: Network, threads: int | None) -> "Fitted":
        """The policy in the form that runs on `network`."""
        raise InputError("Policy cannot be subclassed: use Priority, Contention or Scheduler")

    def _has_memory(self) -> InputError:
        return InputError(
            f"policy {self.name!r} has memory, so the state alone does not decide what it does; "
            "use simulate"
        )

    def _fingerprint(self) -> object:
        """JSON that changes whenever the policy's behaviour does; None if that cannot be known."""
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
        raise self._has_memory()

    def _fit(self, network: Network, threads: int | None) -> Self:
        if network.nodes == self.network.nodes:
            return self
        if len(network) != len(self.network):
            raise InputError(
                f"policy {self.name!r} is for another shape of network: {len(self.network):,} "
                f"nodes, not {len(network):,}"
            )
        for name, own, other in zip(network.ids, self.network, network, strict=True):
            for size in ("battery_levels", "queue_size"):
                if getattr(own, size) != getattr(other, size):
                    raise InputError(
                        f"policy {self.name!r} is for another shape of network: at node {name}, "
                        f"{size} {getattr(own, size)}, not {getattr(other, size)}"
                    )
        return replace(self, lower_bound=None)

    def _native(self, network: Network) -> _core.Policy:
        raise NotImplementedError

    def _distinctions(self) -> tuple[list[int], list[bool]]:
        """For `evaluate`: classes of nodes that it treats alike, and whose batteries it reads."""
        raise self._has_memory()

    def _header(self) -> dict[str, Any]:
        names = ("name", "method", "lower_bound", "converged", "cautions")
        return {name: getattr(self, name) for name in names} | {"network": self.network._to_json()}

    def _write(self, write: _container.Write) -> None:
        raise NotImplementedError

    def _store(self, path: PathLike, header: dict[str, Any]) -> None:
        with _container.create(path, header | {"policy": self._header()}) as write:
            self._write(write)

    def _fingerprint(self) -> object:
        digest = hashlib.sha256()
        self._write(digest.update)
        return [self._header(), digest.hexdigest()]


def checked_state(
    network: Network, battery: Sequence[int] | None, queue: Sequence[int] | None
) -> tuple[list[int], list[int]]:
    def checked(what: str, values: object, size: str) -> list[int]:
        listed = _checks.sequence(what, values, "whole numbers, one for each node")
        if len(listed) != len(network):
            raise InputError(
                f"{what} must have {len(network):,} entries, one for each node, not {len(listed):,}"
            )
        pairs = enumerate(zip(listed, network, strict=True))
        return [
            _checks.integer(f"{what}[{n}]", value, 0, getattr(node, size))
            for n, (value, node) in pairs
        ]

    at_start = [node.initial_battery for node in network]
    return (
        checked("battery", at_start if battery is None else battery, "battery_levels"),
        checked("queue", [0] * len(network) if queue is None else queue, "queue_size"),
    )


def check_table_room(network: Network) -> None:
    entries = sum(node._states for node in network)
    if entries > MOST_TABLE_ENTRIES:
        raise TooLargeError(
            f"the nodes have {entries:,} states in all; the limit is {MOST_TABLE_ENTRIES:,}"
        )


def tabulate(
    network: Network,
    table: Callable[[Node], Any],
    key: Callable[[Node], Hashable] = lambda node: node,
) -> tuple[Floats, Integers]:
    """`table(node)`, by battery and queue, once for each `key`; and where each node's starts."""
    check_table_room(network)
    firsts = {key(node): node for node in network._kinds}
    sizes = [node._states for node in firsts.values()]
    _machine.require("the policy's tables", 48 * sum(sizes), "Use fewer levels or distinct nodes.")
    tables = [
        np.broadcast_to(table(node), (node.battery_levels + 1, node.queue_size + 1)).ravel()
        for node in firsts.values()
    ]
    start_of = dict(zip(firsts, np.cumsum([0, *sizes[:-1]]), strict=True))
    starts = np.array([start_of[key(node)] for node in network._kinds], dtype=np.int64)
    return np.concatenate(tables, dtype=np.float64), starts[network._kind_of]


def _numbered(keys: Iterable[Hashable]) -> list[int]:
    numbers: dict[Hashable, int] = {}
    return [numbers.setdefault(key, len(numbers)) for key in keys]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Tabulated(Fitted):
    """A policy given by a number for each state of each node."""

    #: "priority", "polling", "contention" or, with no tables, "round-robin".
    rule: str
    values: Floats = field(default_factory=lambda: np.zeros(0))
    starts: Integers = field(default_factory=lambda: np.zeros(0, np.int64))
    #: For contention: alpha, threshold, window and literal.
    protocol: tuple[float, float, int, bool] | None = None

    def table(self, index: int) -> Floats:
        node = self.network[index]
        return self.values[self.starts[index] :][: node._states].reshape(-1, node.queue_size + 1)

    def action(
        self, battery: Sequence[int] | None = None, queue: Sequence[int] | None = None
    ) -> int:
        if self.rule != "priority":
            raise self._has_memory()
        states = zip(*checked_state(self.network, battery, queue), strict=True)
        return int(np.argmax([self.table(index)[state] for index, state in enumerate(states)]))

    def _native(self, network: Network) -> _core.Policy:
        tables = (self.values, self.starts)
        if self.protocol is not None:
            return _core.Policy.contention(network._native, tables, *self.protocol)
        if self.rule == "round-robin":
            return _core.Policy.round_robin()
        make = _core.Policy.polling if self.rule == "polling" else _core.Policy.priority
        return make(network._native, tables)

    def _distinctions(self) -> tuple[list[int], list[bool]]:
        if self.rule != "priority":
            raise self._has_memory()
        tables = [self.table(index) for index in range(len(self.network))]
        reads = [bool((table != table[0]).any()) for table in tables]
        return _numbered(
            (table if read else table[0]).tobytes()
            for table, read in zip(tables, reads, strict=True)
        ), reads

    def _header(self) -> dict[str, Any]:
        own = {"rule": self.rule, "protocol": self.protocol, "values": len(self.values)}
        return super()._header() | own | {"starts": self.starts.tolist()}

    def _write(self, write: _container.Write) -> None:
        write(self.values.astype("<f8").tobytes())


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Exact(Fitted):
    """The exact solver's policy."""

    reduced: bool
    layout: _core.Layout
    greedy: _core.Greedy

    def lookup(
        self, battery: Sequence[int] | None, queue: Sequence[int] | None
    ) -> tuple[float, list[int]]:
        return self.greedy.lookup(*checked_state(self.network, battery, queue))

    def action(
        self, battery: Sequence[int] | None = None, queue: Sequence[int] | None = None
    ) -> int:
        return min(self.lookup(battery, queue)[1])

    def _native(self, network: Network) -> _core.Policy:
        return _core.Policy.solved(self.greedy)

    def _distinctions(self) -> tuple[list[int], list[bool]]:
        group_of = {
            node: group for group, (_, nodes) in enumerate(self.layout.groups()) for node in nodes
        }
        kept = [level is None for level in self.layout.dropped_from()]
        return [group_of[node] for node in range(len(kept))], kept

    def _header(self) -> dict[str, Any]:
        return super()._header() | {
            "rule": "exact",
            "reduced": self.reduced,
            "axes": self.layout.groups(),
        }

    def _write(self, write: _container.Write) -> None:
        self.greedy.write(write)

    def __reduce__(self) -> tuple[Any, ...]:
        payload = io.BytesIO()
        self._write(payload.write)
        return _unpickle, (self._header(), payload.getvalue())


def solver_layout(network: Network, reduce: bool) -> _core.Layout:
    count = len(network)
    return _core.Layout(
        network._native, [0] * count if reduce else list(range(count)), [not reduce] * count
    )


def _unpickle(header: dict[str, Any], payload: bytes) -> Fitted:
    return restore(header, io.BytesIO(payload).read)


def restore(header: dict[str, Any], read: _container.Read) -> Fitted:
    """The policy that `_header` and `_write` stored."""
    network = Network._from_json(header["network"])
    common = {name: header[name] for name in ("name", "method", "lower_bound", "converged")}
    common |= {"network": network, "cautions": tuple(header["cautions"])}
    rule = _checks.choice(
        "rule", header["rule"], ("exact", "priority", "polling", "contention", "round-robin")
    )
    if rule == "exact":
        layout = solver_layout(network, header["reduced"])
        if layout.groups() != [tuple(axis) for axis in header["axes"]]:
            raise InputError("its values do not belong to its network")
        _machine.require(
            "the policy", 8 * 10 ** min(layout.states_log10(), 300), "Load it on a larger machine."
        )
        return Exact(
            **common, reduced=header["reduced"], layout=layout, greedy=_core.Greedy(layout, read)
        )
    values = np.frombuffer(
        read(8 * _checks.integer("values", header["values"], 0, MOST_TABLE_ENTRIES)), "<f8"
    )
    if not np.isfinite(values).all() or (
        rule == "contention" and ((values < 0) | (values > 1)).any()
    ):
        raise InputError("its tables hold impossible values")
    protocol = checked_protocol(*header["protocol"]) if rule == "contention" else None
    starts = np.array(
        [_checks.integer("starts", start, 0, len(values)) for start in header["starts"]], np.int64
    )
    policy = Tabulated(
        **common, rule=rule, values=values.astype(np.float64), starts=starts, protocol=protocol
    )
    policy._native(network)
    return policy


def checked_protocol(
    alpha: object, threshold: object, window: object, literal: object
) -> tuple[float, float, int, bool]:
    return (
        _checks.number("alpha", alpha, 0, math.inf),
        _checks.number("threshold", threshold, 0, 1),
        _checks.integer("window", window, 1, 10**12),
        _checks.flag("literal", literal),
    )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Called(Fitted):
    """A Python function of the whole state."""

    function: Callable[[Integers, Integers], int]
    memory: bool

    def _native(self, network: Network) -> _core.Policy:
        function, count = self.function, len(network)

        def checked(battery: Integers, queue: Integers) -> int:
            action = function(battery, queue)
            # The full check would cost more than most functions do.
            if type(action) in (int, np.int64) and 0 <= action < count:
                return action
            return _checks.integer(f"the action of policy {self.name!r}", action, 0, count - 1)

        return _core.Policy.callback(checked)

    def _distinctions(self) -> tuple[list[int], list[bool]]:
        if self.memory:
            raise self._has_memory()
        return list(range(len(self.network))), [True] * len(self.network)

    def _store(self, path: PathLike, header: dict[str, Any]) -> None:
        raise InputError(f"policy {self.name!r} is Python code, which a saved file never holds")
