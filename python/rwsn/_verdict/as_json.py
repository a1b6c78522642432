"""The verdict for programs. docs/files.md lists its keys."""

import dataclasses
from typing import Any

import polars as pl

from . import wording
from .findings import Findings
from .period import Period
from .station import StationVerdict

JSON_FORMAT = 1


def as_json(findings: Findings) -> dict[str, Any]:
    site, chance = findings.site, findings.chance
    return {
        "format_version": JSON_FORMAT,
        "target": findings.target,
        "keeps_up": findings.keeps_up,
        "cautions": [*site.cautions, *findings.cautions],
        "cells": [_station_json(verdict, findings.target) for verdict in findings.stations],
        "links": site.links.to_dicts(),
        "loss_rate": findings.loss_rate,
        "cause": wording.cause(findings),
        "remedy": wording.remedy(findings),
        "stations": site.stations.to_dicts(),
        "nodes": findings.nodes.to_dicts(),
        "confidence": findings.confidence,
        "chance": chance and chance.share,
        "chance_low": chance and chance.low,
        "chance_high": chance and chance.high,
        "expected_loss": chance and chance.expected_loss,
        "protocol": site.scenario.protocol,
    }


def _over_target(verdict: StationVerdict, target: float) -> pl.DataFrame:
    """The other nodes that miss the target under the site's protocol, worst first."""
    is_other = ~pl.col("id").is_in([problem.id for problem in verdict.problems])
    planned = verdict.result.nodes.filter(
        pl.col("loss_rate_low") > target, is_other, policy=verdict.protocol
    )
    return planned.sort("loss_rate", descending=True, maintain_order=True).select("id", "loss_rate")


def _station_json(verdict: StationVerdict, target: float) -> dict[str, Any]:
    shortest = verdict.shortest or Period(None, False)
    is_without = shortest.is_without_problems
    return {
        "station": verdict.station,
        "nodes": len(verdict.network),
        "keeps_up": verdict.keeps_up,
        "battery": "continuous",
        "policies": verdict.result.summary.drop("lower_bound", "converged").to_dicts(),
        "with_levels": verdict.with_levels and dataclasses.asdict(verdict.with_levels),
        "limit": verdict.limit,
        "slot_load": verdict.slot_load,
        "beam_load": verdict.beam_load,
        "budget_loss": verdict.budget_loss,
        "period_s": verdict.period_s,
        "shortest_period_s": None if is_without else shortest.seconds,
        "shortest_period_without_problems_s": shortest.seconds if is_without else None,
        "problems": [
            {"id": name, "problem": kind, "reason": reason, "period_s": period_s}
            for name, kind, reason, period_s in verdict.problems
        ],
        "over_target": _over_target(verdict, target).to_dicts(),
        "slots": verdict.settings.slots,
        "warmup": verdict.settings.warmup,
        "replications": verdict.settings.replications,
        "cautions": verdict.cautions,
        "conservative": verdict.trial.is_conservative,
    }
