"""A plain simulator for one station: every slot and every node, in joules, on the real storage.

It follows docs/model.md from a scenario's keys, and shares no code with rwsn. It knows a datasheet
radio, one station that radiates all round, and a harvester's efficiency or table.
"""

from typing import NamedTuple

import numba
import numpy as np
from scipy import stats

_FINE = 1 << 16


class Hardware(NamedTuple):
    #: By node and fading state: the joules that service adds with a packet, and without.
    sending_j: np.ndarray
    charging_j: np.ndarray
    #: By node: what every slot adds or takes.
    drift_j: np.ndarray
    packet_j: float
    capacity_j: float
    delivery: float
    samples_per_slot: float
    queue_size: int
    is_periodic: bool
    senses_when_empty: bool


class Rule(NamedTuple):
    #: By node, level and queue. With none, the nodes take turns.
    priority: np.ndarray
    level_j: np.ndarray


def _fades(antennas, states):
    """The means of equally likely slices."""
    quantiles = (np.arange(_FINE) + 0.5) / _FINE
    return stats.gamma.ppf(quantiles, antennas, scale=1 / antennas).reshape(states, -1).mean(axis=1)


def _harvest_w(harvester, input_w):
    input_dbm = 10 * np.log10(np.maximum(input_w, 1e-30) / 1e-3)
    efficiency = harvester.get("efficiency")
    if efficiency is None:
        efficiency = np.interp(input_dbm, *np.transpose(harvester["table"]), left=0)
    return np.where(input_dbm >= harvester.get("sensitivity_dbm", -300), efficiency * input_w, 0)


def hardware(keys):
    [station], channel, radio = keys["station"], keys["channel"], keys["radio"]
    battery, traffic, slot_s = keys["battery"], keys["traffic"], keys["slot_s"]
    points = np.array([[*point, 0][:3] for point in keys["nodes"]["positions_m"]], float)
    distance_m = np.maximum(np.linalg.norm(points - [*station["position_m"], 0][:3], axis=1), 1)
    wavelength_m = 299_792_458 / channel["frequency_hz"]
    node_gain = 10 ** (radio.get("antenna_gain_dbi", 0) / 10)
    beam_w = station["eirp_w"] * node_gain * (wavelength_m / (4 * np.pi * distance_m))[:, None] ** 2
    antennas = station.get("antennas", 1)
    spill_w = beam_w / antennas * station.get("spill", False)
    fades = spill_fades = np.ones(1)
    if channel.get("fading") == "rayleigh":
        fades, spill_fades = _fades(antennas, channel.get("fading_states", 8)), _fades(1, 1024)

    def harvest_w(input_w):
        return _harvest_w(keys["harvester"], input_w)

    service_w = np.maximum(harvest_w(beam_w * fades) - harvest_w(spill_w * fades), 0)
    use_w = battery["idle_power_w"] + traffic.get("sample_energy_j", 0) / traffic["period_s"]
    return Hardware(
        sending_j=(slot_s - radio["airtime_s"]) * service_w,
        charging_j=slot_s * service_w,
        drift_j=slot_s * (harvest_w(spill_w * spill_fades).mean(axis=1) - use_w),
        packet_j=float(radio["packet_energy_j"]),
        capacity_j=float(battery["capacity_j"]),
        delivery=float(radio.get("delivery", 1)),
        samples_per_slot=slot_s / traffic["period_s"],
        queue_size=int(traffic.get("queue_size", 6)),
        is_periodic=traffic.get("timing") == "periodic",
        senses_when_empty=traffic.get("sense_when_empty", False),
    )


def exported(schedule):
    """From the rows of schedule.csv."""
    states = schedule.select("node", "battery", "queue").to_numpy()
    priority = np.zeros(states.max(axis=0) + 1)
    priority[*states.T] = schedule["priority"]
    return Rule(priority, schedule.filter(battery=0, queue=0)["level_j"].to_numpy().copy())


def longest_queue(site):
    nodes = len(site.drift_j)
    return Rule(np.tile(np.arange(site.queue_size + 1.0), (nodes, 1, 1)), np.ones(nodes))


def round_robin(site):
    return Rule(np.zeros((0, 1, 1)), np.ones(len(site.drift_j)))


@numba.njit
def _highest(rule, energy_j, queue):
    best, highest, ties = 0, -np.inf, 0
    for node in range(len(queue)):
        level = min(int(energy_j[node] / rule.level_j[node] + 1e-9), rule.priority.shape[1] - 1)
        priority = rule.priority[node, level, queue[node]]
        if priority > highest:
            best, highest, ties = node, priority, 1
        elif priority == highest:
            ties += 1
            if np.random.random() * ties < 1:  # noqa: NPY002 - Numba's own generator
                best = node
    return best


@numba.njit
def _gap(site):
    """Slots until a node's next sample."""
    if site.is_periodic:
        return 1 / site.samples_per_slot
    return float(np.random.geometric(site.samples_per_slot))  # noqa: NPY002


@numba.njit(nogil=True)
def run(site, rule, first_j, warmup, slots, seed):
    """The packets lost, and those generated."""
    np.random.seed(seed)  # noqa: NPY002
    random = np.random.random
    nodes, states = site.charging_j.shape
    energy_j, queue = np.full(nodes, first_j), np.zeros(nodes, np.int64)
    due = np.array([random() * _gap(site) for _ in range(nodes)])
    lost = generated = 0
    for slot in range(warmup + slots):
        if slot == warmup:
            lost = generated = 0
        served = _highest(rule, energy_j, queue) if len(rule.priority) else slot % nodes
        state = int(random() * states)
        gain_j = site.charging_j[served, state]
        if queue[served] and energy_j[served] >= site.packet_j:
            gain_j = site.sending_j[served, state] - site.packet_j
            queue[served] -= random() < site.delivery
        energy_j[served] = min(energy_j[served] + gain_j, site.capacity_j)
        for node in range(nodes):
            while due[node] < slot + 1:
                due[node] += _gap(site)
                generated += 1
                if queue[node] < site.queue_size and (site.senses_when_empty or energy_j[node] > 0):
                    queue[node] += 1
                else:
                    lost += 1
            energy_j[node] = min(max(energy_j[node] + site.drift_j[node], 0.0), site.capacity_j)
    return lost, generated
