"""What a verdict must not leave unsaid, and what it must not claim."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
import rwsn
from rwsn import Deployment
from rwsn._fitted.tables import Tabulated
from rwsn._verdict.schedule import Scheduling
from rwsn.cli import main

SITES = Path(__file__).parent / "inputs" / "sites"
GREENHOUSE = Path(__file__).parents[1] / "examples" / "greenhouse" / "site.toml"


def load(name):
    return Deployment.load(SITES / f"{name}.toml")


def quick(site, **options):
    return rwsn.assess(site, **{"policies": [], "search": False} | options)


def words(verdict):
    return " ".join(str(verdict).split())


@pytest.mark.parametrize(
    ("name", "caution", "without_it"),
    [
        ("dead_rayleigh", "without fading, node 1", {"nodes": {"positions_m": [[8, 0]]}}),
        ("measured_two", "freezer was measured 50 dB short", {"harvester": {"ambient_w": 1e-5}}),
        ("gain_as_wall", "node a is 49 dB better", {"harvester": {"ambient_w": 1e-5}}),
        ("uplink", "hear node 1, 5,000 m away", {"nodes": {"positions_m": [[50, 0]]}}),
    ],
)
def test_a_yes_is_cautioned_only_where_it_rests_on_a_doubt(name, caution, without_it):
    sites = load(name), load(name).replace(**without_it)
    doubtful, sound = (quick(site, slots=50_000) for site in sites)
    assert doubtful.keeps_up and sound.keeps_up
    assert caution in words(doubtful)
    assert caution not in words(sound)


@pytest.mark.parametrize(("distance_m", "is_cautioned"), [(8, True), (2, False)])
def test_spill_at_its_mean_is_no_margin(distance_m, is_cautioned):
    site = load("dead_rayleigh").replace(nodes={"positions_m": [[distance_m, 0]]})
    assert ("taken at its mean" in words(quick(site))) is is_cautioned


@pytest.mark.parametrize("heading", ["RSSI (dBm)", "path_loss_db", "Wall loss", "rx power"])
def test_a_column_of_signals_is_not_dropped_without_a_word(heading, tmp_path):
    (tmp_path / "nodes.csv").write_text(f"id,x,y,{heading}\na,5,0,25\n", encoding="utf-8")
    with pytest.warns(rwsn.ResultWarning, match="left out; every link is taken as modelled"):
        rwsn.read_positions(tmp_path / "nodes.csv")


def test_the_headline_names_a_dead_node():
    verdict = quick(load("one_dead"))
    assert verdict.keeps_up
    assert "But node 150 cannot be powered" in words(verdict).partition("Cause")[0]
    assert "None is needed" not in words(verdict)


def test_a_store_must_hold_a_sample():
    site = load("sample_bigger_than_cap")
    verdict = quick(site, search=True)
    assert (verdict.keeps_up, verdict.to_dict()["loss_rate"]) == (False, 1)
    assert "a sample takes 586 µJ, and its store holds 57.4 µJ" in words(verdict)
    assert verdict.to_dict()["cells"][0]["shortest_period_s"] is None
    assert "of the store at once" in words(quick(site.replace(battery={"capacitance_f": 4e-3})))


def test_a_yes_must_hold_from_full_stores_too(monkeypatch):
    def feeds_a_full_node_for_ever(scheduling):
        network = scheduling.simple.network
        table = scheduling.simple.values.reshape(2, 6, -1).copy()
        table[0, 4:] = 9
        fields = {"values": table.ravel(), "starts": scheduling.simple.starts}
        return Tabulated(name="ehmdp", network=network, rule="priority", **fields)

    monkeypatch.setattr(Scheduling, "planned", property(feeds_a_full_node_for_ever))
    site = load("wrong_yes").replace(battery={"capacity_j": 0.05}, traffic={"period_s": 50})
    verdict = quick(site, target=0.12, slots=100_000)
    assert verdict.keeps_up is not True
    assert verdict.to_dict()["loss_rate"] == pytest.approx(0.5, abs=0.05)


def test_no_loss_in_a_short_run_shows_nothing(shop):
    site = Deployment(**shop | {"harvester": {"efficiency": 0.5, "ambient_w": 1}}).replace(
        nodes={"positions_m": [[0, 1], [0, 2], [0, 3]]},
        radio={"delivery": 1},
        traffic={"queue_size": 2, "timing": "random"},
    )
    short = rwsn.assess(site, 0.001, policies=[], slots=200)
    assert (short.keeps_up, short.to_dict()["cells"][0]["shortest_period_s"]) == (None, None)
    assert "runs are too short to find a sampling period" in words(short)
    period_s = rwsn.assess(site, 0.001, policies=[]).to_dict()["cells"][0]["shortest_period_s"]
    assert 0.0003 < rwsn.solve(site.network(period_s=period_s)).loss_rate <= 0.001


def test_a_target_that_no_run_can_show_is_answered_at_once(shop):
    verdict = rwsn.assess(Deployment(**shop), 1e-8, policies=[])
    assert verdict.keeps_up is None
    assert "too short to show so low a loss" in words(verdict)
    assert verdict.to_dict()["cells"][0]["slots"] < 1e6


def test_a_target_that_takes_long_is_warned_of_first(shop):
    # The warning is an error here, so no run starts.
    with pytest.raises(rwsn.ResultWarning, match=r"a target of 1e-06 may take about \d+ minutes"):
        rwsn.assess(Deployment(**shop), 1e-6)


def test_among_equal_losses_the_shorter_wait_wins():
    def delay(seed):
        verdict = quick(GREENHOUSE, policies="polling", seed=seed)
        return verdict.to_dict()["cells"][0]["policies"][1]["mean_delay"]

    delays = [delay(seed) for seed in (1, 2)]
    assert np.ptp(delays) < 0.5 * min(delays)


def test_a_kill_during_out_leaves_the_old_report_whole(spawn, tmp_path):
    options = ["--policies", "", "--no-search", "--slots", "1000", "--out", str(tmp_path / "out")]
    assert main(["run", str(GREENHOUSE), *options]) == 0
    before = {path.name: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    child = spawn(f"""
        import itertools, os, rwsn.cli
        calls = itertools.count(1)
        os.fsync = lambda _: next(calls) == {len(before)} and os._exit(9)
        rwsn.cli.main(["run", {str(GREENHOUSE)!r}, "--target", "90%", *{options}])
        """)
    assert child.wait(60) == 9
    assert {name: (tmp_path / "out" / name).read_bytes() for name in before} == before
    assert len(os.listdir(tmp_path / "out")) > len(before)  # noqa: PTH208
    assert main(["run", str(GREENHOUSE), "--target", "90%", *options]) == 0
    assert {path.name for path in (tmp_path / "out").iterdir()} == set(before)
    assert json.loads((tmp_path / "out" / "verdict.json").read_bytes())["target"] == 0.9


@pytest.mark.parametrize("spill", [False, True])
def test_a_station_without_nodes_is_idle_only_if_it_does_not_spill(shop, spill):
    far = shop["station"] | {"position_m": [30, 0, 2], "spill": spill}
    verdict = quick(Deployment(**shop | {"station": [shop["station"], far]}), slots=1000)
    assert ("station 2 serves no node" in words(verdict)) is not spill
