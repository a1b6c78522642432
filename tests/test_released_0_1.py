"""What users stored with 0.1.0, in format 1, still opens."""

import dataclasses
import json
import shutil

import numpy as np
import polars as pl
import pytest
import rwsn
from releases import Release, assert_has_keys, assert_same_site
from rwsn.cli import main
from slow_model import Model

FIRST = Release("0.1.0")
RELEASE, ANSWERS, unpickled = FIRST.folder, FIRST.answers, FIRST.unpickled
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


def test_the_verdicts_keys_files_and_answer(tmp_path):
    folder = RELEASE / "scenarios" / "greenhouse"
    assert main(["run", str(folder / "site.toml"), "--out", str(tmp_path), "--policies", "fq"]) == 0
    new, old = (
        json.loads((place / "verdict.json").read_text(encoding="utf-8"))
        for place in (tmp_path, folder)
    )
    assert_has_keys(new, old)
    [cell], [stored] = new["cells"], old["cells"]
    for key in ("station", "nodes", "keeps_up", "battery", "limit", "shortest_period_s"):
        assert cell[key] == stored[key]
    for key in ("slot_load", "beam_load", "budget_loss", "shortest_period_without_problems_s"):
        assert cell[key] == pytest.approx(stored[key], rel=0.06)
    for key, figure in stored["with_levels"].items():
        assert cell["with_levels"][key] == pytest.approx(figure, abs=0.003)
    assert [problem["id"] for problem in cell["problems"]] == ["rain-gauge"]
    for name, columns in FIRST.interface["report"].items():
        assert (tmp_path / name).stat().st_size > 0
        if columns:
            assert pl.read_csv(tmp_path / name).columns[: len(columns)] == columns
