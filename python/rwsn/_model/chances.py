"""Lists of probabilities, and the chain by which a node's modes follow one another."""

import functools
import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from .._base import checks
from .._base.errors import InputError

MOST_MODES = 256
# Wide enough for probabilities that were stored in single precision.
SUM_TOLERANCE = 1e-6
# Less than this counts as 0, so that no rate is divided by a number that underflows.
_NEVER = 1e-200

Transitions: TypeAlias = tuple[tuple[float, ...], ...]


def check_sum(what: str, probabilities: Sequence[float]) -> None:
    total = math.fsum(probabilities)
    if abs(total - 1) > SUM_TOLERANCE:
        raise InputError(
            f"{what} must sum to 1, but {checks.shown(list(probabilities))} sums to {total:.7g}"
        )


def checked_chances(name: str, given: object, meaning: str) -> tuple[float, ...]:
    listed = checks.sequence(name, given, "probabilities")
    chances = tuple(checks.number(f"{name}[{n}]", p, 0, 1) for n, p in enumerate(listed))
    check_sum(f"{name}, {meaning},", chances)
    return chances


def normalised(probabilities: Sequence[float]) -> list[float]:
    total = math.fsum(probabilities)
    return [chance / total if chance > _NEVER else 0.0 for chance in probabilities]


def checked_transitions(given: object, modes: int) -> Transitions:
    listed = checks.sequence("mode_transitions", given, "rows")
    rows = tuple(
        checked_chances(f"mode_transitions[{n}]", row, "the chances of each next mode")
        for n, row in enumerate(listed)
    )
    if len(rows) != modes or any(len(row) != modes for row in rows):
        raise InputError(
            f"mode_transitions must have {modes} rows of {modes} chances, one for each mode, not "
            f"{checks.shown(given)}"
        )
    _check_connected(rows)
    return rows


@functools.lru_cache(maxsize=4096)
def _check_connected(rows: Transitions) -> None:
    leads = (np.array(rows) > _NEVER) | np.eye(len(rows), dtype=bool)
    for _ in range(len(rows).bit_length()):
        leads = leads @ leads
    if not leads.all():
        start, end = np.argwhere(~leads)[0]
        raise InputError(
            f"in mode_transitions, mode {end} cannot be reached from mode {start}; every mode must "
            "be reachable from every other"
        )


@functools.lru_cache(maxsize=65_536)
def mode_shares(rows: Transitions) -> tuple[float, ...]:
    """Each mode's share of the long run. Nothing is subtracted, so rare modes keep their digits."""
    chain = np.array([normalised(row) for row in rows])
    for last in range(len(rows) - 1, 0, -1):
        chain[:last, last] /= max(chain[last, :last].sum(), _NEVER)
        chain[:last, :last] += np.outer(chain[:last, last], chain[last, :last])
    shares = np.ones(len(rows))
    for mode in range(1, len(rows)):
        shares[mode] = shares[:mode] @ chain[:mode, mode]
        shares[: mode + 1] /= shares[: mode + 1].sum()
    return tuple(shares.tolist())


@functools.lru_cache(maxsize=65_536)
def slots_to_mix(rows: Transitions) -> float:
    """Roughly how long the first mode is remembered."""
    gaps = np.sort(np.abs(1 - np.linalg.eigvals(np.array(rows))))
    return 1 / max(float(gaps[1]), 1e-15) if len(rows) > 1 else 0.0
