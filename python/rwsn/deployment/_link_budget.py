"""The link budget: from distance and hardware to a node's energies. See docs/model.md."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats, Integers
from .._base.errors import InputError
from ._harvester import Curve, watts
from ._scenario import Channel, Scenario, Station

LIGHT_M_PER_S = 299_792_458.0
LEAST_DISTANCE_M = 1.0
# A directional antenna's gain falls by this at one beamwidth off its axis, and at most by that.
_ROLL_OFF_DB = 12.0
_BACK_LOBE_DB = 30.0
_SPILL_FADES = 1024


class Energies(NamedTuple):
    """By node and fading state. Energies are in battery levels."""

    #: What service adds.
    harvested_power_w: Floats
    modulation: Integers
    tx_cost: Floats
    harvest: Floats
    charge: Floats


class Inputs(NamedTuple):
    """The RF power that reaches each node, in watts."""

    #: From its own station, when it is served and when it is not.
    beam: Floats
    own_spill: Floats
    other_spill: Floats


def path_gain(
    scenario: Scenario, station: Station, offset_m: Floats, azimuth_deg: Any = None
) -> Floats:
    """To points at these offsets. `azimuth_deg` turns a directional antenna another way."""
    antennas = station.antennas * 10 ** (
        (station.antenna_gain_dbi + scenario.radio.antenna_gain_dbi) / 10
    )
    at_one_metre = (LIGHT_M_PER_S / (4 * math.pi * scenario.channel.frequency_hz)) ** 2
    distance_m = np.maximum(np.linalg.norm(offset_m, axis=-1), LEAST_DISTANCE_M)
    gain: Floats = antennas * at_one_metre * distance_m**-scenario.channel.path_loss_exponent
    if station.beamwidth_deg is None:
        return gain
    bearing_deg = np.degrees(np.arctan2(offset_m[..., 0], offset_m[..., 1]))
    axis_deg = station.azimuth_deg if azimuth_deg is None else azimuth_deg
    off_axis_deg = (bearing_deg - axis_deg + 180) % 360 - 180
    fall_db = np.minimum(_ROLL_OFF_DB * (off_axis_deg / station.beamwidth_deg) ** 2, _BACK_LOBE_DB)
    return np.asarray(gain * 10 ** (-fall_db / 10))


def spill_share(station: Station) -> float:
    """Of its beam's power, what a node gets when it is not served."""
    return 1 / station.antennas if station.spill else 0.0


def strongest(
    scenario: Scenario, places: Floats, points: Floats
) -> tuple[Integers, Floats, Floats]:
    """For each point: the station whose beam is strongest, its gain, and the others' spill."""
    station_of = np.zeros(len(points), np.int64)
    gain, own_spill_w, other_spill_w = np.zeros((3, len(points)))
    beam_w = np.full(len(points), -1.0)
    for index, (station, place) in enumerate(zip(scenario.station, places, strict=True)):
        gains = path_gain(scenario, station, points - place)
        spill_w = station.fed_w * gains * spill_share(station)
        wins = station.fed_w * gains > beam_w
        other_spill_w += np.where(wins, own_spill_w, spill_w)
        station_of[wins] = index
        gain[wins] = gains[wins]
        own_spill_w[wins] = spill_w[wins]
        beam_w[wins] = station.fed_w * gains[wins]
    return station_of, gain, other_spill_w


def _slice_means(antennas: int, slices: int) -> Floats:
    from scipy.special import gammainc, gammaincinv

    edges = gammaincinv(antennas, np.linspace(0, 1, slices + 1))
    return np.asarray(slices * np.diff(gammainc(antennas + 1, edges)))


def fading_scales(channel: Channel, antennas: int) -> Floats:
    """The mean of Gamma(antennas, 1/antennas) in each of its equally likely slices."""
    return np.ones(1) if channel.fading == "none" else _slice_means(antennas, channel.fading_states)


def from_spill_w(channel: Channel, harvester: Curve, spill_w: Floats) -> Floats:
    """What is harvested from it, on average."""
    if channel.fading == "none" or not spill_w.any():
        return harvester(spill_w)
    fades = _slice_means(1, _SPILL_FADES)
    return np.asarray(sum(harvester(fade * spill_w) for fade in fades) / len(fades))


def from_service_w(harvester: Curve, inputs: Inputs, scales: Floats) -> Floats:
    """What service adds to a node's harvest, in each of its fading states."""
    beam, own_spill, other_spill = (part[:, None] for part in inputs)
    served, unserved = (harvester(own * scales + other_spill) for own in (beam, own_spill))
    return np.maximum(served - unserved, 0)


def level_j(scenario: Scenario) -> float:
    return scenario.battery.usable_j / scenario.battery.levels


def drain_w(scenario: Scenario, period_s: Floats) -> Floats:
    traffic = scenario.traffic
    return scenario.battery.idle_power_w + traffic.sample_energy_j * traffic.probability / period_s


def _ways_to_send(scenario: Scenario, gain: Floats) -> Iterator[tuple[int, float, Floats]]:
    """The bits a symbol, the airtime and the energy of each that fits the slot."""
    radio = scenario.radio
    if radio.packet_bits is None or radio.bandwidth_hz is None:
        yield 0, radio.airtime_s or 0.0, np.full(gain.shape, radio.packet_energy_j)
        return
    shortest_s = radio.packet_bits / (radio.max_modulation * radio.bandwidth_hz)
    if shortest_s > scenario.slot_s * (1 + 1e-12):
        raise InputError(
            f"a packet's airtime is {shortest_s:.3g} s even at max_modulation "
            f"{radio.max_modulation}, which does not fit in slot_s = {scenario.slot_s:g}; lengthen "
            "the slot, or raise radio.bandwidth_hz"
        )
    noise_w = watts(scenario.channel.noise_dbm)
    per_point_w = noise_w * math.log(radio.kappa1 / radio.bit_error_rate) / (radio.kappa2 * gain)
    for bits in range(1, radio.max_modulation + 1):
        airtime_s = radio.packet_bits / (bits * radio.bandwidth_hz)
        if airtime_s <= scenario.slot_s * (1 + 1e-12):
            yield bits, airtime_s, airtime_s * (per_point_w * (2**bits - 1) + radio.circuit_power_w)


def least_packet_j(scenario: Scenario, gain: Floats) -> Floats:
    return np.asarray(np.min([spent for _, _, spent in _ways_to_send(scenario, gain)], axis=0))


def energies(scenario: Scenario, service_w: Floats, gain: Floats) -> Energies:
    """At the modulation ρ* that leaves the node with the most energy; 0 for a real radio."""
    best_j = np.full(gain.shape, -np.inf)
    modulation = np.zeros(gain.shape, np.int64)
    spent_j, gained_j = np.zeros((2, *gain.shape))
    for bits, airtime_s, spent in _ways_to_send(scenario, gain):
        gained = max(0.0, scenario.slot_s - airtime_s) * service_w
        is_better = gained - spent > best_j
        best_j[is_better] = (gained - spent)[is_better]
        modulation[is_better] = bits
        spent_j[is_better] = spent[is_better]
        gained_j[is_better] = gained[is_better]
    level = level_j(scenario)
    charge = scenario.slot_s * service_w / level
    return Energies(service_w, modulation, spent_j / level, gained_j / level, charge)
