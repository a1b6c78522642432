"""What `solve` returns, and `load`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .._base.errors import InputError
from .._base.text import counted
from .._fitted.arms import ArmExact, ArmTables
from .._fitted.base import Action, Fitted
from .._fitted.solved import Exact
from .._fitted.tables import Tabulated
from .._model.network import Network, checked_state, has_ages, has_arms, objective_of
from .._store import container
from .._store.files import PathLike

if TYPE_CHECKING:
    import polars as pl


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """A schedule, and what is known of how good it is.

    Attributes:
        policy: The schedule, for `simulate`, `evaluate` and `sweep`.
        discount: 1 stands for the long run.
        iterations: Sweeps for "exact"; prices tried for "index".
        states: The states really stored: joint ones for "exact", single nodes' for "index".
        error_bound: For "exact", a proven bound on the error of every value, or of `loss_rate`.
            The policy is within twice that of optimal. For "index", how far above the optimum
            the policy can be: `loss_rate_high` less the better bound, as sure as those intervals.
            With ages `mean_age` stands for `loss_rate`, and for arms `mean_cost` does.
        history: For "exact", the error bound after each sweep; early ones may be estimates.
        sampled_bound: A loss rate that no schedule goes below, at 95% and not proven. It is sought
            for "index" with one beam and queues, where `lower_bound` is over a point away.
    """

    policy: Fitted
    discount: float
    iterations: int
    states: int
    error_bound: float
    history: tuple[float, ...]
    #: The objective and its interval, or None under a discount. Old pickles fix the name.
    _loss_rate: tuple[float, float, float] | None
    sampled_bound: float | None = None

    @property
    def network(self) -> Network:
        return self.policy.network

    @property
    def method(self) -> str:
        """Which method made it: "exact" or "index"."""
        return str(self.policy.method)

    @property
    def converged(self) -> bool:
        """Whether the tolerance was met or, for "index", the bound and the simulation settled."""
        return bool(self.policy.converged)

    @property
    def winner(self) -> str | None:
        """For "index", which index or baseline the planner chose."""
        return self.policy.winner

    def priorities(self) -> "pl.DataFrame":
        """An index policy's priority for each state of each node. The highest is served."""
        # Polars is slow to import.
        from .priorities import priority_table

        return priority_table(self.policy)

    @property
    def loss_rate(self) -> float:
        """The policy's long-run loss rate: computed for "exact", simulated for "index"."""
        return self._long_run("loss_rate")[0]

    @property
    def loss_rate_low(self) -> float:
        """The interval's lower end: proven for "exact", at 95% for "index"."""
        return self._long_run("loss_rate_low")[1]

    @property
    def loss_rate_high(self) -> float:
        """The interval's upper end: proven for "exact", at 95% for "index"."""
        return self._long_run("loss_rate_high")[2]

    @property
    def mean_age(self) -> float:
        """The policy's long-run mean age in slots, which takes the place of `loss_rate`."""
        return self._long_run("mean_age")[0]

    @property
    def mean_age_low(self) -> float:
        """The lower end of the mean age's interval: proven for "exact", at 95% for "index"."""
        return self._long_run("mean_age_low")[1]

    @property
    def mean_age_high(self) -> float:
        """The upper end of the mean age's interval: proven for "exact", at 95% for "index"."""
        return self._long_run("mean_age_high")[2]

    @property
    def mean_cost(self) -> float:
        """A slot's cost in the long run, which takes the place of `loss_rate` for arms."""
        return self._long_run("mean_cost")[0]

    @property
    def mean_cost_low(self) -> float:
        """The lower end of the mean cost's interval: proven for "exact", at 95% for "index"."""
        return self._long_run("mean_cost_low")[1]

    @property
    def mean_cost_high(self) -> float:
        """The upper end of the mean cost's interval: proven for "exact", at 95% for "index"."""
        return self._long_run("mean_cost_high")[2]

    @property
    def lower_bound(self) -> float:
        """Proven: no schedule has a lower long-run loss rate, mean age or mean cost."""
        self._long_run("lower_bound")
        return self.policy.lower_bound or 0.0

    def _long_run(self, name: str) -> tuple[float, float, float]:
        objective = objective_of(self.network)
        if not name.startswith((objective, "lower_bound")):
            nodes = {"mean_cost": "arms", "mean_age": "nodes with ages"}.get(
                objective, "nodes with queues"
            )
            raise InputError(f"{nodes} have no {name}: use {objective}")
        if self._loss_rate is None:
            raise InputError(
                f"{name} belongs to the long run, and this solution is for "
                f"discount={self.discount!r}: "
                "use value(), or evaluate(network, solution.policy), or solve with discount=1"
            )
        return self._loss_rate

    def value(
        self,
        battery: Sequence[int] | None = None,
        queue: Sequence[int] | None = None,
        *,
        age: Sequence[int] | None = None,
        mode: Sequence[int] | None = None,
        state: Sequence[Any] | None = None,
    ) -> float:
        """The least expected discounted sum of weighted losses, ages or costs, from a state.

        What is left out is as at the start. For arms, `state` has a label for each.
        """
        if self._loss_rate is not None or not isinstance(self.policy, Exact):
            raise InputError(
                "value needs a discount below 1; this solution is for the long run: use "
                f"{objective_of(self.network)}"
            )
        joint = self._solved_state(state, battery=battery, queue=queue, age=age, mode=mode)
        value: float = self.policy.greedy.lookup(joint)[0]
        return value if has_arms(self.network) else max(0.0, value)

    def action(
        self,
        battery: Sequence[int] | None = None,
        queue: Sequence[int] | None = None,
        *,
        age: Sequence[int] | None = None,
        mode: Sequence[int] | None = None,
        state: Sequence[Any] | None = None,
    ) -> Action:
        """The node to serve or, with several beams or idling, a sorted tuple of them.

        Of several that tie, it is the lowest. What is left out is as at the start. For arms,
        `state` has a label for each, and the result has the name of each one's action.
        """
        self._solved_state(state, battery=battery, queue=queue, age=age, mode=mode)
        return self.policy.action(battery, queue, age=age, mode=mode, state=state)

    def _solved_state(self, state: Any, **parts: Sequence[int] | None) -> list[Any]:
        joint = checked_state(self.network, state, **parts)
        if isinstance(self.policy, Exact):
            for node, least in enumerate(self.policy.layout.dropped_from):
                if least is not None and (level := joint[node][0]) < least:
                    raise InputError(
                        f"battery[{node}] = {level} cannot be reached from the start, so that "
                        "state was left out; solve with reduce=False to include it"
                    )
            if self.policy.greedy.lookup(joint)[0] == math.inf:
                how = "the arms' start" if has_arms(self.network) else "initial_battery"
                raise InputError(
                    "this state cannot be reached from the start, and its long-run loss may "
                    f"differ, so it was not solved; start there with {how}, or use a discount"
                )
        return joint

    def save(self, path: PathLike) -> None:
        """Writes the solution for `rwsn.load`, atomically."""
        fields = {name.lstrip("_"): value for name, value in vars(self).items() if name != "policy"}
        self.policy.store(path, {"content": "solution", "solution": fields})

    def __repr__(self) -> str:
        nodes = counted(len(self.network), "arm" if has_arms(self.network) else "node")
        if self.method == "index" and objective_of(self.network) != "loss_rate":
            measure, unit = ("mean age", " slots") if has_ages(self.network) else ("mean cost", "")
            mean, low, high = self._long_run("lower_bound")
            lines = [
                f"Index policy for {nodes}, not proven optimal",
                f"  {measure:12} {mean:.5g}{unit} (95% interval {low:.5g} to {high:.5g})",
                f"  lower bound  {self.lower_bound:.5g} for any schedule: at most "
                f"{self.error_bound:.2g}{unit} to gain",
            ]
        elif self.method == "index":
            lines = [
                f"Index policy for {nodes}, not proven optimal",
                f"  loss rate    {self.loss_rate:.3%} (95% interval {self.loss_rate_low:.3%} to "
                f"{self.loss_rate_high:.3%})",
                f"  lower bound  {self.lower_bound:.3%} for any schedule",
            ]
            if (self.sampled_bound or 0) > self.lower_bound:
                lines.append(
                    f"  sampled bound {self.sampled_bound:.3%} even with foresight, at 95%"
                )
            lines[-1] += f": at most {100 * self.error_bound:.2g} points to gain"
        else:
            criterion = "the long run" if self.discount == 1 else f"discount {self.discount!r}"
            answer = (
                f"{objective_of(self.network).replace('_', ' ')} {self._loss_rate[0]:.6g}"
                if self._loss_rate
                else f"value at the start {self.value():.6g}"
            )
            lines = [
                f"Exact solution for {nodes}, {criterion}",
                f"  {answer} ± {self.error_bound:.1e} (proven)",
                f"  {self.states:,} states, {self.iterations:,} sweeps",
            ]
        if self.winner:
            lines.append(f"  winner       {self.winner}")
        return "\n".join(lines + [f"  caution: {caution}" for caution in self.policy.cautions])


def load(path: PathLike) -> Solution | Fitted:
    """Reads what `Solution.save` or a policy's `save` wrote. It runs no code from the file."""
    with container.open_checked(path) as (header, read):
        if header["content"] == "checkpoint":
            raise InputError("it is a checkpoint; pass it to solve as checkpoint=")
        forms = (
            (ArmExact, ArmTables) if "arms" in header["policy"]["network"] else (Exact, Tabulated)
        )
        policy: Fitted = forms[header["policy"]["rule"] != "exact"].restore(header["policy"], read)
        if header["content"] == "policy":
            return policy
        stored = header["solution"]
        scalars = {
            name: stored[name] for name in ("discount", "iterations", "states", "error_bound")
        }
        loss_rate = stored["loss_rate"] and tuple(stored["loss_rate"])
        scalars["sampled_bound"] = stored.get("sampled_bound")
        return Solution(policy, **scalars, history=tuple(stored["history"]), _loss_rate=loss_rate)
