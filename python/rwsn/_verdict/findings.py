"""All that was found of a site. The text, the page and the JSON draw on this."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from .._base.arrays import Floats, ratio
from .._base.text import whole_percent
from .._model.network import cost_scale
from ..deployment import _needs
from ..deployment._site_model import SiteModel
from .chance import Chance, Excess
from .night import Night
from .problems import Problem
from .radiation import hardware_cautions
from .reliance import doubts_of_a_yes
from .station import StationVerdict, answer

USUAL_SCATTER_DB = 4


@dataclass(frozen=True, eq=False)
class Findings:
    site: SiteModel
    target: float
    #: The verdicts on the stations that serve a node.
    stations: tuple[StationVerdict, ...]
    confidence: float = 0.9
    #: The chance of meeting the target once installed; None without scatter.
    chance: Chance | None = None
    #: The chance at the usual scatter, for a "yes" whose scenario leaves the scatter unsaid.
    usual_chance: float | None = None
    night: Night | None = None
    #: Whether the planned schedule would keep up, where the site's own protocol does not.
    would_planned_do: bool = False
    names_rivals: bool = True
    #: The version of rwsn, and the day.
    made: tuple[str, str] | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        """What an earlier release had worked out from the fields is worked out anew."""
        vars(self).update(
            {name: state[name] for name in self.__dataclass_fields__ if name in state}
        )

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
    def expected_loss(self) -> float:
        """Over the draws, if there is scatter."""
        return self.chance.expected_loss if self.chance else self.loss_rate

    @property
    def excess(self) -> Excess:
        seen = (self.loss_rate, self._overall("least"), self._overall("most"))
        return Excess(*(max(loss - self.budget_loss, 0.0) for loss in seen))

    @property
    def keeps_up(self) -> bool | None:
        reaches = self.chance.reaches(self.confidence) if self.chance else True
        return _all_of({self.keeps_up_as_modelled, reaches})

    @property
    def keeps_up_as_modelled(self) -> bool | None:
        if self.site.is_judged_together:
            return answer(self._overall("least"), self._overall("most"), self.target)
        return _all_of({verdict.keeps_up for verdict in self.stations})

    @property
    def problems(self) -> list[Problem]:
        return [problem for verdict in self.stations for problem in verdict.problems]

    @cached_property
    def cautions(self) -> list[str]:
        """Beside those of reading the site's files."""
        busy = {verdict.station for verdict in self.stations}
        # One that spills still powers the others' nodes.
        named = zip(self.site.names, self.site.scenario.station, strict=True)
        idle = [name for name, station in named if name not in busy and not station.spill]
        unused = [f"station {name} serves no node: each hears another better" for name in idle]
        doubts = doubts_of_a_yes(self.site, self.target) if self.keeps_up else []
        if self.usual_chance is not None:
            doubts.append(
                f"every link is taken as modelled. With a usual scatter of {USUAL_SCATTER_DB} dB, "
                "the chance of meeting the target is estimated at "
                f"{whole_percent(self.usual_chance)}: set shadowing_db under [channel], or 0 to "
                "keep this"
            )
        return [*doubts, *hardware_cautions(self.site), *unused]

    @cached_property
    def nodes(self) -> pl.DataFrame:
        site = self.site
        planned = pl.concat(verdict.result.nodes for verdict in self.stations).filter(
            policy=site.scenario.protocol
        )
        outcomes = planned.select(
            "id", "loss_rate", delay_s=pl.col("mean_delay") * site.scenario.slot_s
        )
        nothing = np.full(len(site.links), np.nan)
        budgets = site.links.select(
            "id",
            "station",
            "distance_m",
            harvest_w="harvested_power_w",
            unserved_w="unserved_power_w",
            need_w=_needs.needs_w(site),
            margin_db=_finite(_needs.margins_db(site)),
        )
        return budgets.join(outcomes, on="id", maintain_order="left").with_columns(
            (pl.col("loss_rate") + (self.night.added_loss if self.night else 0.0)).clip(0, 1),
            powered_chance=_finite(self.chance.powered if self.chance else nothing),
            storage_needed_j=_finite(self.night.storage_needed_j if self.night else nothing),
            charge_time_s=_finite(_needs.charge_times_s(site)),
        )


def _finite(values: Floats) -> pl.Series:
    return pl.Series(np.where(np.isfinite(values), values, np.nan), nan_to_null=True)


def _all_of(answers: set[bool | None]) -> bool | None:
    return False if False in answers else None if None in answers else True
