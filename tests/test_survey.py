"""Surveys: the links that they fix, and the model that `calibrate` fits to them."""

import json
from pathlib import Path

import numpy as np
import pytest
import rwsn
from rwsn import Deployment
from rwsn.cli import main
from rwsn.deployment._calibration import shortfalls_db
from rwsn.deployment._site import model_of
from scipy.stats import norm

REFERENCE = json.loads((Path(__file__).parent / "inputs" / "buildings.json").read_bytes())
OFFICE = {
    "sensor10": [7.0, 7.09, 1.22],
    "sensor11": [7.18, 0.68, 2.3],
    "sensor12": [0.71, 6.16, 2.3],
    "sensor20": [7.25, 11.36, 1.22],
    "sensor21": [0.76, 12.13, 2.3],
    "sensor22": [7.18, 17.64, 2.3],
    "sensor30": [13.14, 12.33, 1.22],
    "sensor31": [12.82, 16.83, 2.3],
    "sensor32": [18.12, 11.93, 2.3],
    "sensor40": [13.01, 5.51, 1.22],
    "sensor41": [17.77, 6.33, 2.3],
    "sensor42": [12.76, 0.27, 2.3],
}
FREE_SPACE_DBM = 10 * np.log10(3000 * (299_792_458 / 915e6 / 4 / np.pi) ** 2) + 6


@pytest.fixture
def surveyed(shop, tmp_path):
    """The shop, with a second station, and this survey."""
    stations = [shop["station"] | {"name": "west"}, shop["station"] | {"position_m": [20, 0, 2]}]

    def site(text, keys=None, **options):
        (tmp_path / "survey.csv").write_text(text, encoding="utf-8")
        survey = {"file": tmp_path / "survey.csv", **options}
        return Deployment(**shop | {"station": stations, "survey": survey} | (keys or {}))

    return site


def along_a_line(distances_m, levels_dbm):
    rows = (f"west,0,{y_m},2,{dbm}\n" for y_m, dbm in zip(distances_m, levels_dbm, strict=True))
    return "station,x,y,z,RSSI\n" + "".join(rows)


def test_readings_at_a_node_replace_the_model(surveyed):
    wall = {"wall": {"points_m": [[-9, 2], [9, 2]], "loss_db": 30}}
    links = surveyed("station,id,rx power\nwest,1,-4\nwest,1,-10\n2,2,0.5\n", wall).links
    assert links["station"].to_list() == ["west", "2", "west", "west"]
    assert links["received_dbm"].to_list()[:2] == pytest.approx([-7, 0.5])


@pytest.mark.parametrize(
    ("shadowing_db", "options", "drift_db"), [(4, {}, 2), (4, {"drift_db": 3}, 3), (1, {}, 1)]
)
def test_a_fixed_link_only_drifts(surveyed, shop, shadowing_db, options, drift_db):
    keys = {"station": shop["station"], "harvester": {"efficiency": 0.1}}
    site = surveyed("id,received (dBm)\n1,-7.5\n", keys, **options)
    site = site.replace(channel={"shadowing_db": shadowing_db})
    nodes = rwsn.assess(site, policies=[], search=False, slots=1000).nodes
    expected = norm.cdf(nodes["margin_db"].to_numpy() / [drift_db, *[shadowing_db] * 3])
    assert nodes["powered_chance"].to_numpy() == pytest.approx(expected, abs=0.01)


def test_calibrate_finds_the_least_squares_line(surveyed, tmp_path, capsys):
    distances_m = np.linspace(0.5, 20, 40)
    decibels = 10 * np.log10(np.maximum(distances_m, 1))
    noise_db = np.random.default_rng(0).normal(0, 2, 40) + 15 * (np.arange(40) == 17)
    levels_dbm = FREE_SPACE_DBM - 5 - 2.6 * decibels - 7 * (distances_m > 10.2) + noise_db
    wall = {"wall": {"points_m": [[-1, 10.2], [1, 10.2]], "loss_db": 7}}
    surveyed(along_a_line(distances_m, levels_dbm), wall).save(tmp_path / "site.toml")
    out = tmp_path / "new" / "fitted.toml"
    assert main(["calibrate", str(tmp_path / "site.toml"), "--out", str(out)]) == 0
    assert "Beyond 3 deviations: line 19 (+" in " ".join(capsys.readouterr().out.split())
    design = np.column_stack([decibels, np.ones(40)])
    (slope, offset_db), [squares], *_ = np.linalg.lstsq(design, noise_db)
    channel = model_of(Deployment.load(out)).scenario.channel
    fitted = channel.path_loss_exponent, channel.extra_loss_db, channel.shadowing_db
    assert fitted == pytest.approx((2.6 - slope, 5 - offset_db, (squares / 38) ** 0.5), abs=1e-4)


@pytest.mark.parametrize(
    ("distances_m", "why"),
    [(np.linspace(1, 20, 19), "under 20"), (np.linspace(2, 5.9, 30), "within a factor of 3")],
)
def test_a_thin_survey_keeps_the_exponent(surveyed, distances_m, why):
    short_db = 3 * np.log10(distances_m) + 4
    levels_dbm = FREE_SPACE_DBM - 20 * np.log10(distances_m) - short_db
    site = rwsn.calibrate(surveyed(along_a_line(distances_m, levels_dbm)))
    channel = model_of(site).scenario.channel
    fitted = channel.path_loss_exponent, channel.extra_loss_db, channel.shadowing_db
    assert fitted == pytest.approx((2, short_db.mean(), short_db.std(ddof=1)), abs=1e-4)
    assert why in site.calibration


def test_what_cannot_be_calibrated(surveyed, shop):
    with pytest.raises(rwsn.InputError, match="has 4 readings, and calibrating needs 5"):
        rwsn.calibrate(surveyed(along_a_line([1, 2, 3, 4], [-9] * 4)))
    with pytest.raises(rwsn.InputError, match=r"no \[survey\]"):
        rwsn.calibrate(Deployment(**shop))


def test_a_survey_in_degrees(surveyed, tmp_path):
    (tmp_path / "nodes.csv").write_text("id,lat,lon\na,47.3001,8.1\n", encoding="utf-8")
    station = {"latitude_deg": 47.3, "longitude_deg": 8.1, "eirp_w": 3}
    keys = {"nodes": {"file": tmp_path / "nodes.csv"}, "station": station}
    level_dbm = FREE_SPACE_DBM - 20 * np.log10(11.1176) - 3
    site = surveyed("lat,lon,rssi\n" + f"47.2999,8.1,{level_dbm}\n" * 5, keys)
    assert "an extra loss of 3.0 dB" in rwsn.calibrate(site).calibration
    with pytest.raises(rwsn.InputError, match=r"line 2: .* a latitude and a longitude"):
        surveyed("x,y,rssi\n1,2,-9\n", keys)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("station,id,rssi\nwest,1,-9\neast,1,-9\n", "line 3, column 1.*no station 'east'"),
        ("station,id,rssi\nwest,9,-9\n", "line 2, column 2.*no node '9'"),
        ("station,id,rssi\nwest,1,60\n", "line 2, column 3.*more than station 'west' radiates"),
        ("station,id,rssi\nwest,1,weak\n", "line 2, column 3"),
        ("station,id,rssi\n,1,-9\n", "line 2, column 1.*empty"),
        ("station,id,rssi\nwest,,-9\n", "line 2: a reading needs a node's id"),
        ("station,id,rssi (mW)\nwest,1,0.1\n", "unknown unit 'mw'"),
        ("station,no,x,y,rssi\nwest,1,9,9,-9\n", "line 2.*10.8 m from this row's position"),
        ("id,rssi\n1,-9\n", "needs a column station"),
        ("station,id,level\nwest,1,-9\n", "found no headings for received_dbm"),
        ("station,id,rssi\nwest,1,\n", "has no readings"),
    ],
)
def test_bad_rows_are_named(surveyed, text, words):
    with pytest.raises(rwsn.InputError, match=words):
        surveyed(text)


@pytest.mark.parametrize(
    ("cell", "words"), [("", r"1 blank reading left out \(line 3\)"), ("0", r"0 dBm \(line 3\)")]
)
def test_a_missing_reading_is_warned_of(surveyed, cell, words):
    with pytest.warns(rwsn.ResultWarning, match=words):
        surveyed(f"station,id,rssi\nwest,1,-20\nwest,2,{cell}\n")


def test_the_options_of_a_position_file_apply(surveyed):
    site = surveyed("west;1;-7,5\nwest;2;-8,5\n", columns=["station", "id", "rssi"], decimal=",")
    assert site.links["received_dbm"].to_list()[:2] == pytest.approx([-7.5, -8.5])


def test_a_real_office_predicts_its_second_survey(shop, data):
    stations = [
        {"name": name, "position_m": place, "eirp_w": 1e-3} for name, place in OFFICE.items()
    ]
    keys = {"station": stations, "survey": {"file": data / "ble_office_survey_1.csv"}}
    site = Deployment(**shop | keys).replace(
        channel={"frequency_hz": 2.44e9}, radio={"antenna_gain_dbi": 0}
    )
    second = model_of(
        rwsn.calibrate(site).replace(survey={"file": data / "ble_office_survey_2.csv"})
    )
    channel, expected = second.scenario.channel, REFERENCE["surveyed"]
    for key in ("path_loss_exponent", "extra_loss_db", "shadowing_db"):
        assert getattr(channel, key) == pytest.approx(expected[key], abs=1e-3)
    residuals_db = -shortfalls_db(second, second.readings)
    assert residuals_db.mean() == pytest.approx(expected["survey_2_mean_residual_db"], abs=0.005)
    above = (residuals_db > norm.ppf(0.1) * channel.shadowing_db).mean()
    assert above == pytest.approx(expected["survey_2_share_above_the_10th_percentile"], abs=0.001)
