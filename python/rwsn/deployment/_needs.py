"""What each node needs, in watts, and how far its signal is from giving that."""

import functools
from collections.abc import Callable
from typing import Any, cast

import numpy as np

from .._base.arrays import Floats
from . import _link_budget
from ._harvester import Curve, watts
from ._link_budget import Inputs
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


def mean_curve(site: Survey, antennas: int) -> Callable[[Floats], Floats]:
    """The harvester's output against the mean input from a station's beam."""
    harvester = cast(Curve, site.harvester)
    scales = _link_budget.fading_scales(site.scenario.channel, antennas)
    return lambda input_w: np.asarray(sum(harvester(own * input_w) for own in scales) / len(scales))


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
    wanted_w = drains_w(site) + packets_w(site) - site.links["ambient_w"].to_numpy()
    antennas = np.array([station.antennas for station in site.scenario.station])[site.station_of]
    least_w = np.zeros(len(wanted_w))
    for count in np.unique(antennas):
        own = antennas == count
        least_w[own] = least_input_w(mean_curve(site, count), wanted_w[own])
    return margin_db(inputs.beam + inputs.other_spill, least_w)


def margin_db(input_w: Floats, least_w: Any) -> Floats:
    with np.errstate(divide="ignore"):
        return np.asarray(10 * (np.log10(np.maximum(input_w, 1e-300)) - np.log10(least_w)))


def margins_at_db(site: Survey, points_m: Floats) -> Floats:
    """The same for a node with the usual need, if it stood at each of these points."""
    scenario = site.scenario
    station_of, gain, other_spill_w = _link_budget.strongest(scenario, site.places, points_m)
    wanted_w = np.median(drains_w(site) + packets_w(site)) - scenario.harvester.ambient_w
    least_w = functools.cache(
        lambda count: least_input_w(mean_curve(site, count), np.array(wanted_w))
    )
    by_station = np.array([(own.fed_w, least_w(own.antennas)) for own in scenario.station])
    fed_w, needed_w = by_station[station_of].T
    return margin_db(fed_w * gain + other_spill_w, needed_w)
