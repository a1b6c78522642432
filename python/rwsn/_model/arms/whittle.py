"""Whittle's index, by raising the price of service from a policy that always serves.

Under a fixed policy, each state's gain from service falls linearly with the price. The first
served state whose gain reaches 0 has that price as its index, and waits from then on. That changes
one row of the policy's equations, so all gains follow from one column of their inverse (Gast,
Gaujal and Khun, 2023). The arm is *indexable* if no waiting state's gain ever comes back above 0.
"""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from ..._base import checks, machine
from ..._base.arrays import Floats
from ..._base.errors import InputError
from .chain import closed_classes
from .matrices import Matrix

# So many changes of the policy are kept apart, and then taken in together.
_BLOCK = 64
# A sparse arm with more states than this is solved by sparse factors.
_MOST_DENSE = 1500
# Less than this share of a quantity's scale is taken for rounding.
_NOISE = 1e-10


class SeveralOutcomesError(InputError):
    """A discount would help."""


class _Effects:
    """How a cost in one state changes every state's gain from service, under one policy.

    The policy's equations are (I − ωP) v + g = c with v[0] = 0, so g takes the place of v[0].
    """

    def __init__(self, waited: Matrix, served: Matrix, discount: float) -> None:
        from scipy import sparse

        count = waited.shape[0]
        self._without_first = sparse.diags(np.arange(count) > 0, dtype=float)
        self._difference = (discount * (waited - served) @ self._without_first).tocsr()
        ones = sparse.csr_matrix(
            (np.ones(count), np.zeros(count, int), np.arange(count + 1)), waited.shape
        )
        self._equations = (sparse.identity(count) - discount * served) @ self._without_first + ones
        self._dense = None
        if count <= _MOST_DENSE or waited.nnz + served.nnz > count**2 / 5:
            from scipy.linalg import lu_factor, lu_solve

            machine.require("Whittle's index", 32 * count**2, "Use fewer states.")
            factors = lu_factor(self._equations.toarray().T, overwrite_a=True, check_finite=False)
            # Row s is the effect of a cost in state s.
            self._dense = np.ascontiguousarray(
                lu_solve(factors, self._difference.toarray().T, check_finite=False)
            )
        else:
            self._factorise(np.zeros(count))

    def _factorise(self, is_waiting: Any) -> None:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        changed = sparse.diags(is_waiting, dtype=float) @ self._difference
        self._factors = splu((self._equations - changed).tocsc())

    def of(self, costs: Floats) -> Any:
        if self._dense is not None:
            return costs @ self._dense
        return self._difference @ self._factors.solve(costs)

    def of_state(self, state: int) -> Any:
        if self._dense is not None:
            return self._dense[state]
        return self.of(np.eye(1, self._difference.shape[0], state)[0])

    def take_in(self, is_waiting: Any, block: list[int], mixing: Floats, columns: Floats) -> None:
        """Moves on to the policy in which the states of `block` wait too."""
        if self._dense is None:
            self._factorise(is_waiting)
            return
        rows = np.flatnonzero(~is_waiting)
        self._dense[rows] += self._dense[:, block][rows] @ mixing.T @ columns


def whittle_indices(
    waited: tuple[Matrix, Floats],
    served: tuple[Matrix, Floats],
    discount: float,
    states: Sequence[Hashable],
) -> Floats:
    """A state in which service pays at any price has an infinite index."""
    if discount == 1 and closed_classes(served[0]) > 1:
        raise _several_outcomes("when it is always served")
    count, effects = len(states), _Effects(waited[0], served[0], discount)
    # Each state's gain from service at the present price, and how fast that falls with the price.
    gains = waited[1] - served[1] + effects.of(served[1])
    price, falls = float(gains.min()), np.ones(count)
    noise = _NOISE * max(abs(gains).max(), np.ptp([waited[1], served[1]]))
    gains -= price
    indices, is_waiting = np.full(count, np.inf), np.zeros(count, bool)
    # The block's states, their effects as each began to wait, and what combines those.
    block: list[int] = []
    columns, mixing = np.zeros((_BLOCK, count)), np.eye(_BLOCK)
    for left in range(count, 0, -1):
        is_tied = (abs(gains) <= noise) & (falls > -_NOISE)
        rises = np.divide(gains, falls, out=np.full(count, np.inf), where=falls > _NOISE)
        rises = np.where(is_waiting, np.inf, np.where(is_tied, 0, np.maximum(rises, 0)))
        state = int(rises.argmin())
        is_last = rises[state] == np.inf
        if not is_last:
            price += rises[state]
            gains -= rises[state] * falls
        regrets = is_waiting & ((falls < -_NOISE) if is_last else (gains > 100 * noise))
        if regrets.any():
            raise InputError(
                "the arm has no Whittle index, since it is not indexable: state "
                f"{checks.shown(states[int(regrets.argmax())])} waits at a price of "
                f"{indices[regrets.argmax()]:.6g}, and is served again at a higher one"
            )
        if is_last:
            break
        indices[state], is_waiting[state] = price, True
        if left == 1:
            break
        column, kept = effects.of_state(state), len(block)
        column = column + (mixing[:kept, :kept] @ column[block]) @ columns[:kept]
        if discount == 1 and abs(1 - column[state]) < _NOISE:
            raise _several_outcomes(f"once state {checks.shown(states[state])} waits")
        columns[kept] = column = column / (1 - column[state])
        mixing[kept, :kept] = columns[:kept, state] @ mixing[:kept, :kept]
        gains += gains[state] * column
        falls += falls[state] * column
        block.append(state)
        if len(block) == _BLOCK:
            effects.take_in(is_waiting, block, mixing, columns)
            block = []
    return indices


def _several_outcomes(when: str) -> InputError:
    return SeveralOutcomesError(
        f"the arm has no long-run Whittle index, since it has several long-run outcomes {when}; "
        "give a discount, such as 0.9999"
    )
