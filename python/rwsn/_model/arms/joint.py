"""The states and the actions of several arms at once, as users give them."""

from collections.abc import Sequence
from typing import Any

from ..._base import checks
from ..._base.errors import InputError
from ..._base.text import counted
from .arm import Arm, number_of, ordered_actions, start_number
from .matrices import BROADCAST, WAIT


def checked_states(arms: Sequence[Arm], given: Any) -> list[int]:
    """Each arm's state by its number, from their labels. None is the start."""
    if given is None:
        return list(map(start_number, arms))
    labels = _one_each("state", given, len(arms))
    numbers = list(map(number_of, arms, labels))
    if None in numbers:
        index = numbers.index(None)
        raise InputError(
            f"state[{index}] = {checks.shown(labels[index])} is not one of that arm's states, "
            f"which are {checks.shown(arms[index].states)}"
        )
    return numbers  # type: ignore[return-value]


class JointActions:
    """Turns a name for each arm's action into the core's numbers, and back."""

    def __init__(self, arms: Sequence[Arm], beams: int, may_idle: bool) -> None:
        by_kind = {arm: ordered_actions(arm) for arm in set(arms)}
        self.names = [by_kind[arm] for arm in arms]
        #: What each arm does in a broadcast slot. All wait if there is none.
        self.broadcast = tuple(BROADCAST if BROADCAST in names else WAIT for names in self.names)
        self._beams = beams
        self._may_idle = may_idle

    def named(self, numbers: Sequence[int]) -> tuple[str, ...]:
        return tuple(names[number] for names, number in zip(self.names, numbers, strict=True))

    def checked(self, what: str, given: Any) -> list[int]:
        actions = tuple(_one_each(what, given, len(self.names)))
        for index, (action, names) in enumerate(zip(actions, self.names, strict=True)):
            if not isinstance(action, str) or action not in names:
                hint = checks.suggestion(action, names)
                raise InputError(f"{what} has {checks.shown(action)} for arm {index}; {hint}")
        served = len(actions) - actions.count(WAIT)
        if BROADCAST in actions:
            if actions != self.broadcast:
                raise InputError(
                    f"{what} is {checks.shown(actions)}, but in a broadcast every arm that has one "
                    "takes it, and the others wait"
                )
        elif served > self._beams or (served < self._beams and not self._may_idle):
            amount = "at most" if self._may_idle else "exactly"
            beams = counted(self._beams, "arm")
            raise InputError(f"{what} must serve {amount} {beams}, not {checks.shown(actions)}")
        return [names.index(action) for action, names in zip(actions, self.names, strict=True)]


def _one_each(what: str, given: Any, count: int) -> Sequence[Any]:
    listed = checks.sequence(what, given, "entries, one for each arm")
    if len(listed) != count:
        raise InputError(
            f"{what} must have {count:,} entries, one for each arm, not {len(listed):,}"
        )
    return listed
