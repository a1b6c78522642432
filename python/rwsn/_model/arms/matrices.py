"""Checks an arm's matrices and costs. Each error names the action and the state."""

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from ..._base import checks
from ..._base.arrays import Floats
from ..._base.errors import InputError, TooLargeError
from ..chances import SUM_TOLERANCE
from ..node import MOST_NODE_STATES

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix

Matrix: TypeAlias = "csr_matrix[np.float64]"

WAIT, BROADCAST = "wait", "broadcast"
#: Over all of one arm's actions.
MOST_ENTRIES = 50_000_000
# Sums of larger costs would pass the range of the solver's single precision.
_MOST_COST = 1e18
# "1 less the rest" may fall this far below 0.
_ROUNDING = 1e-14


def checked_actions(what: str, names: Sequence[object]) -> tuple[str, ...]:
    actions = tuple(name for name in names if isinstance(name, str) and name and name.isprintable())
    if len(set(actions)) != len(names):
        raise InputError(f"{what} must be different names, not {checks.shown(list(names))}")
    for name in actions:
        if name not in (WAIT, BROADCAST) and name.strip().lower() in (WAIT, BROADCAST):
            raise InputError(f"{what} have {name!r}; did you mean {name.strip().lower()!r}?")
    if WAIT not in actions:
        raise InputError(f"{what} lack 'wait', which is what happens to an arm that is not served")
    if not set(actions) - {WAIT, BROADCAST}:
        raise InputError(f"{what} lack a way to be served: any name but 'wait' and 'broadcast'")
    return actions


def by_action(what: str, given: object) -> Mapping[str, Any]:
    if not isinstance(given, Mapping):
        raise InputError(f"{what} must be a dict by action, not {checks.shown(given)}")
    return given


def as_matrices(transitions: Mapping[str, Any]) -> dict[str, Matrix]:
    """Sparse copies, all square and of one size."""
    from scipy import sparse

    given: dict[str, Any] = {
        action: matrix if sparse.issparse(matrix) else _numbers(f"transitions[{action!r}]", matrix)
        for action, matrix in transitions.items()
    }
    count = given[WAIT].shape[0] if given[WAIT].ndim else 0
    for action, matrix in given.items():
        if matrix.shape != (count, count) or not count or matrix.dtype.kind not in "biuf":
            raise InputError(
                f"transitions[{action!r}] must be a square matrix of chances, as large as that of "
                f"'wait'; it has the shape {matrix.shape} and the type {matrix.dtype}"
            )
        # SciPy takes indices that are out of range, and would then read past its arrays.
        try:
            if hasattr(matrix, "check_format"):
                matrix.copy().check_format(full_check=True)
        except ValueError as error:
            raise InputError(f"transitions[{action!r}] is not a sound matrix: {error}") from None
    entries = sum(getattr(m, "nnz", None) or (m != 0).sum() for m in given.values())
    if count > MOST_NODE_STATES or entries > MOST_ENTRIES:
        raise TooLargeError(
            f"the arm has {count:,} states and {entries:,} chances; the limits are "
            f"{MOST_NODE_STATES:,} and {MOST_ENTRIES:,}"
        )
    return {
        action: sparse.csr_matrix(matrix, dtype=np.float64, copy=True)
        for action, matrix in given.items()
    }


def checked_matrix(action: str, matrix: Matrix, states: Sequence[Hashable]) -> Matrix:
    """The matrix with sorted rows that sum to 1 as well as floats can. It cannot be changed."""
    matrix.data[(matrix.data < 0) & (matrix.data > -_ROUNDING)] = 0
    for at in np.flatnonzero(~(np.isfinite(matrix.data) & (matrix.data >= 0)))[:1]:
        state = states[int(np.searchsorted(matrix.indptr, at, side="right")) - 1]
        raise InputError(
            f"{place(action, state)}, the chance of state "
            f"{checks.shown(states[matrix.indices[at]])} is {matrix.data[at]:g}"
        )
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    sums: Any = matrix @ np.ones(len(states))
    for row in np.flatnonzero(abs(sums - 1) > SUM_TOLERANCE)[:1]:
        raise InputError(f"{place(action, states[row])}, the chances sum to {sums[row]:.7g}, not 1")
    # A row that is right already keeps its bits, so that a saved arm equals the one that it was.
    lengths = np.diff(matrix.indptr)
    matrix.data /= np.repeat(np.where(abs(sums - 1) > lengths * 2.3e-16, sums, 1), lengths)
    for part in (matrix.data, matrix.indices, matrix.indptr):
        part.flags.writeable = False
    return matrix


def checked_costs(action: str, given: object, states: Sequence[Hashable]) -> Floats:
    """A cost for each state, from that or from one for all. They cannot be changed."""
    numbers = _numbers(f"costs[{action!r}]", given)
    if numbers.shape not in ((), (len(states),)):
        raise InputError(
            f"costs[{action!r}] must have a number for each of the {len(states):,} states, not the "
            f"shape {numbers.shape}"
        )
    costs: Floats = np.zeros(len(states)) + numbers
    for state in np.flatnonzero(~(abs(costs) <= _MOST_COST))[:1]:
        raise InputError(
            f"{place(action, states[state])}, the cost is {costs[state]:g}; it must be a number "
            f"within ±{_MOST_COST:g}"
        )
    costs.flags.writeable = False
    return costs


def place(action: str, state: Hashable) -> str:
    return f"for action {action!r} in state {checks.shown(state)}"


def _numbers(what: str, given: Any) -> Any:
    try:
        numbers = np.asarray(given)
        if numbers.dtype.kind in "biufO":
            return numbers.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{what} must be an array of real numbers, not {checks.shown(given)}")
