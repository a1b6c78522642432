"""`assess`: its answers against closed forms and plain simulations, and what it says."""

import json
import math
from xml.etree import ElementTree

import numpy as np
import polars as pl
import pytest
import rwsn
from rwsn import Deployment
from rwsn.cli import main

FLAT = {"harvester": {"efficiency": 0.5}}


def quick(site, **options):
    return rwsn.assess(site, **{"policies": [], "search": False} | options)


def words(verdict):
    return " ".join(str(verdict).split())


def test_the_first_scenario_is_legal_and_keeps_up(tmp_path, capsys):
    path = str(tmp_path / "site.toml")
    assert main(["init", path]) == 0
    capsys.readouterr()
    assert main(["run", path, "--policies", "fq", "--no-search"]) == 0
    verdict = quick(path, policies="fq")
    assert capsys.readouterr().out == f"{verdict}\n"
    assert verdict.keeps_up
    assert "3 W EIRP" in words(verdict)
    assert "Caution" not in words(verdict)


def test_harvest_need_margin_and_delay(shop):
    nodes = quick(Deployment(**shop | FLAT)).nodes
    need_w = 5e-6 + (20e-6 + 60e-6 / 0.95) / 10
    assert nodes["need_w"].to_numpy() == pytest.approx(need_w)
    margins_db = 10 * np.log10(nodes["harvest_w"].to_numpy() / need_w)
    assert nodes["margin_db"].to_numpy() == pytest.approx(margins_db, abs=1e-4)
    # A packet is sent in the next slot, until it arrives.
    assert nodes["delay_s"].min() == pytest.approx(0.1 / 0.95, rel=0.01)


def test_a_partly_powered_node_is_told_its_period(shop):
    keys = {"nodes": {"positions_m": [[0, 3], [0, 400]]}}
    site = Deployment(**shop | keys).replace(harvester={"ambient_w": 9e-6})
    verdict = quick(site, search=True)
    [cell] = verdict.to_dict()["cells"]
    [problem] = cell["problems"]
    period_s = (20e-6 + 60e-6 / 0.95) / (9e-6 - 5e-6)
    assert (problem["problem"], problem["period_s"]) == ("partly powered", pytest.approx(period_s))
    assert cell["shortest_period_s"] == pytest.approx(period_s, rel=0.04)
    assert cell["budget_loss"] == pytest.approx((1 - 2e-6 / (6e-6 / 0.95)) / 2, rel=1e-3)
    assert verdict.nodes["loss_rate"][1] == pytest.approx(2 * cell["budget_loss"], abs=0.01)
    assert verdict.keeps_up is False
    assert "rwsn place" in words(verdict)


@pytest.mark.parametrize("timing", ["random", "periodic"])
def test_the_shortest_period_with_a_queue_of_one(shop, timing):
    keys = {"nodes": {"positions_m": [[0, 2]]}, "traffic": {"period_s": 10, "queue_size": 1}}
    site = Deployment(**shop | FLAT | keys).replace(
        traffic={"timing": timing}, radio={"delivery": 0.5, "packet_energy_j": 1e-6}
    )
    [cell] = quick(site, search=True).to_dict()["cells"]
    # A packet is lost if the last is still there: every try since it came has failed.
    slots = 100 - 1 if timing == "random" else math.log2(100)
    assert cell["shortest_period_s"] == pytest.approx(0.1 * slots, rel=0.1)


def test_a_farad_gets_a_firm_yes_from_a_stand_in(shop):
    site = Deployment(**shop).replace(
        slot_s=0.01,
        station={"spill": False},
        battery={"capacitance_f": 100},
        traffic={"period_s": 3000, "timing": "random"},
    )
    verdict = quick(site)
    assert verdict.keeps_up
    assert "may overstate a loss" in words(verdict)
    [cell] = verdict.to_dict()["cells"]
    assert cell["conservative"]
    assert not cell["with_levels"]["settled"]


def test_a_farad_that_runs_down_slowly_is_a_firm_no(shop):
    keys = {"nodes": {"positions_m": [[0, 400]]}}
    site = Deployment(**shop | keys).replace(
        harvester={"ambient_w": 12.8e-6}, battery={"capacitance_f": 100}
    )
    assert quick(site).keeps_up is False
    assert quick(site.replace(harvester={"ambient_w": 13.8e-6})).keeps_up


def test_a_known_channel_with_a_period_of_a_day(shop):
    site = Deployment(**shop).replace(
        channel={"fading": "rayleigh", "known": True}, traffic={"period_s": 86_400}
    )
    verdict = quick(site)
    assert verdict.keeps_up
    assert "times shorter" in words(verdict)


@pytest.mark.parametrize(
    ("changes", "caution"),
    [
        ({"station": {"eirp_w": 4.1}}, "47 CFR 15.247"),
        ({"station": {"eirp_w": 3.5}, "channel": {"frequency_hz": 866e6}}, "ETSI EN 302 208"),
        ({"station": {"position_m": [0, 2.5]}}, "far-field formula"),
        ({"station": {"spill": None}}, "spill is not set"),
        ({"station": {"spill": False, "eirp_w": 4}}, None),
    ],
)
def test_cautions(shop, changes, caution):
    cautions = quick(Deployment(**shop).replace(**changes), slots=1000).to_dict()["cautions"]
    assert [caution in text for text in cautions] == ([True] if caution else [])


def test_the_maps_contour_is_where_the_margin_ends(shop, tmp_path):
    keys = {"nodes": {"positions_m": [[-60, 0], [60, 0], [0, 60], [0, -60]]}}
    verdict = quick(Deployment(**shop | FLAT | keys), slots=1000)
    verdict.save(tmp_path)
    assert json.loads((tmp_path / "verdict.json").read_text(encoding="utf-8")) == verdict.to_dict()
    assert pl.read_csv(tmp_path / "margins.csv").columns == verdict.nodes.columns
    assert "<svg" in verdict._repr_html_()
    drawing = ElementTree.parse(tmp_path / "map.svg").getroot()
    outline = drawing.find("{*}path").get("d").strip("Mz")
    pixels = np.array(outline.split(), float).reshape(-1, 2)
    distance_m, margin_db = verdict.nodes.select("distance_m", "margin_db").row(0)
    reach_m = math.sqrt(distance_m**2 * 10 ** (margin_db / 10) - 2**2)
    metres_per_pixel = 120 / (520 - 2 * 46)
    assert np.ptp(pixels, axis=0) * metres_per_pixel == pytest.approx(2 * reach_m, rel=0.02)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"target": 1}, "below 1"), ({"policies": "eqta"}, "eqat"), ({"search": "no"}, "search")],
)
def test_bad_questions(shop, options, message):
    with pytest.raises(rwsn.InputError, match=message):
        rwsn.assess(Deployment(**shop), **options)
