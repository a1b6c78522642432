"""What a verdict costs as a site gets slower."""

import numpy as np
import pytest
import rwsn
from verdicts import CURVE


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
