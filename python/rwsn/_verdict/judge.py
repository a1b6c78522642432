"""Puts a site's verdict together: its stations, then the night, the scatter and the protocol."""

import datetime
from dataclasses import replace

import numpy as np

from .._base.arrays import ratio
from .._base.progress import Runner
from .._base.text import percent
from .._core import __version__
from .._model.network import weighted_rates
from ..deployment._site_model import SiteModel, in_brightest_light, with_keys
from .chance import Draws, find_chance
from .findings import USUAL_SCATTER_DB, Findings
from .night import Night, find_night, storage
from .problems import RUNS_EMPTY, Problem
from .question import Question
from .station import StationVerdict, answer, assess_station

# The standard error of a chance that only a caution quotes.
_CAUTION_ERROR = 0.01


def find(site: SiteModel, question: Question) -> Findings:
    with Runner("assessing", question.threads) as runner:
        found = _judged(site, question, runner)
        if site.scenario.channel.shadowing_db is None and found.keeps_up:
            draws, seed = Draws(site, USUAL_SCATTER_DB), [question.seed, 0]
            usual = find_chance(draws, question.target, found.excess, seed, runner, _CAUTION_ERROR)
            found = replace(found, usual_chance=usual.share)
        if _may_be_the_protocol(found):
            planned = _judged(with_keys(site, protocol="ehmdp"), _bare(question), runner)
            found = replace(found, would_planned_do=bool(planned.keeps_up))
    made = __version__, datetime.date.today().isoformat()
    return replace(found, names_rivals=question.names_rivals, made=made)


def _bare(question: Question) -> Question:
    return replace(question, rivals={}, searches=False)


def _may_be_the_protocol(found: Findings) -> bool:
    """Nodes that no schedule can help are not the protocol's fault."""
    is_other = found.site.scenario.protocol != "ehmdp"
    return (
        is_other
        and not found.keeps_up
        and not (found.problems and found.budget_loss > found.target)
    )


def _judged(site: SiteModel, question: Question, runner: Runner) -> Findings:
    night = find_night(site)
    stations = []
    for index in np.unique(site.station_of).tolist():
        verdict = assess_station(site, index, question, runner)
        if night and site.follows_light:
            verdict = _through_the_night(verdict, site, index, night, question.target)
        stations.append(verdict)
    found = Findings(site, question.target, tuple(stations), question.confidence, night=night)
    if shadowing_db := site.scenario.channel.shadowing_db:
        asked = (question.target, found.excess, [question.seed, 0], runner)
        chance = find_chance(Draws(site, shadowing_db), *asked, confidence=question.confidence)
        found = replace(found, chance=chance)
    # Steady light errs on the safe side, and a queue may carry samples through the night.
    is_gloomy = site.light and (not site.follows_light or site.scenario.traffic.sense_when_empty)
    if is_gloomy and not found.keeps_up:
        return _no_worse_than(found, _judged(in_brightest_light(site), _bare(question), runner))
    return found


def _through_the_night(
    verdict: StationVerdict, site: SiteModel, index: int, night: Night, target: float
) -> StationVerdict:
    rows = np.flatnonzero(site.station_of == index)
    traffic = weighted_rates(verdict.network)
    added = float(ratio(night.added_loss[rows] @ traffic, traffic.sum()))
    least, most, budget_loss = (
        float(np.clip(loss + added, 0, 1))
        for loss in (verdict.least, verdict.most, verdict.budget_loss)
    )
    most = 1.0 if verdict.most == 1 and verdict.doubt else most
    known = {problem.id for problem in verdict.problems}
    listed = zip(
        verdict.network.ids, night.added_loss[rows], night.storage_needed_j[rows], strict=True
    )
    emptied = [
        Problem(name, RUNS_EMPTY, f"it loses {percent(loss)}, and needs {storage(site, needed_j)}")
        for name, loss, needed_j in listed
        if loss > 1e-9 and name not in known
    ]
    keeps_up = answer(least, most, target)
    return replace(
        verdict,
        least=least,
        most=most,
        keeps_up=keeps_up,
        doubt=verdict.doubt if keeps_up is None else None,
        budget_loss=budget_loss,
        night_loss=added,
        problems=verdict.problems + emptied,
        limit="energy" if emptied else verdict.limit,
    )


def _no_worse_than(found: Findings, brightest: Findings) -> Findings:
    """A "no" stands only where the brightest light would fail too."""

    def limited(verdict: StationVerdict, bright: StationVerdict) -> StationVerdict:
        least = min(verdict.least, bright.least)
        keeps_up = answer(least, verdict.most, found.target)
        doubt = "light" if keeps_up is None and verdict.keeps_up is False else verdict.doubt
        return replace(verdict, least=least, keeps_up=keeps_up, doubt=doubt)

    chance = found.chance
    if chance and brightest.chance:
        chance = replace(chance, high=max(chance.high, brightest.chance.high))
    return replace(
        found, stations=tuple(map(limited, found.stations, brightest.stations)), chance=chance
    )
