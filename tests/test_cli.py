import csv
import json
import subprocess
import sys
import warnings
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import polars as pl
import pytest
import rwsn
from rwsn.cli import main

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        assert main(list(map(str, arguments))) == 0
        return capsys.readouterr().out

    return command


@pytest.fixture
def site(run):
    """Writes a site with the paper's steered beam, with some of its text replaced."""
    template = (Path(__file__).parent / "fixtures/0.1.0/scenarios/init/site.toml").read_text(
        encoding="utf-8"
    )
    Path("site.toml").write_text(template, encoding="utf-8")

    def edited(*pairs):
        text = template
        for old, new in pairs:
            assert old in text
            text = text.replace(old, new)
        Path("site.toml").write_text(text, encoding="utf-8")
        return "site.toml"

    return edited


def test_the_demo_shows_six_schemes_and_the_bound(run):
    lines = run("demo").splitlines()
    assert [line.split()[0] for line in lines[3:9]] == ["ehmdp", "fq", "rs", "eqat", "dfq", "rc"]
    assert "13.1%" in lines[-1]


def test_the_shortest_period_meets_the_target_and_a_shorter_one_does_not(run, site):
    [cell] = json.loads(run("run", site(), "--json", "--target", "2%", "--policies", "fq"))["cells"]
    assert (cell["keeps_up"], cell["limit"], cell["problems"]) == (True, "slots", [])
    assert [policy["policy"] for policy in cell["policies"]] == ["ehmdp", "fq"]
    for factor, keeps_up in ((1.01, True), (0.95, False)):
        changed = site(("period_s = 2.0", f"period_s = {factor * cell['shortest_period_s']}"))
        verdict = json.loads(
            run("run", changed, "--json", "--target", "0.02", "--policies", "", "--no-search")
        )
        assert (verdict["keeps_up"], verdict["cells"][0]["limit"]) == (keeps_up, "slots")


def test_a_site_short_of_energy(run, site):
    text = run("run", site(("idle_power_w = 0.5e-6", "idle_power_w = 25e-6")), "--policies", "lqf")
    for words in (
        "does not keep up",
        "The limit is energy",
        "No sampling period",
        "rwsn place",
    ):
        assert words in " ".join(text.split())


def test_nodes_that_cannot_send(run, site):
    text = run(
        "run",
        site(("capacity_j = 100e-6", "capacity_j = 2e-6")),
        "--policies",
        "",
        "--slots",
        "20000",
    )
    assert "8 of 8 nodes cannot send" in text
    assert "a slot with a packet takes 2.07 times its battery's capacity" in text


def test_a_run_that_has_not_settled_says_so(run, site):
    text = run("run", site(), "--policies", "", "--no-search", "--slots", "10")
    assert text.startswith("The run is too short to show so low a loss, so there is no firm answer")
    crowded = site(("period_s = 2.0", "period_s = 0.6"), ("queue_size = 6", "queue_size = 500"))
    text = run("run", crowded, "--policies", "", "--no-search", "--slots", "300", "--target", "50%")
    assert text.startswith("The run has not settled, so there is no firm answer")


def test_a_large_first_charge_does_not_pass_for_power(run, site):
    changed = site(("capacity_j = 100e-6", "capacity_j = 10"), ("power_w = 3.0", "power_w = 0.001"))
    text = run("run", changed, "--policies", "", "--slots", "5000")
    assert "It does not keep up: 100.0%" in text


def test_a_period_far_beyond_what_the_slots_need(run, site):
    changed = site(
        ("slot_s = 0.1", "slot_s = 0.001"),
        ("antennas = 16", "antennas = 2"),
        ("sensitivity_dbm", "#"),
        ("period_s = 2.0", "period_s = 0.2"),
    )
    [cell] = json.loads(run("run", changed, "--json", "--policies", ""))["cells"]
    assert (cell["keeps_up"], cell["limit"]) == (False, "energy")
    assert 2 < cell["shortest_period_s"] < 4


def test_out_never_replaces_the_sites_own_files(site, capsys):
    Path("links.csv").write_text("x,y\n3,4\n", encoding="utf-8")
    assert main(["run", site(("positions_m = [[2", 'file = "links.csv" #')), "--out", "."]) == 2
    assert "would replace" in capsys.readouterr().err
    assert Path("links.csv").read_text(encoding="utf-8") == "x,y\n3,4\n"


def test_the_report_keeps_text_as_text_and_the_schedule_runs(run, site):
    ids = ["<b>", "=1+1", "007", "far & </svg>\x07"]
    Path("nodes.json").write_text(
        json.dumps(
            [{"id": name, "x": x, "y": 0} for name, x in zip(ids, (5, 12, 22, 90), strict=True)]
        ),
        encoding="utf-8",
    )
    scenario = site(
        ("positions_m = [[2", 'file = "nodes.json" #'), ("period_s = 2.0", "period_s = 0.45")
    )
    text = run("run", scenario, "--out", "out", "--policies", "fq")
    assert r"far & </svg>\x07: the harvester gives nothing from -21.9 dBm" in text
    [cell] = json.loads(Path("out/verdict.json").read_text(encoding="utf-8"))["cells"]
    assert [problem["id"] for problem in cell["problems"]] == ids[3:]
    assert cell["shortest_period_s"] is None
    assert 0.3 < cell["shortest_period_without_problems_s"] < 0.45

    tags, words, page = [], [], HTMLParser()
    page.handle_starttag = lambda tag, attributes: tags.extend([tag, *dict(attributes)])
    page.handle_data = words.append
    page.feed(Path("out/report.html").read_text(encoding="utf-8"))
    assert not {"b", "script", "link", "src", "href"} & set(tags)
    assert {"<b>", "=1+1", "007"} <= set(words) & set(
        ElementTree.parse("out/map.svg").getroot().itertext()
    )
    for name in ("links", "node_results", "schedule"):
        with Path(f"out/{name}.csv").open(encoding="utf-8") as file:
            assert {row["id"] for row in csv.DictReader(file)} == {"<b>", "'=1+1", *ids[2:]}

    network = rwsn.Deployment.load(scenario).network()
    table = {
        row[:3]: row[3]
        for row in pl.read_csv("out/schedule.csv")
        .select("node", "battery", "queue", "priority")
        .rows()
    }
    firmware = rwsn.policies.Priority(
        lambda node, battery, queue: table[network.nodes.index(node), battery, queue]
    )
    with pytest.warns(rwsn.ResultWarning, match="can never send"):
        loss = rwsn.simulate(network, firmware).summary["loss_rate"][0]
    assert loss == pytest.approx(cell["with_levels"]["loss_rate"], abs=0.005)


def test_the_example_with_two_stations(run):
    verdict = json.loads(
        run(
            "run",
            EXAMPLES / "orchard" / "site.toml",
            "--json",
            "--no-search",
            "--policies",
            "fq",
            "--out",
            "out",
        )
    )
    assert [cell["station"] for cell in verdict["cells"]] == ["west", "east"]
    assert sum(cell["nodes"] for cell in verdict["cells"]) == len(verdict["links"]) == 12


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["run", "missing.toml"], "No such file"),
        (["run", "."], "not a file"),
        (["run"], "required: scenario"),
        (["run", "site.toml", "--target", "5"], "like 0.01 or 1%"),
        (["run", "site.toml", "--policies", "eqta"], "did you mean 'eqat'"),
        (["run", "site.toml", "--out", "site.toml"], "cannot make the folder"),
        (["place", "site.toml", "--out", "site.toml"], "would replace"),
        (["place", "site.toml", "--count", "0"], "count"),
        (["init"], "exists already"),
        (["paper", "--threads", "0"], "threads"),
    ],
)
def test_bad_input_gives_one_line(site, arguments, words):
    done = subprocess.run(
        [sys.executable, "-m", "rwsn", *arguments], capture_output=True, text=True, check=False
    )
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert words in done.stderr


def test_a_battery_that_rests_at_zero_pays_no_idle_power(run, site):
    ring = "[[12, 0], [0, 12], [-12, 0], [0, -12], [12, 1], [1, 12], [-12, 1], [1, -12]]"
    changed = site(
        ("positions_m = [[2", f"positions_m = {ring} #"),
        ("idle_power_w = 0.5e-6", "idle_power_w = 40e-6"),
        ("period_s = 2.0", "period_s = 20.0"),
        ("sense_when_empty = false", "sense_when_empty = true"),
    )
    [cell] = json.loads(run("run", changed, "--json", "--policies", "", "--no-search"))["cells"]
    assert (cell["keeps_up"], cell["budget_loss"], cell["problems"]) == (True, 0, [])


def test_from_a_file_to_a_loss_rate_with_a_closed_form(run, site):
    # One node with energy to spare and one place in its queue loses a packet if the last is stuck.
    Path("nodes.csv").write_text("id;x (cm);y (cm);period (ms);queue\nKüche;100;0;250;1\n", "utf-8")
    scenario = site(("positions_m = [[2", 'file = "nodes.csv" #'))
    run("run", scenario, "--out", "out", "--policies", "", "--no-search")
    arrival, failure = 0.1 / 0.25, 1 - 0.9995**256
    [row] = pl.read_csv("out/policies.csv").rows(named=True)
    assert row["loss_rate"] == pytest.approx(
        failure * arrival / (1 - failure * (1 - arrival)),
        abs=row["loss_rate_high"] - row["loss_rate_low"],
    )
    # Excel needs the mark to read the id.
    assert Path("out/links.csv").read_bytes().startswith('\ufeff"id"'.encode())
    assert Path("out/policies.csv").read_bytes().startswith(b'"station"')


def test_degrees_read_as_metres_are_the_first_thing_said(run, site):
    Path("nodes.csv").write_text(
        "X,Y,name\n8.51,47.36,alder\n8.63,47.41,birch\n8.55,47.45,cedar\n", encoding="utf-8"
    )
    scenario = site(
        ("positions_m = [[2", 'file = "nodes.csv" #'), ("position_m = [0, 0]", 'row = "alder"')
    )
    with warnings.catch_warnings(action="ignore"):
        text = run("run", scenario, "--policies", "", "--no-search")
    first = " ".join(text.split("\n\n")[0].split())
    assert first.startswith("Caution") and "degrees" in first and "columns" in first


def test_a_large_site_says_its_cost_first_and_lack_of_memory_is_one_line(site, capsys, monkeypatch):
    def exhausted(*_):
        raise MemoryError

    Path("nodes.csv").write_text(
        "x,y\n" + "".join(f"{n % 99},{n // 99}\n" for n in range(9000)), encoding="utf-8"
    )
    monkeypatch.setattr("rwsn._verdict.judge.find", exhausted)
    assert main(["run", site(("positions_m = [[2", 'file = "nodes.csv" #'))]) == 2
    note, error = capsys.readouterr().err.splitlines()
    assert "9,000 nodes may take" in note
    assert "error: out of memory" in error
