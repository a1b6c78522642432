"""Checks the estimated chance against full verdicts on the same draws.

    python benches/chances.py [draws]

Each draw of a site's links is fixed through a survey, and gets a verdict of its own.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import polars as pl
import rwsn
from rwsn._verdict.chance import Draws
from rwsn.deployment._site import model_of
from verdicts import CURVE

TARGET = 0.01


def hall(antennas, spill, eirp_w, period_s):
    return rwsn.Deployment(
        slot_s=0.1,
        nodes={"positions_m": np.random.default_rng(0).uniform([0, 0], [14, 7], (12, 2)).tolist()},
        station=[
            {"position_m": [x_m, 3.5, 2], "eirp_w": eirp_w, "antennas": antennas, "spill": spill}
            for x_m in (3, 11)
        ],
        channel={"frequency_hz": 915e6, "shadowing_db": 4},
        radio={
            "antenna_gain_dbi": 6,
            "packet_energy_j": 60e-6,
            "airtime_s": 1e-3,
            "delivery": 0.95,
        },
        harvester={"table": CURVE},
        battery={"capacity_j": 0.003, "idle_power_w": 3e-6},
        traffic={"period_s": period_s, "sample_energy_j": 20e-6},
    )


SITES = {"spilling": lambda: hall(1, True, 1.3, 10), "steered": lambda: hall(4, False, 4, 4)}


def surveyed(site, gains, folder):
    """The site with these gains, by station and node, as a survey would find them."""
    fed_w = np.array([[station.fed_w] for station in model_of(site).scenario.station])
    stations, ids = site.stations["station"], site.links["id"]
    readings = {
        "station": np.repeat(stations, len(ids)),
        "id": np.tile(ids, len(stations)),
        "received_dbm": 10 * np.log10(1e3 * fed_w * gains).ravel(),
    }
    pl.DataFrame(readings).write_csv(path := Path(folder) / "survey.csv")
    return site.replace(survey={"file": path}, channel={"shadowing_db": 0})


def compare(site, count):
    """The site's chance; and for each draw, whether the estimate passes it, and its verdict."""
    options = {"policies": [], "search": False}
    verdict = rwsn.assess(site, TARGET, **options)
    draws = Draws(model_of(site), model_of(site).scenario.channel.shadowing_db)
    gains = draws.drawn(np.random.default_rng(1), count)
    passes = draws.judge(gains)[0] + verdict._findings.excess.seen <= TARGET
    with tempfile.TemporaryDirectory() as folder:
        answers = [
            rwsn.assess(surveyed(site, one, folder), TARGET, **options).keeps_up
            for one in np.stack(gains, axis=1)
        ]
    return verdict.chance, passes, answers


if __name__ == "__main__":
    warnings.simplefilter("ignore", rwsn.ResultWarning)
    for name, site in SITES.items():
        chance, passes, answers = compare(site(), int(sys.argv[1]) if len(sys.argv) > 1 else 100)
        print(
            f"{name}: chance {chance:.1%}. Of {len(answers)} draws the estimate passes "
            f"{passes.sum()}; {answers.count(True)} keep up, and {answers.count(None)} have no "
            "firm verdict",
            flush=True,
        )
