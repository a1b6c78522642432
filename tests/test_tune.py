"""`tune` and `Tuned`, against closed forms and fresh simulation."""

import concurrent.futures as futures
import dataclasses
import importlib.metadata
import json
import multiprocessing
import os
import pickle
import select
import signal
import sys

import numpy as np
import polars as pl
import pytest
import rwsn
from rwsn import _core
from rwsn.policies import DFQ, EQAT, RC, Contention, Priority, Tuned
from rwsn.policies._tuning.ranges import Range
from scipy.stats import binom

SMALL = rwsn.Network.paper(6, arrival=0.15)
BRIEF = 0.01
LENGTHS = {"slots": 5000, "warmup": 2000, "replications": 2}


def free_nodes(count, **fields):
    return rwsn.Network([rwsn.Node(battery_levels=0, **fields)] * count)


def aloha_throughput(count, probability):
    return count * probability * (1 - probability) ** (count - 1)


def fresh(network, policy, measure="loss_rate", **options):
    """The mean and its standard error."""
    runs = rwsn.simulate(network, policy, **{"slots": 30_000, "seed": 99} | options).runs[measure]
    return runs.mean(), runs.std() / len(runs) ** 0.5


@pytest.mark.parametrize(("count", "start"), [(3, 0.9), (10, 0.005), (40, 0.5)])
def test_backlogged_aloha_comes_within_a_percent_of_its_best(count, start):
    tuned = rwsn.tune(free_nodes(count, arrival=1), RC(start), effort=0.3)
    assert aloha_throughput(count, tuned.probability) >= 0.99 * (1 - 1 / count) ** (count - 1)
    exact = 1 - aloha_throughput(count, tuned.probability) / count
    mean, low, high = tuned.tuning.after
    assert mean == pytest.approx(exact, abs=high - low)


def test_with_ages_the_mean_age_is_tuned():
    # A node's deliveries are a geometric time apart, and its mean age is that time's mean.
    tuned = rwsn.tune(free_nodes(4, max_age=150), RC(0.6), effort=0.1)
    age = 4 / aloha_throughput(4, tuned.probability)
    assert age <= 1.01 * 4 / aloha_throughput(4, 1 / 4)
    mean, low, high = tuned.tuning.after
    assert mean == pytest.approx(age, abs=high - low)
    assert "mean age" in str(tuned)


def test_the_report_agrees_with_a_fresh_simulation():
    network = rwsn.Network.paper(40)
    tuned = rwsn.tune(network, "rc", effort=0.05)
    for policy, (mean, low, high) in ((tuned, tuned.tuning.after), ("rc", tuned.tuning.before)):
        measured, error = fresh(network, policy)
        assert mean == pytest.approx(measured, abs=4.5 * np.hypot(error, (high - low) / 4))
    assert 1 - tuned.tuning.after[0] > 0.582 - 0.01


def test_no_round_shares_random_numbers_with_another_or_with_simulate(monkeypatch):
    used = []

    def spy(network, policies, settings, runner):
        used.append(settings)
        return simulate(network, policies, settings, runner)

    simulate = _core.simulate
    monkeypatch.setattr(_core, "simulate", spy)
    rwsn.tune(SMALL, "dfq", effort=BRIEF, battery="continuous", traffic="periodic")
    numbers = [run.first_replication + n for run in set(used) for n in range(run.replications)]
    assert len(set(numbers)) == len(numbers)
    assert min(numbers) > 10**9
    assert all(run.continuous and run.periodic for run in used)


def test_it_does_not_choose_what_jams_in_the_end():
    network = free_nodes(60, arrival=0.004, queue_size=1)
    tuned = rwsn.tune(network, "rc", effort=0.1)

    # The backlog is a Markov chain: those with a packet may send, and then the others may get one.
    def long_run_loss(probability):
        chain = np.zeros((61, 61))
        served = aloha_throughput(np.arange(61), probability)
        for held in range(61):
            for left, chance in ((held, 1 - served[held]), (max(held - 1, 0), served[held])):
                chain[held, left:] += chance * binom.pmf(range(61 - left), 60 - left, 0.004)
        for _ in range(60):
            chain = chain @ chain
            chain /= chain.sum(axis=1, keepdims=True)
        return 1 - chain[0] @ served / (60 * 0.004)

    assert long_run_loss(0.14) > 0.9
    assert long_run_loss(tuned.probability) < 0.4 * long_run_loss(1 / 60)


def test_a_start_that_can_jam_is_warned_of():
    network = free_nodes(100, arrival=0.001, queue_size=1)
    with pytest.warns(rwsn.ResultWarning) as caught:
        tuned = rwsn.tune(network, RC(0.1), over={"probability": (0.001, 0.002)}, effort=BRIEF)
    assert tuned.probability == 0.1
    outside, jam = (str(warning.message) for warning in caught)
    assert "outside the ranges" in outside
    assert "can jam" in jam


def test_it_does_not_live_off_the_first_charge():
    # Sending brings nothing back, and only idle slots charge: a node that always sends goes broke.
    node = rwsn.Node(0.5, queue_size=1, battery_levels=400, tx_cost=1, harvest=0, charge=0.5)
    network = rwsn.Network([node] * 3)
    tuned = rwsn.tune(network, RC(0.02), effort=BRIEF)
    measured, error = fresh(network, tuned, warmup=50_000)
    mean, low, high = tuned.tuning.after
    assert mean == pytest.approx(measured, abs=4.5 * np.hypot(error, (high - low) / 4))


def test_runs_too_short_for_the_network_are_warned_of():
    network = free_nodes(2, arrival=0.9, queue_size=30_000)
    with pytest.warns(rwsn.ResultWarning, match="tuning's runs have not settled"):
        rwsn.tune(network, "dfq", effort=0.001)


@pytest.mark.parametrize("seed", range(3))
def test_the_best_start_is_not_made_worse_by_a_noisy_search(seed):
    tuned = rwsn.tune(free_nodes(5, arrival=1), "rc", effort=0.001, seed=seed)
    # The last round has 4 runs of 240 slots.
    noise = (0.41 * 0.59 / 960) ** 0.5
    assert aloha_throughput(5, tuned.probability) > aloha_throughput(5, 0.2) - 3 * noise


def test_a_tie_keeps_the_start_unless_the_ranges_leave_it_out():
    alone = free_nodes(1, arrival=0.3)
    assert rwsn.tune(alone, DFQ(window=7), effort=BRIEF).window == 7
    assert rwsn.tune(alone, DFQ(window=7), over={"window": (20, 30)}, effort=BRIEF).window >= 20


def test_the_seed_decides_and_the_threads_do_not():
    one, two, other = (
        rwsn.tune(SMALL, "eqat", effort=BRIEF, threads=threads, seed=seed)
        for threads, seed in ((1, 0), (3, 0), (3, 2**64 - 1))
    )
    assert (one, one.tuning) == (two, two.tuning)
    assert one.tuning != other.tuning


@pytest.mark.parametrize(
    ("start", "over", "searched"),
    [
        ("eqat", None, ["alpha", "threshold", "window"]),
        (EQAT("exponential", queue_rate=1.5), None, ["alpha", "threshold", "window"]),
        (EQAT("gamma"), None, ["alpha", "threshold", "window", "shape", "scale"]),
        (EQAT("gamma", shape=3), ["window", "alpha"], ["alpha", "window"]),
        ("dfq", None, ["window"]),
        (RC(0, window=4), None, ["probability"]),
        ("rc", "window", ["window"]),
    ],
)
def test_only_what_is_searched_changes(start, over, searched):
    tuned = rwsn.tune(SMALL, start, over=over, effort=0.001)
    given = {"eqat": EQAT(), "dfq": DFQ(), "rc": RC()}.get(start, start)
    assert list(tuned.tuning.constants) == searched
    assert tuned == dataclasses.replace(given, name="", **tuned.tuning.constants)
    assert all(f"{name}={getattr(tuned, name)}" in str(tuned) for name in searched)


def test_it_pickles_and_saves(tmp_path):
    tuned = rwsn.tune(SMALL, "eqat", effort=BRIEF)
    again = pickle.loads(pickle.dumps(tuned))
    assert (again, str(again)) == (tuned, str(tuned))
    again.save(tmp_path / "own")
    tuned.save(tmp_path / "other", rwsn.Network.paper(3))
    assert len(rwsn.load(tmp_path / "other").network) == 3
    loaded, direct = (
        rwsn.simulate(SMALL, policy, **LENGTHS).summary
        for policy in (rwsn.load(tmp_path / "own"), tuned)
    )
    assert loaded.equals(direct)


def test_a_function_of_named_parameters():
    def halving(scale, halvings=0):
        assert isinstance(halvings, int)
        return Contention(lambda node, battery, queue: scale / 2**halvings)

    over = {"scale": (0.5, 1), "halvings": range(6)}
    tuned = rwsn.tune(free_nodes(6, arrival=1), halving, over=over, effort=0.1)
    constants = tuned.tuning.constants
    probability = constants["scale"] / 2 ** constants["halvings"]
    assert aloha_throughput(6, probability) >= 0.99 * aloha_throughput(6, 1 / 6)
    assert tuned.name == "contention(halvings={halvings}, scale={scale})".format(**constants)


def test_a_function_may_give_a_central_policy_for_several_beams():
    network = rwsn.Network([rwsn.Node(0.6, queue_size=2, battery_levels=0)] * 3, beams=2)
    tuned = rwsn.tune(
        network,
        lambda slope=-1: Priority(lambda node, battery, queue: slope * queue),
        over={"slope": (-1, 1)},
        effort=BRIEF,
    )
    assert rwsn.evaluate(network, tuned) == pytest.approx(rwsn.evaluate(network, "lqf"), abs=1e-7)


def test_nodes_with_modes_and_unequal_shapes():
    bursty = rwsn.Node(
        0.1, modes=[{"arrival": 0.05}, {"arrival": 0.6}], mode_transitions=[[0.9, 0.1], [0.2, 0.8]]
    )
    network = rwsn.Network([bursty, rwsn.Node(0.2, queue_size=2), bursty, rwsn.Node(0)])
    tuned = rwsn.tune(network, RC(0.01), effort=0.05)
    found, error = fresh(network, tuned)
    best = min(fresh(network, RC(probability))[0] for probability in (0.2, 0.3, 0.4, 0.5))
    assert found < best + 0.01 + 4 * error


def test_a_functions_error_comes_through():
    def faulty(share):
        raise ValueError("mine")

    with pytest.raises(ValueError, match="mine"):
        rwsn.tune(SMALL, faulty, over={"share": (0, 1)})


@pytest.mark.parametrize(
    "own",
    [Range(0, 1), Range(-3, -2), Range(1000, 1000.01), Range(1e-9, 1), Range(0, 9, finest=0.1)],
)
def test_a_range_gives_its_ends_and_round_values_between(own):
    values = [own.value_at(position) for position in np.linspace(0, 1, 101)]
    assert (values[0], values[-1]) == (own.low, own.high)
    assert values == sorted(values)
    assert len(set(values)) > 85
    assert max(len(repr(value)) for value in values) < 12
    assert [own.value_at(own.position_of(value)) for value in values] == pytest.approx(values)


@pytest.mark.parametrize(
    ("policy", "options", "message"),
    [
        ("lqf", {}, "'lqf' is not a contention protocol"),
        (rwsn.policies.EHMDP(), {}, "'ehmdp' is not a contention protocol"),
        (EQAT, {}, "not the class"),
        ("eqat", {"over": ["alpah"]}, "did you mean 'alpha'"),
        ("eqat", {"over": ["shape"]}, "unknown constant of eqat 'shape'"),
        ("eqat", {"over": []}, "over is empty"),
        ("eqat", {"over": 3}, "over must be a list of names"),
        ("eqat", {"over": {"alpha": (2, 1)}}, "from low to high"),
        ("eqat", {"over": {"alpha": (0, np.inf)}}, r"an end of over\['alpha'\]"),
        ("eqat", {"over": {"alpha": [0, 1, 2]}}, r"must be \(low, high\)"),
        ("eqat", {"over": {"threshold": (0, 2)}}, "threshold must be a number from 0 to 1"),
        ("eqat", {"over": {"window": (1.5, 9)}}, "window must be a whole number"),
        ("eqat", {"effort": 0}, "effort"),
        ("eqat", {"battery": "real"}, "battery"),
        ("eqat", {"threads": 0}, "threads"),
        (lambda p: RC(p), {"over": ["p"]}, "dict of ranges"),
        (lambda p: RC(p), {"over": {"q": (0, 1)}}, "do not fit the function's parameters"),
        (lambda p: RC(p), {"over": {"p": (0, 9)}}, "probability must be"),
        (lambda p: p, {"over": {"p": (0, 1)}}, "must return a policy"),
    ],
)
def test_bad_input_names_its_cause(policy, options, message):
    with pytest.raises(rwsn.InputError, match=message):
        rwsn.tune(SMALL, policy, **options)


def test_several_beams_and_evaluate_are_refused():
    with pytest.raises(rwsn.InputError, match="one beam, not beams=2"):
        rwsn.tune(rwsn.Network.paper(4, beams=2), "eqat")
    with pytest.raises(rwsn.InputError, match="'tuned rc' has memory"):
        rwsn.evaluate(SMALL, Tuned("rc"))


def backlogged(n):
    return free_nodes(n, arrival=1)


def test_each_case_of_a_sweep_is_tuned_in_any_process_and_cached(tmp_path, monkeypatch):
    def table(**options):
        policies = [Tuned(RC(0.9), effort=0.05), "rs"]
        return rwsn.sweep(backlogged, {"n": [2, 8]}, policies, **LENGTHS, **options)

    with futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        first = table(executor=executor, cache=tmp_path)
    assert first.columns[-1] == "constants"
    assert first["constants"].is_null().to_list() == [False, True] * 2
    for n, constants in first.drop_nulls("constants").select("n", "constants").rows():
        found = aloha_throughput(n, json.loads(constants)["probability"])
        # The search's runs of 1,750 slots have a standard error of about 3%.
        assert found > 0.9 * aloha_throughput(n, 1 / n)
    assert table().equals(first)
    assert len(pl.read_parquet(tmp_path / "*.parquet")) == 4
    monkeypatch.setattr(_core, "simulate", None)
    assert table(cache=tmp_path).equals(first)


def test_the_cache_tells_tunings_apart(tmp_path):
    def own(probability):
        return RC(probability)

    over = {"probability": (0.1, 0.9)}
    options = {"effort": 0.001, "name": "same"}
    policies = [
        Tuned("rc", **options),
        Tuned("rc", seed=1, **options),
        Tuned("rc", over=over, **options),
        Tuned(RC(window=2), **options),
        Tuned("rc", effort=0.002, name="same"),
        Tuned(own, over=over, cache_key="v1", **options),
        Tuned(own, over=over, **options),
    ]
    rwsn.sweep(backlogged, {"n": [3]}, policies, cache=tmp_path, **LENGTHS)
    assert len(list(tmp_path.glob("*.parquet"))) == len(policies) - 1


def test_simulate_tunes_with_its_own_battery_and_traffic():
    options = {"battery": "continuous", "traffic": "periodic"}
    tuned = rwsn.tune(SMALL, "eqat", effort=BRIEF, **options)
    policies = [Tuned("eqat", effort=BRIEF), tuned]
    asked, given = rwsn.simulate(SMALL, policies, **LENGTHS, **options).summary.rows(named=True)
    assert asked["policy"] == "tuned eqat"
    assert json.loads(asked["constants"]) == tuned.tuning.constants
    assert asked["loss_rate"] == given["loss_rate"]


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals and ptys")
@pytest.mark.parametrize(
    "call",
    [
        "rwsn.tune(rwsn.Network.paper(40), 'eqat', effort=1000)",
        "rwsn.sweep(rwsn.Network.paper, {'n': [40]}, rwsn.policies.Tuned('eqat', effort=1000))",
    ],
    ids=["tune", "sweep"],
)
def test_a_terminal_shows_progress_and_ctrl_c_stops_it(spawn, call):
    ours, theirs = os.openpty()
    code = f"""
        import signal
        signal.signal(signal.SIGINT, signal.default_int_handler)
        try:
            {call}
        except KeyboardInterrupt:
            print("stopped")
    """
    child = spawn(code, stderr=theirs)
    os.close(theirs)
    assert select.select([ours], [], [], 60)[0]
    assert b"ing [" in os.read(ours, 1000)
    child.send_signal(signal.SIGINT)
    assert child.communicate(timeout=60)[0] == "stopped\n"
    os.close(ours)


@pytest.mark.parametrize("library", ["numpy", "scipy"])
def test_a_tuned_case_is_not_reused_under_another_library(library, tmp_path, monkeypatch):
    def sweep():
        tuned = rwsn.policies.Tuned("rc", effort=0.02)
        rwsn.sweep(rwsn.Network.paper, {"n": [3]}, tuned, cache=tmp_path, slots=2000)
        return len(list(tmp_path.glob("*.parquet")))

    assert (sweep(), sweep()) == (1, 1)
    version = importlib.metadata.version
    monkeypatch.setattr(
        importlib.metadata, "version", lambda name: version(name) + ".1" * (name == library)
    )
    assert sweep() == 2
