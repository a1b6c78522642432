"""Judges places by how often the links' scatter leaves each node short.

A link's luck does not depend on where its station stands, so one set of draws serves all places.
With the other stations fixed, each draw gives the least beam that a node needs from the one that is
being moved. A histogram of those, blurred by that link's own scatter, is the node's risk at every
strength of beam. So each place is judged by a look-up.
"""

import functools
import math

import numpy as np
from scipy.special import ndtr

from .._base.arrays import Floats, Integers, ratio
from ..deployment._harvester import dbm
from .demand import Demand
from .options import Options

# In nodes times draws.
_WORK = 40_000
_DRAWS = (64, 1000)
# Beams are counted in dB above the least that powers the node.
_STEP_DB = 0.25
_LEVELS_DB = np.arange(-35, 35, _STEP_DB)
# A node that needs over this share of a steered beam's time crowds out others, in proportion.
_BEAM_SHARES = 0.5 ** np.arange(1, 6)
_CROWDING = 0.5
_MOST_RISK = 0.999


class WithScatter:
    """Judges places by their risk under scatter. Its score is about −log of the chance of meeting
    `target`. With a target of 1, it follows the expected loss instead."""

    def __init__(
        self, options: Options, demand: Demand, shadowing_db: float, target: float, seed: list[int]
    ) -> None:
        self._options = options
        self._demand = demand
        self._shadowing_db = shadowing_db
        self._random = np.random.default_rng(seed)
        nodes = len(demand.sends)
        self._shape = (int(np.clip(_WORK // nodes, *_DRAWS)), nodes)
        self._luck: list[Floats] = []
        kept = options.kept
        self._kept_w = [
            beam_w * self._drawn(deviations_db)
            for beam_w, deviations_db in zip(kept.beam_w, kept.deviations_db, strict=True)
        ]
        costs = demand.traffic_shares / target
        self._costs = _MOST_RISK * np.minimum(costs, 1)
        # A node fails when it loses the whole target by itself, or else half of its packets.
        delivered = np.maximum(1 - ratio(1, costs), 0.5)
        self._input_w = functools.cache(
            lambda served: np.minimum(demand.least_input_w(delivered, served), 1e30)
        )
        self._least_w = self._input_w(1.0)
        self._crowding_w = [
            (share, np.minimum(demand.least_input_w(1.0, share), 1e30))
            for share in (_BEAM_SHARES if demand.is_steered and not demand.takes_turns else ())
        ]
        self._option_levels = self._level(options.sure_w).astype(np.int16)
        self._blur = ndtr((_LEVELS_DB[:, None] - _LEVELS_DB) / max(shadowing_db, _STEP_DB))

    def __call__(self, others: list[int], tried: Integers) -> tuple[Floats, Floats]:
        demand = self._demand
        while len(self._luck) < len(others):
            self._luck.append(self._drawn(self._shadowing_db))
        placed_w = map(np.multiply, self._options.sure_w[others], self._luck)
        shares = [*self._options.kept.spill_shares, *[demand.spill_share] * len(others)]
        spill_w, steered_w = np.zeros((2, *self._shape))
        for beam_w, share in zip([*self._kept_w, *placed_w], shares, strict=True):
            spill_w += share * beam_w
            if share < 1:
                np.maximum(steered_w, (1 - share) * beam_w, out=steered_w)

        def needs(input_w: Floats) -> Floats:
            """By node and level: the share of draws that need just that beam to get this input."""
            lacking_w = input_w - spill_w - steered_w
            needed_w = np.minimum(input_w - spill_w, lacking_w / max(demand.spill_share, 1e-30))
            cells = self._level(needed_w) + len(_LEVELS_DB) * np.arange(self._shape[1])
            counts = np.bincount(cells[lacking_w > 0], minlength=len(_LEVELS_DB) * self._shape[1])
            return counts.reshape(self._shape[1], -1) / self._shape[0]

        is_shared = demand.takes_turns and demand.is_steered
        served = min((len(shares) + 1) / self._shape[1], 1.0) if is_shared else 1.0
        risks = needs(self._input_w(served)) @ self._blur
        scores = -np.log1p(-self._costs[:, None] * risks)
        if self._crowding_w:
            crowding = sum(share * needs(input_w) for share, input_w in self._crowding_w)
            scores += _CROWDING * self._costs[:, None] * (crowding @ self._blur)
        looked_up = np.arange(self._shape[1]), self._option_levels[tried]
        return scores[looked_up].sum(axis=1), risks[looked_up] @ demand.traffic_shares

    def _drawn(self, deviations_db: Floats | float) -> Floats:
        return np.exp(deviations_db * math.log(10) / 10 * self._random.standard_normal(self._shape))

    def _level(self, beam_w: Floats) -> Integers:
        steps = (dbm(beam_w) - dbm(self._least_w) - _LEVELS_DB[0]) / _STEP_DB
        return np.asarray(np.clip(steps + 0.5, 0, len(_LEVELS_DB) - 1).astype(np.int64))
