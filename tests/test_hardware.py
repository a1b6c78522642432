"""Datasheet keys, spill and directional antennas, against figures worked out by hand."""

import math

import numpy as np
import pytest
import rwsn
from rwsn import Deployment
from scipy import integrate

AT_ONE_METRE = (299_792_458 / (4 * math.pi * 915e6)) ** 2


def test_one_antenna_that_spills_charges_every_node_alike(shop):
    site = Deployment(**shop).replace(harvester={"table": None, "efficiency": 0.5})
    harvest_w = 0.5 * 3 * 10**0.6 * AT_ONE_METRE / site.links["distance_m"].to_numpy() ** 2
    assert site.links["unserved_power_w"].to_numpy() == pytest.approx(harvest_w)
    assert site.links["harvested_power_w"].to_numpy() == pytest.approx(harvest_w)
    level_j = 0.05 * (1.25**2 - 1.02**2) / 2 / 5
    node = site.network()[0]
    assert (node.harvest, node.charge, node.success) == (0, 0, 0.95)
    assert (node.ambient, node.tx_cost, node.drain) == pytest.approx(
        np.array([0.1 * harvest_w[0], 60e-6, 0.1 * (5e-6 + 20e-6 / 10)]) / level_j
    )


def test_an_array_spills_its_share_and_stations_add(shop):
    stations = [
        {"position_m": [0, 0], "eirp_w": 4, "antennas": 4, "antenna_gain_dbi": 3, "spill": True},
        {"position_m": [10, 0], "power_w": 1, "spill": True},
        {"position_m": [0, 10], "power_w": 1},
    ]
    keys = {"nodes": {"positions_m": [[2, 0]]}, "harvester": {"efficiency": 1, "ambient_w": 1e-5}}
    site = Deployment(**shop | keys | {"station": stations})
    beam_w, other_w = 10**0.6 * AT_ONE_METRE * np.array([4 / 2**2, 1 / 8**2])
    [link] = site.links.rows(named=True)
    assert link["unserved_power_w"] == pytest.approx(beam_w / 4 + other_w + 1e-5)
    assert link["harvested_power_w"] == pytest.approx(beam_w + other_w + 1e-5)
    assert link["harvest"] / link["charge"] == pytest.approx(1 - 1.2e-3 / 0.1)
    assert site.stations["eirp_w"].to_list() == pytest.approx([4, 1, 1])


def test_a_directional_antenna(shop):
    points = [[5 * math.sin(a), 5 * math.cos(a)] for a in np.radians([350, 20, 290, 170])]
    site = Deployment(**shop | {"nodes": {"positions_m": points}})
    turned = site.replace(station={"azimuth_deg": -10, "beamwidth_deg": 60})
    falls_db = site.links["gain_db"] - turned.links["gain_db"]
    assert falls_db.to_list() == pytest.approx([0, 3, 12, 30], abs=1e-9)


def test_spill_fades_and_a_known_channel_is_modes(shop):
    keys = {"harvester": {"efficiency": 0.5, "sensitivity_dbm": -10}}
    site = Deployment(**shop | keys).replace(channel={"fading": "rayleigh"})
    input_w = 1e-3 * 10 ** (site.links["received_dbm"][0] / 10)
    above, _ = integrate.quad(lambda fade: fade * math.exp(-fade), 1e-4 / input_w, np.inf)
    assert site.links["unserved_power_w"][0] == pytest.approx(0.5 * input_w * above, rel=1e-3)
    assert site.links["charge"].max() == 0
    array = site.replace(station={"antennas": 4})
    hidden, seen = array.network()[0], array.replace(channel={"known": True}).network()[0]
    assert [dict(mode)["charge"] for mode in seen.modes] == [own.charge for own in hidden.channel]
    assert np.array(seen.mode_transitions) == pytest.approx(1 / 8)


def test_ambient_power_as_a_column(shop, tmp_path):
    path = tmp_path / "nodes.csv"
    path.write_text("x,y,Ambient (µW)\n90,0,40\n0,90,\n", "utf-8")
    site = Deployment(**shop | {"nodes": {"file": path}}).replace(harvester={"ambient_w": 1e-6})
    assert site.links["unserved_power_w"].to_list() == pytest.approx([40e-6, 1e-6])
    # Without a unit of power, it is a temperature as likely as not.
    path.write_text("x,y,ambient\n90,0,21\n0,90,19\n", encoding="utf-8")
    assert site.replace().links["unserved_power_w"].to_list() == pytest.approx([1e-6, 1e-6])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"station": {"power_w": 1}}, "power_w.*eirp_w"),
        ({"station": {"azimuth_deg": 10}}, "beamwidth_deg"),
        ({"radio": {"bandwidth_hz": 1e5}}, "packet_energy_j.*bandwidth_hz"),
        ({"radio": {"kappa1": 0.3}}, "in place of kappa1"),
        ({"radio": {"airtime_s": 0.2}}, "does not fit"),
        ({"radio": {"airtime_s": None}}, "airtime_s"),
        ({"channel": {"noise_dbm": -110}}, "in place of channel.noise_dbm"),
        ({"channel": {"known": True}}, "rayleigh"),
        ({"battery": {"capacity_j": 1}}, "capacity_j.*capacitance_f"),
        ({"battery": {"min_voltage_v": 2}}, "above min_voltage_v"),
        ({"traffic": {"probability": 0.5}}, "needs probability 1"),
        ({"nodes": {"skip": ["9"]}}, "not a node's id"),
    ],
)
def test_keys_that_do_not_go_together(shop, changes, words):
    with pytest.raises(rwsn.InputError, match=words):
        Deployment(**shop).replace(**changes)


def test_two_kinds_of_station_against_the_reference(shop, data):
    points = [[0, 3], [2, 4], [-4, 2], [5, 0], [1, -3], [9, 1], [12, 5], [-1, 8]]
    stations = [
        shop["station"] | {"azimuth_deg": 20, "beamwidth_deg": 60},
        {"position_m": [10, 0, 2], "eirp_w": 4, "antennas": 4, "spill": True},
    ]
    harvester = {"file": data / "P2110B_915_datasheet_t0.csv"}
    keys = {"nodes": {"positions_m": points}, "station": stations, "harvester": harvester}
    links = Deployment(**shop | keys).links
    assert "".join(links["station"]) == "11222221"
    assert (1e6 * links["unserved_power_w"]).to_list() == pytest.approx(
        [252.2455, 194.5513, 0, 34.63301, 0, 239.4697, 26.29127, 18.7232], rel=1e-6
    )
    assert (1e6 * links["harvested_power_w"]).to_list() == pytest.approx(
        [252.2455, 194.5513, 2.421042, 204.3548, 46.99697, 1130.745, 183.3234, 18.7232], rel=1e-6
    )
