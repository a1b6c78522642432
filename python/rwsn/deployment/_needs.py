"""What each node needs, in watts, and how far its signal is from giving that."""

from collections.abc import Callable, Iterable
from typing import cast

import numpy as np

from .._base.arrays import Floats, Integers, ratio
from . import _link_budget
from ._harvester import Curve, watts
from ._link_budget import Inputs
from ._scenario import Station
from ._site_model import SiteModel

_LEVELS_DBM = np.arange(-90.0, 60.0, 0.1)


def sends_per_s(site: SiteModel) -> Floats:
    """The packets that each node sends in a second, repeats included."""
    sends = site.scenario.traffic.probability / max(site.scenario.radio.success, 1e-30)
    return np.asarray(sends / site.links["period_s"].to_numpy())


def packets_w(site: SiteModel) -> Floats:
    """The power that it takes each node to send all its packets."""
    packet_j = site.links["tx_cost"].to_numpy() * _link_budget.level_j(site.scenario)
    return np.asarray(packet_j * sends_per_s(site))


def drains_w(site: SiteModel) -> Floats:
    return _link_budget.drain_w(site.scenario, site.links["period_s"].to_numpy())


def needs_w(site: SiteModel) -> Floats:
    return drains_w(site) + packets_w(site)


def sure_ambient_w(site: SiteModel) -> Floats:
    """What each node can count on, day and night."""
    return site.light.steady_w if site.light else site.links["ambient_w"].to_numpy()


def charge_times_s(site: SiteModel) -> Floats:
    """To fill each store from nothing, and a capacitor from 0 V, unserved. Infinite for never."""
    battery = site.scenario.battery
    full_j = (
        battery.capacity_j or (battery.capacitance_f or 0) * (battery.max_voltage_v or 0) ** 2 / 2
    )
    spare_w = site.links["unserved_power_w"].to_numpy() - battery.idle_power_w
    if site.light:
        spare_w += (
            site.light.course.mean * site.light.ambient_w - site.links["ambient_w"].to_numpy()
        )
    return np.where(spare_w > 0, ratio(full_j, spare_w), np.inf)


def mean_curve(site: SiteModel, station: Station) -> Callable[[Floats], Floats]:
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


def _least_inputs_w(site: SiteModel, station_of: Integers, wanted_w: Floats) -> Floats:
    """`least_input_w` for nodes of these stations. Stations that fade alike share the work."""
    least_w = np.zeros(len(wanted_w))
    kinds = [(station.antennas, bool(station.spill)) for station in site.scenario.station]
    kind_of = np.array([kinds.index(kind) for kind in kinds])[station_of]
    for first in np.unique(kind_of):
        is_alike = kind_of == first
        outputs_w, place = np.unique(wanted_w[is_alike], return_inverse=True)
        least_w[is_alike] = least_input_w(
            mean_curve(site, site.scenario.station[first]), outputs_w
        )[place]
    return least_w


def least_input_w(curve: Callable[[Floats], Floats], output_w: Floats) -> Floats:
    """The least input that gives this output: 0 if none is wanted, and infinite if none does."""
    reached_w = np.maximum.accumulate(curve(watts(_LEVELS_DBM)))
    first = np.searchsorted(reached_w, output_w)
    high = _LEVELS_DBM[np.minimum(first, len(_LEVELS_DBM) - 1)]
    low = high - 0.1
    for _ in range(24):
        middle = (low + high) / 2
        is_enough = curve(watts(middle)) >= output_w
        low, high = np.where(is_enough, low, middle), np.where(is_enough, middle, high)
    return np.select([output_w <= 0, first == len(_LEVELS_DBM)], [0.0, np.inf], watts(high))


def margins_db(site: SiteModel) -> Floats:
    """How much weaker each node's signal could be, if it were always served."""
    inputs = cast(Inputs, site.inputs)
    wanted_w = needs_w(site) - sure_ambient_w(site)
    return margin_db(
        inputs.beam + inputs.other_spill, _least_inputs_w(site, site.station_of, wanted_w)
    )


def margin_db(input_w: Floats, least_w: Floats) -> Floats:
    """Infinite for a node that needs no signal, or has none."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(least_w > 0, 10 * (np.log10(input_w) - np.log10(least_w)), np.inf)


def usual_margins(site: SiteModel) -> Callable[[Iterable[Floats]], Floats]:
    """The margin of a node with the usual need, at points with given gains from each station."""
    scenario = site.scenario
    stations = np.arange(len(site.names))
    ambient_w = np.array([scenario.harvester.ambient_w])
    if site.light:
        ambient_w = site.light.course.steady_w(ambient_w, scenario.battery.usable_j)
    wanted_w = np.median(needs_w(site)) - ambient_w[0]
    least_w = _least_inputs_w(site, stations, np.full(len(stations), wanted_w))

    def margins_db(gains: Iterable[Floats]) -> Floats:
        station_of, _, inputs = _link_budget.strongest(scenario, gains)
        return margin_db(inputs.beam + inputs.other_spill, least_w[station_of])

    return margins_db
