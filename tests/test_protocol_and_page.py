"""The protocol that a site runs, the page that says what was assumed, and saved scenarios."""

import datetime
import html
import re
import tomllib
from pathlib import Path

import numpy as np
import plain
import pytest
import rwsn
import verdicts
from rwsn import Deployment
from rwsn._verdict.trial import real_budget
from rwsn.cli import main
from rwsn.deployment._site import model_of
from scipy.stats import norm

SITES = Path(__file__).parent / "inputs" / "sites"


def quick(site, **options):
    return rwsn.assess(site, **{"policies": [], "search": False} | options)


def words(verdict):
    return " ".join(str(verdict).split())


def test_a_site_that_needs_the_planned_schedule_is_told_so():
    site = Deployment.load(SITES / "wrong_row.toml").replace(protocol="round-robin")
    verdict = quick(site)
    stored = verdict.to_dict()
    assert (verdict.keeps_up, stored["protocol"]) == (False, "round-robin")
    assert stored["loss_rate"] == pytest.approx(1 / 3, abs=0.005)
    assert verdict.nodes["loss_rate"].to_list() == [0, 0, 0, 0, 1, 1]
    assert [row["policy"] for row in stored["cells"][0]["policies"]] == ["ehmdp", "round-robin"]
    assert "The planned schedule would keep up, where round-robin does not" in stored["remedy"]
    placed = rwsn.place(site.replace(traffic={"period_s": 30}), step_m=2)
    assert model_of(placed).scenario.protocol == "round-robin"
    assert quick(placed).keeps_up


@pytest.mark.parametrize("seed", range(12))
def test_the_budget_of_taking_turns_against_a_plain_run(seed):
    random = np.random.default_rng(seed)
    keys = verdicts.random_keys(random, is_steered=seed % 3 > 0) | {"protocol": "round-robin"}
    keys["traffic"]["period_s"] = 30 * keys["slot_s"]
    site, model = plain.hardware(keys), model_of(Deployment(**keys))
    lost, generated = plain.run(site, plain.round_robin(site), 0.0, 20_000, 300_000, seed)
    least = real_budget(model, np.arange(len(model.links))).least_loss
    assert least <= lost / generated + 0.015
    is_steady = keys["channel"]["fading"] == "none" and site.capacity_j > 5 * site.packet_j
    if is_steady and (site.queue_size > 2 or site.is_periodic):
        assert least == pytest.approx(lost / generated, abs=0.06)


def test_each_node_has_its_share_of_the_slots_in_every_draw(shop):
    keys = {"harvester": {"efficiency": 0.4}, "protocol": "round-robin"}
    site = Deployment(**shop | keys).replace(station={"spill": False}, channel={"shadowing_db": 4})
    verdict = quick(site, target=1e-3, slots=300_000)
    margins_db = verdict.nodes["margin_db"].to_numpy() - 10 * np.log10(4)
    assert 0.2 < verdict.chance < 0.8
    assert verdict.chance == pytest.approx(norm.cdf(margins_db / 4).prod(), abs=0.02)


@pytest.mark.parametrize("protocol", ["polling", "round-robin"])
def test_the_shortest_period_is_the_protocols_own(shop, protocol):
    keys = {"harvester": {"efficiency": 0.4}, "protocol": protocol}
    site = Deployment(**shop | keys).replace(station={"spill": False}, battery={"levels": 2})
    verdict = quick(site, target=0.05, search=True, slots=30_000)
    period_s = verdict.to_dict()["cells"][0]["shortest_period_s"]
    at_limit, beyond = (
        quick(site.replace(traffic={"period_s": factor * period_s}), target=0.05, slots=30_000)
        for factor in (1.1, 0.8)
    )
    assert at_limit.keeps_up and not beyond.keeps_up


def test_protocols_are_shown_where_they_differ_or_are_asked_for(shop):
    options = {"search": False, "slots": 3000}
    assert "Protocols at" not in str(rwsn.assess(Deployment(**shop), **options))
    assert "Protocols at" in str(rwsn.assess(Deployment(**shop), policies="fq", **options))
    crowded = Deployment(**shop).replace(harvester={"ambient_w": 1}, traffic={"period_s": 0.5})
    assert "Protocols at" in str(rwsn.assess(crowded, **options))


def test_the_page_holds_what_an_auditor_needs(tmp_path):
    site = Deployment.load(SITES / "floor.toml")
    quick(site, slots=3000).save(tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    text = " ".join(html.unescape(re.sub("<[^>]*>", " ", page)).split())
    link = site.links.row(0, named=True)
    for expected in (
        f"Assessed on {datetime.date.today()} by rwsn {rwsn.__version__}",
        "1 -0.50 4.50 3.00 100° 20° 60° 3",
        f"n1 0.70 1.00 0.80 1 {link['received_dbm']:.1f} {link['total_received_dbm']:.1f}",
        "7 [12.05, 12], [12.05, 7.55], [18, 7.55]",
        "packet_energy_j = 2.5e-05",
        "− 31.7 dB − 20 · log10(metres) − 1 dB of extra loss",
        "must hear every node's state",
        "Listening is not billed",
    ):
        assert expected in text
    order = ["does not keep up", "Cause", "Remedy", "<svg", "<h2"]
    assert sorted(order, key=page.index) == order


def test_the_map_shows_shelves_and_ambient_power(shop):
    nodes = {"positions_m": [[0, 3, 0.5], [0, 3, 2], [0, 60, 0]]}
    site = Deployment(**shop | {"nodes": nodes}).replace(harvester={"ambient_w": 1e-4})
    page = quick(site, slots=1000)._repr_html_()
    heights = re.findall(r'cy="([\d.]+)"[^>]*><title>[12], at a height', page)
    assert float(heights[0]) > float(heights[1]) + 5
    # One for the far node, and one in the key.
    assert page.count("stroke-dasharray") == 2


def test_a_saved_scenario_keeps_its_comments_and_a_point_on_one_line(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["init"]) == 0
    site = Deployment.load("site.toml")
    assert model_of(site).scenario.protocol == "round-robin"
    first = model_of(site).scenario.station[0].model_dump(exclude_none=True)
    changed = site.replace(station=[first, first | {"position_m": [1, 2, 3]}], slot_s=0.2)
    for remark in ("An old remark.", "A new remark."):
        changed.placement = remark
        changed.save("saved.toml")
        changed = Deployment.load("saved.toml")
    text = Path("saved.toml").read_text(encoding="utf-8")
    comments = re.findall("#.*", Path("site.toml").read_text(encoding="utf-8"))
    assert re.findall("#.*", text) == ["# rwsn: A new remark.", *comments]
    assert "position_m = [1.0, 2.0, 3.0]\n" in text
    assert (tomllib.loads(text)["slot_s"], len(changed.stations)) == (0.2, 2)


@pytest.mark.parametrize("name", ["wrong_row", "floor"])
def test_any_layout_of_a_scenario_can_be_changed_and_saved(name, tmp_path):
    site = Deployment.load(SITES / f"{name}.toml").replace(
        station=[{"position_m": [x_m, 1], "eirp_w": 2} for x_m in range(3)],
        wall=[{"points_m": [[0, 0.5], [9, 0.5]], "loss_db": 3}],
        radio={"delivery": 0.5},
        protocol="polling",
    )
    site.save(tmp_path / "saved.toml")
    assert Deployment.load(tmp_path / "saved.toml").links.equals(site.links)
