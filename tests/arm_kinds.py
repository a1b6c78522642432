"""Small arms from the literature on harvested energy, each as a rule, and reference values."""

import itertools

import rwsn


def charge_or_collect(levels, oldest, costs, gains):
    """An age, and a battery that only a broadcast charges. A packet's cost and the gain fade."""
    draws = list(itertools.product(costs, gains))

    def step(state, action):
        energy, age, cost, gain = state
        next_age = min(age + 1, oldest)
        if action == "broadcast":
            energy = min(energy + gain, levels)
        elif action == "send" and energy >= cost:
            energy, next_age = energy - cost, 1
        return age, [(1 / len(draws), (energy, next_age, *draw)) for draw in draws]

    return rwsn.Arm.from_rule(step, (levels, 1, *draws[0]), ["wait", "send", "broadcast"])


def power_levels(arrival, room, levels, harvest, quiet, loud):
    ways = {"quiet": (1, quiet), "loud": (3, loud)}

    def step(state, action):
        energy, queue = state
        needed, success = ways.get(action, (levels + 1, 0))
        if queue and energy >= needed:
            energy += harvest - needed
        else:
            energy, success = energy + 2 * harvest * (action != "wait"), 0
        ends = [
            (sent * arrived, queue - leaves + comes)
            for leaves, sent in enumerate((1 - success, success))
            for comes, arrived in enumerate((1 - arrival, arrival))
        ]
        lost = sum(chance for chance, after in ends if after > room)
        return lost, [(chance, (min(energy, levels), min(after, room))) for chance, after in ends]

    return rwsn.Arm.from_rule(step, (levels, 0), ["wait", "quiet", "loud", "charge"])


def whole_battery(levels, harvest, leak):
    def step(energy, action):
        kept = 0 if action == "send" else energy
        return kept - energy, [
            (leaked * harvested, min(max(kept - leaks, 0) + comes, levels))
            for leaks, leaked in enumerate((1 - leak, leak))
            for comes, harvested in enumerate((1 - harvest, harvest))
        ]

    return rwsn.Arm.from_rule(step, 0, ["wait", "send"])


def hidden_channel(stays_good, stays_bad, longest):
    def step(state, action):
        was_good, ago = state
        if action == "wait":
            return 0, [(1, (was_good, min(ago + 1, longest)))]
        good = float(was_good)
        for _ in range(ago):
            good = good * stays_good + (1 - good) * (1 - stays_bad)
        return -good, [(good, (True, 1)), (1 - good, (False, 1))]

    return rwsn.Arm.from_rule(step, (True, 1), ["wait", "send"])


def network_of(kinds, station):
    made = {repr(kind): kind[0](*kind[1:]) for kind in kinds}
    return rwsn.Network([made[repr(kind)] for kind in kinds], **station)


# From an independent program: the arms, the station, each arm's states, the least mean cost, the
# value at a discount of 0.95, and the relaxation's bound.
EXACT = {
    "two collect": (
        [(charge_or_collect, 4, 8, [1, 3], [1, 2])] * 2,
        {},
        [157, 157],
        (4.22368032, 78.7055314, 3.9504097478),
    ),
    "three collect": (
        [(charge_or_collect, 2, 8, [1, 2], [2])] * 3,
        {},
        [47, 47, 47],
        (7.37300287, 138.62777253, 7.18125),
    ),
    "mixed": (
        [
            (charge_or_collect, 3, 10, [2], [1]),
            (whole_battery, 3, 0.3, 0.1),
            (charge_or_collect, 2, 10, [1], [2]),
        ],
        {"beams": 2, "may_idle": True},
        [39, 4, 30],
        (3.73379407, 69.28715309, 3.7135135135),
    ),
    "power levels": (
        [
            (power_levels, 0.2, 3, 4, 1, 0.5, 0.95),
            (power_levels, 0.15, 2, 4, 1, 0.3, 0.9),
            (power_levels, 0.1, 3, 3, 2, 0.7, 0.9),
        ],
        {},
        [8, 6, 8],
        (0.01027351, 0.0746309, 0.0010711567),
    ),
    "whole battery": (
        [
            (whole_battery, 4, 0.2, 0.1),
            (whole_battery, 4, 0.3, 0.1),
            (whole_battery, 4, 0.5, 0.1),
            (whole_battery, 4, 0.7, 0.1),
            (whole_battery, 4, 0.9, 0.1),
        ],
        {"beams": 2},
        [5, 5, 5, 5, 5],
        (-2.51759401, -46.98429061, -2.5337488145),
    ),
    "hidden channel": (
        [
            (hidden_channel, 0.9, 0.8, 15),
            (hidden_channel, 0.6, 0.3, 15),
            (hidden_channel, 0.95, 0.95, 15),
        ],
        {},
        [30, 30, 30],
        (-0.82361373, -17.47312311, -0.86510007),
    ),
}
# Likewise: the bound, a prototype's mean cost, and the share by which ours may be worse.
PLANNED = {
    "charge_or_collect": (
        [(charge_or_collect, 6, 60, [1, 3], [1]), (charge_or_collect, 6, 60, [2, 5], [1])] * 10,
        {},
        (230.0217229, 230.61364, 0.005),
    ),
    "power_levels": (
        [(power_levels, 0.02, 4, 5, 1, 0.5, 0.95), (power_levels, 0.015, 3, 5, 1, 0.3, 0.9)] * 16,
        {},
        (0.078, 0.0807, 0.02),
    ),
    "whole_battery": (
        [
            (whole_battery, 5, 0.2, 0.05),
            (whole_battery, 5, 0.5, 0.05),
            (whole_battery, 5, 0.8, 0.05),
        ]
        * 10,
        {"beams": 5},
        (-14.2525012, -14.24622, 0.005),
    ),
    "hidden_channel": (
        [(hidden_channel, 0.9, 0.8, 30), (hidden_channel, 0.95, 0.95, 30)] * 10,
        {"beams": 4},
        (-3.5778718, -3.57152, 0.005),
    ),
}
