"""The verdict for programs. docs/files.md lists its keys."""

from collections.abc import Sequence
from typing import Any

from ..deployment._survey import Survey
from .assess import Period, StationVerdict, starving
from .wording import idle_stations

JSON_FORMAT = 1


def as_json(site: Survey, verdicts: Sequence[StationVerdict], target: float) -> dict[str, Any]:
    answers = {verdict.keeps_up for verdict in verdicts}
    return {
        "format_version": JSON_FORMAT,
        "target": target,
        "keeps_up": False if False in answers else None if None in answers else True,
        "cautions": [*site.cautions, *idle_stations(site, verdicts)],
        "cells": [_station_json(verdict, target) for verdict in verdicts],
        "links": site.links.to_dicts(),
    }


def _station_json(verdict: StationVerdict, target: float) -> dict[str, Any]:
    shortest = verdict.shortest or Period(None, False)
    return {
        "station": verdict.station,
        "nodes": len(verdict.network),
        "keeps_up": verdict.keeps_up,
        "battery": "continuous",
        "policies": verdict.result.summary.drop("lower_bound", "converged").to_dicts(),
        "with_levels": {
            "lower_bound": verdict.schedule.lower_bound,
            **dict(
                zip(
                    ("loss_rate", "loss_rate_low", "loss_rate_high"),
                    verdict.level_loss,
                    strict=True,
                )
            ),
        },
        "limit": verdict.limit,
        "slot_load": verdict.slot_load,
        "beam_load": verdict.beam_load,
        "budget_loss": verdict.budget_loss,
        "period_s": verdict.period_s,
        "shortest_period_s": None if shortest.is_without_problems else shortest.seconds,
        "shortest_period_without_problems_s": shortest.seconds
        if shortest.is_without_problems
        else None,
        "problems": [
            {"id": problem.id, "problem": problem.kind, "reason": problem.reason}
            for problem in verdict.problems
        ],
        "over_target": starving(verdict, target).to_dicts(),
        "slots": verdict.settings.slots,
        "warmup": verdict.settings.warmup,
        "replications": verdict.settings.replications,
        "cautions": verdict.cautions,
    }
