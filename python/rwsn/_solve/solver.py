"""EHMDP: the schedule with the least loss, or the least age. docs/solver.md has the mathematics."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

from .._base import checks, machine
from .._base.errors import InputError, warn
from .._base.progress import Runner
from .._fitted.arms import ArmExact
from .._fitted.layout import Layout
from .._fitted.solved import Exact
from .._model import energy
from .._model.network import Network, has_arms, objective_range, state_counts
from .._sim.age_limit import probe_capped_ages
from .._store import files
from . import exact
from .planner import Planner
from .solution import Solution

DEFAULT_MAX_ITERATIONS = 1_000_000
# In the units of `sweep_cost`: "auto" starts on a sweep of 20 ms, and gives up after 20 s.
_AUTO_SWEEP_COST = 2e7
_AUTO_TOTAL_COST = 2e10


def solve(
    network: Network,
    method: Literal["auto", "exact", "index"] = "auto",
    *,
    discount: float = 1.0,
    tolerance: float = 1e-6,
    threads: int | None = None,
    seed: int = 0,
    max_iterations: int | None = None,
    memory_limit: float | str | None = None,
    reduce: bool = True,
    accelerate: bool = True,
    checkpoint: files.PathLike | None = None,
    checkpoint_every_s: float = 60.0,
) -> Solution:
    """Finds a schedule, and says how far from optimal it can be.

    Args:
        network: The nodes, or the arms.
        method: "exact" is value iteration over the joint state. "index" plans for any size, and
            comes with a lower bound. "auto" is exact where that takes seconds.
        discount: 1 minimises the long-run loss rate, mean age or mean cost; less, the
            discounted sum (exact only).
        tolerance: The `error_bound` that an exact solve stops at.
        threads: All cores unless set. The result does not depend on it.
        seed: For the simulations that choose and measure an index policy.
        max_iterations: The most sweeps of an exact solve; a million unless set.
        memory_limit: Bytes, or text like "400MB", that the solver's arrays may take.
        reduce: Count equal nodes, and leave out batteries that cannot matter.
        accelerate: False gives the paper's plain value iteration.
        checkpoint: A file in which an exact solve keeps its progress, and from which it resumes.
        checkpoint_every_s: Seconds between checkpoints.

    Example:
        >>> rwsn.solve(rwsn.Network.paper(2, arrival=0.4)).method
        'exact'

    Raises:
        TooLargeError: At once, if the problem does not fit in memory.

    Warns:
        ResultWarning: If it did not converge, a node can never send, or ages are cut off.
    """
    checks.instance("network", network, Network)
    options = SolveOptions.checked(
        method, discount, tolerance, seed, max_iterations, memory_limit, reduce, accelerate
    )
    if checkpoint is not None:
        if method == "index":
            raise InputError("checkpoint is for method='exact', not 'index'")
        every_s = checks.number("checkpoint_every_s", checkpoint_every_s)
        settings = replace(
            options.settings, checkpoint=files.as_path(checkpoint), checkpoint_every_s=every_s
        )
        options = replace(options, method="exact", settings=settings)
    solution = options.solve(network, threads)
    warn(
        [
            *energy.cautions(network),
            *solution.policy.cautions,
            *probe_capped_ages(network, solution.policy),
        ]
    )
    return solution


def checked_cap(max_iterations: int | None) -> int:
    if max_iterations is None:
        return DEFAULT_MAX_ITERATIONS
    return checks.integer("max_iterations", max_iterations, 1, 10**12)


@dataclass(frozen=True)
class SolveOptions:
    method: str
    settings: exact.Settings
    seed: int
    reduce: bool

    @staticmethod
    def checked(
        method: str,
        discount: float,
        tolerance: float,
        seed: int,
        max_iterations: int | None,
        memory_limit: float | str | None,
        reduce: bool,
        accelerate: bool,
    ) -> "SolveOptions":
        settings = exact.Settings(
            discount=checks.number("discount", discount, 0, 1),
            tolerance=checks.number("tolerance", tolerance, above=True),
            max_iterations=checked_cap(max_iterations),
            is_capped=max_iterations is not None,
            accelerate=checks.flag("accelerate", accelerate),
            memory_limit=machine.parse_limit(memory_limit),
        )
        method = checks.choice("method", method, ("auto", "exact", "index"))
        if method == "index" and settings.discount < 1:
            raise InputError(
                f"method='index' plans for the long run, so discount must be 1, not {discount}; "
                "use method='exact' for a discount"
            )
        return SolveOptions(
            method,
            settings,
            checks.seed(seed),
            checks.flag("reduce", reduce),
        )

    def solve(self, network: Network, threads: int | None) -> Solution:
        """What `solve` returns. Cautions stay in the policy, and are not warned of."""
        if self.method != "index":
            layout = Layout.of(network, self.reduce)
            if self.method == "exact" or self.settings.discount < 1:
                return self._solve_exactly(network, layout, self.settings, threads)
            cost = exact.sweep_cost(network, layout)
            least = exact.least_bytes(network, layout)
            if (
                cost <= _AUTO_SWEEP_COST
                and machine.room_bytes(least, self.settings.memory_limit) >= least
            ):
                cap = (
                    self.settings.max_iterations
                    if self.settings.is_capped
                    else int(_AUTO_TOTAL_COST / cost)
                )
                solution = self._solve_exactly(
                    network, layout, replace(self.settings, max_iterations=cap), threads
                )
                if solution.converged or self.settings.is_capped or solution.iterations < cap:
                    return solution
        with Runner("planning", threads) as runner:
            planner = Planner(network, self.seed, runner, self.settings.memory_limit)
            plan = planner.plan()
        sampled = plan.sampled_bound
        gap = max(0.0, plan.objective[2] - max(planner.lower_bound, sampled or -math.inf))
        stored = sum(state_counts(network))
        return Solution(
            plan.policy, 1.0, plan.prices_tried, stored, gap, (), plan.objective, sampled
        )

    def _solve_exactly(
        self, network: Network, layout: Layout, settings: exact.Settings, threads: int | None
    ) -> Solution:
        is_long_run = settings.discount == 1
        less = "fewer nodes, battery levels, queue places or ages"
        less = (
            "fewer arms or states"
            if has_arms(network)
            else less
            if self.reduce
            else f"reduce=True, or {less}"
        )
        way_out = (
            f"Use method='index'{'' if is_long_run else ' with discount=1 (the long run)'}, which "
            f"plans for any size and gives a lower bound; or use {less}."
        )
        with Runner("solving", threads) as runner:
            outcome = exact.iterate(network, layout, None, settings, way_out, runner)
        history = outcome.history
        error = outcome.error_bound
        least, most = objective_range(network)
        found = outcome.objective
        interval = (
            (found, max(least, found - error), min(most, found + error)) if is_long_run else None
        )
        form: Any = partial(ArmExact, discount=settings.discount) if has_arms(network) else Exact
        policy = form(
            name="ehmdp",
            network=network,
            method="exact",
            lower_bound=interval[1] if interval else None,
            converged=outcome.converged,
            cautions=() if outcome.converged else (exact.why_unconverged(outcome, settings),),
            reduced=self.reduce,
            layout=layout,
            greedy=outcome.values,
        )
        return Solution(
            policy, settings.discount, len(history), outcome.states, error, history, interval
        )
