"""What the nodes need of the stations, on average."""

from typing import Any

import numpy as np

from .._base.arrays import Floats, ratio
from ..deployment import _link_budget, _needs
from ..deployment._harvester import tabulated
from ..deployment._site_model import SiteModel, all_gains
from .options import Options


class Demand:
    def __init__(self, site: SiteModel, options: Options) -> None:
        scenario = site.scenario
        station = scenario.station[0]
        rates = scenario.traffic.probability / site.links["period_s"].to_numpy()
        traffic = rates * site.links["weight"].to_numpy()
        self.traffic_shares = ratio(traffic, traffic.sum())
        #: Shares of one station's slots.
        self.sends = rates * scenario.slot_s / max(scenario.radio.success, 1e-30)
        #: Beyond the ambient energy.
        self.drain_w = _needs.drains_w(site) - _needs.sure_ambient_w(site)
        best_fade = _link_budget.fading_scales_by_station(scenario).max()
        best_gain = np.maximum(ratio(options.beam_w.max(axis=0), station.fed_w), 1e-30)
        if len(options.kept.beam_w):
            best_gain = np.maximum(best_gain, all_gains(site).max(axis=0))
        #: The power for all of a node's packets, over the best link that it could have.
        self.packets_w = (
            _link_budget.least_packet_j(scenario, best_fade * best_gain)
            * self.sends
            / scenario.slot_s
        )
        self.takes_turns = scenario.takes_turns
        self.spill_share = _link_budget.spill_share(station)
        #: Whether any station gives a node more while it serves it.
        self.is_steered = bool(self.spill_share < 1 or (options.kept.spill_shares < 1).any())
        fades = scenario.channel.fading != "none"
        #: Whether a served node harvests the same in every slot, so that its mean tells all.
        self.is_steady = not (fades and self.is_steered)
        self._exact_curve = _needs.mean_curve(site, station)
        self.curve = tabulated(self._exact_curve) if fades else self._exact_curve

    def least_input_w(self, delivered: Any, served: float = 1.0) -> Floats:
        """For each node to deliver this share of its packets, if served in that of the slots."""
        wanted_w = (self.drain_w + delivered * self.packets_w) / served
        return _needs.least_input_w(self._exact_curve, np.where(wanted_w == 0, 1e-30, wanted_w))
