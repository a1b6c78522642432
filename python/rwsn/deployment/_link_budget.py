"""The link budget: from a link's gain and the hardware to a node's energies. See docs/model.md."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats, Integers
from .._base.errors import InputError
from ._harvester import Curve, watts
from ._scenario import Channel, Scenario, Station

_SPILL_FADES = 1024


class Energies(NamedTuple):
    """Energies in battery levels, by node and fading state."""

    #: What service adds.
    harvested_power_w: Floats
    modulation: Integers
    tx_cost: Floats
    harvest: Floats
    charge: Floats


class Inputs(NamedTuple):
    """The RF power that reaches each node, in watts."""

    #: The input from a node's station, when it is served and when it is not.
    beam: Floats
    own_spill: Floats
    other_spill: Floats


def spill_share(station: Station) -> float:
    """The share of a station's beam that a node gets when it is not served."""
    return 1 / station.antennas if station.spill else 0.0


def strongest(scenario: Scenario, by_station: Iterable[Floats]) -> tuple[Integers, Floats, Inputs]:
    """The strongest station at each point, its gain, and the inputs there."""
    stations = enumerate(zip(scenario.station, by_station, strict=True))
    _, (first, gain) = next(stations)
    station_of = np.zeros(len(gain), np.int64)
    beam_w = first.fed_w * gain
    own_spill_w, other_spill_w = beam_w * spill_share(first), np.zeros(len(gain))
    for index, (station, gains) in stations:
        rival_w = station.fed_w * gains
        wins = rival_w > beam_w
        spill_w = rival_w * spill_share(station)
        other_spill_w += np.where(wins, own_spill_w, spill_w)
        own_spill_w = np.where(wins, spill_w, own_spill_w)
        station_of = np.where(wins, index, station_of)
        gain = np.where(wins, gains, gain)
        beam_w = np.maximum(beam_w, rival_w)
    return station_of, gain, Inputs(beam_w, own_spill_w, other_spill_w)


def _slice_means(antennas: int, slices: int) -> Floats:
    from scipy.special import gammainc, gammaincinv

    edges = gammaincinv(antennas, np.linspace(0, 1, slices + 1))
    return np.asarray(slices * np.diff(gammainc(antennas + 1, edges)))


def fading_scales(channel: Channel, antennas: int) -> Floats:
    """The mean of Gamma(antennas, 1/antennas) in each of its equally likely slices."""
    return np.ones(1) if channel.fading == "none" else _slice_means(antennas, channel.fading_states)


def fading_scales_by_station(scenario: Scenario) -> Floats:
    return np.array(
        [fading_scales(scenario.channel, station.antennas) for station in scenario.station]
    )


def from_spill_w(channel: Channel, harvester: Curve, spill_w: Floats) -> Floats:
    """What is harvested from it, on average."""
    if channel.fading == "none" or not spill_w.any():
        return harvester(spill_w)
    fades = _slice_means(1, _SPILL_FADES)
    return np.asarray(sum(harvester(fade * spill_w) for fade in fades) / len(fades))


def from_service_w(harvester: Curve, inputs: Inputs, scales: Floats) -> Floats:
    """What service adds to a node's harvest, in each of its fading states."""
    if np.array_equal(inputs.beam, inputs.own_spill):
        return np.zeros((len(inputs.beam), scales.shape[-1]))
    beam, own_spill, other_spill = (part[:, None] for part in inputs)
    served, unserved = (harvester(power * scales + other_spill) for power in (beam, own_spill))
    return np.maximum(served - unserved, 0)


def level_j(scenario: Scenario) -> float:
    return scenario.battery.usable_j / scenario.battery.levels


def in_levels(scenario: Scenario, power_w: Floats) -> Floats:
    """A slot's worth of this power."""
    return power_w * scenario.slot_s / level_j(scenario)


def cost_of_a_packet(scenario: Scenario, energies: Energies) -> Floats:
    """A packet's `tx_cost`, out of reach for a node that can never pay for the sample in it."""
    is_blocked = scenario.is_sample_too_large
    return energies.tx_cost + is_blocked * scenario.traffic.sample_energy_j / level_j(scenario)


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
        updates = (best_j, gained - spent), (modulation, bits), (spent_j, spent), (gained_j, gained)
        for best, value in updates:
            np.copyto(best, value, where=is_better)
    level = level_j(scenario)
    charge = scenario.slot_s * service_w / level
    return Energies(service_w, modulation, spent_j / level, gained_j / level, charge)
