"""All that was found of a site. The text, the page and the JSON draw on this."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from .._base.arrays import Floats, ratio
from .._base.progress import Runner
from .._model.network import cost_scale
from ..deployment import _needs
from ..deployment._survey import Survey
from .problems import Problem
from .question import Question
from .radiation import hardware_cautions
from .reliance import doubts_of_a_yes
from .station import StationVerdict, answer, assess_station


@dataclass(frozen=True, eq=False)
class Findings:
    site: Survey
    target: float
    #: Of the stations that serve a node.
    stations: tuple[StationVerdict, ...]

    @cached_property
    def _traffic_shares(self) -> Floats:
        traffic = [cost_scale(verdict.network) for verdict in self.stations]
        return ratio(traffic, sum(traffic))

    def _overall(self, name: str) -> float:
        return float(self._traffic_shares @ [getattr(verdict, name) for verdict in self.stations])

    @property
    def loss_rate(self) -> float:
        return self._overall("loss_rate")

    @property
    def budget_loss(self) -> float:
        return self._overall("budget_loss")

    @property
    def is_judged_together(self) -> bool:
        return self.site.is_judged_together

    @property
    def keeps_up(self) -> bool | None:
        if self.is_judged_together:
            return answer(self._overall("least"), self._overall("most"), self.target)
        answers = {verdict.keeps_up for verdict in self.stations}
        return False if False in answers else None if None in answers else True

    @property
    def problems(self) -> list[Problem]:
        return [problem for verdict in self.stations for problem in verdict.problems]

    @cached_property
    def cautions(self) -> list[str]:
        """Beside those of reading the site's files."""
        busy = {verdict.station for verdict in self.stations}
        idle = [name for name in self.site.names if name not in busy]
        unused = [f"station {name} serves no node: each hears another better" for name in idle]
        doubts = doubts_of_a_yes(self.site, self.target) if self.keeps_up else []
        return [*doubts, *hardware_cautions(self.site), *unused]

    @cached_property
    def nodes(self) -> pl.DataFrame:
        site = self.site
        planned = pl.concat(verdict.result.nodes for verdict in self.stations).filter(
            policy="ehmdp"
        )
        outcomes = planned.select(
            "id", "loss_rate", delay_s=pl.col("mean_delay") * site.scenario.slot_s
        )
        margins = _needs.margins_db(site)
        own = site.links.select(
            "id",
            "station",
            "distance_m",
            harvest_w="harvested_power_w",
            unserved_w="unserved_power_w",
            need_w=_needs.needs_w(site),
            margin_db=pl.Series(np.where(np.isfinite(margins), margins, np.nan), nan_to_null=True),
        )
        return own.join(outcomes, on="id", maintain_order="left")


def find(site: Survey, question: Question) -> Findings:
    busy = np.unique(site.station_of).tolist()
    with Runner("assessing", question.threads) as runner:
        stations = tuple(assess_station(site, index, question, runner) for index in busy)
    return Findings(site, question.target, stations)
