"""Nodes and networks. Energy is in battery levels and time in slots; see docs/model.md."""

import dataclasses
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from . import _checks, _core
from ._errors import InputError, TooLargeError

__all__ = ["ChannelState", "Network", "Node"]

MOST_NODES = 1_000_000
MOST_NODE_STATES = 1_000_000
# States times the outcomes of a slot's arrivals, or of its channel.
_MOST_OUTCOMES = 20_000_000
# Wide enough for probabilities that were stored in single precision.
_SUM_TOLERANCE = 1e-6
# Less than this counts as 0, so that no rate is divided by a number that underflows.
_NEVER = 1e-200

_FORMAT_1_FIELDS = {
    *("arrival", "success", "queue_size", "battery_levels", "tx_cost", "harvest", "charge"),
    *("drain", "sense_when_empty", "weight", "initial_battery", "channel"),
}
_PAPER: dict[str, Any] = {
    "success": (1 - 0.0005) ** 256,
    "queue_size": 6,
    "battery_levels": 5,
    # The paper gives none of the rest: these values are ours.
    "arrival": 0.025,
    "tx_cost": 1,
    "harvest": 3,
    "drain": 0.05,
}


def _check_sum(what: str, probabilities: Sequence[float]) -> None:
    total = math.fsum(probabilities)
    if abs(total - 1) > _SUM_TOLERANCE:
        raise InputError(
            f"{what} must sum to 1, but {_checks.shown(list(probabilities))} sums to {total:.7g}"
        )


def _normalised(probabilities: Sequence[float]) -> list[float]:
    total = math.fsum(probabilities)
    return [probability / total for probability in probabilities]


def arrivals_of_trials(trials: float, probability: float) -> float | tuple[float, ...]:
    """`arrival` for so many samples a slot. A fraction of a trial has that share of the chance."""
    whole = math.floor(trials + 1e-9)
    left_over = trials - whole if whole == 0 or trials - whole > 1e-9 else 0.0
    counts = np.ones(1)
    for chance in [probability] * whole + [left_over * probability] * (left_over > 0 or whole == 0):
        counts = np.convolve(counts, [1 - chance, chance])
    return float(counts[1]) if len(counts) == 2 else tuple(counts.tolist())


@_checks.named_fields
@dataclass(frozen=True, init=False)
class ChannelState:
    """One state of a fading channel: how likely it is in a slot, and a node's energies in it."""

    probability: float
    tx_cost: float
    harvest: float
    charge: float

    def __init__(
        self,
        probability: float,
        tx_cost: float = 0.0,
        harvest: float = 1.0,
        charge: float | None = None,
    ) -> None:
        harvest = _checks.number("harvest", harvest)
        charge = harvest if charge is None else _checks.number("charge", charge)
        if charge < harvest:
            raise InputError(f"charge must be at least harvest ({harvest:.15g}), not {charge:.15g}")
        _checks.settle(
            self,
            probability=_checks.number("probability", probability, 0, 1),
            tx_cost=_checks.number("tx_cost", tx_cost),
            harvest=harvest,
            charge=charge,
        )


@_checks.named_fields
@dataclass(frozen=True)
class Node:
    """One sensor.

    Attributes:
        arrival: The probability of one new packet in a slot, or those of 0, 1, 2... packets.
        success: The probability that a sent packet is received.
        queue_size: Q, the packets that the node can hold.
        battery_levels: K. The battery holds 0 to K levels.
        tx_cost: Levels that it takes to send a packet; 0 unless set.
        harvest: Levels received in the rest of a slot in which the node sent; 1 unless set.
        charge: Levels received in a served slot in which it did not send; `harvest` unless set.
        drain: Levels used in every slot.
        sense_when_empty: If false, samples due while the battery is at 0 are lost.
        weight: The cost of losing one of its packets.
        initial_battery: K unless set. The queue starts empty.
        channel: States of a fading channel, in place of `tx_cost`, `harvest` and `charge`.
    """

    arrival: float | Sequence[float]
    _: KW_ONLY
    success: float = 1.0
    queue_size: int = 6
    battery_levels: int = 5
    tx_cost: float | None = None
    harvest: float | None = None
    charge: float | None = None
    drain: float = 0.0
    sense_when_empty: bool = True
    weight: float = 1.0
    initial_battery: int | None = None
    channel: Sequence[ChannelState] | None = None

    def __post_init__(self) -> None:
        levels = _checks.integer("battery_levels", self.battery_levels, 0, MOST_NODE_STATES)
        initial = levels if self.initial_battery is None else self.initial_battery
        _checks.settle(
            self,
            arrival=self._checked_arrival(),
            success=_checks.number("success", self.success, 0, 1),
            queue_size=_checks.integer("queue_size", self.queue_size, 1, MOST_NODE_STATES),
            battery_levels=levels,
            drain=_checks.number("drain", self.drain),
            sense_when_empty=_checks.flag("sense_when_empty", self.sense_when_empty),
            weight=_checks.number("weight", self.weight, 0, 1e12),
            initial_battery=_checks.integer("initial_battery", initial, 0, levels),
            **self._checked_energies(),
        )
        if 0 < self.weight < 1e-12:
            raise InputError(f"weight must be 0, or from 1e-12 to 1e12, not {self.weight:g}")
        outcomes = max(len(self._arrivals), len(self._links))
        if self._states > MOST_NODE_STATES or self._states * outcomes > _MOST_OUTCOMES:
            raise TooLargeError(
                f"battery_levels={levels} and queue_size={self.queue_size} give a node "
                f"{self._states:,} states; its limit is "
                f"{min(MOST_NODE_STATES, _MOST_OUTCOMES // outcomes):,}"
            )

    def _checked_arrival(self) -> float | tuple[float, ...]:
        if isinstance(self.arrival, str) or not np.iterable(self.arrival):
            return _checks.number("arrival", self.arrival, 0, 1)
        given = _checks.sequence("arrival", self.arrival, "probabilities")
        listed = tuple(_checks.number(f"arrival[{n}]", p, 0, 1) for n, p in enumerate(given))
        _check_sum("arrival, the probabilities of 0, 1, 2... packets,", listed)
        return listed

    def _checked_energies(self) -> dict[str, Any]:
        names = ("tx_cost", "harvest", "charge")
        given = {name: getattr(self, name) for name in names if getattr(self, name) is not None}
        if self.channel is None:
            state = ChannelState(1.0, **given)
            return {name: getattr(state, name) for name in names}
        if given:
            raise InputError(f"give either channel or {' and '.join(given)}, not both")
        listed = _checks.sequence("channel", self.channel, "ChannelState")
        states = tuple(
            _checks.instance("each entry of channel", state, ChannelState) for state in listed
        )
        _check_sum("the probabilities in channel", [state.probability for state in states])
        return {"channel": states}

    def replace(self, **changes: Any) -> "Node":
        """A copy with some fields changed. Fields that follow others by default go on doing so."""
        fields = dict(vars(self))
        if self.charge == self.harvest:
            fields["charge"] = None
        if self.initial_battery == self.battery_levels:
            fields["initial_battery"] = None
        if changes.get("channel") is not None:
            fields.update(tx_cost=None, harvest=None, charge=None)
        return Node(**(fields | changes))

    @property
    def mean_arrivals(self) -> float:
        """Packets generated in a slot, on average."""
        return sum(count * probability for count, probability in enumerate(self._arrivals))

    def _to_json(self) -> dict[str, Any]:
        """A later field is left out at its default, so that older checkpoints still fit."""
        stored = dataclasses.asdict(self)
        for field in dataclasses.fields(self):
            if field.name not in _FORMAT_1_FIELDS and stored[field.name] == field.default:
                del stored[field.name]
        return stored

    @property
    def _states(self) -> int:
        return (self.battery_levels + 1) * (self.queue_size + 1)

    @property
    def _arrivals(self) -> list[float]:
        given = self.arrival
        chances = _normalised(given) if isinstance(given, Sequence) else [1 - given, given]
        return [chance if chance > _NEVER else 0.0 for chance in chances]

    @property
    def _links(self) -> list[tuple[float, Any, Any, Any]]:
        """Probability, tx_cost, harvest and charge of each channel state that can occur."""
        if self.channel is None:
            return [(1.0, self.tx_cost, self.harvest, self.charge)]
        shares = _normalised([state.probability for state in self.channel])
        return [
            (share, state.tx_cost, state.harvest, state.charge)
            for share, state in zip(shares, self.channel, strict=True)
            if share > 0
        ]

    def _why_silent(self) -> str | None:
        """Why no schedule can keep this node delivering, if that is plain from its fields."""
        cost = min(link[1] for link in self._links)
        charge = max(link[3] for link in self._links)
        can_gain = math.ceil(charge) > math.floor(self.drain)
        top = self.battery_levels if can_gain else self.initial_battery or 0
        if cost > self.battery_levels:
            return (
                f"can never send: tx_cost {cost:.3g} is above its {self.battery_levels} battery "
                "levels"
            )
        if cost > max(0, top - math.floor(self.drain)):
            return f"can never send: its battery cannot reach tx_cost {cost:.3g}"
        if self.success == 0:
            return "can never deliver: success is 0"
        if self.battery_levels == 0 and not self.sense_when_empty:
            return "can never send: with no battery it takes no sample"
        if charge == 0 and (cost > 0 or (self.drain > 0 and not self.sense_when_empty)):
            return "can never send once its battery is spent: it harvests nothing"
        return None


@_checks.named_fields
@dataclass(frozen=True, init=False, repr=False)
class Network:
    """The nodes that one base station serves. `ids` name them in tables; 0, 1, 2... unless set."""

    nodes: tuple[Node, ...]
    ids: tuple[str, ...]

    def __init__(self, nodes: Iterable[Node], ids: Iterable[str] | None = None) -> None:
        listed = _checks.sequence("nodes", nodes, "Node")
        if not listed:
            raise InputError("nodes is empty: a network needs at least one node")
        if len(listed) > MOST_NODES:
            raise TooLargeError(f"nodes has {len(listed):,} entries; the limit is {MOST_NODES:,}")
        for index, node in enumerate(listed):
            if not isinstance(node, Node):
                _checks.instance(f"nodes[{index}]", node, Node)
        names = tuple(
            map(str, range(len(listed)) if ids is None else _checks.sequence("ids", ids, "names"))
        )
        if not len(listed) == len(names) == len(set(names)):
            raise InputError(
                f"ids must be {len(listed)} different names, not {_checks.shown(names)}"
            )
        _checks.settle(self, nodes=tuple(listed), ids=names)

    @staticmethod
    def paper(n: int, **fields: Any) -> "Network":
        """The paper's scenario with `n` equal nodes. Any field of `Node` overrides its value.

        From the paper: `queue_size` 6, `battery_levels` 5 and `success` (1 − 0.0005)^256.
        Ours, since it gives none: `arrival` 0.025, `tx_cost` 1, `harvest` 3 and `drain` 0.05.
        """
        count = _checks.integer("n, the number of nodes,", n, 1, MOST_NODES)
        return Network([Node(**_PAPER).replace(**fields)] * count)

    def __len__(self) -> int:
        return len(self.nodes)

    def __iter__(self) -> Iterator[Node]:
        return iter(self.nodes)

    def __getitem__(self, index: int) -> Node:
        return self.nodes[index]

    def __repr__(self) -> str:
        offered = sum(node.mean_arrivals for node in self.nodes)
        return (
            f"<Network of {len(self):,} nodes ({len(self._kinds):,} distinct), {offered:.3g} "
            "packets a slot>"
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Network, (self.nodes, self.ids)

    @cached_property
    def _kinds(self) -> dict[Node, int]:
        """The distinct nodes, numbered."""
        return {node: number for number, node in enumerate(dict.fromkeys(self.nodes))}

    @cached_property
    def _kind_of(self) -> list[int]:
        return [self._kinds[node] for node in self.nodes]

    @cached_property
    def _native(self) -> _core.Network:
        kinds = [
            (
                *(node._arrivals, node.success, node.queue_size, node.battery_levels, node._links),
                *(node.drain, node.sense_when_empty, node.weight, node.initial_battery),
            )
            for node in self._kinds
        ]
        return _core.Network(kinds, self._kind_of)

    @cached_property
    def _weighted_arrivals(self) -> float:
        return math.fsum(node.weight * node.mean_arrivals for node in self.nodes)

    def _cautions(self) -> list[str]:
        """At most one message, which names the nodes that can never send."""
        reasons = [node._why_silent() if node.mean_arrivals > 0 else None for node in self._kinds]
        if not any(reasons):
            return []
        silent = [
            f"node {name} {reasons[kind]}"
            for name, kind in zip(self.ids, self._kind_of, strict=True)
            if reasons[kind]
        ]
        return [
            "; ".join(silent[:3]) + (f"; and so for {len(silent) - 3:,} more" if silent[3:] else "")
        ]

    def _to_json(self) -> dict[str, Any]:
        kinds = [node._to_json() for node in self._kinds]
        return {"kinds": kinds, "kind_of": self._kind_of, "ids": self.ids}

    @staticmethod
    def _from_json(stored: dict[str, Any]) -> "Network":
        def node(fields: dict[str, Any]) -> Node:
            channel = fields["channel"] and [ChannelState(**state) for state in fields["channel"]]
            fields = fields | {"channel": channel}
            return Node(**fields)

        kinds = [node(fields) for fields in stored["kinds"]]
        return Network([kinds[kind] for kind in stored["kind_of"]], stored["ids"])
