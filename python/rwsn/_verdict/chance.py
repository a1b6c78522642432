"""The chance that a site keeps up once it is installed, and its links scatter about the model.

Each link draws its luck once, and keeps it. The energy budgets judge each draw, since they are
quick. What the simulation loses beyond them, with every link as modelled, is the *excess*, and is
added to every draw. So a draw's loss is an estimate.
"""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from .. import _core
from .._base import machine
from .._base.arrays import Floats, ratio
from .._base.progress import Runner
from .._model.network import native
from .._sim.statistics import share_interval
from ..deployment import _link_budget, _needs
from ..deployment._harvester import Curve, tabulated
from ..deployment._site_model import SiteModel, all_gains, as_budgeted, scatter_db
from .night import NightByHarvest

MOST_ERROR = 0.0049
_LEAST_DRAWS = 400
_MOST_DRAWS = 50_000
# In nodes times draws: a small site always gets the first, and an open answer up to the second.
_CHEAP_WORK = 400_000
_MOST_EXTRA_WORK = 3_000_000
_BLOCK_WORK = 30_000
_BLOCKS_AT_ONCE = 8


class Excess(NamedTuple):
    """What the simulation loses beyond the budgets, and the ends that count for "no" and "yes"."""

    seen: float = 0.0
    low: float = 0.0
    high: float = 0.0


@dataclass(frozen=True, eq=False)
class Chance:
    #: The share of draws that meet the target, and its 95% interval with that of the excess.
    share: float
    low: float
    high: float
    expected_loss: float
    #: By node: that its harvest can cover its whole need.
    powered: Floats

    def reaches(self, confidence: float) -> bool | None:
        return True if self.low >= confidence else False if self.high < confidence else None


class Draws:
    """Judges draws of a site's links by the energy budgets."""

    def __init__(self, site: SiteModel, shadowing_db: float) -> None:
        scenario = site.scenario
        links = len(site.links) * len(site.names)
        machine.require("the links' scatter", 100 * links, "Use fewer nodes or stations.")
        self._scenario = scenario
        self._harvester = harvester = cast(Curve, site.harvester)
        self._gains = all_gains(site)
        self._deviations = scatter_db(site, shadowing_db) * math.log(10) / 10
        self._network = native(
            as_budgeted(site).network(slice(None), site.links["period_s"].to_numpy())
        )
        self._ambient_w = site.links["ambient_w"].to_numpy()
        self._sure_ambient_w = _needs.sure_ambient_w(site)
        self._sends_per_s = _needs.sends_per_s(site)
        self._night = None
        if site.light and site.follows_light:
            self._night = NightByHarvest(site, site.light.course)
        traffic = site.links["weight"].to_numpy() * self._sends_per_s
        self._traffic_shares = ratio(traffic, traffic.sum())
        self._drains_w = _needs.drains_w(site)
        self._scales = _link_budget.fading_scales_by_station(scenario)
        self._from_spill: Callable[[Floats], Floats] = harvester
        if scenario.channel.fading != "none":
            self._from_spill = tabulated(
                lambda spill_w: _link_budget.from_spill_w(scenario.channel, harvester, spill_w)
            )

    @property
    def nodes(self) -> int:
        return int(self._gains.shape[1])

    def drawn(self, random: np.random.Generator, count: int) -> list[Floats]:
        """For each station, its gains by draw and node."""
        return [
            gains * np.exp(deviations * random.standard_normal((count, self.nodes), np.float32))
            for gains, deviations in zip(self._gains, self._deviations, strict=True)
        ]

    def judge(self, gains: list[Floats]) -> tuple[Floats, Floats]:
        """Each draw's least loss, and in how many draws each node can be powered."""
        scenario = self._scenario
        count = len(gains[0])
        station_of, gain, inputs = _link_budget.strongest(scenario, map(np.ravel, gains))
        scales = self._scales[station_of]
        service_w = _link_budget.from_service_w(self._harvester, inputs, scales)
        energies = _link_budget.energies(
            scenario, service_w, np.maximum(gain, 1e-100)[:, None] * scales
        )
        unserved_w = self._from_spill(inputs.own_spill + inputs.other_spill).reshape(count, -1)
        unserved_w += self._ambient_w
        parts = (
            _link_budget.in_levels(scenario, unserved_w),
            _link_budget.cost_of_a_packet(scenario, energies),
            energies.harvest,
            energies.charge,
        )
        ambient, tx_cost, harvest, charge = map(np.ravel, parts)
        losses = _core.budget_losses(
            self._network,
            len(gains),
            scenario.takes_turns,
            station_of,
            (ambient, tx_cost, harvest, charge),
        )
        packet_j = energies.tx_cost.mean(axis=1).reshape(count, -1) * _link_budget.level_j(scenario)
        radio_w = unserved_w - self._ambient_w + service_w.mean(axis=1).reshape(count, -1)
        steady_w = radio_w - self._drains_w - packet_j * self._sends_per_s
        if self._night:
            losses = np.clip(losses + self._night(steady_w) @ self._traffic_shares, 0, 1)
        return losses, (steady_w + self._sure_ambient_w >= 0).sum(axis=0)


def find_chance(
    draws: Draws,
    target: float,
    excess: Excess,
    seed: list[int],
    runner: Runner,
    most_error: float = MOST_ERROR,
    confidence: float | None = None,
) -> Chance:
    """Draws until the standard error is under `most_error`, and on while it is cheap to tell
    whether `confidence` is reached. The result does not depend on the threads."""
    size = max(1, _BLOCK_WORK // draws.nodes)
    precision = (MOST_ERROR / most_error) ** 2
    least = max(_LEAST_DRAWS, min(_CHEAP_WORK / draws.nodes, _MOST_DRAWS)) * precision
    most_if_open = min(_MOST_EXTRA_WORK / draws.nodes, _MOST_DRAWS)
    size = min(size, math.ceil(least / _BLOCKS_AT_ONCE))

    def block(number: int) -> tuple[Floats, Floats]:
        return draws.judge(draws.drawn(np.random.default_rng([*seed, number]), size))

    blocks, losses, powered = 0, np.zeros(0), np.zeros(draws.nodes)
    with ThreadPoolExecutor(runner.threads) as pool:
        while True:
            runner.report(0.0)
            for more, count in pool.map(block, range(blocks, blocks + _BLOCKS_AT_ONCE)):
                losses = np.append(losses, more)
                powered += count
            blocks += _BLOCKS_AT_ONCE
            chance = _summed_up(losses, powered, target, excess)
            # As if two more draws had passed, and two failed: none of few is not yet certain.
            share = (chance.share * len(losses) + 2) / (len(losses) + 4)
            is_precise = len(losses) >= max(least, share * (1 - share) / most_error**2)
            is_open = confidence is not None and chance.reaches(confidence) is None
            if is_precise and not (is_open and len(losses) < most_if_open):
                return chance


def _summed_up(losses: Floats, powered: Floats, target: float, excess: Excess) -> Chance:
    count = len(losses)
    passes = [(losses + added <= target + 1e-12).sum() for added in excess]
    (share, _, _), (_, _, low), (_, high, _) = share_interval(
        np.array(passes), count, 0, count, count
    )
    expected_loss = np.minimum(losses + excess.seen, 1).mean()
    return Chance(float(share), float(low), float(high), float(expected_loss), powered / count)
