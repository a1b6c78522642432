"""What a verdict costs as a site gets slower."""

import os
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import rwsn
from verdicts import CURVE

SCATTER_DB = 6.9


def room(antennas, spill):
    return rwsn.Deployment(
        slot_s=0.1,
        nodes={"positions_m": np.random.default_rng(0).uniform(-5, 5, (30, 2)).tolist()},
        station={"position_m": [0, 0, 2], "eirp_w": 4, "antennas": antennas, "spill": spill},
        channel={"frequency_hz": 915e6},
        radio={"antenna_gain_dbi": 6, "packet_energy_j": 25e-6, "airtime_s": 1e-3},
        harvester={"table": CURVE},
        battery={"capacity_j": 0.005, "idle_power_w": 2e-6},
        traffic={"period_s": 60},
    )


@pytest.mark.parametrize("station", ["broadcast", "steered"])
@pytest.mark.parametrize("change", ["storage", "period"])
def test_a_slower_site(versus, station, change):
    site = room(1, True) if station == "broadcast" else room(4, False)
    keys = (
        {"battery": {"capacity_j": 5}} if change == "storage" else {"traffic": {"period_s": 6000}}
    )
    slower = site.replace(**keys)
    verdicts = versus(
        f"verdict {station} {change}", lambda: rwsn.assess(slower), lambda: rwsn.assess(site), 2
    )
    assert all(verdict.keeps_up for verdict in verdicts)


def thousand():
    return room(32, False).replace(
        slot_s=0.01,
        nodes={"positions_m": np.random.default_rng(0).uniform(-10, 10, (1000, 2)).tolist()},
        station={"eirp_w": 100},
        battery={"capacity_j": 0.001, "idle_power_w": 2e-7},
        channel={"shadowing_db": 0},
    )


def walls(count):
    starts = np.random.default_rng(1).uniform(-10, 10, (count, 2))
    return [{"points_m": [start, start + 0.25], "loss_db": 0.1} for start in starts]


@pytest.mark.slow
@pytest.mark.parametrize("change", ["scatter", "walls"])
def test_a_thousand_nodes_in_a_building(versus, change):
    """The scatter leaves a chance near a half, which takes the most draws."""
    site = thousand()
    keys = (
        {"channel": {"shadowing_db": SCATTER_DB}} if change == "scatter" else {"wall": walls(1000)}
    )

    def assess(**changes):
        return rwsn.assess(site.replace(**changes), policies=[], search=False)

    verdicts = versus(f"verdict with {change}", lambda: assess(**keys), assess, 3)
    assert verdicts[0].keeps_up if change == "walls" else 0.2 < verdicts[0].chance < 0.8


@pytest.mark.slow
def test_a_year_of_light_by_the_minute(versus, tmp_path):
    random = np.random.default_rng(0)
    minutes = np.arange(365 * 1440)
    lux = random.uniform(1, 600, len(minutes)) * np.where(minutes % 1440 < 600, 1, 0.01)
    times = np.datetime64("2026-01-01T00:00") + minutes
    nodes = {"x": random.uniform(-9, 9, 1000), "y": 3.0, "ambient_uw": random.uniform(5, 60, 1000)}
    pl.DataFrame(nodes).write_csv(tmp_path / "nodes.csv")
    pl.DataFrame({"time": times.astype(str), "lux": lux.round(1)}).write_csv(tmp_path / "lux.csv")
    site = room(1, True).replace(
        slot_s=0.01,
        station={"eirp_w": 0.01},
        nodes={"positions_m": None, "file": tmp_path / "nodes.csv"},
    )

    def assess(**changes):
        # A file that has not changed is not read again.
        (tmp_path / "lux.csv").touch()
        return rwsn.assess(site.replace(**changes), policies=[], search=False)

    light = {"file": tmp_path / "lux.csv", "reference": 300}
    lit, steady = versus("verdict with light", lambda: assess(light=light), assess, 2)
    assert lit.to_dict()["loss_rate"] > steady.to_dict()["loss_rate"]


@pytest.mark.slow
@pytest.mark.skipif("RWSN_DATA" not in os.environ, reason="RWSN_DATA is not set")
def test_six_stations_do_for_the_intel_lab(benchmark):
    data = Path(os.environ["RWSN_DATA"])
    site = room(1, True).replace(
        nodes={"positions_m": None, "file": data / "intel_mote_locs.txt"},
        harvester={"table": None, "file": data / "P2110B_915_datasheet_t0.csv"},
        station={"eirp_w": 3},
        channel={"shadowing_db": 4},
        radio={"packet_energy_j": 60e-6, "delivery": 0.95},
        battery={"capacity_j": 0.013, "idle_power_w": 5e-6},
        traffic={"sample_energy_j": 20e-6, "timing": "periodic"},
    )
    assert len(benchmark.pedantic(rwsn.place, (site,)).stations) <= 6
