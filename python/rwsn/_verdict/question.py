"""What is asked of a site."""

from collections.abc import Mapping
from dataclasses import dataclass

from .._base import checks
from .._base.errors import InputError
from .._policy.base import Policy


@dataclass(frozen=True)
class Question:
    target: float
    #: By name: the protocols to show beside the planned schedule.
    rivals: Mapping[str, Policy]
    searches: bool
    #: Of each run, if the user set it.
    slots: int | None
    seed: int
    threads: int | None


def checked_target(target: object) -> float:
    share = checks.number("target", target, 0, 1, above=True)
    if share == 1:
        raise InputError("target must be below 1, like 0.01 for a loss of 1%")
    return share
