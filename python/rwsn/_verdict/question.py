"""What is asked of a site."""

from collections.abc import Mapping
from dataclasses import dataclass

from .._base import checks
from .._base.errors import InputError
from .._fitted.base import Policy


@dataclass(frozen=True)
class Question:
    target: float
    #: By name: the protocols to show beside the planned schedule.
    rivals: Mapping[str, Policy]
    searches: bool
    #: The length of each run, if the user set it.
    slots: int | None
    seed: int
    threads: int | None
    #: The chance of meeting the target that a site with scatter must have.
    confidence: float = 0.9
    #: Whether the user named the rivals, and so wants to see them.
    names_rivals: bool = False


def checked_share(name: str, value: object, example: str) -> float:
    share = checks.number(name, value, 0, 1, above=True)
    if share == 1:
        raise InputError(f"{name} must be below 1, like {example}")
    return share
