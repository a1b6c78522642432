"""One sensor. Energy is in battery levels and time in slots; see docs/model.md."""

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, cast

import numpy as np

from .._base import checks
from .._base.errors import InputError, TooLargeError, warn
from . import states
from .chances import (
    MOST_MODES,
    Transitions,
    check_sum,
    checked_chances,
    checked_transitions,
    mode_shares,
    normalised,
)

MOST_NODE_STATES = 1_000_000
# States times the outcomes of a slot's arrivals, or of its channel.
_MOST_OUTCOMES = 20_000_000

_ENERGIES = ("tx_cost", "harvest", "charge")
_MODE_FIELDS = ("arrival", "success", *_ENERGIES, "drain", "ambient", "channel")
_USUAL_QUEUE_SIZE = 6
_DEFAULT_BEAM = (
    "this node has ambient energy, and also gets a level from the beam whenever it is served, "
    "since harvest is 1 unless set; give harvest=0 for ambient energy alone, or harvest=1"
)
_FORMAT_1_FIELDS = {
    *("arrival", "success", "queue_size", "battery_levels", "tx_cost", "harvest", "charge"),
    *("drain", "sense_when_empty", "weight", "initial_battery", "channel"),
}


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


class Mode(dict[str, Any]):
    """The fields that one mode replaces. It cannot change, since a node can be a key."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return Mode, (dict(self),)

    def _refuse(self, *_: Any, **__: Any) -> Any:
        raise TypeError("a node's modes cannot be changed; use replace(modes=...)")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse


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
        ambient: Levels received in every slot, served or not.
        modes: Dicts of the fields that each mode replaces. A node starts in mode 0.
        mode_transitions: Row i has the chances of the next slot's mode, from mode i.
        max_age: In place of `arrival` and `queue_size`: the node sends a fresh sample whenever it
            can, and has an age from 1 to this. Its `queue_size` then reads the same.
    """

    arrival: float | Sequence[float] | None = None
    _: KW_ONLY
    success: float = 1.0
    queue_size: int = _USUAL_QUEUE_SIZE
    battery_levels: int = 5
    tx_cost: float | None = None
    harvest: float | None = None
    charge: float | None = None
    drain: float = 0.0
    sense_when_empty: bool = True
    weight: float = 1.0
    initial_battery: int | None = None
    channel: Sequence[ChannelState] | None = None
    ambient: float = 0.0
    modes: Sequence[Mapping[str, Any]] | None = None
    mode_transitions: Sequence[Sequence[float]] | None = None
    max_age: int | None = None

    #: Whether the beam's energy was left at its default, and that has not been warned of.
    _has_default_beam: ClassVar[bool] = False

    def __post_init__(self) -> None:
        has_default_beam = self.harvest is None and self.charge is None and self.channel is None
        levels = checks.integer("battery_levels", self.battery_levels, 0, MOST_NODE_STATES)
        initial = levels if self.initial_battery is None else self.initial_battery
        checks.settle(
            self,
            success=checks.number("success", self.success, 0, 1),
            battery_levels=levels,
            drain=checks.number("drain", self.drain),
            ambient=checks.number("ambient", self.ambient),
            sense_when_empty=checks.flag("sense_when_empty", self.sense_when_empty),
            weight=checks.number("weight", self.weight, 0, 1e12),
            initial_battery=checks.integer("initial_battery", initial, 0, levels),
            **self._checked_traffic(),
            **self._checked_energies(),
        )
        if 0 < self.weight < 1e-12:
            raise InputError(f"weight must be 0, or from 1e-12 to 1e12, not {self.weight:g}")
        if self.modes is not None or self.mode_transitions is not None:
            checks.settle(self, **self._checked_modes())
        plain = in_modes(self)
        if has_default_beam:
            self._doubt_default_beam(plain)
        outcomes = max(
            *(len(arrival_chances(in_mode)) * len(plain) for in_mode in plain),
            *(len(_channel(in_mode)) for in_mode in plain),
        )
        count = states.count(self)
        if count > MOST_NODE_STATES or count * outcomes > _MOST_OUTCOMES:
            raise TooLargeError(
                f"{states.described(self)} give a node {count:,} states; its limit is "
                f"{min(MOST_NODE_STATES, _MOST_OUTCOMES // outcomes):,}"
            )

    def _doubt_default_beam(self, plain: Sequence["Node"]) -> None:
        """A node with ambient energy is often meant to have no other."""
        if any({"harvest", "charge", "channel"} & mode.keys() for mode in self.modes or ()):
            return
        needs_energy = not self.sense_when_empty or any(in_mode.tx_cost for in_mode in plain)
        if needs_energy and any(in_mode.ambient for in_mode in plain):
            warn([_DEFAULT_BEAM])
        else:
            checks.settle(self, _has_default_beam=True)

    def _checked_traffic(self) -> dict[str, Any]:
        size = checks.integer("queue_size", self.queue_size, 1, MOST_NODE_STATES)
        if self.max_age is not None:
            max_age = checks.integer("max_age", self.max_age, 1, MOST_NODE_STATES)
            if self.arrival is not None or size not in (_USUAL_QUEUE_SIZE, max_age):
                other = "queue_size" if self.arrival is None else "arrival"
                raise InputError(f"give either max_age or {other}: a node has an age or a queue")
            return {"max_age": max_age, "queue_size": max_age}
        arrival: Any = self.arrival
        if arrival is None and self.modes is None:
            raise InputError("Node: missing arrival, the chance of a packet in a slot, or max_age")
        if np.iterable(arrival) and not isinstance(arrival, str):
            arrival = checked_chances("arrival", arrival, "the probabilities of 0, 1, 2... packets")
        elif arrival is not None:
            arrival = checks.number("arrival", arrival, 0, 1)
        return {"arrival": arrival, "queue_size": size}

    def _checked_modes(self) -> dict[str, Any]:
        if self.modes is None or self.mode_transitions is None:
            raise InputError("modes and mode_transitions must be given together")
        listed = checks.sequence("modes", self.modes, "dicts")
        if not 1 <= len(listed) <= MOST_MODES:
            raise InputError(f"modes must have 1 to {MOST_MODES} entries, not {len(listed):,}")
        modes = []
        for index, mode in enumerate(listed):
            if not isinstance(mode, Mapping):
                raise InputError(f"modes[{index}] must be a dict, not {checks.shown(mode)}")
            for name in mode:
                if name not in _MODE_FIELDS:
                    raise InputError(
                        f"modes[{index}] cannot set {checks.shown(name)}; "
                        f"{checks.suggestion(name, _MODE_FIELDS)}"
                    )
            try:
                in_mode = _in_mode(self, mode)
            except InputError as error:
                raise type(error)(f"modes[{index}]: {error}") from None
            modes.append(
                Mode(
                    {name: None if mode[name] is None else getattr(in_mode, name) for name in mode}
                )
            )
        transitions = checked_transitions(self.mode_transitions, len(modes))
        return {"modes": tuple(modes), "mode_transitions": transitions}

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
        check_sum("the probabilities in channel", [state.probability for state in channel])
        return {"channel": channel}

    def replace(self, **changes: Any) -> "Node":
        """A copy with some fields changed. Fields that follow others by default go on doing so."""
        fields = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        if self._has_default_beam:
            fields["harvest"] = None
        if self.charge == self.harvest:
            fields["charge"] = None
        if self.initial_battery == self.battery_levels:
            fields["initial_battery"] = None
        if changes.get("channel") is not None:
            fields.update(tx_cost=None, harvest=None, charge=None)
        if self.max_age is not None or changes.get("max_age") is not None:
            fields.update(arrival=None, queue_size=_USUAL_QUEUE_SIZE)
        if "modes" in changes and changes["modes"] is None:
            fields["mode_transitions"] = None
        return Node(**(fields | changes))

    @property
    def mean_arrivals(self) -> float:
        """Packets generated in a slot, on average over its modes. 0 if it has an age."""
        return 0.0 if self.max_age else base_rate(self)


def _in_mode(node: Node, mode: Mapping[str, Any]) -> Node:
    return node.replace(**mode, modes=None)


def in_modes(node: Node) -> tuple[Node, ...]:
    """The node as it is in each of its modes."""
    return (node,) if node.modes is None else _in_each_mode(node)


@functools.lru_cache(maxsize=16_384)
def _in_each_mode(node: Node) -> tuple[Node, ...]:
    return tuple(_in_mode(node, mode) for mode in node.modes or ())


def transitions(node: Node) -> Transitions:
    return cast(Transitions, node.mode_transitions or ((1.0,),))


def mean_over_modes(node: Node, value: Callable[[Node], float]) -> float:
    if node.modes is None:
        return value(node)
    shares = mode_shares(transitions(node))
    return sum(
        share * value(in_mode) for share, in_mode in zip(shares, in_modes(node), strict=True)
    )


def base_rate(node: Node) -> float:
    """What its cost is measured against, in a slot: its packets, or 1 if it has an age."""

    def packets(in_mode: Node) -> float:
        return sum(count * chance for count, chance in enumerate(arrival_chances(in_mode)))

    return mean_over_modes(node, packets)


def arrival_chances(node: Node) -> list[float]:
    """The chances of 0, 1, 2... packets, for a node without modes. An age rises by one a slot."""
    given = 1.0 if node.arrival is None else node.arrival
    return normalised(given if isinstance(given, Sequence) else [1 - given, given])


def _channel(node: Node) -> list[dict[str, Any]]:
    """The channel states that can occur."""
    if node.channel is None:
        return [{"probability": 1.0, **{name: getattr(node, name) for name in _ENERGIES}}]
    shares = normalised([state.probability for state in node.channel])
    listed = zip(shares, node.channel, strict=True)
    return [vars(state) | {"probability": share} for share, state in listed if share > 0]


def for_core(node: Node) -> dict[str, Any]:
    """Every field. Those that a mode may set are in `modes`, in their general forms."""
    names = [field.name for field in dataclasses.fields(node)]
    fixed = [name for name in names if name not in (*_MODE_FIELDS, "mode_transitions")]
    rows = transitions(node)
    modes = [
        {name: getattr(in_mode, name) for name in _MODE_FIELDS if name not in _ENERGIES}
        | {"arrival": arrival_chances(in_mode), "channel": _channel(in_mode)}
        | {"share": share, "next": normalised(row)}
        for in_mode, share, row in zip(in_modes(node), mode_shares(rows), rows, strict=True)
    ]
    return {name: getattr(node, name) for name in fixed} | {"modes": modes}


def uses_later_fields(node: Node) -> bool:
    """Whether it sets a field that the first saved format lacks."""
    later = (field for field in dataclasses.fields(node) if field.name not in _FORMAT_1_FIELDS)
    return any(getattr(node, field.name) != field.default for field in later)


def node_to_json(node: Node) -> dict[str, Any]:
    """A later field is left out at its default, so that older checkpoints still fit."""
    stored = dataclasses.asdict(node)
    for field in dataclasses.fields(node):
        if field.name not in _FORMAT_1_FIELDS and stored[field.name] == field.default:
            del stored[field.name]
    return stored


def node_from_json(stored: dict[str, Any]) -> Node:
    def with_channel(fields: dict[str, Any]) -> dict[str, Any]:
        if not fields.get("channel"):
            return fields
        return fields | {"channel": [ChannelState(**state) for state in fields["channel"]]}

    modes: Any = stored.get("modes") and [with_channel(mode) for mode in stored["modes"]]
    return Node(**with_channel(stored | {"modes": modes}))
