"""`place`, on sites whose answer follows from their geometry."""

import itertools
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest
import rwsn
from rwsn import Deployment
from rwsn._placing import covering
from rwsn.cli import main

# A station reaches about 10 m, so each group needs its own.
GROUPS = [[x + dx, y + dy] for x, y in ((0, 0), (60, 0), (0, 50)) for dx, dy in ((0, 0), (4, 3))]


def keeps_up(site, target=0.01):
    return rwsn.assess(site, target, policies=[], search=False).keeps_up


@pytest.fixture
def groups(shop):
    return Deployment(**shop | {"nodes": {"positions_m": GROUPS}})


def test_the_fewest_stations_with_a_proof(groups, tmp_path):
    placed = rwsn.place(groups, step_m=2)
    assert len(placed.stations) == 3
    assert "budgets prove that no fewer on the 2 m grid" in placed.placement
    assert set(placed.stations["z_m"]) == {2}
    placed.save(tmp_path / "placed.toml")
    assert Deployment.load(tmp_path / "placed.toml").links.equals(placed.links)
    assert keeps_up(tmp_path / "placed.toml")


def test_a_looser_target_leaves_a_group_out(groups):
    placed = rwsn.place(groups, 0.4, step_m=2)
    assert len(placed.stations) == 2
    assert "short of power" in placed.placement


def test_fading_carries_spill_past_the_harvesters_threshold(shop):
    site = Deployment(**shop | {"nodes": {"positions_m": [[0, 0], [42, 0]]}}).replace(
        station={"position_m": [21, 0, 2]},
        channel={"fading": "rayleigh"},
        battery={"idle_power_w": 1e-7},
        traffic={"period_s": 1000},
    )
    verdict = rwsn.assess(site, policies=[], search=False, slots=100_000)
    assert verdict.keeps_up
    assert verdict.nodes["margin_db"].min() > 0
    assert len(rwsn.place(site, step_m=3).stations) == 1


def test_where_the_first_station_stands_does_not_matter(lab):
    site = Deployment(**lab | {"nodes": {"positions_m": [[0, 0], [6, 0], [12, 0]]}}).replace(
        channel={"noise_dbm": -40}, station={"position_m": [3000, 0]}
    )
    assert len(rwsn.place(site, step_m=3).stations) == 1


def test_a_fixed_count_powers_as_many_nodes_as_any_choice(shop):
    points = [[x, x * x % 7] for x in (0, 3, 9, 17, 26, 30, 33, 47, 55, 70)]
    site = Deployment(**shop | {"nodes": {"positions_m": points}})
    candidates = [[x, 3] for x in range(0, 71, 10)]

    def powered(placed):
        return (placed.links["harvested_power_w"] > 5e-6 + (20e-6 + 60e-6 / 0.95) / 10).sum()

    choices = (
        site.replace(station=[shop["station"] | {"position_m": [*point, 2]} for point in pair])
        for pair in itertools.combinations(candidates, 2)
    )
    placed = rwsn.place(site, count=2, candidates=candidates)
    assert powered(placed) == max(map(powered, choices)) < len(points)
    assert "does not keep up" in placed.placement


def test_a_directional_antenna_is_turned_to_the_nodes(shop):
    site = Deployment(**shop | {"nodes": {"positions_m": [[-7, 1], [-8, -1]]}})
    site = site.replace(station={"azimuth_deg": 90, "beamwidth_deg": 60})
    assert rwsn.place(site, candidates=[[0, 0]]).stations["azimuth_deg"].to_list() == [270]


def test_slots_can_call_for_more_stations(shop):
    site = Deployment(**shop).replace(harvester={"ambient_w": 1e-3}, traffic={"period_s": 0.3})
    placed = rwsn.place(site)
    assert len(placed.stations) == 2
    assert "budgets prove" in placed.placement


def test_degrees_stay_degrees_and_a_stations_row_is_no_node(shop, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("nodes.csv").write_text(
        "id,lat,lon\nmast,47.3590,8.51\na,47.36,8.51\nb,47.36,8.5108\n", encoding="utf-8"
    )
    keys = {"nodes": {"file": "nodes.csv"}, "station": {"row": "mast", "eirp_w": 3, "spill": True}}
    Deployment(**shop | keys).save("site.toml")
    assert main(["place", "site.toml", "--out", "new/placed.toml"]) == 0
    assert "With 2 stations it keeps up" in capsys.readouterr().out
    assert Path("new/placed.toml").read_text(encoding="utf-8").count("latitude_deg = 47.3") == 2
    placed = Deployment.load("new/placed.toml")
    assert placed.links["id"].to_list() == ["a", "b"]
    assert placed.links["distance_m"].max() < 8


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"candidates": [[0, 0], [60, 0]]}, "can power node 5, 6"),
        (
            {
                "candidates": pl.DataFrame(
                    {"x_m": 0, "y_m": 0, "latitude_deg": 4, "longitude_deg": 8}
                )
            },
            "need x_m",
        ),
        ({"candidates": []}, "candidates"),
        ({"candidates": [[0, "a"]]}, "x or y"),
        ({"step_m": 1e-4}, "larger step"),
        ({"count": 0}, "count"),
    ],
)
def test_what_cannot_be_placed(groups, options, message):
    with pytest.raises(rwsn.InputError, match=message):
        rwsn.place(groups, **options)


def test_the_intel_lab_needs_four(shop, data):
    keys = {
        "nodes": {"file": data / "intel_mote_locs.txt"},
        "harvester": {"file": data / "P2110B_915_datasheet_t0.csv"},
    }
    site = Deployment(**shop | keys).replace(
        station={"position_m": [20.5, 16, 2]}, traffic={"period_s": 60}
    )
    verdict = rwsn.assess(site, policies=[], search=False)
    assert verdict.to_dict()["loss_rate"] == pytest.approx(0.842, abs=0.001)
    assert "45 of 54 nodes cannot be powered" in str(verdict)
    assert len(rwsn.place(site).stations) == 4


def test_a_partly_powered_node_is_credited_with_the_beams_spare_time():
    folder = Path(__file__).parent / "inputs" / "sites"
    placed = rwsn.place(folder / "two_will_do.toml", 0.15, candidates=folder / "two_will_do.csv")
    assert len(placed.stations) == 2


@pytest.mark.parametrize(
    ("status", "message", "words"),
    [
        (2, "The problem is infeasible. (HiGHS Status 8)", "budgets prove that no fewer"),
        (2, "(HiGHS Status 2: Model error)", "not ruled out: the proof's solver failed"),
        (4, "Solution limit reached", "not ruled out: a proof would take too much work"),
    ],
)
def test_only_infeasibility_is_a_proof(shop, status, message, words, monkeypatch):
    monkeypatch.setattr(
        "rwsn._placing.covering.linprog", lambda *_, **__: SimpleNamespace(success=False)
    )
    found = SimpleNamespace(x=None, status=status, message=message)
    monkeypatch.setattr("rwsn._placing.covering.milp", lambda *_, **__: found)
    site = rwsn.Deployment(**shop | {"nodes": {"positions_m": [[0, 0], [60, 0]]}})
    assert words in rwsn.place(site, step_m=20).placement


def test_a_proof_that_is_not_tried_says_so(shop):
    site = rwsn.Deployment(**shop | {"nodes": {"positions_m": [[0, 0], [60, 0]]}}).replace(
        station={"spill": False}, channel={"fading": "rayleigh"}
    )
    assert "no proof is tried" in rwsn.place(site, step_m=20).placement


@pytest.mark.parametrize("seed", range(12))
def test_the_bound_and_the_covers_agree_with_trying_all(seed):
    random = np.random.default_rng(seed)
    shares = np.minimum(2 * random.random((9, 8)) ** 3, 1)
    costs = random.choice([0.4, 2.0], 8)

    def covers(chosen):
        return costs[shares[list(chosen)].sum(axis=0) < 1].sum() <= 1

    by_count = {
        count: list(filter(covers, itertools.combinations_with_replacement(range(9), count)))
        for count in range(1, 9)
    }
    needed = covering.stations_needed(shares, costs)
    assert needed.min() > 1
    for count, found in by_count.items():
        assert all(needed[list(chosen)].max() <= count + 1e-6 for chosen in found)
        quick = covering.quick_cover(shares, costs, count)
        assert covers(quick) if found else quick is None
        assert (covering.branch(shares, costs, count, 1000).x is not None) == bool(found)
