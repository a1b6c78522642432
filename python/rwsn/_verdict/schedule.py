"""Finds the schedule that a verdict rests on: a table of priorities, as firmware can hold one."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from .._base.progress import Runner
from .._fitted import baselines
from .._fitted.tables import Tabulated
from .._model import pace, states
from .._model.energy import Budget
from .._model.network import Network
from .._sim import statistics
from .._sim.tournament import Streams, Tournament
from .._solve.planner import Planner
from .question import Question
from .trial import Trial

# The planner's own runs, with levels, settle quickly up to this much work for one time scale.
_MOST_QUICK_STEPS = 30_000
# A loss this near the least possible, as a share of the target, leaves nothing to plan for.
_NEAR = 0.05
_MOST_NODES_FOR_STALE = 200


def packets_first(network: Network, budget: Budget) -> Tabulated:
    """The fullest queue that can be sent from, or else the emptiest battery that can be charged."""
    is_sound = np.isfinite(budget.shares) | budget.rises
    tables = []
    for node, sound, charged in zip(network, is_sound, budget.is_charged, strict=True):
        battery, queue, _ = states.grid(node).values()
        emptiness = 1 - battery / (node.battery_levels + 1)
        # A node that may lack the energy to send must not hold up the others.
        waiting = np.where(
            charged | (battery > 0), 2 + queue / node.queue_size + emptiness / 1e6, 1.0
        )
        tables.append(np.where(queue > 0, waiting, emptiness * charged).ravel() * sound)
    starts = np.cumsum([0, *map(len, tables[:-1])], dtype=np.int64)
    return Tabulated(
        name="", network=network, rule="priority", values=np.concatenate(tables), starts=starts
    )


class Scheduling:
    """Plans for one trial. The relaxation is solved once, and only if it is needed."""

    def __init__(
        self, trial: Trial, budget: Budget, question: Question, runner: Runner, effort: float = 1.0
    ) -> None:
        self._trial = trial
        self._budget = budget
        self._question = question
        self._runner = runner
        self._effort = effort
        self._tournament = Tournament(Streams.VERDICT, runner, trial.run_from_worse_start)
        network = trial.network
        self._is_quick = (
            pace.time_scale(network) * pace.events_per_slot(network) <= _MOST_QUICK_STEPS
        )

    @cached_property
    def planner(self) -> Planner:
        return Planner(self._trial.network, self._question.seed, self._runner, effort=self._effort)

    @cached_property
    def simple(self) -> Tabulated:
        return self._for_real_storage(packets_first(self._trial.network, self._budget))

    @cached_property
    def planned(self) -> Tabulated:
        """The simple table, or a better one if that loses more than the budgets must."""
        network = self._trial.network
        enough = self._budget.least_loss + _NEAR * self._question.target
        best, loss = self._best([self.simple], 0.3) if len(network) > 1 else (self.simple, 0.0)
        if loss > enough and self._is_quick:
            best, loss = self._best([self.planner.choose(needs_table=True), best], 0.5)
        if loss > enough:
            others = self.planner.indices("priority", every=1 if len(network) <= 200 else 3)
            others += [baselines.baseline(name, network) for name in ("lqf", "fq")]
            best, _ = self._best([best, self._best(others, 0.1)[0]], 0.5)
        return replace(best, name="ehmdp", method="index", converged=True)

    def of(self, protocol: str) -> Tabulated:
        """What a site with this `protocol` runs."""
        if protocol == "round-robin":
            return baselines.baseline(protocol, self._trial.network)
        return self.polling if protocol == "polling" else self.planned

    @cached_property
    def polling(self) -> Tabulated:
        if self._is_quick:
            return self.planner.plan_polling()
        tables = [replace(self.planned, rule="polling", method=None, converged=None)]
        if len(self._trial.network) <= _MOST_NODES_FOR_STALE:
            tables = [self._best(tables + self.planner.indices("polling", every=5), 0.03)[0]]
        return replace(tables[0], name="polling")

    def _best(self, tables: list[Tabulated], length: float) -> tuple[Tabulated, float]:
        """The first, unless another is clearly better; and its loss rate, less its noise."""
        tables = [self._for_real_storage(table) for table in tables]
        settings = self._trial.settings(self._question, length * self._effort)
        settings = replace(settings, replications=settings.replications // 2)
        entrants = {table: table for table in tables}
        standings = self._tournament.play(self._trial.network, entrants, settings)
        best = standings.winner(tables[0], challenger=standings.ranked()[0])
        best = standings.quickest_equal(best, tables)
        losses = standings.losses(best)
        return best, float(losses.mean() - statistics.standard_error(losses))

    def _for_real_storage(self, table: Tabulated) -> Tabulated:
        """A real store can stay above a cut one's top level, which the trial hardly ever sees. So
        that level gets the priorities of the one below."""
        table = replace(table, values=table.values.copy())
        for node in np.flatnonzero(self._trial.storage_share < 1).tolist():
            by_level = table.table(node)
            by_level[-1] = by_level[-2]
        return table
