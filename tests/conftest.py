import os
import subprocess
import sys
import textwrap
from pathlib import Path

import hypothesis
import matplotlib
import pytest

matplotlib.use("agg")
hypothesis.settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=150
)
hypothesis.settings.load_profile("seeded")


@pytest.fixture
def data():
    """The folder of other people's position files, which are not part of the project."""
    if "RWSN_DATA" not in os.environ:
        pytest.skip("RWSN_DATA is not set")
    return Path(os.environ["RWSN_DATA"])


@pytest.fixture
def lab():
    """The keys of a scenario with the hardware that the reference values assume."""
    return {
        "slot_s": 0.1,
        "nodes": {"positions_m": [[25, 16], [10, 20], [2, 2]]},
        "station": {"position_m": [20.5, 16], "power_w": 3, "antennas": 16},
        "channel": {"frequency_hz": 915e6, "noise_dbm": -110},
        "radio": {
            "antenna_gain_dbi": 2,
            "bandwidth_hz": 250e3,
            "packet_bits": 256,
            "circuit_power_w": 0.02,
        },
        "harvester": {"efficiency": 0.4},
        "battery": {"capacity_j": 100e-6, "idle_power_w": 0.5e-6},
        "traffic": {"period_s": 10},
    }


@pytest.fixture
def shop():
    """The keys of a scenario with hardware that is on sale."""
    return {
        "slot_s": 0.1,
        "nodes": {"positions_m": [[0, 3], [4, 1], [-5, 2], [2, -6]]},
        "station": {"position_m": [0, 0, 2], "eirp_w": 3, "spill": True},
        "channel": {"frequency_hz": 915e6},
        "radio": {
            "antenna_gain_dbi": 6,
            "packet_energy_j": 60e-6,
            "airtime_s": 1.2e-3,
            "delivery": 0.95,
        },
        "harvester": {"table": [[-12, 0.02], [-10, 0.24], [-8, 0.41], [-5, 0.52], [10, 0.49]]},
        "battery": {
            "capacitance_f": 0.05,
            "max_voltage_v": 1.25,
            "min_voltage_v": 1.02,
            "idle_power_w": 5e-6,
        },
        "traffic": {"period_s": 10, "timing": "periodic", "sample_energy_j": 20e-6},
    }


@pytest.fixture
def spawn(tmp_path):
    """Starts Python code in another process, which ends with the test."""
    children = []

    def start(code, **options):
        script = tmp_path / f"child{len(children)}.py"
        script.write_text("import rwsn\n" + textwrap.dedent(code), encoding="utf-8")
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
        children.append(subprocess.Popen([sys.executable, script], cwd=tmp_path, **options))
        return children[-1]

    yield start
    for child in children:
        child.kill()
        child.communicate()
