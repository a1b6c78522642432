"""Expected values, each made by a separate program from the model's rules."""

import json
from pathlib import Path

import rwsn

SUCCESS = (1 - 0.0005) ** 256

# A NumPy solver. Nodes, the value at the start at discount 0.99, and long-run loss rates.
EXACT = {
    "paper-equations-3": (
        [rwsn.Node(arrival=0.3, success=SUCCESS, battery_levels=2)] * 3,
        1.176962339,
        {"optimal": 0.036923441, "lqf": 0.036923441, "fq": 0.053934711, "rs": 0.11535882},
    ),
    "two-unequal": (
        [
            rwsn.Node(arrival=0.3, success=SUCCESS, tx_cost=1, harvest=0.75, drain=0.05),
            rwsn.Node(arrival=0.35, success=SUCCESS, tx_cost=1, harvest=2.5, drain=0.05),
        ],
        0.079758459,
        {"optimal": 0.002774067, "lqf": 0.005866216, "fq": 0.018498241, "rs": 0.0485096},
    ),
    "brown-out": (
        [
            rwsn.Node(
                arrival=0.25,
                success=0.9,
                queue_size=3,
                battery_levels=3,
                tx_cost=1.5,
                harvest=1.25,
                charge=1.6,
                drain=0.2,
                sense_when_empty=False,
            )
        ]
        * 2,
        1.102410631,
        {"optimal": 0.027274216, "lqf": 0.064020938, "fq": 0.074545119, "rs": 0.132519683},
    ),
    "mixed-shapes": (
        [
            rwsn.Node(
                arrival=[0.75, 0.15, 0.1],
                success=0.8,
                queue_size=2,
                battery_levels=1,
                tx_cost=1,
                harvest=0.5,
                weight=3,
            ),
            rwsn.Node(
                arrival=0.2,
                success=0.95,
                queue_size=4,
                battery_levels=3,
                tx_cost=2,
                harvest=3,
                drain=0.1,
            ),
            rwsn.Node(
                arrival=0.1, queue_size=1, battery_levels=2, tx_cost=0.3, harvest=0.2, charge=0.4
            ),
        ],
        31.494655519,
        {"optimal": 0.250411719, "lqf": 0.297117573, "fq": 0.352973497, "rs": 0.521417253},
    ),
    "three-equal": (
        [
            rwsn.Node(
                arrival=0.27,
                success=SUCCESS,
                queue_size=3,
                battery_levels=3,
                tx_cost=1,
                harvest=2,
                drain=0.25,
            )
        ]
        * 3,
        2.385136592,
        {"optimal": 0.037221322, "lqf": 0.056654361, "fq": 0.090272557, "rs": 0.214298458},
    ),
}

# A solver over node counts, for paper(n, drain=0, arrival=1/n) at discount 0.99.
# States, and the values with all queues empty and with all full.
IDENTICAL = {
    5: (462, 2.878732422, 16.90104153),
    10: (8008, 0.578934141, 20.561491346),
    20: (230230, 0.0236545, 26.83307315),
    40: (9366819, 4.51e-05, 36.9424648),
}

# With the hardware of `lab`: distance, circuit power, noise; then gain, modulation, tx_cost,
# harvest, charge and drain.
LINKS = [
    (0.5, 0.02, -110, -17.635005, 5, 0.2048, 103.219173, 103.431, 0.0025),
    (10, 0.02, -110, -37.635005, 5, 0.204800037, 1.03219173, 1.03431, 0.0025),
    (23.6, 0.02, -110, -45.093245, 5, 0.204800205, 0.185326007, 0.185706334, 0.0025),
    (50, 0, -110, -51.614405, 5, 9.19419956e-07, 0.0412876692, 0.0413723999, 0.0025),
    (150, 0, -110, -61.15683, 4, 5.00490702e-06, 0.00458516517, 0.00459693332, 0.0025),
    (20, 0, -70, -43.655605, 3, 0.000553629221, 0.257694888, 0.258577499, 0.0025),
    (30, 0, -70, -47.17743, 2, 0.000800785123, 0.114334926, 0.114923333, 0.0025),
    (50, 0, -70, -51.614405, 1, 0.00148293541, 0.0409487465, 0.0413723999, 0.0025),
    (20, 0.001, -55, -43.655605, 3, 0.0345739598, 0.257694888, 0.258577499, 0.0025),
]

# Loss rates from another simulator, with standard errors under 0.001.
SIMULATED = {
    "paper-20": {
        "lqf": 0.0,
        "fq": 0.0002,
        "rs": 0.0212,
        "round-robin": 0.0018,
        "eqat": 0.1176,
        "dfq": 0.3719,
        "rc": 0.3449,
    },
    "paper-40": {
        "lqf": 0.2667,
        "fq": 0.2663,
        "rs": 0.3293,
        "round-robin": 0.2726,
        "eqat": 0.5373,
        "dfq": 0.6564,
        "rc": 0.6878,
    },
    "intel-lab": {
        "lqf": 0.0825,
        "fq": 0.0544,
        "rs": 0.0738,
        "round-robin": 0.0522,
        "eqat": 0.2507,
        "dfq": 0.4418,
        "rc": 0.4174,
    },
    "intel-lab-continuous": {
        "lqf": 0.0297,
        "fq": 0.0164,
        "rs": 0.0684,
        "round-robin": 0.0701,
        "eqat": 0.2169,
        "dfq": 0.4368,
        "rc": 0.4259,
    },
}


def unequal(count, load, drain, sense_when_empty):
    """Harvests from 0.5 to 4, and arrivals from half to one and a half times their mean."""
    nodes = []
    for n in range(count):
        arrival = round(load / count * (0.5 + 7 * n % count / (count - 1)), 5)
        harvest = round(0.5 + 3.5 * n / (count - 1), 3)
        nodes.append(
            rwsn.Node(
                arrival,
                success=0.88,
                tx_cost=1,
                harvest=harvest,
                drain=drain,
                sense_when_empty=sense_when_empty,
            )
        )
    return rwsn.Network(nodes)


# The relaxed optimum, from a linear program.
PLANNING = {
    "paper-40": (rwsn.Network.paper(40), 0.13065),
    "brown-out-40": (
        rwsn.Network.paper(40, harvest=2, drain=0.02, sense_when_empty=False),
        0.125217,
    ),
    "knife-edge-40": (rwsn.Network.paper(40, arrival=0.02, sense_when_empty=False), 0.013046),
    "unequal-40-overloaded": (unequal(40, 1.0, 0.015, True), 0.130359),
    "unequal-40-brown-out": (unequal(40, 0.7, 0.015, False), 0.005832),
    "unequal-10-brown-out": (unequal(10, 0.7, 0.06, False), 0.020823),
}


def _general(kind):
    """Networks with ambient energy, modes, ages or several beams, by name, with their answers."""
    lines = (
        (Path(__file__).parent / "inputs" / "general_networks.jsonl")
        .read_text(encoding="utf-8")
        .splitlines()
    )
    return {
        case["name"]: (
            rwsn.Network(
                [rwsn.Node(**fields) for fields in case["nodes"]],
                beams=case["beams"],
                may_idle=case.get("may_idle", False),
            ),
            case,
        )
        for case in map(json.loads, lines)
        if case["kind"] == kind
    }


# From a NumPy solver; and the relaxed optimum from a linear program, with a prototype's index.
GENERAL_EXACT, GENERAL_PLANNING = _general("exact"), _general("planning")
