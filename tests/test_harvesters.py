import pickle
from pathlib import Path

import numpy as np
import pytest
import rwsn

INPUTS = Path(__file__).parent / "inputs"


@pytest.fixture
def site(lab, tmp_path):
    """A site whose nodes receive the given levels."""

    def build(file, levels_dbm=(-10, 0), **keys):
        if isinstance(file, str):
            (tmp_path / "curve.csv").write_text(file, encoding="utf-8")
            file = tmp_path / "curve.csv"
        # A hair above, since nothing is harvested below the first point.
        gains = "".join(f"1,1,{level - 30 + 1e-9}\n" for level in levels_dbm)
        (tmp_path / "nodes.csv").write_text("x,y,gain_db\n" + gains, encoding="utf-8")
        lab["station"]["power_w"] = 1
        sections = {"nodes": {"file": tmp_path / "nodes.csv"}, "harvester": {"file": file, **keys}}
        return rwsn.Deployment(**(lab | sections))

    return build


def efficiencies(site):
    received_w = 1e-3 * 10 ** (site.links["received_dbm"].to_numpy() / 10)
    return pytest.approx(np.divide(site.links["harvested_power_w"].to_numpy(), received_w))


@pytest.mark.parametrize(
    "file",
    [
        "input_mw,efficiency\n0,0\n0.1,25\n1,55\n",
        "Pin (µW);PCE (%)\n100;25\n1000;55\n",
        "Input power,Efficiency\nW,%\n1e-4,25\n1e-3,55\n",
        "input,efficiency\n100 uW,25%\n1 mW,55%\n",
        "power (mW),level_dbm,efficiency\n0.025,-10,25\n0.55,0,55\n",
        "input_dbm,868 MHz,915 MHz\n-20,3,\n-10,20,25\n0,140,55\n",
        "Pin (dBm);Efficiency at 0,915 GHz (%);Efficiency at 2,45 GHz (%)\n-10;25;9\n0;55;19\n",
        "input_mw,eff_868mhz,eff_915mhz,vout_915mhz\n0.1,0.2,0.25,3\n1,0.5,0.55,3\n",
        "input (dBm)   PCE (868 MHz)   PCE (915 MHz)\n"
        "-10           20              25\n0             50              55\n",
        "frequency,level,eff\n868 MHz,-10,?\n868 MHz,0,140\n915 MHz,-10,0.25\n915 MHz,0,0.55\n",
        "level_dbm,efficiency\n-10,25\n0,55\n-10,25\n",
        INPUTS / "harv_glitch_other_frequency.csv",
    ],
)
def test_one_curve_saved_in_many_ways(site, file):
    assert efficiencies(site(file)) == [0.25, 0.55]


def test_two_columns_without_a_header(site):
    path = INPUTS / "harv_no_header.csv"
    with pytest.warns(
        rwsn.ResultWarning, match=r'harvester.columns = \["input_dbm", "efficiency"\]'
    ):
        assert efficiencies(site(path, [-8, 0.1])) == [0.315, 0.54]
    assert efficiencies(site(path, [-8], columns=["input_dbm", "efficiency"])) == [0.315]
    with pytest.warns(rwsn.ResultWarning, match="does not name its columns"):
        assert efficiencies(site("Default Dataset;\nX;Y\n-10,0; 25,0\n0; 55\n")) == [0.25, 0.55]
    assert efficiencies(site("25,0.1\n55,1\n", columns=["efficiency", "input_mw"])) == [0.25, 0.55]


def test_a_digitisers_curves_side_by_side(site):
    path = INPUTS / "harv_wpd_datasets.csv"
    with pytest.raises(rwsn.InputError, match=r'columns = \["input_dbm", "efficiency", "", ""\]'):
        site(path)
    first = ["input_dbm", "efficiency", "", ""]
    second = ["", "", "input_dbm", "efficiency"]
    assert efficiencies(site(path, [-12.1, 0.1], columns=first)) == [0.034, 0.54]
    assert efficiencies(site(path, [-11.9, 0.2], columns=second)) == [0.02, 0.51]
    assert efficiencies(
        site(path.read_text(encoding="utf-8") + ",,5,40\n", [0.1], columns=first)
    ) == [0.54]


def test_a_repeated_sweep_is_averaged(site):
    with pytest.warns(
        rwsn.ResultWarning, match=r"mean was used; at 0 dBm they run from 54.8% to 55.2%"
    ):
        repeated = site(INPUTS / "harv_repeated_sweep.csv")
    assert efficiencies(repeated) == [0.25, 0.55]
    assert "mean was used" in repeated._model.cautions[0]


@pytest.mark.parametrize(
    "file",
    [
        "frequency_mhz,level_dbm,efficiency\n868,0,50\n915,-10,0.5\n915,0,0.9\n",
        "level_dbm,868 MHz,915 MHz\n-10,20,0.5\n0,50,0.9\n",
    ],
)
def test_a_poor_curve_has_the_unit_of_the_others(site, file):
    with pytest.warns(rwsn.ResultWarning, match="read as percentages"):
        assert efficiencies(site(file)) == [0.005, 0.009]


@pytest.mark.parametrize(
    ("file", "keys", "words"),
    [
        (
            INPUTS / "harv_glitch_other_frequency.csv",
            {"frequency_hz": 868e6},
            "line 3.*exceed input",
        ),
        ("level,efficiency (%)\n-10,20\n0,140\n0,20\n", {}, "line 3.*exceed input"),
        ("level,efficiency\n-10,0.2\n0,1.4\n", {}, "either percentages or"),
        ("level,868 MHz,2.4 GHz\n-10,20,9\n0,50,19\n", {}, "868, 2400 MHz, but none for 915"),
        ("0.1,25\n1,55\n", {}, "line 1: found no headings.*input_mw"),
        ("Pin (dBm),Vout (V)\n-10,0.4\n0,0.9\n", {}, "found no headings"),
        ("input,efficiency\n-10 dBm,25\n1 mW,55\n", {}, "both dBm and watts"),
        ("input_mw,efficiency\n-10,25\n1,55\n", {}, "line 2.*not a power"),
        ("level,efficiency\n-20 5\n-10,25\n0,55\n", {}, "line 2"),
        ("level,efficiency\n", {}, "no efficiencies"),
        ("level,efficiency\n0,50\n", {}, "two or more input levels"),
        ("1,2\n", {"columns": ["input_dbm", ""]}, "must include input_dbm"),
        ("1,2\n", {"columns": ["input_dbm", "eficiency"]}, "did you mean 'efficiency'"),
    ],
)
def test_faults_are_named(site, file, keys, words):
    with pytest.raises(rwsn.InputError, match=words):
        site(file, **keys)


def test_a_released_pickle_has_the_new_key():
    path = Path(__file__).parent / "fixtures" / "0.1.0" / "pickles" / "Deployment.pickle"
    assert pickle.loads(path.read_bytes())._model.scenario.harvester.columns is None
