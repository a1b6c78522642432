"""The fewest stations that meet the target, and where they go."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .._base import checks
from .._base.errors import InputError
from .._base.progress import Runner
from .._base.text import counted, some, whole_percent
from .._store import files
from .._verdict import wording
from .._verdict.assess import checked_question
from .._verdict.findings import Findings
from .._verdict.judge import find
from .._verdict.question import Question
from ..deployment._site import Deployment, as_deployment, model_of
from ..deployment._site_model import in_brightest_light
from .demand import Demand
from .options import Options, given_points, grid_points, make_options
from .proof import Proof, Prover
from .proposals import Proposal, Proposer
from .scenario import with_stations

MOST_STATIONS = 100
# More stations are given up on after so many that the budgets pass and the verdict does not.
_MOST_REFUSALS = 4
# Stations that stand nearer to each other would share their links' luck.
_SPACING_WITH_SCATTER_M = 2.0


def place(
    site: Deployment | files.PathLike,
    target: float = 0.01,
    *,
    confidence: float = 0.9,
    keep: bool = False,
    spacing_m: float | None = None,
    count: int | None = None,
    candidates: Any = None,
    step_m: float = 1.0,
    seed: int = 0,
    threads: int | None = None,
) -> Deployment:
    """The site with the fewest copies of its first station that meet the target, as far as found.

    They stand at that station's height, and directional antennas get a direction. The verdict has
    checked the result. Its `placement` says whether the energy budgets prove that no fewer can do.
    With `shadowing_db`, they must reach the confidence too.

    Args:
        site: A `Deployment`, or the path of a scenario.
        target: The share of packets that may be lost.
        confidence: With `shadowing_db`, the chance of meeting the target that it must have.
        keep: Leaves the present stations, and their survey, and adds to them.
        spacing_m: Between a new station and any other; 2 with `shadowing_db`, and otherwise 0.
        count: Fixes the number of new stations, and makes the chance as high as it can, and then
            the loss as low.
        candidates: The points that a station may take: pairs of x and y in metres, or a position
            file. Unless set, a grid over the nodes' bounding box, from its lowest corner.
        step_m: Of that grid.
        seed: For the search and the verdict.
        threads: All cores unless set.

    Raises:
        InputError: If no placement meets the target; `count` then gives the best that there is.
    """
    site = as_deployment(site)
    model = model_of(site)
    question = checked_question(target, [], False, None, seed, threads, confidence)
    step_m = checks.number("step_m", step_m, above=True)
    if spacing_m is None:
        spacing_m = _SPACING_WITH_SCATTER_M if model.scenario.channel.shadowing_db else 0.0
    rules = checks.flag("keep", keep), checks.number("spacing_m", spacing_m)
    if model.has_measured_gains:
        raise InputError(
            "the nodes have a measured gain_db, which holds for the present stations only; give "
            "the readings as a [survey], which names each one's station"
        )
    if candidates is None:
        options = make_options(
            model, grid_points(model, step_m), f"on the {step_m:g} m grid", *rules
        )
    else:
        options = make_options(
            model, given_points(model, candidates), "among the candidates", *rules
        )
    with Runner("placing", question.threads) as runner:
        placer = _Placer(site, options, question, runner)
        if count is None:
            return placer.fewest()
        return placer.best(
            checks.integer("count", count, 1, min(MOST_STATIONS, len(options.beam_w)))
        )


class _Placer:
    def __init__(
        self, site: Deployment, options: Options, question: Question, runner: Runner
    ) -> None:
        self._site = site
        self._options = options
        self._question = question
        self._runner = runner
        # A proof must hold in any light, and the search counts only on what is sure.
        self._demand = Demand(in_brightest_light(model_of(site)), options)
        self._proposer = Proposer(site, options, Demand(model_of(site), options), question, runner)
        self._has_scatter = bool(model_of(site).scenario.channel.shadowing_db)
        self._kept = len(options.kept.beam_w)

    def best(self, count: int) -> Deployment:
        proposal = self._proposer.propose(count, [], is_final=True)
        if proposal is None:
            raise InputError(f"{self._no_room(count)}; use a smaller count or spacing_m")
        placed, findings = self._checked(proposal.options)
        placed.placement = (
            f"The best places found for {self._stations(count)} {self._options.name}. "
            f"{wording.headline(findings)}"
        )
        return placed

    def fewest(self) -> Deployment:
        placed, findings, count, one_fewer = self._first_that_keeps_up()
        while True:
            obstacle, hint = self._rule_out(count - 1, one_fewer)
            proposal = self._proposer.propose(count - 1, hint) if hint else None
            if proposal is None or not self._proposer.is_promising(proposal):
                break
            fewer, checked = self._checked(proposal.options)
            if not checked.keeps_up:
                break
            placed, findings, count, one_fewer = fewer, checked, count - 1, None
        parts = [f"With {self._stations(count)} it keeps up" if count else "It keeps up as it is"]
        if findings.chance:
            parts[0] += f", with a chance estimated at {whole_percent(findings.chance.share)}"
        if obstacle:
            parts.append(f"Fewer are not ruled out: {obstacle}")
        elif count > 1:
            basis = ", even with every link as modelled" * self._has_scatter
            parts.append(
                f"The energy budgets prove that no fewer {self._options.name} can do{basis}"
            )
        if left_out := [problem.id for problem in findings.problems]:
            parts.append(f"The target lets it leave node {some(left_out, 8)} short of power")
        placed.placement = ". ".join(parts) + "."
        return placed

    def _stations(self, count: int) -> str:
        return counted(count, "more station" if self._kept else "station")

    def _no_room(self, count: int) -> str:
        return (
            f"no room was found for {self._stations(count)} {self._options.name}, "
            f"{self._options.spacing_m:g} m from any other"
        )

    def _rule_out(self, count: int, best: Proposal | None) -> Proof:
        """The proof knows no scatter, so it is not tried where the links as modelled would do."""
        if count <= 0:
            return Proof()
        if self._has_scatter and best and best.chance > 0:
            return Proof(f"the best found with {count} reaches {whole_percent(best.chance)}")
        return self._prover.rule_out(count)

    @cached_property
    def _prover(self) -> Prover:
        return Prover(self._options, self._demand, self._question.target, self._runner)

    def _first_that_keeps_up(self) -> tuple[Deployment, Findings, int, Proposal | None]:
        """The first site that keeps up, its findings, its count, and the best with one fewer."""
        if self._kept:
            placed, findings = self._checked([])
            if findings.keeps_up:
                return placed, findings, 0, None
        target = self._question.target
        self._check_reach()
        tried: list[Proposal] = []
        refusals: list[Findings] = []
        most = len(self._demand.sends) * (3 if self._has_scatter else 1) + 3
        why = ""
        for count in range(1, min(MOST_STATIONS, len(self._options.beam_w), most) + 1):
            if self._prover.lacks_slots(count):
                continue
            before = tried[-1] if tried else None
            start: Sequence[int] = before.options if before else []
            # With scatter, luck may do what the links as modelled cannot.
            if before and not self._has_scatter:
                obstacle, hint = self._prover.glance(count)
                if obstacle is None:
                    continue
                start = start if refusals or len(hint) < count else hint
            proposal = self._proposer.propose(count, start)
            if proposal is None:
                why = f" Beyond that, {self._no_room(count)}."
                count -= 1
                break
            tried.append(proposal)
            if self._proposer.is_promising(proposal):
                placed, findings = self._checked(proposal.options)
                if findings.keeps_up:
                    return placed, findings, count, before
                refusals.append(findings)
            if self._is_stuck(tried, refusals):
                break
        if refusals:
            why += f" {wording.cause(refusals[-1])}"
        if count == len(self._options.beam_w):
            why += " Those are all the points; a finer step or other candidates give more."
        goal = f" with a chance of {100 * self._question.confidence:g}%" * self._has_scatter
        raise InputError(
            f"no placement of up to {self._stations(count)} {self._options.name} was found that "
            f"keeps loss under {100 * target:g}%{goal}; a count gives the best for that "
            f"number.{why}"
        )

    def _is_stuck(self, tried: list[Proposal], refusals: list[Findings]) -> bool:
        """Whether more stations have stopped helping."""
        losses = [one.expected_loss for one in refusals]
        if len(losses) >= _MOST_REFUSALS and losses[-1] >= 0.8 * losses[-3]:
            return True
        is_many = self._has_scatter and len(tried) > _MOST_REFUSALS
        return is_many and tried[-1].loss > 0.99 * tried[-1 - _MOST_REFUSALS].loss

    def _check_reach(self) -> None:
        shares, costs = self._prover.shares, self._prover.costs
        best = np.sort(shares, axis=0)[-MOST_STATIONS:].sum(axis=0)
        if costs[best < 1].sum() > 1:
            names = model_of(self._site).links["id"].filter((best < 1) & (costs > 0)).to_list()
            raise InputError(
                f"no stations {self._options.name} can power node {some(names, 8)}; they need more "
                "power, or other places. A count gives the best for the others"
            )

    def _checked(self, chosen: Sequence[int]) -> tuple[Deployment, Findings]:
        placed = with_stations(self._site, self._options, chosen)
        return placed, find(model_of(placed), self._question)
