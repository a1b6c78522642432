"""One sensor. Energy is in battery levels and time in slots; see docs/model.md."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from .._base import checks
from .._base.errors import InputError, TooLargeError
from . import states

MOST_NODE_STATES = 1_000_000
# States times the outcomes of a slot's arrivals, or of its channel.
_MOST_OUTCOMES = 20_000_000
# Wide enough for probabilities that were stored in single precision.
_SUM_TOLERANCE = 1e-6
# Less than this counts as 0, so that no rate is divided by a number that underflows.
_NEVER = 1e-200

_ENERGIES = ("tx_cost", "harvest", "charge")
_FORMAT_1_FIELDS = {
    *("arrival", "success", "queue_size", "battery_levels", "tx_cost", "harvest", "charge"),
    *("drain", "sense_when_empty", "weight", "initial_battery", "channel"),
}


def _check_sum(what: str, probabilities: Sequence[float]) -> None:
    total = math.fsum(probabilities)
    if abs(total - 1) > _SUM_TOLERANCE:
        raise InputError(
            f"{what} must sum to 1, but {checks.shown(list(probabilities))} sums to {total:.7g}"
        )


def _normalised(probabilities: Sequence[float]) -> list[float]:
    total = math.fsum(probabilities)
    return [probability / total for probability in probabilities]


def arrivals_of_trials(trials: float, probability: float) -> float | tuple[float, ...]:
    """`arrival` for so many samples a slot. A fraction of a trial has that share of the chance."""
    whole = math.floor(trials + 1e-9)
    left_over = trials - whole if whole == 0 or trials - whole > 1e-9 else 0.0
    chances = [probability] * whole
    if left_over > 0 or whole == 0:
        chances.append(left_over * probability)
    counts = np.ones(1)
    for chance in chances:
        counts = np.convolve(counts, [1 - chance, chance])
    return float(counts[1]) if len(counts) == 2 else tuple(counts.tolist())


@checks.named_fields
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
        harvest = checks.number("harvest", harvest)
        charge = harvest if charge is None else checks.number("charge", charge)
        if charge < harvest:
            raise InputError(f"charge must be at least harvest ({harvest:.15g}), not {charge:.15g}")
        checks.settle(
            self,
            probability=checks.number("probability", probability, 0, 1),
            tx_cost=checks.number("tx_cost", tx_cost),
            harvest=harvest,
            charge=charge,
        )


@checks.named_fields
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
        levels = checks.integer("battery_levels", self.battery_levels, 0, MOST_NODE_STATES)
        initial = levels if self.initial_battery is None else self.initial_battery
        checks.settle(
            self,
            arrival=self._checked_arrival(),
            success=checks.number("success", self.success, 0, 1),
            queue_size=checks.integer("queue_size", self.queue_size, 1, MOST_NODE_STATES),
            battery_levels=levels,
            drain=checks.number("drain", self.drain),
            sense_when_empty=checks.flag("sense_when_empty", self.sense_when_empty),
            weight=checks.number("weight", self.weight, 0, 1e12),
            initial_battery=checks.integer("initial_battery", initial, 0, levels),
            **self._checked_energies(),
        )
        if 0 < self.weight < 1e-12:
            raise InputError(f"weight must be 0, or from 1e-12 to 1e12, not {self.weight:g}")
        outcomes = max(len(arrival_chances(self)), len(_channel(self)))
        count = states.count(self)
        if count > MOST_NODE_STATES or count * outcomes > _MOST_OUTCOMES:
            raise TooLargeError(
                f"battery_levels={levels} and queue_size={self.queue_size} give a node "
                f"{count:,} states; its limit is "
                f"{min(MOST_NODE_STATES, _MOST_OUTCOMES // outcomes):,}"
            )

    def _checked_arrival(self) -> float | tuple[float, ...]:
        if isinstance(self.arrival, str) or not np.iterable(self.arrival):
            return checks.number("arrival", self.arrival, 0, 1)
        given = checks.sequence("arrival", self.arrival, "probabilities")
        listed = tuple(checks.number(f"arrival[{n}]", p, 0, 1) for n, p in enumerate(given))
        _check_sum("arrival, the probabilities of 0, 1, 2... packets,", listed)
        return listed

    def _checked_energies(self) -> dict[str, Any]:
        given = {name: getattr(self, name) for name in _ENERGIES if getattr(self, name) is not None}
        if self.channel is None:
            state = ChannelState(1.0, **given)
            return {name: getattr(state, name) for name in _ENERGIES}
        if given:
            raise InputError(f"give either channel or {' and '.join(given)}, not both")
        listed = checks.sequence("channel", self.channel, "ChannelState")
        channel = tuple(
            checks.instance("each entry of channel", state, ChannelState) for state in listed
        )
        _check_sum("the probabilities in channel", [state.probability for state in channel])
        return {"channel": channel}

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
        chances = arrival_chances(self)
        return sum(count * probability for count, probability in enumerate(chances))


def arrival_chances(node: Node) -> list[float]:
    """Of 0, 1, 2... packets."""
    given = node.arrival
    chances = _normalised(given) if isinstance(given, Sequence) else [1 - given, given]
    return [chance if chance > _NEVER else 0.0 for chance in chances]


def _channel(node: Node) -> list[dict[str, Any]]:
    """The channel states that can occur."""
    if node.channel is None:
        return [{"probability": 1.0, **{name: getattr(node, name) for name in _ENERGIES}}]
    shares = _normalised([state.probability for state in node.channel])
    listed = zip(shares, node.channel, strict=True)
    return [vars(state) | {"probability": share} for share, state in listed if share > 0]


def for_core(node: Node) -> dict[str, Any]:
    """Every field, with `arrival` and `channel` in their general forms."""
    fields = {field.name: getattr(node, field.name) for field in dataclasses.fields(node)}
    general = {name: value for name, value in fields.items() if name not in _ENERGIES}
    return general | {"arrival": arrival_chances(node), "channel": _channel(node)}


def node_to_json(node: Node) -> dict[str, Any]:
    """A later field is left out at its default, so that older checkpoints still fit."""
    stored = dataclasses.asdict(node)
    for field in dataclasses.fields(node):
        if field.name not in _FORMAT_1_FIELDS and stored[field.name] == field.default:
            del stored[field.name]
    return stored


def node_from_json(stored: dict[str, Any]) -> Node:
    channel = stored["channel"] and [ChannelState(**state) for state in stored["channel"]]
    fields: dict[str, Any] = stored | {"channel": channel}
    return Node(**fields)
