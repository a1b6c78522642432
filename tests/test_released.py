"""Programs written against a release keep working, and what it stored still opens."""

import dataclasses
import importlib
import inspect
import json
import pickle
import pkgutil
import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import rwsn
from rwsn.cli import main
from rwsn.deployment._scenario import _SECTIONS
from slow_model import Model

RELEASE = Path(__file__).parent / "fixtures" / "0.1.0"
ANSWERS = json.loads((RELEASE / "answers.json").read_text())
INTERFACE = json.loads((RELEASE / "interface.json").read_text())
ERRORS = ("Error", "InputError", "TooLargeError", "ConvergenceError", "ResultWarning")

TWIN = rwsn.Node(
    0.15, success=0.9, queue_size=2, battery_levels=2, tx_cost=1, harvest=1.5, drain=0.1
)
FADING = rwsn.Node(
    [0.8, 0.15, 0.05],
    queue_size=2,
    battery_levels=1,
    weight=2,
    sense_when_empty=False,
    drain=0.05,
    initial_battery=0,
    channel=[rwsn.ChannelState(0.4, 1, 0.5, 0.75), rwsn.ChannelState(0.6, 0.5, 2)],
)
NETWORK = rwsn.Network([TWIN, FADING, TWIN, rwsn.Node(0.1, queue_size=1)], ["a", "é", "=1", "007"])
PAIR = rwsn.Network([TWIN, FADING])


def unpickled(name):
    return pickle.loads((RELEASE / "pickles" / f"{name}.pickle").read_bytes())


def assert_same_solution(solution, expected):
    for name, value in expected["fields"].items():
        assert getattr(solution, name) == (tuple(value) if name == "history" else value)
    assert [solution.action(*state) for state in expected["states"]] == expected["actions"]
    if expected["values"]:
        assert [solution.value(*state) for state in expected["states"]] == expected["values"]
    evaluated = rwsn.evaluate(solution.network, solution)
    assert evaluated == pytest.approx(expected["evaluated"], abs=2e-8)


def assert_same_policy(policy, expected):
    rates = rwsn.simulate(NETWORK, policy, slots=10_000, warmup=500, replications=16).runs
    error = np.hypot(rates["loss_rate"].std() / 4, expected["standard_error"])
    assert policy.name == expected["name"]
    assert rates["loss_rate"].mean() == pytest.approx(expected["loss_rate"], abs=4.5 * error)


def assert_same_site(site, expected):
    for name, values in expected["links"].items():
        assert site.links[name].to_list() == pytest.approx(values), name
    places = site.stations.select("station", "x_m", "y_m", "z_m").rows()
    for place, stored in zip(places, expected["stations"], strict=True):
        assert list(place) == pytest.approx(stored)
    for station, stored in enumerate(expected["first_nodes"]):
        node = dataclasses.asdict(site.network(station)[0])
        for name, value in stored.items():
            if name == "channel" and value:
                assert list(node[name]) == [pytest.approx(state) for state in value]
            else:
                assert node[name] == pytest.approx(value), name


@pytest.mark.parametrize("name", ANSWERS["solutions"])
def test_saved_solutions(name):
    solution = rwsn.load(RELEASE / "saved" / f"solution-{name}.rwsn")
    assert_same_solution(solution, ANSWERS["solutions"][name])


@pytest.mark.parametrize("name", ["exact-discounted", "exact-long-run", "index"])
def test_pickled_solutions(name, tmp_path):
    solution = unpickled(f"Solution-{name}")
    assert solution.network == NETWORK
    assert_same_solution(solution, ANSWERS["solutions"][name])
    solution.save(tmp_path / "again")
    assert str(rwsn.load(tmp_path / "again")) == str(solution)


@pytest.mark.parametrize("rule", ANSWERS["policies"])
def test_saved_and_pickled_policies(rule):
    for policy in (
        rwsn.load(RELEASE / "saved" / f"policy-{rule}.rwsn"),
        unpickled(f"policy-{rule}"),
    ):
        assert policy.network == NETWORK
        assert_same_policy(policy, ANSWERS["policies"][rule])


@pytest.mark.parametrize("name", ANSWERS["configured"])
def test_pickled_settings(name):
    policy = unpickled(name)
    assert type(policy) is getattr(rwsn.policies, name)
    assert policy == dataclasses.replace(policy)
    assert_same_policy(policy, ANSWERS["configured"][name])


def test_pickled_nodes_tables_and_errors():
    node = unpickled("Node")
    assert (node, hash(node), node.replace(weight=1).weight) == (FADING, hash(FADING), 1)
    assert (unpickled("ChannelState"), unpickled("Network")) == (FADING.channel[0], NETWORK)
    result = unpickled("Result")
    assert list(map(list, result.summary.select("policy", "loss_rate").rows())) == ANSWERS["result"]
    assert "eqat" in repr(result)
    matrices = unpickled("Matrices")
    assert matrices.costs == pytest.approx(Model(PAIR).costs.T)
    assert matrices.for_quantecon(0.9)["Q"].shape == (108, 54)
    for name in ERRORS:
        error = unpickled(name)
        assert (type(error), str(error)) == (getattr(rwsn, name), "why")


def test_pickled_environments_go_on_where_they_were():
    env, envs = unpickled("SchedulingEnv"), unpickled("SchedulingVectorEnv")
    for slot, expected in enumerate(zip(ANSWERS["env"], ANSWERS["envs"], strict=True)):
        steps = env.step(slot % 4), envs.step([slot % 4, 0])
        for (seen, reward, _, truncated, _), stored in zip(steps, expected, strict=True):
            parts = (seen["battery"], seen["queue"], reward, truncated)
            assert [np.asarray(part).tolist() for part in parts] == stored


@pytest.mark.parametrize("name", ANSWERS["checkpoints"])
def test_checkpoints_resume_from_their_values(name, tmp_path):
    stored = ANSWERS["checkpoints"][name]
    network = NETWORK if stored["nodes"] == 4 else PAIR
    path = shutil.copy(RELEASE / "checkpoints" / f"{name}.rwsn", tmp_path)
    solution = rwsn.solve(network, checkpoint=path, **stored["options"])
    assert solution.history[:12] == pytest.approx(stored["history"], rel=1e-9)
    answer = solution.value() if solution.discount < 1 else solution.loss_rate
    assert answer == pytest.approx(stored["answer"], abs=1e-6)


def test_a_cache_stays_readable_and_is_computed_anew(tmp_path):
    folder = shutil.copytree(RELEASE / "cache", tmp_path / "cells")
    grid, lengths = {"n": [3], "arrival": [0.3]}, {"slots": 2000, "warmup": 500, "replications": 2}
    rwsn.sweep(rwsn.Network.paper, grid, ["fq", "eqat"], cache=folder, **lengths)
    stored = pl.read_parquet(folder / "*.parquet")
    old = stored.filter(rwsn_version="0.1.0").select("policy", "loss_rate", "throughput")
    assert sorted(map(list, old.rows())) == sorted(ANSWERS["cache"])
    assert len(stored.filter(rwsn_version=rwsn.__version__)) == 2


@pytest.mark.parametrize("name", ANSWERS["scenarios"])
def test_scenarios_keep_their_numbers(name):
    site = rwsn.Deployment.load(RELEASE / "scenarios" / name / "site.toml")
    assert_same_site(site, ANSWERS["scenarios"][name])


@pytest.mark.parametrize(
    ("name", "scenario"), [("Deployment", "greenhouse"), ("Deployment-fading", "orchard")]
)
def test_pickled_sites_need_their_files_only_to_change(name, scenario, monkeypatch):
    site = unpickled(name)
    assert_same_site(site, ANSWERS["scenarios"][scenario])
    monkeypatch.chdir(RELEASE)
    assert_same_site(site.replace(), ANSWERS["scenarios"][scenario])


def assert_has_keys(new, old, path="verdict"):
    if isinstance(old, dict):
        for key, value in old.items():
            assert key in new, f"{path}.{key}"
            assert_has_keys(new[key], value, f"{path}.{key}")
    elif isinstance(old, list):
        for own, stored in zip(new, old, strict=False):
            assert_has_keys(own, stored, path)
    elif old is not None:
        assert type(new) is type(old), path


def test_the_verdicts_keys_files_and_answer(tmp_path):
    folder = RELEASE / "scenarios" / "greenhouse"
    assert main(["run", str(folder / "site.toml"), "--out", str(tmp_path), "--policies", "fq"]) == 0
    new, old = (json.loads((place / "verdict.json").read_text()) for place in (tmp_path, folder))
    assert_has_keys(new, old)
    [cell], [stored] = new["cells"], old["cells"]
    for key in ("station", "nodes", "keeps_up", "battery", "limit", "shortest_period_s"):
        assert cell[key] == stored[key]
    for key in ("slot_load", "beam_load", "budget_loss", "shortest_period_without_problems_s"):
        assert cell[key] == pytest.approx(stored[key], rel=0.06)
    for key, figure in stored["with_levels"].items():
        assert cell["with_levels"][key] == pytest.approx(figure, abs=0.003)
    assert [problem["id"] for problem in cell["problems"]] == ["rain-gauge"]
    for name, columns in INTERFACE["report"].items():
        assert (tmp_path / name).stat().st_size > 0
        if columns:
            assert pl.read_csv(tmp_path / name).columns[: len(columns)] == columns


@pytest.mark.parametrize("module", INTERFACE["modules"])
def test_import_paths(module):
    imported = importlib.import_module(module)
    for name in INTERFACE["modules"][module]:
        assert getattr(imported, name) is getattr(rwsn, name, getattr(imported, name))


@pytest.mark.parametrize("name", INTERFACE["signatures"])
def test_every_released_call_still_binds(name):
    parameters = dict(inspect.signature(pkgutil.resolve_name(name)).parameters)
    parameters.pop("self", None)
    order = list(parameters)
    for place, (argument, kind, default) in enumerate(INTERFACE["signatures"][name]):
        parameter = parameters.pop(argument)
        assert parameter.kind.name == kind
        assert kind != "POSITIONAL_OR_KEYWORD" or order[place] == argument
        assert default is None or repr(parameter.default) == default
    assert [new for new in parameters.values() if new.default is new.empty] == []


@pytest.mark.parametrize("name", INTERFACE["members"])
def test_members(name):
    assert set(INTERFACE["members"][name]) <= set(dir(unpickled(name)))


def test_columns_keep_their_order_and_type():
    lengths = {"slots": 1000, "warmup": 1000, "replications": 2}
    result = rwsn.simulate(NETWORK, "fq", trace=3, **lengths)
    folder = RELEASE / "scenarios" / "greenhouse"
    site = rwsn.Deployment.load(folder / "site.toml")
    grid = {"n": [3], "arrival": [0.3]}
    tables = {
        **{name: getattr(result, name) for name in ("summary", "runs", "nodes", "trace")},
        "sweep": rwsn.sweep(rwsn.Network.paper, grid, "fq", baseline="fq", **lengths),
        "links": site.links,
        "stations": site.stations,
        "positions": rwsn.read_positions(folder / "nodes.csv"),
    }
    for name, columns in INTERFACE["columns"].items():
        schema = [(column, str(kind)) for column, kind in tables[name].schema.items()]
        assert schema[: len(columns)] == list(columns.items()), name


@pytest.mark.parametrize("command", INTERFACE["flags"])
def test_flags(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    words = capsys.readouterr().out.replace(",", " ").split()
    assert set(INTERFACE["flags"][command]) <= set(words)


def test_scenario_keys():
    for section, keys in INTERFACE["scenario_keys"].items():
        assert set(keys) <= set(_SECTIONS[section].model_fields)
