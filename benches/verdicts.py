"""Checks verdicts on random sites, by running what they name in a plain simulator.

    python benches/verdicts.py [sites]

Two sites in three have a steered beam, and every second is within 15% of its shortest period. The
exported schedule.csv, longest-queue-first and round-robin each run on the real storage and period,
from empty and from full.
"""

import sys
import tempfile
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
import plain
import polars as pl
import rwsn
from scipy import stats

CURVE = [[-12, 0.02], [-10, 0.24], [-8, 0.41], [-5, 0.52], [0, 0.57], [10, 0.49]]
TARGETS = (0.001, 0.01, 0.01, 0.05, 0.15)
RIVALS = {"lqf": plain.longest_queue, "round-robin": plain.round_robin}
REPLICATIONS = 8
LONGEST_PERIOD_S = 120


class Interval(NamedTuple):
    low: float
    high: float

    def __str__(self):
        return f"{self.low:.2%} to {self.high:.2%}"


class Checked(NamedTuple):
    keeps_up: bool | None
    is_cut: bool
    #: The rows of the rivals that were compared, and the names of all that were contradicted.
    rows: int
    contradicted: list[str]
    line: str


def random_keys(random, is_steered):
    nodes = int(random.integers(1, 8))
    angles, distances_m = random.uniform(0, 2 * np.pi, nodes), random.uniform(2, 8, nodes)
    packet_j = 10 ** random.uniform(-4.6, -3.4)
    return {
        "slot_s": float(random.choice([0.05, 0.1, 0.5])),
        "nodes": {"positions_m": (distances_m * [np.sin(angles), np.cos(angles)]).T.tolist()},
        "station": [
            {
                "position_m": [0, 0, 2],
                "eirp_w": 4,
                "antennas": int(random.choice([1, 4])),
                "spill": not is_steered,
            }
        ],
        "channel": {
            "frequency_hz": 915e6,
            "fading": str(random.choice(["none"] * 2 + ["rayleigh"])),
        },
        "radio": {
            "antenna_gain_dbi": float(random.choice([2, 6])),
            "packet_energy_j": packet_j,
            "airtime_s": 1e-3,
            "delivery": random.uniform(0.8, 1),
        },
        "harvester": {"table": CURVE} if random.random() < 0.5 else {"efficiency": 0.4},
        "battery": {
            "capacity_j": packet_j * random.choice([1.5, 3, 10, 50, 400]),
            "levels": int(random.integers(1, 6)),
            "idle_power_w": random.uniform(0, 7e-6),
        },
        "traffic": {
            "period_s": 10,
            "queue_size": int(random.choice([1, 2, 6])),
            "timing": str(random.choice(["random", "periodic"])),
            "sense_when_empty": bool(random.random() < 0.5),
            "sample_energy_j": packet_j * random.choice([0, 0.2]),
        },
    }


def plain_intervals(keys, rule, target):
    """From empty, and from full."""
    site = plain.hardware(keys)
    # A store forgets its start by running down at a tenth of its use, or by chance.
    use_j = site.samples_per_slot * site.packet_j + np.maximum(-site.drift_j, 0).min()
    warmup = int(10 * site.capacity_j / use_j + 50 / site.samples_per_slot)
    packets = max(200 / target, 20_000) / REPLICATIONS
    slots = int(packets / site.samples_per_slot / len(site.drift_j))

    def interval(first_j, warmup):
        with ThreadPoolExecutor() as pool:
            runs = pool.map(
                lambda seed: plain.run(site, rule, first_j, warmup, slots, seed),
                range(REPLICATIONS),
            )
        lost, generated = np.transpose(list(runs))
        rate = lost.sum() / generated.sum()
        half = stats.t.ppf(0.975, REPLICATIONS - 1) * stats.sem(lost / generated)
        half = max(half, 3.7 / generated.sum())
        return Interval(max(rate - half, 0), rate + half)

    for longer in (1, 30):
        starts = interval(0.0, longer * warmup), interval(site.capacity_j, longer * warmup)
        # If they differ, a store may still be living off its first charge.
        if max(starts).low <= min(starts).high:
            break
    return starts


def judged(keys, target, **options):
    """The verdict's cell, and the plain runs of its exported schedule."""
    verdict = rwsn.assess(rwsn.Deployment(**keys), target, search=False, **options)
    with tempfile.TemporaryDirectory() as folder:
        verdict.save(folder)
        schedule = plain.exported(pl.read_csv(Path(folder) / "schedule.csv"))
    [cell] = verdict.to_dict()["cells"]
    return cell, plain_intervals(keys, schedule, target)


def site_near_or_far(seed):
    """Its keys, its target, and its period over its shortest."""
    random = np.random.default_rng(seed)
    target = float(random.choice(TARGETS))
    shortest_s = None
    while shortest_s is None or not 1 < shortest_s < LONGEST_PERIOD_S:
        keys = random_keys(random, is_steered=seed % 3 > 0)
        verdict = rwsn.assess(rwsn.Deployment(**keys), target, policies=[])
        shortest_s = verdict.to_dict()["cells"][0]["shortest_period_s"]
    factor = random.uniform(0.85, 1.15) if seed % 2 else random.choice([0.5, 0.7, 1.4, 3, 10])
    keys["traffic"]["period_s"] = factor * shortest_s
    return keys, target, factor


def check(keys, target):
    cell, starts = judged(keys, target, policies=list(RIVALS))
    keeps_up = cell["keeps_up"]
    # A "yes" must hold from both starts, and so must a "no".
    is_wrong = {
        True: any(start.low > target for start in starts),
        False: any(start.high < target for start in starts),
        None: False,
    }
    contradicted = ["the verdict"] * is_wrong[keeps_up]
    planned, *rivals = cell["policies"]
    rows = [row for row in rivals if row["settled"] and not cell["conservative"]]
    for row in rows:
        rule = RIVALS[row["policy"]](plain.hardware(keys))
        own = Interval(row["loss_rate_low"], row["loss_rate_high"])
        contradicted += [
            f"{row['policy']} ({own}; plain {start})"
            for start in plain_intervals(keys, rule, max(target, 0.01))
            if start.low > own.high or start.high < own.low
        ][:1]
    line = (
        f"{cell['nodes']} nodes, target {target:5.1%}, {'cut' * cell['conservative']:3} "
        f"{keeps_up!s:5} {planned['loss_rate']:6.2%}; plain from empty {starts[0]}, "
        f"full {starts[1]}"
    )
    return Checked(keeps_up, cell["conservative"], len(rows), contradicted, line)


def main(sites):
    warnings.simplefilter("ignore", rwsn.ResultWarning)
    results = []
    for seed in sites:
        keys, target, factor = site_near_or_far(seed)
        results.append(result := check(keys, target))
        marks = (f"CONTRADICTED: {name}" for name in result.contradicted)
        print(f"{seed:3} {factor:5.2f} x limit, {result.line}", *marks, flush=True)
    wrong = [name for result in results for name in result.contradicted]
    print(
        f"{sum(result.keeps_up is not None for result in results)} of {len(results)} verdicts are "
        f"firm, and {wrong.count('the verdict')} contradicted. Of "
        f"{sum(result.rows for result in results)} rows of rivals, "
        f"{len(wrong) - wrong.count('the verdict')} have an interval apart from a plain run's."
    )


if __name__ == "__main__":
    main(range(int(sys.argv[1]) if len(sys.argv) > 1 else 100))
