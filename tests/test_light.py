"""A course of light: its files, a store's balance through it, and the verdict."""

import datetime
import json
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import rwsn
from rwsn import Deployment
from rwsn._verdict import night
from rwsn.deployment._course import Course, LitNodes
from rwsn.deployment._site import model_of
from scipy.stats import norm

INPUTS = Path(__file__).parent / "inputs"
NEED_W = 5e-6 + (20e-6 + 60e-6 / 0.95) / 10
USABLE_J = 0.05 * (1.25**2 - 1.02**2) / 2
START = datetime.datetime(2026, 3, 9)
# A week by the hour.
LUX = [300 * (8 <= hour % 24 < 18) + hour % 5 for hour in range(168)]


def quick(site, target=0.01, **options):
    return rwsn.assess(site, target, **{"policies": [], "search": False, "slots": 30_000} | options)


def words(verdict):
    return " ".join(str(verdict).split())


@pytest.fixture
def solar(shop):
    """One node that no station reaches, lit for ten hours a day."""
    keys = {"nodes": {"positions_m": [[0, 100]]}, "light": {"hours": [8, 18]}}
    return Deployment(
        **shop | keys | {"harvester": shop["harvester"] | {"ambient_w": 60e-6}}
    ).replace(channel={"shadowing_db": 0})


@pytest.fixture
def course_of(solar, tmp_path):
    def read(text=None, name="light.csv", **options):
        if text is not None:
            (tmp_path / name).write_text(text, encoding="utf-8")
        keys = {"hours": None, "file": tmp_path / name, "reference": 300, **options}
        course = model_of(solar.replace(light=keys)).light.course
        return np.repeat(300 * course.levels, np.round(course.durations_s / 3600).astype(int))

    return read


def log(heading, form, hours=range(168)):
    times = [START + datetime.timedelta(hours=hour) for hour in hours]
    cells = [form(time) if callable(form) else time.strftime(form) for time in times]
    rows = [f"{cell},{LUX[hour]}" for cell, hour in zip(cells, hours, strict=True)]
    return "\n".join([heading, *rows]).lstrip()


def slot_by_slot(levels, ambient_w, radio_w, sleep_w, packets_w, capacity_j):
    """Whole packets in slots of 1 s, in the last of many passes from empty."""
    store_j, period = 0.0, 10
    for _ in range(12):
        lost = 0
        for slot, level in enumerate(levels):
            store_j = min(max(store_j + ambient_w * level + radio_w - sleep_w, 0), capacity_j)
            if slot % period == 0:
                can_send = store_j >= packets_w * period
                store_j -= can_send * packets_w * period
                lost += not can_send
    return lost * period / len(levels)


@pytest.mark.parametrize("seed", range(12))
def test_the_balance_against_a_plain_run(seed):
    random = np.random.default_rng(seed)
    levels = random.choice([0, 0, 0.2, 1, 3], 8) * random.uniform(0.5, 1.5, 8)
    durations_s = 10 * random.integers(50, 250, 8)
    course = Course.of(levels, durations_s.astype(float))
    radio_w, sleep_w, packets_w = random.uniform([0, 0.2, 0.2], [0.6, 1, 1])
    ambient_w = random.uniform(0.8, 1.6) * (sleep_w + packets_w) / course.mean
    node = LitNodes(ambient_w, radio_w - sleep_w - packets_w, packets_w, random.uniform(200, 900))

    def plain(capacity_j):
        by_slot = np.repeat(levels, durations_s).tolist()
        return slot_by_slot(by_slot, ambient_w, radio_w, sleep_w, packets_w, capacity_j)

    loss, needed_j = course.balances(node)
    assert loss == pytest.approx(plain(node.capacity_j), abs=0.01)
    if 0 < needed_j < np.inf:
        assert plain(needed_j + 20) == 0 < plain(0.9 * needed_j - 20)
    [steady_w] = course.steady_w(np.array([ambient_w]), node.capacity_j)
    kept, more = (node._replace(steady_w=-power_w) for power_w in (steady_w, 1.02 * steady_w))
    assert course.balances(kept)[0] < 1e-9 < course.balances(more)[0]


def test_a_real_offices_light(data):
    site = Deployment.load(INPUTS / "sites" / "floor.toml")
    station = model_of(site).scenario.station[0].model_dump(exclude_none=True)
    with pytest.warns(rwsn.ResultWarning, match="216 blank"):
        site = site.replace(
            nodes={"file": INPUTS / "sites" / "floor-lit.csv"},
            station=[station],
            channel={"shadowing_db": None},
            light={"file": data / "office_light_10min.csv", "reference": 300},
        )
    verdict = quick(site)
    expected = json.loads((INPUTS / "buildings.json").read_bytes())["floor-lit"]
    assert verdict.keeps_up is False
    assert verdict.to_dict()["loss_rate"] == pytest.approx(expected["loss_rate"], abs=0.005)
    assert verdict.nodes["loss_rate"].to_list() == pytest.approx(expected["node_loss"], abs=0.005)
    needed_j = verdict.nodes["storage_needed_j"].to_list()
    assert needed_j == pytest.approx(expected["storage_needed_j"], rel=0.01)
    assert verdict.to_dict()["cells"][0]["policies"][0]["loss_rate"] == 0


def test_the_night_decides_and_the_remedy_is_enough(solar):
    verdict = quick(solar)
    loss, needed_j, charge_s = verdict.nodes.select(
        "loss_rate", "storage_needed_j", "charge_time_s"
    ).row(0)
    assert (verdict.keeps_up, verdict.to_dict()["loss_rate"]) == (False, loss)
    assert loss == pytest.approx((14 * 3600 - USABLE_J / NEED_W) / 86_400)
    assert needed_j == pytest.approx(14 * 3600 * NEED_W)
    assert charge_s == pytest.approx(0.05 * 1.25**2 / 2 / (60e-6 * 10 / 24 - 5e-6))
    farads = float(words(verdict).partition("Give the nodes ")[2].partition(" F")[0])
    assert quick(solar.replace(battery={"capacitance_f": farads})).nodes["loss_rate"][0] == 0
    assert "The store of node 1" in verdict._repr_html_()
    weekdays = quick(solar.replace(light={"days": 5})).nodes["storage_needed_j"][0]
    assert weekdays == pytest.approx(62 * 3600 * NEED_W)


def test_bright_hours_let_a_node_work_that_the_mean_would_not(solar):
    verdict = quick(solar.replace(light={"hours": [23, 0.5]}, battery={"capacitance_f": 1e-3}))
    assert verdict.to_dict()["loss_rate"] == pytest.approx(22.5 / 24, abs=0.001)
    assert verdict.nodes.select("storage_needed_j", "charge_time_s").row(0) == (None, None)


@pytest.mark.parametrize(
    "changes", [{"station": {"spill": False}}, {"traffic": {"sense_when_empty": True}}]
)
def test_an_estimate_on_the_safe_side_says_no_only_if_the_brightest_light_would(solar, changes):
    site = solar.replace(**changes)
    assert quick(site).keeps_up is None
    assert "errs on the safe side" in words(quick(site))
    assert quick(site.replace(harvester={"ambient_w": 10e-6})).keeps_up is False
    assert quick(site.replace(battery={"capacitance_f": 3})).keeps_up


def test_a_packet_whose_cost_fades_gets_the_safe_side(lab):
    site = Deployment(**lab).replace(
        light={"hours": [8, 18]},
        nodes={"positions_m": [[30, 0]]},
        station={"position_m": [0, 0], "antennas": 1, "spill": True},
        channel={"fading": "rayleigh", "known": True, "noise_dbm": -60},
        harvester={"efficiency": 0, "ambient_w": 2e-5},
    )
    assert not quick(site).keeps_up


def test_the_night_without_traffic_or_with_too_much(solar):
    idle = quick(
        solar.replace(traffic={"probability": 0, "timing": "random"}, channel={"shadowing_db": 4})
    )
    assert (idle.keeps_up, idle.chance, idle.nodes["loss_rate"][0]) == (True, 1, 0)
    busy = quick(solar.replace(traffic={"period_s": 0.05}, harvester={"ambient_w": 3e-3}))
    assert "no store would do" in words(busy)


def test_a_yes_on_steady_ambient_power_is_cautioned(solar):
    steady = solar.replace(light=None)
    assert "node 1 lives on ambient_w" in words(quick(steady))
    assert quick(steady).nodes["storage_needed_j"].null_count() == 1
    assert "ambient_w" not in words(quick(steady.replace(nodes={"positions_m": [[0, 3]]})))


def test_light_with_scatter_and_place(solar):
    site = solar.replace(nodes={"positions_m": [[0, 8], [0, 60]]}, channel={"shadowing_db": 4})
    near = quick(site.replace(nodes={"positions_m": [[0, 8]]}), 1e-3, slots=200_000)
    assert 0.3 < near.chance < 0.8
    assert near.chance == pytest.approx(norm.cdf(near.nodes["margin_db"][0] / 4), abs=0.02)
    assert len(rwsn.place(site, step_m=4).stations) == 2


def test_the_table_for_draws_against_the_balance_itself(solar, monkeypatch):
    random = np.random.default_rng(0)
    hours = np.arange(20_160) / 60
    levels = (hours % 24 < 10) * random.uniform(0, 2, len(hours)) * (hours % 168 < 120)
    course = Course.of(levels, np.full(len(levels), 60.0))
    site = model_of(solar.replace(battery={"capacitance_f": 1}))
    steady_w = course.steady_w(site.light.ambient_w, site.scenario.battery.usable_j)
    object.__setattr__(site, "light", site.light._replace(course=course, steady_w=steady_w))
    monkeypatch.setattr(night, "_MOST_TABLE_WORK", 0)
    radio_w = NEED_W * random.uniform(-1, 0.1, (300, 1))
    nodes = night.lit_nodes(site)._replace(steady_w=radio_w)
    lacking_w = -(course.mean * nodes.ambient_w + radio_w)
    exact = course.balances(nodes)[0] - np.clip(lacking_w / nodes.packets_w, 0, 1)
    assert np.ptp(exact) > 0.1
    assert night.NightByHarvest(site, course)(radio_w) == pytest.approx(exact, abs=0.015)


@pytest.mark.parametrize(
    ("heading", "form"),
    [
        ("date,lux", "%Y-%m-%d %H:%M:%S"),
        ("", "%Y-%m-%dT%H:%M:%S.000+01:00"),
        ("Zeit,Helligkeit (lx)", "%d.%m.%Y %H:%M"),
        ("Date Time,Intensity", "%m/%d/%y %I:%M:%S %p"),
        ("Date,Time,Lux", "%d/%m/%Y,%H:%M"),
        ("when,temperature,light", "%d %b %Y %H:%M,21.5"),
        ("time,lux", "%H:%M"),
        ("Reading No,Date Time,Intensity (lux)", "%H,%a %d %b %Y %H:%M"),
        ("Date,Time,Lux", "%Y-%m-%d 00:00:00,%H:%M:%S"),
        ("timestamp,lux", lambda time: 1_773_014_400 + (time - START).total_seconds()),
        ("time (min),lux", lambda time: (time - START).total_seconds() / 60),
    ],
)
def test_times_as_they_are_written(course_of, heading, form):
    assert course_of(log(heading, form)) == pytest.approx(LUX)


def test_a_workbook_and_the_newest_first(course_of, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["time", "lux"])
    for hour in reversed(range(168)):
        book.active.append([START + datetime.timedelta(hours=hour), LUX[hour]])
    book.save(tmp_path / "light.xlsx")
    assert course_of(name="light.xlsx") == pytest.approx(LUX)


def test_an_ambiguous_date_names_its_option(course_of):
    text = log("date,lux", "%d/%m/%Y %H:%M", range(72))
    with pytest.raises(rwsn.InputError, match=r"line 2.*set light.day_first"):
        course_of(text)
    with pytest.warns(rwsn.ResultWarning, match="covers 3 days"):
        assert course_of(text, day_first=True) == pytest.approx(LUX[:72])


def test_clocks_that_go_back_repeat_an_hour(course_of):
    hours = [*range(51), *range(50, 168)]
    assert course_of(log("time,lux", "%Y-%m-%d %H:%M", hours)) == pytest.approx(LUX)


def test_gaps_blanks_and_the_rest_of_the_day_are_dark(course_of):
    text = log("time,lux", "%Y-%m-%d %H:%M", [*range(10), *range(16, 160)])
    expected = np.array([*LUX[:10], LUX[9], LUX[9], *[0] * 4, *LUX[16:160], *[0] * 8])
    expected[33] = 0
    with pytest.warns(rwsn.ResultWarning, match="1 blank or negative reading and 1 gap of 4 h"):
        assert course_of(text.replace("10 09:00,303", "10 09:00,")) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,lux\n0,5\n10,6\n", "needs its unit"),
        (
            "time,lux\n2026-03-01 10:00,5\nnoon,6\n2026-03-01 13:00,6\n",
            "line 3, column 1.*not a time",
        ),
        ("time,lux\n2026-02-28 10:00,5\n2026-02-30 10:00,6\n", "line 3.*not a date"),
        ("time,lux\n2026-03-01 10:00,5\n2062-03-01 11:00,6\n", "line 3.*ten years"),
        ("time,lux\n2026-03-01 10:00,5\n2026-03-01 11:00,dim\n", "line 3, column 2"),
        ("time,north,south\n10:00,5,6\n11:00,6,7\n", "set light.columns"),
        ("time,lux\n2026-03-01 10:00,5\n", "two or more"),
        ("Date,Time,Lux\n20260302,10:00,5\n20260302,11:00,6\n", "cannot tell the time"),
        ("Date,Time,Lux\n46083,0.3,5\n46083,0.4,6\n", "needs its unit"),
        ("Elapsed (mm:ss),lux\n00:00,5\n10:00,6\n", "cannot tell the time"),
        ("time,value,unit\n10:00,1.5,klx\n11:00,5,lx\n", "different units"),
        ("time,lux\n2026-03-01,5\n2026-03-01,6\n", "share their time"),
    ],
)
def test_a_bad_log_is_named(course_of, text, words):
    with pytest.raises(rwsn.InputError, match=words):
        course_of(text)
