import math
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import rwsn
from reference import LINKS, SIMULATED
from rwsn import Deployment
from scipy import optimize, stats

INPUTS = Path(__file__).parent / "inputs"
TEMPLATE = (Path(__file__).parent / "fixtures/0.1.0/scenarios/init/site.toml").read_text(
    encoding="utf-8"
)


def at(lab, *distances_m, **changes):
    return Deployment(**lab).replace(
        nodes={"positions_m": [[20.5 + d, 16] for d in distances_m]}, **changes
    )


def efficiencies(lab, tmp_path, levels_dbm, **changes):
    path = tmp_path / "gains.csv"
    path.write_text(
        "x,y,gain_db\n" + "".join(f"1,1,{level - 30}\n" for level in levels_dbm), encoding="utf-8"
    )
    site = Deployment(
        **(lab | {"nodes": {"file": path}, "harvester": changes.pop("harvester")})
    ).replace(station={"power_w": 1}, **changes)
    return site.links["harvested_power_w"].to_numpy() / (1e-3 * 10 ** (np.array(levels_dbm) / 10))


@pytest.mark.parametrize("row", LINKS)
def test_reference_links(lab, row):
    distance_m, circuit_power_w, noise_dbm, *expected = row
    site = at(
        lab,
        distance_m,
        radio={"circuit_power_w": circuit_power_w},
        channel={"noise_dbm": noise_dbm},
    )
    link = site.links.select("gain_db", "modulation", "tx_cost", "harvest", "charge", "drain").row(
        0
    )
    assert link == pytest.approx(expected, rel=1e-6)
    node = site.network()[0]
    assert (node.tx_cost, node.harvest, node.charge, node.drain) == link[2:]
    assert (node.arrival, node.success, node.sense_when_empty) == (
        pytest.approx(0.01),
        0.9995**256,
        False,
    )


def test_the_best_modulation_is_the_papers_bisection(lab):
    # The paper's case: noise of 1 W, no loss in harvesting and no circuit power.
    power_w, needed = 1e9, math.log(0.2 / 5e-4) / 3
    changes = {
        "channel": {"noise_dbm": 30},
        "harvester": {"efficiency": 1},
        "station": {"power_w": power_w},
    }
    links = at(
        lab, *np.geomspace(2, 30, 60), radio={"circuit_power_w": 0, "max_modulation": 8}, **changes
    ).links
    for gain_db, modulation in links.select("gain_db", "modulation").rows():
        gain = 10 ** (gain_db / 10)
        root = optimize.bisect(
            lambda r, g=gain: r * 2**r * math.log(2) - 2**r - (power_w * g * g / needed - 1), 0, 60
        )
        nearest = np.clip([math.floor(root), math.ceil(root)], 1, 8)
        assert (
            modulation
            == nearest[np.argmin((power_w * gain + needed / gain * (2.0**nearest - 1)) / nearest)]
        )
    assert links["modulation"].n_unique() == 8


def test_only_modulations_that_fit_the_slot(lab):
    assert (
        at(lab, 50, slot_s=4e-4, channel={"noise_dbm": -70}, radio={"circuit_power_w": 0}).links[
            "modulation"
        ][0]
        == 3
    )
    with pytest.raises(rwsn.InputError, match="does not fit in slot_s"):
        at(lab, 50, slot_s=1e-4)


def test_several_samples_in_a_slot(lab):
    node = at(lab, 5, traffic={"period_s": 0.04, "probability": 0.4}).network()[0]
    assert node.arrival == pytest.approx(np.convolve(stats.binom.pmf(range(3), 2, 0.4), [0.8, 0.2]))
    assert at(lab, 5, slot_s=0.3).network(period_s=0.1)[0].arrival == (0, 0, 0, 1)


def test_rayleigh_states_are_the_means_of_equal_slices(lab):
    steady = at(lab, 10, station={"antennas": 2})
    states = steady.replace(channel={"fading": "rayleigh"}).network()[0].channel
    fading = stats.gamma(2, scale=0.5)
    edges = fading.ppf(np.linspace(0, 1, 9))
    means = [8 * fading.expect(lb=edges[n], ub=edges[n + 1]) for n in range(8)]
    assert [state.charge / steady.links["charge"][0] for state in states] == pytest.approx(means)
    assert {state.probability for state in states} == {1 / 8}


def test_harvesters(lab, tmp_path):
    levels = [-30, -20, -15, 0, 10]
    assert efficiencies(
        lab, tmp_path, levels, harvester={"efficiency": 0.5, "sensitivity_dbm": -18}
    ) == pytest.approx([0, 0, 0.5, 0.5, 0.5])
    table = [[0, 0.6], [-21, -0.001], [-10, 0.55]]
    assert efficiencies(lab, tmp_path, levels, harvester={"table": table}) == pytest.approx(
        [0, 0.05, 0.3, 0.6, 0.06]
    )
    (tmp_path / "curve.csv").write_text(
        "Input power (dBm);Efficiency (%)\n-21;-0,1\n-10;55\n0;60\n", encoding="utf-8"
    )
    assert efficiencies(
        lab, tmp_path, levels, harvester={"file": tmp_path / "curve.csv"}
    ) == pytest.approx([0, 0.05, 0.3, 0.6, 0.06])
    logistic = {"max_output_w": 0.024, "steepness_per_w": 150, "midpoint_w": 0.014}
    offset = 1 / (1 + math.exp(150 * 0.014))
    expected = (
        (0.024 / (1 + math.exp(-150 * (0.01 - 0.014))) - 0.024 * offset) / (1 - offset) / 0.01
    )
    assert efficiencies(lab, tmp_path, [10], harvester={"logistic": logistic}) == pytest.approx(
        [expected]
    )


@pytest.mark.parametrize(
    "harvester",
    [
        {"efficiency": 1.2},
        {"table": [[-10, 35], [0, 55]]},
        {"logistic": {"max_output_w": 0.024, "steepness_per_w": 1500, "midpoint_w": 0.0022}},
    ],
)
def test_output_above_input_is_refused(lab, harvester):
    with pytest.raises(
        rwsn.InputError, match=r"harvester.*(less than or equal to 1|exceed input|of 6\d\d%)"
    ):
        Deployment(**(lab | {"harvester": harvester}))


def test_a_workbooks_percentages(lab, tmp_path):
    book = openpyxl.Workbook()
    for row in (["Input (dBm)", "Efficiency (%)"], [-10, 0.45125], [0, 0.6]):
        book.active.append(row)
    book.active["B2"].number_format = book.active["B3"].number_format = "0.0%"
    book.save(tmp_path / "curve.xlsx")
    found = efficiencies(lab, tmp_path, [-9.999999], harvester={"file": tmp_path / "curve.xlsx"})
    assert found == pytest.approx([0.45125])


def test_heights_from_different_levels_are_warned_of(lab):
    with pytest.warns(rwsn.ResultWarning, match="from the same level"):
        Deployment(**(lab | {"nodes": {"positions_m": [[1, 2, 250]]}})).replace(
            station={"position_m": [0, 0, 3]}
        )


def test_a_site_keeps_the_doubt_of_degrees():
    with pytest.warns(rwsn.ResultWarning, match=r'degrees.*columns = \["lon", "lat", "id"\]'):
        site = Deployment.load(INPUTS / "degrees_as_xy.toml")
    assert "may be degrees" in site._model.cautions[0]
    mended = site.replace(nodes={"columns": ["lon", "lat", "id"]})
    assert mended.links["distance_m"].to_list() == pytest.approx([10_631, 10_451], abs=2)


def test_a_scenarios_guessed_code_page_is_said():
    with pytest.warns(
        rwsn.ResultWarning, match=r"gbk_scenario.toml does not say its encoding.*UTF-8"
    ):
        site = Deployment.load(INPUTS / "gbk_scenario.toml")
    assert repr(site.links["id"][0]) in site._model.cautions[0]


def test_a_real_datasheet(lab, tmp_path, data):
    harvester = {"file": data / "P2110B_915_datasheet_t0.csv"}
    for frequency_hz, level, expected in (
        (915e6, -10, 0.34784),
        (950e6, -10, 0.26765),
        (868e6, -13.96, 0),
    ):
        found = efficiencies(
            lab, tmp_path, [level, -20], harvester=harvester, channel={"frequency_hz": frequency_hz}
        )
        assert found == pytest.approx([expected, 0], abs=1e-4)
    with pytest.raises(rwsn.InputError, match="868, 915, 950 MHz, but none for 2400"):
        efficiencies(lab, tmp_path, [0], harvester=harvester, channel={"frequency_hz": 2.4e9})


def test_each_node_belongs_to_the_strongest_station(lab):
    stations = [
        {"name": "weak", "position_m": [20.5, 16], "power_w": 1},
        {"name": "strong", "position_m": [50.5, 16, 0], "power_w": 4},
    ]
    site = at(lab, 9, 11, 40, station=stations)
    assert site.links["station"].to_list() == ["weak", "strong", "strong"]
    assert site.network("strong").ids == site.network(1).ids == ("2", "3")
    with pytest.raises(rwsn.InputError, match="several stations"):
        site.network()


def test_degrees_and_a_nodes_own_settings(lab, tmp_path):
    (tmp_path / "n.csv").write_text(
        "id,lat,lon,period,queue,weight\nmast,45,10,,,\na,45.0001,10,2,3,5\nb,45,10.0001,,,\n",
        encoding="utf-8",
    )
    lab |= {"nodes": {"file": tmp_path / "n.csv"}}
    by_row = Deployment(**(lab | {"station": {"row": "mast", "power_w": 3}}))
    by_degrees = Deployment(
        **(
            lab
            | {
                "station": {
                    "latitude_deg": 45.0001,
                    "longitude_deg": 10,
                    "height_m": 3,
                    "power_w": 3,
                }
            }
        )
    )
    assert by_row.links["distance_m"].to_list() == pytest.approx([11.113, 7.885], abs=0.001)
    assert by_degrees.links["distance_m"][:2].to_list() == pytest.approx(
        [math.hypot(11.113, 3), 3], abs=0.001
    )
    assert [(node.arrival, node.queue_size, node.weight) for node in by_row.network()] == [
        (0.05, 3, 5),
        (0.01, 6, 1),
    ]
    with pytest.raises(rwsn.InputError, match="given in degrees"):
        Deployment(**lab)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_scenario_as_windows_saves_it(tmp_path, encoding):
    (tmp_path / "pläne").mkdir()
    (tmp_path / "pläne" / "n.csv").write_text("x,y\n3,4\n", encoding="utf-8")
    text = TEMPLATE.replace("positions_m =", "file = 'pläne\\n.csv' #").replace("\n", "\r\n")
    (tmp_path / "site.toml").write_bytes(text.encode(encoding))
    assert Deployment.load(tmp_path / "site.toml").links["distance_m"].to_list() == [5]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (
            "power_w = 3.0",
            "powr_w = 3.0",
            r"unknown key station\[1\].powr_w; did you mean 'power_w'",
        ),
        ("[battery]", "[batery]", "did you mean 'battery'"),
        ("levels = 5", "queue_size = 5", r"belongs under \[traffic\]"),
        ("period_s = 2.0", "", "traffic.period_s is missing"),
        ("period_s = 2.0", "period_s = -1", "traffic.period_s should be greater than 0, not -1"),
        ("period_s = 2.0", "period_s = nan", "period_s should be a finite number"),
        ("period_s = 2.0", "period_s = true", "period_s should be a number, not True"),
        ("slot_s = 0.1", "slot_s = 0,1", "line 5.*decimals with a point"),
        ("format_version = 1", "format_version = 4", "upgrade rwsn"),
        ("format_version = 1", "format_version = 4.0", "format_version"),
        ('# file = "nodes.csv"', 'file = "nodes.csv"', "exactly one of file, positions_m"),
        ("frequency_hz = 915e6", "frequency_hz = 915", "more power than the station sends"),
    ],
)
def test_a_faulty_scenario_is_named(tmp_path, old, new, words):
    (tmp_path / "site.toml").write_text(TEMPLATE.replace(old, new), encoding="utf-8")
    with pytest.raises(rwsn.InputError, match=f"site.toml.*{words}"):
        Deployment.load(tmp_path / "site.toml")


@pytest.fixture
def intel_lab(lab, data):
    return Deployment(**(lab | {"nodes": {"file": data / "intel_mote_locs.txt"}}))


def test_the_intel_lab(intel_lab):
    network = intel_lab.network()
    planned = [rwsn.solve(network).policy, rwsn.policies.Polling()._fit(network, None)]
    for battery, name in (("levels", "intel-lab"), ("continuous", "intel-lab-continuous")):
        summary = rwsn.simulate(
            network, [*planned, *SIMULATED[name]], slots=250_000, warmup=30_000, battery=battery
        ).summary
        assert dict(summary.select("policy", "loss_rate").rows()[2:]) == pytest.approx(
            SIMULATED[name], abs=0.005
        )
        assert summary["loss_rate_high"][:2].max() < 0.002
        assert (summary["lower_bound"][0] is None) == (battery == "continuous")
