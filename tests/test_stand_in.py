"""What a verdict reports, against a plain simulator that runs its exported schedule in joules."""

import tomllib
from pathlib import Path

import numpy as np
import plain
import pytest
import rwsn
import verdicts
from rwsn._verdict import trial
from rwsn._verdict.outcome import may_be_pooled

SITES = Path(__file__).parent / "inputs" / "sites"


def keys_of(name):
    return tomllib.loads((SITES / f"{name}.toml").read_text(encoding="utf-8"))


def near_its_limit(random, keys, period_share=1.0):
    """With a packet so dear that the weakest node, or the beam, has little to spare."""
    while True:
        site = plain.hardware(keys)
        samples = site.samples_per_slot / site.delivery
        charge_j = site.charging_j.mean(axis=1)
        if charge_j.all():
            spare = 1 + (site.drift_j / charge_j).sum()
            most_j = spare * period_share / samples / (1 / charge_j).sum()
        else:
            most_j = site.drift_j.min() / samples
        if most_j > 0:
            return most_j * random.uniform(0.9, 1.15)
        keys["nodes"]["positions_m"] = (0.8 * np.array(keys["nodes"]["positions_m"])).tolist()


def cut_site(seed, what):
    random = np.random.default_rng(seed)
    keys = verdicts.random_keys(random, is_steered=seed % 3 > 0)
    nodes = len(keys["nodes"]["positions_m"])
    longer = random.uniform(3, 8) if what == "period" else 1
    keys["traffic"] |= {"period_s": 60 * longer * nodes * keys["slot_s"], "sample_energy_j": 0}
    keys["radio"]["packet_energy_j"] = packet_j = near_its_limit(random, keys, 1 / longer)
    use_j = packet_j + keys["battery"]["idle_power_w"] * keys["traffic"]["period_s"]
    stored = 150 * use_j if what == "storage" else packet_j * random.choice([1.5, 3, 10, 50])
    keys["battery"]["capacity_j"] = stored
    return keys


@pytest.mark.parametrize("seed", range(1, 4))
@pytest.mark.parametrize("what", ["storage", "period"])
def test_a_schedule_loses_no_more_on_the_real_site_than_on_its_stand_in(what, seed, monkeypatch):
    monkeypatch.setattr(trial, "_MOST_UNCUT_STEPS", 0)
    cell, starts = verdicts.judged(cut_site(seed, what), 0.05, policies=[], slots=100_000)
    assert cell["conservative"]
    for start in starts:
        assert start.low <= cell["policies"][0]["loss_rate_high"]


@pytest.mark.parametrize("seed", range(1, 7))
def test_pooled_starts_agree_with_running_all_from_both(seed, monkeypatch):
    site = rwsn.Deployment(**cut_site(seed, "storage"))

    def rows():
        verdict = rwsn.assess(site, 0.05, policies=["lqf", "rs"], search=False, slots=20_000)
        return verdict.to_dict()["cells"][0]["policies"]

    pooled = rows()
    monkeypatch.setattr(trial, "may_be_pooled", lambda *_: False)
    for quick, whole in zip(pooled, rows(), strict=True):
        assert quick["loss_rate_low"] <= whole["loss_rate"] <= quick["loss_rate_high"]


def test_near_the_target_the_answer_rests_on_all_runs_from_both_starts(monkeypatch):
    site = rwsn.Deployment(**cut_site(2, "storage"))

    def judged(target):
        verdict = rwsn.assess(site, target, policies=[], search=False, slots=50_000)
        return verdict.to_dict()["cells"][0]["policies"][0]

    target = judged(0.5)["loss_rate_high"]
    usual = judged(target)
    # Runs that only choose a schedule have no target.
    monkeypatch.setattr(trial, "may_be_pooled", lambda *run: not run[-1] and may_be_pooled(*run))
    assert usual["loss_rate"] > target / 2
    assert usual == judged(target)


@pytest.mark.parametrize("seed", [0, 2])
def test_random_sites_near_and_far_from_their_limit(seed):
    keys, target, _ = verdicts.site_near_or_far(seed)
    checked = verdicts.check(keys, target)
    assert checked.keeps_up is not None
    assert checked.contradicted == []


@pytest.mark.parametrize(
    ("name", "target", "keeps_up"),
    [("wrong_no", 0.01, True), ("wrong_yes", 0.12, False), ("faded_yes", 0.01, False)],
)
def test_the_loss_is_that_of_the_exported_schedule(name, target, keeps_up):
    cell, starts = verdicts.judged(keys_of(name), target, policies=[])
    assert cell["keeps_up"] is keeps_up
    planned, worse = cell["policies"][0], max(starts)
    assert worse.low <= planned["loss_rate_high"]
    assert planned["loss_rate_low"] <= worse.high


def test_round_robin_loses_the_nodes_that_its_turns_cannot_feed():
    keys = keys_of("wrong_row")
    site = plain.hardware(keys)
    is_unfed = site.charging_j[:, 0] / 6 + site.drift_j < 0
    verdict = rwsn.assess(rwsn.Deployment(**keys), policies="round-robin", search=False)
    planned, in_turn = verdict.to_dict()["cells"][0]["policies"]
    assert (verdict.keeps_up, planned["loss_rate"], is_unfed.sum()) == (True, 0, 2)
    assert in_turn["loss_rate"] == pytest.approx(2 / 6, abs=0.005)
