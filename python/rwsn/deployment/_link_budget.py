"""The link budget: from distance and hardware to a node's energies. See docs/model.md."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats, Integers
from .._base.errors import InputError
from ._harvester import watts
from ._scenario import Channel, Scenario, Station

_LIGHT_M_PER_S = 299_792_458.0
LEAST_DISTANCE_M = 1.0


class Energies(NamedTuple):
    """Energies are in battery levels."""

    harvested_power_w: Floats
    modulation: Integers
    tx_cost: Floats
    harvest: Floats
    charge: Floats


def path_gain(scenario: Scenario, station: Station, distance_m: Floats) -> Floats:
    antennas = station.antennas * 10 ** (
        (station.antenna_gain_dbi + scenario.radio.antenna_gain_dbi) / 10
    )
    at_one_metre = (_LIGHT_M_PER_S / (4 * math.pi * scenario.channel.frequency_hz)) ** 2
    return np.asarray(
        antennas
        * at_one_metre
        * np.maximum(distance_m, LEAST_DISTANCE_M) ** -scenario.channel.path_loss_exponent
    )


def fading_scales(channel: Channel, antennas: int) -> Floats:
    """The mean of Gamma(antennas, 1/antennas) in each of its equally likely slices."""
    if channel.fading == "none":
        return np.ones(1)
    from scipy.special import gammainc, gammaincinv

    edges = gammaincinv(antennas, np.linspace(0, 1, channel.fading_states + 1))
    return np.asarray(channel.fading_states * np.diff(gammainc(antennas + 1, edges)))


def level_j(scenario: Scenario) -> float:
    return scenario.battery.capacity_j / scenario.battery.levels


def drain(scenario: Scenario) -> float:
    return scenario.battery.idle_power_w * scenario.slot_s / level_j(scenario)


def energies(
    scenario: Scenario, harvester: Callable[[Floats], Floats], power_w: Floats, gain: Floats
) -> Energies:
    """At the modulation ρ* that leaves the node with the most energy."""
    radio = scenario.radio
    slot_s = scenario.slot_s
    harvested_w = harvester(power_w * gain)
    per_point_w = (
        watts(scenario.channel.noise_dbm)
        * math.log(radio.kappa1 / radio.bit_error_rate)
        / (radio.kappa2 * gain)
    )
    best_j = np.full(gain.shape, -np.inf)
    modulation = np.zeros(gain.shape, np.int64)
    spent_j, gained_j = np.zeros(gain.shape), np.zeros(gain.shape)
    for bits in range(1, radio.max_modulation + 1):
        airtime_s = radio.packet_bits / (bits * radio.bandwidth_hz)
        if airtime_s > slot_s * (1 + 1e-12):
            continue
        spent = airtime_s * (per_point_w * (2**bits - 1) + radio.circuit_power_w)
        gained = max(0.0, slot_s - airtime_s) * harvested_w
        is_better = gained - spent > best_j
        best_j[is_better] = (gained - spent)[is_better]
        modulation[is_better] = bits
        spent_j[is_better] = spent[is_better]
        gained_j[is_better] = gained[is_better]
    if not modulation.all():
        raise InputError(
            f"a packet's airtime is {airtime_s:.3g} s even at max_modulation "
            f"{radio.max_modulation}, which does not "
            f"fit in slot_s = {slot_s:g}; lengthen the slot, or raise radio.bandwidth_hz"
        )
    level = level_j(scenario)
    return Energies(
        harvested_w, modulation, spent_j / level, gained_j / level, slot_s * harvested_w / level
    )
