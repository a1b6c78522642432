"""The chance that an installed site keeps up, and placing for it."""

import itertools
import json
import math
from pathlib import Path

import chances
import numpy as np
import pytest
import rwsn
from rwsn import Deployment
from rwsn._base.progress import Runner
from rwsn._verdict.chance import Draws, Excess, find_chance
from rwsn._verdict.trial import real_budget
from rwsn.cli import main
from rwsn.deployment._site import model_of
from scipy.stats import norm

INPUTS = Path(__file__).parent / "inputs"
REFERENCE = json.loads((INPUTS / "buildings.json").read_bytes())
LAB_STATIONS = [[10.5, 23.0], [14.5, 5.0], [25.5, 10.0], [35.5, 18.0]]
FLAT = {"harvester": {"efficiency": 0.1}}
# Three standard errors.
NEAR = 0.015


def quick(site, target=0.01, **options):
    return rwsn.assess(site, target, **{"policies": [], "search": False} | options)


def words(verdict):
    return " ".join(str(verdict).split())


def scattered(keys, shadowing_db=4):
    return Deployment(**keys).replace(channel={"shadowing_db": shadowing_db})


@pytest.fixture
def building(request, shop):
    if request.param == "floor":
        return request.param, Deployment.load(INPUTS / "sites" / "floor.toml")
    data = request.getfixturevalue("data")
    keys = {
        "nodes": {"file": data / "intel_mote_locs.txt"},
        "harvester": {"file": data / "P2110B_915_datasheet_t0.csv"},
        "station": [shop["station"] | {"position_m": [*point, 2]} for point in LAB_STATIONS],
    }
    return request.param, scattered(shop | keys).replace(traffic={"period_s": 60})


@pytest.mark.parametrize("building", ["floor", "lab-scatter"], indirect=True)
def test_the_reference_chances(building):
    name, site = building
    expected, verdict = REFERENCE[name], quick(site, slots=100_000)
    received_dbm = site.links["total_received_dbm"].to_list()
    assert received_dbm == pytest.approx(expected["total_received_dbm"], abs=1e-3)
    assert verdict.keeps_up is False
    assert verdict.chance == pytest.approx(expected["chance"], abs=0.02)
    assert verdict.expected_loss == pytest.approx(expected["expected_loss"], abs=0.005)
    powered = verdict.nodes["powered_chance"].to_list()
    assert powered == pytest.approx(expected["powered_chance"], abs=0.02)
    assert quick(site, 0.1, slots=100_000).chance == pytest.approx(
        expected["chance_at_target_10_percent"], abs=0.02
    )


def test_seven_stations_do_for_the_floor():
    placed = rwsn.place(INPUTS / "sites" / "floor.toml")
    assert len(placed.stations) <= 7
    points = placed.stations.select("x_m", "y_m").rows()
    assert min(itertools.starmap(math.dist, itertools.combinations(points, 2))) > 2 - 1e-9
    assert set(placed.stations["tilt_deg"]) == {20}
    assert quick(placed, seed=7, slots=100_000).chance > 0.9


def test_one_station_gives_a_product_of_normal_chances(shop):
    verdict = quick(scattered(shop | FLAT), 1e-3, confidence=0.2, slots=100_000)
    powered = norm.cdf(verdict.nodes["margin_db"].to_numpy() / 4)
    assert verdict.nodes["powered_chance"].to_numpy() == pytest.approx(powered, abs=NEAR)
    assert 0.3 < powered.prod() < 0.8
    assert verdict.chance == pytest.approx(powered.prod(), abs=NEAR)
    stored = verdict.to_dict()
    assert (stored["chance"], stored["expected_loss"]) == (verdict.chance, verdict.expected_loss)
    assert stored["chance_high"] - stored["chance_low"] < 2 * 1.96 * 0.005
    assert verdict.keeps_up


def test_the_answer_follows_the_confidence(shop):
    site = scattered(shop | FLAT)
    short = quick(site, slots=20_000)
    assert short.keeps_up is False
    assert f"is estimated at {short.chance:.0%}, and 90% is asked for" in words(short)
    assert "being powered: node 4 (" in short.to_dict()["remedy"]
    assert quick(site, slots=20_000, confidence=short.chance).keeps_up is None
    assert quick(site, slots=20_000, threads=1).chance == short.chance


def test_a_yes_without_scatter_is_cautioned_once(shop):
    unset, none = (quick(scattered(shop | FLAT, value), slots=20_000) for value in (None, 0))
    assert (unset.chance, unset.expected_loss, none.chance) == (None, None, None)
    assert unset.nodes["powered_chance"].null_count() == 4
    assert (unset.keeps_up, none.keeps_up, none.to_dict()["cautions"]) == (True, True, [])
    [caution] = unset.to_dict()["cautions"]
    said = int(caution.partition("estimated at ")[2].partition("%")[0]) / 100
    assert said == pytest.approx(quick(scattered(shop | FLAT), slots=20_000).chance, abs=0.035)


def test_the_excess_counts_and_only_its_sure_part_for_a_no(shop):
    draws = Draws(model_of(scattered(shop).replace(harvester={"ambient_w": 1e-3})), 4)
    with Runner("testing", 1) as runner:
        over, unsure = (
            find_chance(draws, 0.01, Excess(0.02, low, 0.03), [0], runner) for low in (0.015, 0)
        )
    assert (over.share, over.expected_loss, over.reaches(0.9)) == (0, pytest.approx(0.02), False)
    assert (unsure.share, unsure.reaches(0.9)) == (0, None)


@pytest.mark.parametrize("seed", range(12))
def test_a_draws_loss_is_the_budget_of_the_site_with_those_links(seed, shop, lab, tmp_path):
    random = np.random.default_rng(seed)
    stations = [
        {"position_m": [x_m, 0, 2], "eirp_w": 4, "antennas": random.choice([1, 4])}
        | {"spill": random.random() < 0.5}
        for x_m in (-4, 5)
    ]
    nodes = {"positions_m": random.uniform(-9, 9, (8, 2)) * (1 if seed % 2 else 3)}
    site = Deployment(
        **(shop if seed % 2 else lab) | {"nodes": nodes, "station": stations}
    ).replace(
        channel=[{}, {"fading": "rayleigh"}, {"fading": "rayleigh", "known": True}][seed % 3],
        traffic={"period_s": random.choice([0.6, 3]), "sense_when_empty": random.random() < 0.5},
    )
    draws = Draws(model_of(site), 4)
    gains = draws.drawn(random, 3)
    losses, _ = draws.judge(gains)
    assert losses.max() > 0
    for loss, one in zip(losses, np.stack(gains, axis=1), strict=True):
        fixed = model_of(chances.surveyed(site, one, tmp_path))
        served = (np.flatnonzero(fixed.station_of == index) for index in set(fixed.station_of))
        plain = sum(len(rows) / 8 * real_budget(fixed, rows).least_loss for rows in served)
        assert loss == pytest.approx(plain, abs=2e-4)


@pytest.mark.parametrize("name", chances.SITES)
def test_the_estimate_agrees_with_full_verdicts_on_the_same_draws(name):
    chance, passes, answers = chances.compare(chances.SITES[name](), 2)
    assert 0.3 < chance < 0.9
    assert passes.tolist() == answers


def test_keep_adds_to_the_present_stations(shop, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("survey.csv").write_text("id,RSSI\n1,5\n2,5\n3,5\n4,-30\n", encoding="utf-8")
    scattered(shop | {"survey": {"file": "survey.csv"}}).save("site.toml")
    assert main(["place", "site.toml", "--keep", "--spacing-m", "3", "--confidence", "80%"]) == 0
    assert "With 1 more station it keeps up, with a chance" in capsys.readouterr().out
    placed = Deployment.load("placed.toml")
    old, new = placed.stations.select("x_m", "y_m").rows()
    assert (old, math.dist(new, (2, -6)) < 3 <= math.dist(new, old)) == ((0, 0), True)
    assert placed.links["received_dbm"].to_list()[:3] == pytest.approx([5, 5, 5])
    assert rwsn.place(placed, confidence=0.8, keep=True).placement.startswith(
        "It keeps up as it is"
    )
    assert model_of(rwsn.place(placed, count=1)).scenario.survey is None


def test_keep_without_scatter_has_its_proof(shop):
    site = Deployment(**shop | {"nodes": {"positions_m": [[0, 3], [60, 0], [0, 50]]}})
    placed = rwsn.place(site, keep=True, step_m=5)
    assert placed.stations["station"].to_list() == ["1", "2", "3"]
    assert "With 2 more stations it keeps up. The energy budgets prove" in placed.placement


@pytest.mark.parametrize("station", [{}, {"antennas": 4, "spill": False}])
def test_a_count_gets_the_highest_chance_among_the_candidates(shop, station):
    nodes = {"positions_m": [[0, 0], [3, 1], [9, 0], [14, 1], [16, 0]]}
    site = scattered(shop | {"nodes": nodes}).replace(station=station)
    points = [[x_m, 2] for x_m in range(0, 17, 4)]

    def chance(pair):
        stations = [shop["station"] | station | {"position_m": [*point[:2], 2]} for point in pair]
        draws = Draws(model_of(site.replace(station=stations)), 4)
        return (draws.judge(draws.drawn(np.random.default_rng(0), 10_000))[0] <= 0.01).mean()

    placed = rwsn.place(site, count=2, candidates=points)
    best = max(map(chance, itertools.combinations(points, 2)))
    assert 0.3 < best - NEAR <= chance(placed.stations.select("x_m", "y_m").rows())


def test_grid_points_keep_clear_of_walls_and_of_each_other(shop):
    keys = {"nodes": {"positions_m": [[0, 0.5], [2, 0.5]]}}
    site = Deployment(**shop | keys, wall={"points_m": [[1.05, -1], [1.05, 2]], "loss_db": 0.1})
    assert rwsn.place(site, count=1).stations["x_m"][0] != 1
    with pytest.raises(rwsn.InputError, match=r"no room was found for 2 stations.*3 m from"):
        rwsn.place(site, count=2, spacing_m=3)


def test_a_measured_gain_drifts_and_points_to_the_survey(shop, tmp_path):
    (tmp_path / "nodes.csv").write_text("id,x,y,gain_db\na,5,0,-42\n", encoding="utf-8")
    site = scattered(shop | FLAT | {"nodes": {"file": tmp_path / "nodes.csv"}})
    margin_db, powered = quick(site, slots=1000).nodes.select("margin_db", "powered_chance").row(0)
    assert 0.5 < margin_db < 3
    assert powered == pytest.approx(norm.cdf(margin_db / 2), abs=NEAR)
    with pytest.raises(rwsn.InputError, match=r"as a \[survey\]"):
        rwsn.place(site, keep=True)
