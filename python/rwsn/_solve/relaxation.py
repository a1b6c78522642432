"""The relaxation, in which the station's limits hold only on average: its bound and its prices.

Each node is solved alone at some prices. Any prices prove a bound, and the best are the dual
solution of a linear program. With one price, for service, the core finds it. With a broadcast
there is also a price for each kind of arm, and columns of the program are generated here.
"""

from typing import Any

import numpy as np

from .. import _core
from .._base.arrays import Floats, ratio
from .._base.progress import Runner
from .._fitted.arms import by_gains
from .._fitted.tables import Tabulated
from .._model.arms.arm import cost_spread
from .._model.arms.matrices import BROADCAST
from .._model.network import (
    Network,
    arm_kinds,
    cost_scale,
    has_arms,
    kind_of,
    native,
    native_arms,
    objective_range,
    table_starts,
)

_MOST_ROUNDS = 150
# The search for prices ends this near the best bound, as a share of what costs can differ by.
_TOLERANCE = 1e-8
# A column is dropped once the program has not used it for so many rounds.
_IDLE_ROUNDS = 6


class Relaxation:
    def __init__(self, network: Network, runner: Runner) -> None:
        self._network = network
        self._counts = np.bincount(kind_of(network))
        #: Whether each kind has a broadcast, and its best price for one.
        self._has_broadcast = np.array(
            [BROADCAST in arm.actions for arm in arm_kinds(network)] if has_arms(network) else []
        )
        self._broadcast_prices = np.zeros(len(self._has_broadcast))
        if has_arms(network):
            self._core = _core.Relaxation.of_arms(native_arms(network), runner.stage(0, 0.02))
        else:
            self._core = _core.Relaxation(native(network), runner.stage(0, 0.02))
        search = self._generate_columns if self._has_broadcast.any() else self._core.bound
        #: The best price of service, how many were tried, and whether no other can be better.
        cost, self.price, self.prices_tried, self.is_tight = search(runner.stage(0.02, 0.15))
        if not has_arms(network):
            cost = float(ratio(max(cost, native(network).pooled_loss(), 0), cost_scale(network)))
        #: Proven: no schedule's objective is below it.
        self.lower_bound = float(np.clip(cost, *objective_range(network)))

    def index(self, rule: str, price: float, discount_rate: float, runner: Runner) -> Tabulated:
        """The policy that serves whoever gains most now, if later service has this price."""
        # A broadcast gets dearer with service, so that the station still likes both as much.
        share = (
            self._has_broadcast
            * self._network.beams
            / max(self._has_broadcast @ self._counts[: len(self._has_broadcast)], 1)
        )
        if self.price and self._broadcast_prices.any():
            share = self._broadcast_prices / self.price
        broadcast_prices = self._broadcast_prices + (price - self.price) * share
        gains, ways, broadcast_gains = self._core.index(
            price, broadcast_prices.tolist(), discount_rate, runner
        )
        if has_arms(self._network):
            return by_gains(self._network, gains, ways, broadcast_gains)
        starts = table_starts(self._network)
        return Tabulated(name="", network=self._network, rule=rule, values=gains, starts=starts)

    def _generate_columns(self, runner: Runner) -> tuple[float, float, int, bool]:
        """Dantzig and Wolfe's method. A column is one kind's policy: its cost and its shares of
        service and broadcast. The program mixes those found so far, and its prices find more."""
        kinds, counts, beams = arm_kinds(self._network), self._counts, self._network.beams
        unit = max(map(cost_spread, kinds)) or 1.0
        most = [max(costs.max() for costs in arm.costs.values()) for arm in kinds]
        # To begin with: always to wait, to be served or to broadcast, at the greatest cost.
        first = [
            (kind, most[kind], *shares)
            for kind in range(len(kinds))
            for shares in ((0, 0), (1, 0), (0, int(self._has_broadcast[kind])))
        ]
        columns, last_used = np.array(first, float), np.full(len(first), np.inf)
        bound, best_estimate, best_price = -np.inf, -np.inf, 0.0
        for tried in range(1, _MOST_ROUNDS + 1):
            solved = self._mix(columns, unit)
            if solved is None:
                break
            ceiling, weights, price, broadcast_prices = solved
            found, proven = self._core.offers(price, broadcast_prices.tolist(), runner)
            paid, services, broadcasts = np.transpose(found)
            estimate = counts @ paid - max(beams * price, counts @ broadcast_prices)
            bound = max(bound, proven)
            if estimate > best_estimate:
                best_estimate, best_price, self._broadcast_prices = (
                    estimate,
                    price,
                    broadcast_prices,
                )
            if ceiling - best_estimate <= _TOLERANCE * unit * counts.sum():
                return bound, best_price, tried, True
            last_used = np.where(weights > 0, np.maximum(last_used, tried), last_used)
            kept = last_used > tried - _IDLE_ROUNDS * (1 + 100 // len(kinds))
            costs = paid - price * services - broadcast_prices * broadcasts
            new = np.column_stack([np.arange(len(kinds)), costs, services, broadcasts])
            columns = np.vstack([columns[kept], new])
            last_used = np.append(last_used[kept], np.full(len(new), tried))
        return bound, best_price, tried, False

    def _mix(self, columns: Floats, unit: float) -> tuple[float, Floats, float, Floats] | None:
        """The least cost of any mix of the columns, that mix, and its prices, if HiGHS succeeds."""
        from scipy import sparse
        from scipy.optimize import linprog

        kind, (costs, services, broadcasts) = columns[:, 0].astype(int), columns[:, 1:].T
        counts, beams, kinds = self._counts, self._network.beams, len(self._counts)

        def by_kind(values: Any) -> Any:
            return sparse.csr_matrix((values, (kind, np.arange(len(kind)))), (kinds, len(kind)))

        # The last two variables are the share of broadcast slots, and the beams that idle.
        blocks: Any = [
            [by_kind(np.ones(len(kind))), None],
            [by_kind(broadcasts), sparse.csr_matrix(np.outer(self._has_broadcast, [-1.0, 0]))],
            [sparse.csr_matrix(counts[kind] * services), sparse.csr_matrix([[beams, 1.0]])],
        ]
        bounds = [(0, None)] * len(kind) + [(0, 1), (0, None if self._network.may_idle else 0)]
        solved: Any = linprog(
            np.append(counts[kind] * costs / unit, [0, 0]),
            A_eq=sparse.bmat(blocks),
            b_eq=np.concatenate([np.ones(kinds), np.zeros(kinds), [beams]]),
            bounds=bounds,
            options={"dual_feasibility_tolerance": 1e-10, "primal_feasibility_tolerance": 1e-10},
        )
        if not solved.success:
            return None
        duals = -unit * solved.eqlin.marginals
        price = max(duals[-1], 0.0) if self._network.may_idle else duals[-1]
        return (
            unit * solved.fun,
            solved.x[:-2],
            float(price),
            self._has_broadcast * duals[kinds:-1] / counts,
        )
