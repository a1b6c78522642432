"""Prints the docs' figures at 20 nodes: the gap between policy and bound, and the baselines."""

import warnings

import rwsn
from rwsn import ChannelState, Network, Node

FREE = {"battery_levels": 0}
BEAMED = {"success": 0.9, "tx_cost": 1, "harvest": 1.5, "drain": 0.02}
BURSTS = {
    "modes": [{"arrival": 0.005}, {"arrival": 0.8}],
    "mode_transitions": [[0.999, 0.001], [0.02, 0.98]],
}
GOOD_OR_BAD = {
    "modes": [{"success": 0.95}, {"success": 0.1}],
    "mode_transitions": [[0.98, 0.02], [0.02, 0.98]],
}
SOLAR = {
    **{"tx_cost": 1, "harvest": 0, "modes": [{"ambient": 0.12}, {"ambient": 0}]},
    "mode_transitions": [[0.99, 0.01], [0.01, 0.99]],
}
FADING = [ChannelState(0.5, 0.5, 2), ChannelState(0.5, 2, 0.5)]


def equal(*arrival, beams=1, **fields):
    return Network([Node(*arrival, **fields)] * 20, beams=beams)


FAMILIES = {
    "light load": equal(0.03, **BEAMED),
    "full load": equal(0.045, **BEAMED),
    "overload": equal(0.07, **BEAMED),
    "short of energy": equal(0.04, **BEAMED | {"harvest": 1, "drain": 0.03}),
    "unequal rates and weights": Network(
        Node(0.02 + 0.003 * n, weight=1 + n % 3, **BEAMED) for n in range(20)
    ),
    "fading": equal(0.04, channel=FADING, drain=0.02),
    "a channel with memory": equal(0.045, **FREE, **GOOD_OR_BAD),
    "solar": equal(0.045, **SOLAR),
    "four beams": equal(0.18, beams=4, **BEAMED),
    "bursts": equal(**FREE, **BURSTS),
    "bursts, short of energy": equal(**BEAMED | {"harvest": 1}, **BURSTS),
    "queues of 1": equal(0.04, queue_size=1, **BEAMED),
    "batches that fill a queue": equal([0.99, 0, 0, 0, 0.01], queue_size=4, **BEAMED),
    "ages, solar": equal(max_age=150, **SOLAR),
}
BASELINES = ["lqf", "greedy", "max-weight", "myopic", "whittle", "round-robin"]


def row(network):
    """In percent, or in slots of age."""
    solution, has_ages = rwsn.solve(network), bool(network[0].max_age)
    measure, unit = ("mean_age", 1) if has_ages else ("loss_rate", 100)
    others = rwsn.sweep(lambda _: network, {"_": [0]}, BASELINES, slots=250_000)[measure]
    own = [getattr(solution, measure), solution.lower_bound, solution.sampled_bound]
    figures = [*own, solution.error_bound, *others]
    return ["" if figure is None else f"{unit * figure:.1f}" for figure in figures]


if __name__ == "__main__":
    warnings.simplefilter("ignore", rwsn.ResultWarning)
    print("| family | planned | proven | sampled | gap |", " | ".join(BASELINES), "|")
    for name, network in FAMILIES.items():
        print(f"| {name} |", " | ".join(row(network)), "|")
