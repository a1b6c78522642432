"""What each node needs, in watts, and how far its signal is from giving that."""

from collections.abc import Callable
from typing import cast

import numpy as np

from .._base.arrays import Floats, Integers
from . import _link_budget
from ._harvester import Curve, watts
from ._link_budget import Inputs
from ._scenario import Station
from ._survey import Survey

_LEVELS_DBM = np.arange(-90.0, 60.0, 0.1)


def packets_w(site: Survey) -> Floats:
    """For sending all of each node's packets, repeats included."""
    scenario = site.scenario
    packet_j = site.links["tx_cost"].to_numpy() * _link_budget.level_j(scenario)
    sends = scenario.traffic.probability / max(scenario.radio.success, 1e-30)
    return np.asarray(packet_j * sends / site.links["period_s"].to_numpy())


def drains_w(site: Survey) -> Floats:
    return _link_budget.drain_w(site.scenario, site.links["period_s"].to_numpy())


def needs_w(site: Survey) -> Floats:
    return drains_w(site) + packets_w(site)


def mean_curve(site: Survey, station: Station) -> Callable[[Floats], Floats]:
    """A served node's mean harvest against the mean input from this station's beam."""
    harvester = cast(Curve, site.harvester)
    channel = site.scenario.channel
    if channel.fading == "none":
        return harvester
    scales = _link_budget.fading_scales(channel, station.antennas)

    def curve(input_w: Floats) -> Floats:
        beam_w = np.ravel(input_w)
        inputs = Inputs(beam_w, beam_w * _link_budget.spill_share(station), np.zeros(len(beam_w)))
        served_w = _link_budget.from_service_w(harvester, inputs, scales).mean(axis=1)
        output_w = served_w + _link_budget.from_spill_w(channel, harvester, inputs.own_spill)
        return np.reshape(output_w, np.shape(input_w))

    return curve


def _least_inputs_w(site: Survey, station_of: Integers, wanted_w: Floats) -> Floats:
    """For nodes of these stations. Stations that fade alike share the work."""
    least_w = np.zeros(len(wanted_w))
    kinds = [(station.antennas, bool(station.spill)) for station in site.scenario.station]
    kind_of = np.array([kinds.index(kind) for kind in kinds])[station_of]
    for first in np.unique(kind_of):
        own = kind_of == first
        outputs_w, place = np.unique(wanted_w[own], return_inverse=True)
        least_w[own] = least_input_w(mean_curve(site, site.scenario.station[first]), outputs_w)[
            place
        ]
    return least_w


def least_input_w(curve: Callable[[Floats], Floats], output_w: Floats) -> Floats:
    """That gives this output: 0 if none is wanted, and infinite if no input does."""
    reached_w = np.maximum.accumulate(curve(watts(_LEVELS_DBM)))
    first = np.searchsorted(reached_w, output_w)
    high = _LEVELS_DBM[np.minimum(first, len(_LEVELS_DBM) - 1)]
    low = high - 0.1
    for _ in range(24):
        middle = (low + high) / 2
        is_enough = curve(watts(middle)) >= output_w
        low, high = np.where(is_enough, low, middle), np.where(is_enough, middle, high)
    return np.select([output_w <= 0, first == len(_LEVELS_DBM)], [0.0, np.inf], watts(high))


def margins_db(site: Survey) -> Floats:
    """How much weaker each node's signal could be, if it were always served."""
    inputs = cast(Inputs, site.inputs)
    wanted_w = needs_w(site) - site.links["ambient_w"].to_numpy()
    return margin_db(
        inputs.beam + inputs.other_spill, _least_inputs_w(site, site.station_of, wanted_w)
    )


def margin_db(input_w: Floats, least_w: Floats) -> Floats:
    """Infinite for a node that needs no signal, or has none."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(least_w > 0, 10 * (np.log10(input_w) - np.log10(least_w)), np.inf)


def margins_at_db(site: Survey, points_m: Floats) -> Floats:
    """The same for a node with the usual need, if it stood at each of these points."""
    scenario = site.scenario
    station_of, gain, other_spill_w = _link_budget.strongest(scenario, site.places, points_m)
    wanted_w = np.median(needs_w(site)) - scenario.harvester.ambient_w
    fed_w = np.array([station.fed_w for station in scenario.station])[station_of]
    least_w = _least_inputs_w(site, station_of, np.full(len(points_m), wanted_w))
    return margin_db(fed_w * gain + other_spill_w, least_w)
