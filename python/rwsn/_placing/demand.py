"""What the nodes need of the stations, on average."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._base.arrays import Floats, ratio
from ..deployment import _link_budget, _needs
from ..deployment._harvester import watts
from ..deployment._survey import Survey
from .options import Options

_LEVELS_DBM = np.arange(-70.0, 60.0, 0.1)


class Demand:
    def __init__(self, site: Survey, options: Options) -> None:
        scenario = site.scenario
        station = scenario.station[0]
        rates = scenario.traffic.probability / site.links["period_s"].to_numpy()
        traffic = rates * site.links["weight"].to_numpy()
        self.traffic_shares = ratio(traffic, traffic.sum())
        #: Shares of one station's slots.
        self.sends = rates * scenario.slot_s / max(scenario.radio.success, 1e-30)
        #: Beyond the ambient energy.
        self.drain_w = _needs.drains_w(site) - site.links["ambient_w"].to_numpy()
        best_fade = _link_budget.fading_scales(scenario.channel, station.antennas).max()
        best_gain = np.maximum(best_fade * ratio(options.beam_w.max(axis=0), station.fed_w), 1e-30)
        #: For all of a node's packets, over the best link that it could have.
        self.packets_w = (
            _link_budget.least_packet_j(scenario, best_gain) * self.sends / scenario.slot_s
        )
        self.spill_share = _link_budget.spill_share(station)
        fades = scenario.channel.fading != "none"
        #: Whether a served node harvests the same in every slot, so that its mean tells all.
        self.is_steady = not fades or self.spill_share == 1
        self._exact_curve = _needs.mean_curve(site, station)
        self.curve = _tabulated(self._exact_curve) if fades else self._exact_curve

    def least_input_w(self, delivered: Any) -> Floats:
        """For each node to deliver this share of its packets, if it is always served."""
        wanted_w = self.drain_w + delivered * self.packets_w
        return _needs.least_input_w(self._exact_curve, np.where(wanted_w == 0, 1e-30, wanted_w))


def _tabulated(curve: Callable[[Floats], Floats]) -> Callable[[Floats], Floats]:
    """A mean over fades is too slow for the search."""
    inputs_w = np.append(0, watts(_LEVELS_DBM))
    outputs_w = curve(inputs_w)
    return lambda input_w: np.interp(input_w, inputs_w, outputs_w)
