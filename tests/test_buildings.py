"""Walls, extra loss and tilted antennas, against geometry and the reference values."""

import itertools
import json
import math
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import rwsn
from rwsn import Deployment

INPUTS = Path(__file__).parent / "inputs"
REFERENCE = json.loads((INPUTS / "buildings.json").read_bytes())


def cautions(site):
    verdict = rwsn.assess(site, policies=[], search=False, slots=1000)
    return " ".join(verdict.to_dict()["cautions"])


def losses_db(site, **changes):
    return (site.links["gain_db"] - site.replace(**changes).links["gain_db"]).to_list()


def test_the_floors_links():
    links = Deployment.load(INPUTS / "sites" / "floor.toml").links
    expected = REFERENCE["floor"]["total_received_dbm"]
    assert links["total_received_dbm"].to_list() == pytest.approx(expected, abs=1e-3)


def test_extra_loss_is_on_every_link(shop):
    assert losses_db(Deployment(**shop), channel={"extra_loss_db": -2.5}) == pytest.approx(
        [-2.5] * 4
    )


def test_each_crossing_costs_its_walls_loss(shop):
    random = np.random.default_rng(0)
    nodes, lines = random.uniform(-9, 9, (200, 2)), random.uniform(-9, 9, (5, 4, 2))
    expected = np.zeros(len(nodes))
    for loss_db, line in enumerate(lines, 1):
        for start, end in itertools.pairwise(line):
            for index, node in enumerate(nodes):
                shares = np.linalg.solve(np.column_stack([node, start - end]), start)
                expected[index] += loss_db * ((shares > 0) & (shares < 1)).all()
    walls = [{"points_m": line, "loss_db": loss_db} for loss_db, line in enumerate(lines, 1)]
    site = Deployment(**shop | {"nodes": {"positions_m": nodes}})
    assert len(set(expected)) > 10
    assert losses_db(site, wall=walls) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("lines", "crossings"),
    [
        ([[[0, 0.3], [0.3, 0.3], [0.3, 0]]], 1),
        ([[[0, 0.3], [0.3, 0.3], [0.3, 0.9]]], 0),
        ([[[0.9, 0.3], [0.3, 0.3], [0.3, 0]]], 0),
        ([[[0, 0.3], [0.3, 0.3]], [[0.3, 0.3], [0.3, 0]]], 1),
    ],
)
def test_a_link_through_a_corner(shop, lines, crossings):
    site = Deployment(**shop | {"nodes": {"positions_m": [[2.1, 2.1]]}})
    walls = [{"points_m": line, "loss_db": 7} for line in lines]
    assert losses_db(site, wall=walls) == pytest.approx([7 * crossings])


def test_walls_in_degrees(shop, tmp_path):
    nodes = "id,lat,lon\nsouth,47.29995,8.1\nnorth,47.30005,8.1\n"
    (tmp_path / "nodes.csv").write_text(nodes, encoding="utf-8")
    station = {"latitude_deg": 47.3, "longitude_deg": 8.1, "eirp_w": 3}
    site = Deployment(**shop | {"nodes": {"file": tmp_path / "nodes.csv"}, "station": station})
    line = [[47.30002, 8.0999], [47.30002, 8.1001]]
    assert losses_db(site, wall={"points_deg": line, "loss_db": 7}) == pytest.approx([0, 7])
    with pytest.raises(rwsn.InputError, match=r"in degrees, so wall\[1\] needs points_deg"):
        site.replace(wall={"points_m": line, "loss_db": 7})
    with pytest.raises(rwsn.InputError, match=r"wall\[1\].points_deg is .* km from"):
        site.replace(wall={"points_deg": np.fliplr(line), "loss_db": 7})


def test_a_tilted_beam_is_round(shop):
    down, half = math.radians(40), math.radians(30)
    axis = np.array([math.cos(down), 0, -math.sin(down)])
    sideways = [np.array([0, 1, 0]), np.cross(axis, [0, 1, 0])]
    points = [axis, -axis, *(math.cos(half) * axis + math.sin(half) * way for way in sideways)]
    site = Deployment(**shop | {"nodes": {"positions_m": 5 * np.array(points) + [0, 0, 2]}})
    beam = {"azimuth_deg": 90, "beamwidth_deg": 60, "tilt_deg": 40}
    assert losses_db(site, station=beam) == pytest.approx([0, 30, 3, 3], abs=1e-9)


def test_a_node_below_a_beam_without_tilt_is_cautioned():
    site = Deployment.load(INPUTS / "sites" / "below.toml")
    assert "node 1, 2, 3 is more than half a beamwidth above or below" in cautions(site)
    tilted = site.replace(station={"tilt_deg": 90})
    assert "half a beamwidth" not in cautions(tilted)
    assert np.ptp(tilted.links["gain_db"].to_numpy()) < 0.2


@pytest.mark.parametrize(
    ("x_m", "caution"), [(0.005, "station 1 is within 1 cm"), (4.005, "node 2 is within 1 cm")]
)
def test_what_stands_in_a_wall_is_cautioned(shop, x_m, caution):
    def with_wall_at(x_m):
        return Deployment(**shop, wall={"points_m": [[x_m, -2], [x_m, 2]], "loss_db": 1})

    assert caution in cautions(with_wall_at(x_m))
    assert "within 1 cm" not in cautions(with_wall_at(x_m + 0.01))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"wall": [{"points_m": [[0, 1]], "loss_db": 2}]}, r"wall\[1\].points_m .*at least 2"),
        ({"wall": [{"points_m": [[0, 1], [0, 1]], "loss_db": 2}]}, "two different points"),
        ({"wall": [{"points_m": [[0, 1], [1, 1]]}]}, r"wall\[1\].loss_db is missing"),
        ({"wall": [{"points_m": [[0, 1], [1, 1]], "loss_db": -2}]}, r"wall\[1\].loss_db"),
        ({"station": {"tilt_deg": 10}}, "has tilt_deg, which needs beamwidth_deg"),
        ({"channel": {"shadowing_db": -1}}, "channel.shadowing_db"),
    ],
)
def test_bad_keys_are_named(shop, changes, words):
    with pytest.raises(rwsn.InputError, match=words):
        Deployment(**shop).replace(**changes)


@pytest.mark.parametrize("shadowing_db", [0, 4])
def test_the_map_draws_a_wall_and_its_shadow(shop, shadowing_db, tmp_path):
    keys = {"nodes": {"positions_m": [[-20, -20], [20, 20]]}, "harvester": {"efficiency": 0.1}}
    site = Deployment(**shop | keys, wall={"points_m": [[3, -90], [3, 90]], "loss_db": 40})
    site = site.replace(channel={"shadowing_db": shadowing_db})
    verdict = rwsn.assess(site, policies=[], search=False, slots=1000)
    verdict.save(tmp_path)
    drawing = ElementTree.parse(tmp_path / "map.svg").getroot()
    wall_x = float(drawing.find("{*}polyline").get("points").partition(",")[0])
    # The first area is that of no margin, or of an even chance.
    outline = np.array(drawing.find("{*}path").get("d").strip("Mz").split(), float)[::2]
    distance_m, margin_db = verdict.nodes.select("distance_m", "margin_db").row(0)
    reach_m = math.sqrt(distance_m**2 * 10 ** (margin_db / 10) - 2**2)
    assert outline.max() == pytest.approx(wall_x, abs=6)
    assert (wall_x - outline.min()) * 40 / (520 - 2 * 46) == pytest.approx(reach_m + 3, rel=0.03)
    assert ("chance of power" in "".join(drawing.itertext())) is bool(shadowing_db)
