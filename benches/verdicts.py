"""Checks verdicts on random sites against plain simulations of the whole site.

    python benches/verdicts.py [sites]

Every second site is within 20% of its shortest period. The plain runs have the real storage, start
full, and pass every slot.
"""

import sys
import warnings

import numpy as np
import rwsn

TARGET = 0.01
CURVE = [[-12, 0.02], [-10, 0.24], [-8, 0.41], [-5, 0.52], [0, 0.57], [10, 0.49]]


def random_site(random: np.random.Generator) -> rwsn.Deployment:
    nodes = int(random.integers(3, 13))
    angles, distances_m = random.uniform(0, 2 * np.pi, nodes), random.uniform(3, 9, nodes)
    packet_j = 10 ** random.uniform(-4.6, -3)
    fades = random.random() < 0.2
    return rwsn.Deployment(
        slot_s=0.1,
        nodes={"positions_m": (distances_m * [np.sin(angles), np.cos(angles)]).T.tolist()},
        station={
            "position_m": [0, 0, 2],
            "eirp_w": 4,
            "antennas": int(random.choice([1, 4])),
            "spill": bool(random.random() < 0.5),
        },
        channel={"frequency_hz": 915e6, "fading": "rayleigh" if fades else "none"},
        radio={
            "antenna_gain_dbi": 6,
            "packet_energy_j": packet_j,
            "airtime_s": 1e-3,
            "delivery": random.uniform(0.8, 1),
        },
        harvester={"table": CURVE},
        battery={
            "capacity_j": packet_j * random.choice([3, 10, 150, 300]),
            "idle_power_w": random.uniform(0, 3e-6),
        },
        traffic={
            "period_s": 10,
            "queue_size": int(random.choice([1, 2, 6])),
            "timing": "periodic" if random.random() < 0.3 else "random",
        },
    )


def plain_interval(site: rwsn.Deployment, period_s: float, timing: str) -> tuple[float, float]:
    """Of the best of several schedules."""
    network = site.network()
    stored = period_s / 0.1 * max(network[0].battery_levels / site.links["tx_cost"][0], 30)
    summary = rwsn.simulate(
        network,
        ["ehmdp", "lqf", "round-robin"],
        battery="continuous",
        traffic=timing,
        warmup=int(10 * stored),
        slots=max(int(10 * stored), 200_000),
        replications=4,
        seed=1,
    ).summary
    low, high = summary.sort("loss_rate").select("loss_rate_low", "loss_rate_high").row(0)
    return low, high


def check(seed: int) -> tuple[bool | None, bool, str]:
    """The verdict, whether the plain runs contradict it, and a line about the site."""
    random = np.random.default_rng(seed)
    shortest_s = None
    while shortest_s is None or shortest_s > 200:
        site = random_site(random)
        [cell] = rwsn.assess(site, TARGET, policies=[]).to_dict()["cells"]
        shortest_s = cell["shortest_period_s"]
    factor = random.uniform(0.8, 1.2) if seed % 2 else random.choice([0.4, 0.7, 1.4, 3])
    site = site.replace(traffic={"period_s": factor * shortest_s})
    [cell] = rwsn.assess(site, TARGET, policies=[], search=False).to_dict()["cells"]
    timing = "random" if cell["with_levels"] else "periodic"
    low, high = plain_interval(site, factor * shortest_s, timing)
    keeps_up = cell["keeps_up"]
    is_contradicted = low > TARGET if keeps_up else keeps_up is False and high < TARGET
    line = (
        f"{seed:3} {cell['nodes']:3} nodes, queue {site.network()[0].queue_size}, {timing:8} "
        f"{factor:.2f} x limit, {'conservative' if cell['conservative'] else '':12} {keeps_up!s:5} "
        f"{cell['policies'][0]['loss_rate']:7.2%}; plain {low:.2%} to {high:.2%}"
    )
    return keeps_up, is_contradicted, line


if __name__ == "__main__":
    warnings.simplefilter("ignore", rwsn.ResultWarning)
    firm = contradicted = 0
    sites = int(sys.argv[1]) if len(sys.argv) > 1 else 30
    for seed in range(sites):
        keeps_up, is_contradicted, line = check(seed)
        firm += keeps_up is not None
        contradicted += is_contradicted
        print(line, "CONTRADICTED" * is_contradicted, flush=True)
    print(f"{firm} of {sites} verdicts are firm, and {contradicted} contradicted")
