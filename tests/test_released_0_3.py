"""What users stored with 0.3.0, in format 2, still opens."""

import hashlib
import json
import shutil

import numpy as np
import polars as pl
import pytest
import released_functions
import rwsn
from releases import Release, assert_has_keys, assert_same_site

RELEASE = Release("0.3.0")
FOLDER, ANSWERS, unpickled = RELEASE.folder, RELEASE.answers, RELEASE.unpickled

SOLAR = rwsn.Node(
    0.15,
    success=0.9,
    queue_size=2,
    battery_levels=2,
    tx_cost=1,
    harvest=0.5,
    ambient=0.2,
    drain=0.1,
)
BURSTY = rwsn.Node(
    queue_size=2,
    battery_levels=1,
    tx_cost=1,
    harvest=0.75,
    weight=2,
    modes=[{"arrival": 0.05}, {"arrival": 0.6, "success": 0.8}],
    mode_transitions=[[0.9, 0.1], [0.3, 0.7]],
)
AGED = rwsn.Node(max_age=12, success=0.8, battery_levels=1, tx_cost=1, harvest=0.5, ambient=0.3)
NETWORKS = {
    "modes": rwsn.Network([SOLAR, BURSTY, SOLAR], ["a", "é", "=1"]),
    "beams": rwsn.Network([SOLAR.replace(arrival=0.4), BURSTY, SOLAR], beams=2, may_idle=True),
    "solar": rwsn.Network([SOLAR] * 3),
    "ages": rwsn.Network([AGED, AGED.replace(weight=2)]),
}


def assert_same_policy(policy, expected):
    network = NETWORKS[expected["network"]]
    runs = rwsn.simulate(network, policy, slots=10_000, warmup=500, replications=16).runs
    values = runs[expected["column"]]
    error = np.hypot(values.std() / 4, expected["standard_error"])
    assert policy.name == expected["name"]
    assert values.mean() == pytest.approx(expected["mean"], abs=4.5 * error)


@pytest.mark.parametrize("name", ANSWERS["solutions"])
def test_saved_and_pickled_solutions(name):
    expected = ANSWERS["solutions"][name]
    saved = rwsn.load(FOLDER / "saved" / f"solution-{name}.rwsn")
    for solution in (saved, unpickled(f"Solution-{name}")):
        assert solution.network == NETWORKS[expected["network"]]
        for field, value in expected["fields"].items():
            assert getattr(solution, field) == (tuple(value) if field == "history" else value)
        actions = [solution.action(**state) for state in expected["states"]]
        assert json.loads(json.dumps(actions)) == expected["actions"]
        if expected["values"]:
            assert [solution.value(**state) for state in expected["states"]] == expected["values"]
        evaluated = rwsn.evaluate(solution.network, solution)
        assert evaluated == pytest.approx(expected["evaluated"], abs=2e-8)


@pytest.mark.parametrize("name", ANSWERS["policies"])
def test_saved_and_pickled_policies(name):
    saved = rwsn.load(FOLDER / "saved" / f"policy-{name}.rwsn")
    for policy in (saved, unpickled(f"policy-{name}")):
        assert_same_policy(policy, ANSWERS["policies"][name])


def test_a_tuned_policy_keeps_its_record():
    tuning, expected = unpickled("policy-tuned").tuning, ANSWERS["tuning"]
    assert (tuning.network, tuning.constants) == (NETWORKS["modes"], expected["constants"])
    for name in ("before", "after", "cautions"):
        assert list(getattr(tuning, name)) == expected[name]


def test_pickled_settings():
    assert unpickled("Tuned") == rwsn.policies.Tuned("rc", effort=0.1, seed=2)
    assert unpickled("Scheduler").memory
    assert_same_policy(unpickled("Scheduler"), ANSWERS["configured"]["Scheduler"])


def test_pickled_nodes_and_tables():
    assert (unpickled("Node"), hash(unpickled("Node"))) == (BURSTY, hash(BURSTY))
    for name, network in NETWORKS.items():
        assert unpickled(f"Network-{name}") == network
    ages = unpickled("Result").summary.select("policy", "mean_age").rows()
    assert list(map(list, ages)) == ANSWERS["result"]
    swept = unpickled("sweep").select("policy", "mean_age").rows()
    assert list(map(list, swept)) == ANSWERS["cache"]
    matrices = unpickled("Matrices")
    fresh = rwsn.export(rwsn.Network([BURSTY, SOLAR], may_idle=True))
    assert (matrices.actions, matrices.start) == (fresh.actions, fresh.start)
    assert matrices.costs == pytest.approx(fresh.costs)


def test_pickled_environments_go_on_where_they_were():
    env, envs = unpickled("SchedulingEnv"), unpickled("SchedulingVectorEnv")
    for slot, expected in enumerate(zip(ANSWERS["env"], ANSWERS["envs"], strict=True)):
        steps = env.step(slot % 3), envs.step([slot % 3, 0])
        for (seen, reward, _, truncated, _), stored in zip(steps, expected, strict=True):
            parts = (seen["battery"], seen["queue"], seen["mode"], reward, truncated)
            assert [np.asarray(part).tolist() for part in parts] == stored


@pytest.mark.parametrize("name", ANSWERS["checkpoints"])
def test_checkpoints_resume_from_their_values(name, tmp_path):
    stored = ANSWERS["checkpoints"][name]
    path = shutil.copy(FOLDER / "checkpoints" / f"{name}.rwsn", tmp_path)
    solution = rwsn.solve(NETWORKS[name], checkpoint=path)
    assert solution.history[:12] == pytest.approx(stored["history"], rel=1e-9)
    answer = solution.mean_age if name == "ages" else solution.loss_rate
    assert answer == pytest.approx(stored["answer"], abs=2e-6)


def test_a_cache_with_ages_stays_readable(tmp_path):
    folder = shutil.copytree(FOLDER / "cache", tmp_path / "cells")
    lengths = {"slots": 2000, "warmup": 500, "replications": 2}
    rwsn.sweep(released_functions.aged, {"n": [4]}, "fq", cache=folder, **lengths)
    stored = pl.read_parquet(folder / "*.parquet")
    old = stored.filter(pl.col("policy") != "fq", rwsn_version="0.3.0").select("policy", "mean_age")
    assert sorted(map(list, old.rows())) == sorted(ANSWERS["cache"])
    assert len(stored.filter(rwsn_version=rwsn.__version__, policy="fq")) == 1


@pytest.mark.parametrize("name", ANSWERS["scenarios"])
def test_scenarios_keep_their_numbers(name):
    assert_same_site(rwsn.Deployment.load(FOLDER / "scenarios" / name), ANSWERS["scenarios"][name])


@pytest.mark.parametrize(
    ("name", "scenario"), [("placed", "greenhouse/placed.toml"), ("known", "orchard/known.toml")]
)
def test_pickled_sites_need_their_files_only_to_change(name, scenario, monkeypatch):
    site = unpickled(f"Deployment-{name}")
    assert site.placement == (ANSWERS["placement"] if name == "placed" else None)
    assert_same_site(site, ANSWERS["scenarios"][scenario])
    assert rwsn.assess(site, 0.1, policies=[], search=False).keeps_up
    monkeypatch.chdir(FOLDER)
    assert_same_site(site.replace(), ANSWERS["scenarios"][scenario])


@pytest.mark.parametrize("name", ANSWERS["verdicts"])
def test_pickled_verdicts_print_and_save_what_they_found(name, tmp_path):
    verdict, expected = unpickled(f"Verdict-{name}"), ANSWERS["verdicts"][name]
    assert verdict.keeps_up is expected["keeps_up"]
    assert str(verdict).startswith(expected["headline"].removesuffix("."))
    verdict.save(tmp_path)
    for file, stored in expected["tables"].items():
        table = pl.read_csv(tmp_path / file).select(stored["columns"])
        digest = hashlib.sha256(table.write_csv().encode()).hexdigest()
        # The margins are worked out anew, so their last digits may differ.
        assert digest == stored["sha256"] or file == "margins.csv", file
    stored = json.loads((FOLDER / "scenarios" / name / "verdict.json").read_bytes())
    assert_has_keys(verdict.to_dict(), stored)
    for node, old in zip(verdict.nodes.to_dicts(), stored["nodes"], strict=True):
        assert {key: node[key] for key in old} == pytest.approx(old)
    for cell, old in zip(verdict.to_dict()["cells"], stored["cells"], strict=True):
        assert {key: cell[key] for key in old} == old


def test_a_new_verdict_has_the_released_keys_and_columns(tmp_path):
    folder = FOLDER / "scenarios" / "greenhouse"
    verdict = rwsn.assess(folder / "site.toml", policies=["fq", "polling"])
    assert_has_keys(verdict.to_dict(), json.loads((folder / "verdict.json").read_bytes()))
    verdict.save(tmp_path)
    for name, columns in RELEASE.interface["report"].items():
        assert (tmp_path / name).stat().st_size > 0
        if columns:
            assert pl.read_csv(tmp_path / name).columns[: len(columns)] == columns
