"""The fewest stations that meet the target, and where they go."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base import checks
from .._base.errors import InputError, ResultWarning
from .._base.progress import Runner
from .._base.text import counted, some
from .._store import files
from .._verdict import wording
from .._verdict.assess import checked_question
from .._verdict.findings import Findings, find
from .._verdict.question import Question
from ..deployment import _geography
from ..deployment._site import Deployment, as_deployment, survey_of
from ..deployment._survey import Survey
from . import proof
from .demand import Demand
from .options import Options, given_points, grid_points, make_options
from .search import Search

MOST_STATIONS = 100
# More stations are given up on after so many that the budgets pass and the verdict does not.
_MOST_REFUSALS = 4


def place(
    site: Deployment | files.PathLike,
    target: float = 0.01,
    *,
    count: int | None = None,
    candidates: Any = None,
    step_m: float = 1.0,
    seed: int = 0,
    threads: int | None = None,
) -> Deployment:
    """The site with the fewest copies of its first station that meet the target, as far as found.

    They stand at that station's height, and directional antennas get a direction. The verdict has
    checked the result. Its `placement` says whether the energy budgets prove that no fewer can do.

    Args:
        site: A `Deployment`, or the path of a scenario.
        target: The share of packets that may be lost.
        count: Fixes the number of stations, and makes the loss as low as it can.
        candidates: The points that a station may take: pairs of x and y in metres, or a position
            file. Unless set, a grid over the nodes' bounding box, from its lowest corner.
        step_m: Of that grid.
        seed: For the search and the verdict.
        threads: All cores unless set.

    Raises:
        InputError: If no placement meets the target; `count` then gives the best that there is.
    """
    site = as_deployment(site)
    survey = survey_of(site)
    question = checked_question(target, [], False, None, seed, threads)
    step_m = checks.number("step_m", step_m, above=True)
    if survey.has_measured_gains:
        raise InputError(
            "the nodes have a measured gain_db, which holds for the present stations only"
        )
    if candidates is None:
        options = make_options(survey, grid_points(survey, step_m), f"on the {step_m:g} m grid")
    else:
        options = make_options(survey, given_points(survey, candidates), "among the candidates")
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
        self._demand = Demand(survey_of(site), options)
        self._search = Search(options, self._demand, question.seed, runner)

    def best(self, count: int) -> Deployment:
        placed, findings = self._checked(self._search.best(count, [])[0])
        placed.placement = (
            f"The best places found for {counted(count, 'station')} {self._options.name}. "
            f"{wording.headline(findings)}"
        )
        return placed

    def fewest(self) -> Deployment:
        placed, findings, count = self._first_that_keeps_up()
        while True:
            obstacle, hint = proof.rule_out(
                count - 1, self._options, self._demand, self._question.target, self._runner
            )
            if not hint:
                break
            chosen, loss = self._search.best(count - 1, hint)
            if loss > self._question.target:
                break
            fewer, checked = self._checked(chosen)
            if not checked.keeps_up:
                break
            placed, findings = fewer, checked
            count -= 1
        placed.placement = f"With {counted(count, 'station')} it keeps up."
        if obstacle:
            placed.placement += f" Fewer are not ruled out: {obstacle}."
        elif count > 1:
            placed.placement += (
                f" The energy budgets prove that no fewer {self._options.name} can do."
            )
        if left_out := [problem.id for problem in findings.problems]:
            placed.placement += (
                f" The target lets it leave node {some(left_out, 8)} short of power."
            )
        return placed

    def _first_that_keeps_up(self) -> tuple[Deployment, Findings, int]:
        target = self._question.target
        self._check_reach()
        chosen: list[int] = []
        refusals = []
        for count in range(
            1, min(MOST_STATIONS, len(self._options.beam_w), len(self._demand.sends) + 3) + 1
        ):
            if proof.lacks_slots(count, self._demand, target):
                continue
            chosen, loss = self._search.best(count, chosen)
            if loss > target:
                continue
            placed, findings = self._checked(chosen)
            if findings.keeps_up:
                return placed, findings, count
            refusals.append(findings)
            if (
                len(refusals) >= _MOST_REFUSALS
                and findings.loss_rate > 0.8 * refusals[-3].loss_rate
            ):
                break
        why = f" {wording.cause(refusals[-1])}" if refusals else ""
        if count == len(self._options.beam_w):
            why += " Those are all the points; a finer step or other candidates give more."
        raise InputError(
            f"no placement of up to {counted(count, 'station')} {self._options.name} was found "
            f"that keeps loss under {100 * target:g}%; a count gives the best for that number.{why}"
        )

    def _check_reach(self) -> None:
        shares, costs = proof.coverage(self._options, self._demand, self._question.target)
        best = np.sort(shares, axis=0)[-MOST_STATIONS:].sum(axis=0)
        if costs[best < 1].sum() > 1:
            names = survey_of(self._site).links["id"].filter((best < 1) & (costs > 0)).to_list()
            raise InputError(
                f"no stations {self._options.name} can power node {some(names, 8)}; they need more "
                "power, or other places. A count gives the best for the others"
            )

    def _checked(self, chosen: Sequence[int]) -> tuple[Deployment, Findings]:
        survey = survey_of(self._site)
        scenario = survey.scenario
        first = scenario.station[0]
        where = {"position_m", "latitude_deg", "longitude_deg", "height_m", "row", "name"}
        hardware = first.model_dump(exclude_unset=True, exclude=where)
        stations = []
        for option in chosen:
            station = self._position(survey, option) | hardware
            if first.beamwidth_deg is not None:
                station["azimuth_deg"] = float(self._options.azimuths_deg[option])
            stations.append(station)
        # A row that was a station does not become a node.
        skipped = [*(scenario.nodes.skip or ()), *(own.row for own in scenario.station if own.row)]
        with warnings.catch_warnings(action="ignore", category=ResultWarning):
            placed = self._site.replace(station=stations, nodes={"skip": skipped or None})
        return placed, find(survey_of(placed), self._question)

    def _position(self, survey: Survey, option: int) -> dict[str, Any]:
        x_m, y_m = (round(float(part), 6) for part in self._options.points_m[option])
        height_m = float(survey.places[0, 2])
        if survey.origin_deg is None:
            return {"position_m": [x_m, y_m, height_m]}
        latitude, longitude = _geography.unproject(x_m, y_m, survey.origin_deg)
        return {
            "latitude_deg": round(latitude, 9),
            "longitude_deg": round(longitude, 9),
            "height_m": height_m,
        }
