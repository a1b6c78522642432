"""Whether a real site will keep up."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import polars as pl

from .._base import checks, machine
from .._base.errors import warn
from .._base.text import counted
from .._sim.runs import MOST_SLOTS
from .._store import files
from ..deployment._site import Deployment, as_deployment, model_of
from ..deployment._site_model import SiteModel
from ..policies._names import PolicyLike, resolve_all
from . import report, wording
from .as_json import as_json
from .findings import Findings
from .judge import find
from .question import Question, checked_share
from .trial import make_trial

_USUAL_RIVALS = ("fq", "rs", "lqf", "round-robin", "polling", "eqat", "dfq", "rc")
_MOST_NODES_SHOWN = 60
_MOST_QUIET_NODES = 500
_LEAST_QUIET_TARGET = 1e-3
# The work of each part, in runs of the planned schedule from one start.
_RUNS, _RUNS_PER_RIVAL, _RUNS_OF_SEARCH = 3, 1, 12
_STEPS_PER_MINUTE = 1e9


class Verdict:
    """What `assess` found. Printed, it is what `rwsn run` prints; a notebook shows it as a page."""

    def __init__(self, findings: Findings) -> None:
        self._findings = findings

    @property
    def keeps_up(self) -> bool | None:
        """Whether the site meets its target. None without a firm answer, as close to its limit."""
        return self._findings.keeps_up

    @property
    def chance(self) -> float | None:
        """The estimated chance that the installed site meets the target. None without scatter."""
        return self._findings.chance.share if self._findings.chance else None

    @property
    def expected_loss(self) -> float | None:
        """The estimated loss rate of the installed site, on average. None without scatter."""
        return self._findings.expected_loss if self._findings.chance else None

    @property
    def nodes(self) -> pl.DataFrame:
        """A row for each node: its harvest and need in watts, its margin, loss, delay,
        chance of being powered, the storage that it needs, and its time to charge."""
        return self._findings.nodes.clone()

    def to_dict(self) -> dict[str, Any]:
        """What `rwsn run --json` prints."""
        return as_json(self._findings)

    def save(self, folder: files.PathLike) -> None:
        """Writes the report, the map, the tables and the schedule into a folder."""
        report.write(report.prepare(folder, self._findings.site), "Site", self._findings)

    def __repr__(self) -> str:
        return as_text(self._findings, None)

    def _repr_html_(self) -> str:
        return report.page_body(self._findings)


def as_text(findings: Findings, with_nodes: bool | None) -> str:
    is_small = len(findings.site.links) <= _MOST_NODES_SHOWN
    return wording.as_text(findings, is_small if with_nodes is None else with_nodes)


def assess(
    site: Deployment | files.PathLike,
    target: float = 0.01,
    *,
    confidence: float = 0.9,
    policies: PolicyLike | Iterable[PolicyLike] | None = None,
    search: bool = True,
    slots: int | None = None,
    seed: int = 0,
    threads: int | None = None,
) -> Verdict:
    """Says whether a site keeps up, why not, and what would help.

    Args:
        site: A `Deployment`, or the path of a scenario.
        target: The share of packets that may be lost.
        confidence: With `shadowing_db`, the chance of meeting the target that a "yes" needs.
        policies: The protocols to show beside the planned schedule; eight usual ones unless set.
        search: Whether to look for the shortest sampling period that meets the target.
        slots: The length of each run; by the site's own pace unless set.
        seed: For the simulations.
        threads: All cores unless set. The result does not depend on it.

    Example:
        >>> rwsn.assess("examples/greenhouse/site.toml", policies="lqf", search=False).keeps_up
        False
    """
    question = checked_question(target, policies, search, slots, seed, threads, confidence)
    model = model_of(as_deployment(site))
    warn(filter(None, [cost_of_target(model, question)]))
    return Verdict(find(model, question))


def checked_question(
    target: float,
    policies: Any,
    search: bool,
    slots: float | None,
    seed: int,
    threads: int | None,
    confidence: float,
) -> Question:
    is_none = isinstance(policies, list | tuple) and not policies
    named = {} if is_none else resolve_all(_USUAL_RIVALS if policies is None else policies)
    return Question(
        target=checked_share("target", target, "0.01 for a loss of 1%"),
        rivals={name: policy for name, policy in named.items() if name != "ehmdp"},
        names_rivals=policies is not None and not is_none,
        searches=checks.flag("search", search),
        slots=None if slots is None else checks.integer("slots", slots, 1, MOST_SLOTS),
        seed=checks.seed(seed),
        threads=machine.threads(threads),
        confidence=checked_share("confidence", confidence, "0.9 for 90%"),
    )


def expected_cost(site: SiteModel, question: Question) -> str | None:
    """A warning of about how long the verdict will take on two cores. None if it is soon done."""
    nodes = len(site.links)
    is_full = question.searches or bool(question.rivals)
    if nodes <= _MOST_QUIET_NODES:
        return cost_of_target(site, question)
    minutes = math.ceil(nodes / (500 if is_full else 3000))
    text = f"{nodes:,} nodes may take up to {counted(minutes, 'minute')}"
    return f"{text}; --no-search and --policies '' save most of that" if is_full else text


def cost_of_target(site: SiteModel, question: Question) -> str | None:
    """A warning, if the target is so low that showing it takes long."""
    if question.target >= _LEAST_QUIET_TARGET or question.slots:
        return None
    steps = 0.0
    for station in np.unique(site.station_of):
        trial = make_trial(site, np.flatnonzero(site.station_of == station), question.target)
        settings = trial.settings(question)
        steps += settings.slots * settings.replications * trial.steps_per_slot
    runs = _RUNS + _RUNS_PER_RIVAL * len(question.rivals) + _RUNS_OF_SEARCH * question.searches
    minutes = runs * steps / _STEPS_PER_MINUTE
    text = f"a target of {question.target:g} may take about {counted(math.ceil(minutes), 'minute')}"
    return text if minutes > 0.5 else None
