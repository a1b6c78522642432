"""Ambient energy, modes, ages, beams, idling and periodic traffic, in the simulator."""

import copy
import dataclasses
import pickle

import gymnasium
import numpy as np
import polars as pl
import pytest
import rwsn
import rwsn.gym
from gymnasium.utils.env_checker import check_env, data_equivalence
from polars.testing import assert_frame_equal
from rwsn import Network, Node, plot
from rwsn.policies import Contention, Priority, Scheduler
from slow_model import (
    assert_like_slow_runs,
    general_network,
    local_states,
    one_slot,
    run_slowly,
    standard_error,
)

pytestmark = pytest.mark.filterwarnings("ignore:.*(sits at max_age|can never|has not settled)")

SLOW = [[0.99, 0.01], [0.05, 0.95]]
BURSTY = Node(modes=[{"arrival": 0.01}, {"arrival": 0.6}], mode_transitions=SLOW)
FRESH = Node(max_age=30, success=0.7, battery_levels=2, tx_cost=1, harvest=0.5, ambient=0.1)


def objective(network):
    return "mean_age" if network[0].max_age else "loss_rate"


def in_eighths(network):
    """With energies that a float adds up exactly, as the core's continuous battery does."""

    def exact(node):
        names = ("drain", "ambient", "tx_cost", "harvest", "charge")
        own = {n: round(8 * getattr(node, n)) / 8 for n in names if getattr(node, n) is not None}
        channel = node.channel and [
            rwsn.ChannelState(1 / 2, 1, 0.5),
            rwsn.ChannelState(1 / 2, 0.25, 1),
        ]
        modes = node.modes and [m | {"ambient": 0.375 * n} for n, m in enumerate(node.modes)]
        return node.replace(**own, channel=channel, modes=modes)

    return Network(map(exact, network), beams=network.beams, may_idle=network.may_idle)


@pytest.mark.parametrize("seed", range(30))
def test_simulation_agrees_with_evaluate_and_packets_balance(seed):
    network = general_network(seed, max_age=9)
    policies = [rwsn.solve(network, discount=0.9), "lqf", "fq", "rs"]
    policies += [Priority(lambda node, e, q: node.success * q - e)]
    result = rwsn.simulate(network, policies, slots=5000, warmup=300, replications=24, seed=seed)
    for policy, own in zip(policies, result.runs.partition_by("policy"), strict=True):
        found = own[objective(network)].to_numpy()
        exact = rwsn.evaluate(network, policy)
        assert found.mean() == pytest.approx(exact, abs=4.5 * standard_error(found) + 2e-4)
    gone = pl.sum_horizontal("delivered", "overflow", "starved", "queued_end")
    balance = result.nodes.select(pl.col("generated") + pl.col("queued_start") - gone).to_series()
    assert set(balance) == ({None} if network[0].max_age else {0})


@pytest.mark.parametrize("battery", ["levels", "continuous"])
@pytest.mark.parametrize("seed", range(8))
def test_priorities_and_contention_agree_with_a_slow_loop(seed, battery):
    network = in_eighths(general_network(seed, count=4, max_age=9))
    rng = np.random.default_rng(0)
    lengths = {"slots": 2000, "warmup": 0, "replications": 60, "battery": battery}

    def choose(slot, e, q):
        priorities = np.subtract(q, e) + rng.random(len(q)) / 2
        highest = np.argsort(-priorities)[: network.beams]
        return highest[(priorities[highest] >= 0) | (not network.may_idle)]

    def design(node, e, q):
        return node.success * q / (node.queue_size + e + 1)

    def slowly(network, **policy):
        continuous = battery == "continuous"
        return [run_slowly(network, 2000, n, continuous=continuous, **policy) for n in range(2)]

    result = rwsn.simulate(network, Priority(lambda node, e, q: q - e), **lengths)
    assert_like_slow_runs(result, slowly(network, choose=choose))
    single = Network(network.nodes)
    result = rwsn.simulate(
        single, Contention(design, alpha=0.5, threshold=0.3, window=3), **lengths
    )
    assert_like_slow_runs(result, slowly(single, contention=(design, 0.5, 0.3, 3)))


@pytest.mark.parametrize(
    ("count", "beams", "may_idle"), [(150, 1, False), (150, 2, True), (450, 1, True)]
)
@pytest.mark.parametrize("battery", ["levels", "continuous"])
def test_many_ages_are_served_as_if_all_were_looked_at(count, beams, may_idle, battery):
    """450 nodes have two shortlists, one made from the other."""
    nodes = [
        FRESH.replace(max_age=(100 + n % 3 * 60) * count // 150, ambient=0.02, drain=n % 2 * 0.025)
        for n in range(count)
    ]
    network = Network(nodes, beams=beams, may_idle=may_idle)
    rng = np.random.default_rng(0)
    for priority in (lambda e, q: q, lambda e, q: q * (e + 1) - 100 * may_idle):

        def whole(e, q, priority=priority):
            priorities = priority(e, q) + rng.random(len(q)) / 2
            highest = np.argsort(-priorities)[:beams]
            return highest[priorities[highest] >= 0]

        policies = [Priority(lambda _, e, q, f=priority: f(e, q)), Scheduler(whole, memory=True)]
        result = rwsn.simulate(network, policies, slots=1500, warmup=0, battery=battery)
        fast, plain = result.runs["mean_age"].to_numpy().reshape(2, -1)
        error = np.hypot(standard_error(fast), standard_error(plain))
        assert fast.mean() == pytest.approx(plain.mean(), abs=4.5 * error)


@pytest.mark.parametrize("seed", [0, 2, 3, 9])
def test_polling_goes_by_beliefs_about_the_modes(seed):
    network = general_network(seed, count=4, max_age=6)
    fitted = Priority(lambda node, e, q: node.success * q * q - 0.7 * e)._fit(network, None)
    listed = [local_states(node) for node in network]
    indices = [np.array([fitted.table(n)[state] for state in own]) for n, own in enumerate(listed)]
    waits = [one_slot(node, False)[0] for node in network]

    class Station:
        def __init__(self):
            self.rng = np.random.default_rng(0)
            starts = [(node.initial_battery, bool(node.max_age), 0) for node in network]
            self.beliefs = [self.sure(n, state) for n, state in enumerate(starts)]
            self.coming = self.beliefs

        def sure(self, node, state):
            return np.eye(len(listed[node]))[listed[node].index(state)]

        def __call__(self, slot, e, q):
            expected = np.array(list(map(np.dot, self.coming, indices)))
            self.coming = list(map(np.dot, self.coming, waits))
            highest = np.argsort(-expected - 1e-12 * self.rng.random(4))[: network.beams]
            return highest[(expected[highest] >= 0) | (not network.may_idle)]

        def report(self, slot, node, e, q, mode):
            if network[node].max_age and q == 0:
                # One slot from age 0 is one from age 1, but for the age that it ends at.
                later = self.sure(node, (e, 1, mode)) @ waits[node]
                shape = (network[node].battery_levels + 1, network[node].max_age, -1)
                self.coming[node] = np.roll(later.reshape(shape), -1, axis=1).ravel()
            else:
                self.coming[node] = self.sure(node, (e, q, mode)) @ waits[node]

    polling = dataclasses.replace(fitted, rule="polling")
    result = rwsn.simulate(network, polling, slots=2000, warmup=0, replications=60)
    assert_like_slow_runs(
        result, [run_slowly(network, 2000, n, choose=Station()) for n in range(3)]
    )


def test_seeing_the_channel_helps_and_beliefs_beat_taking_turns():
    modes = [{"success": 0.95}, {"success": 0.1}]
    node = Node(0.09, modes=modes, mode_transitions=[[0.98, 0.02], [0.02, 0.98]])
    summary = rwsn.simulate(Network([node] * 8), ["ehmdp", "polling", "round-robin"]).summary
    assert (summary["loss_rate_high"][:2] < summary["loss_rate_low"][1:]).all()


def test_round_robin_takes_the_next_nodes_and_throughput_can_pass_1():
    result = rwsn.simulate(Network([Node(1)] * 5, beams=3), "round-robin", slots=500, warmup=50)
    low, rate, high = result.summary.select("throughput_low", "throughput", "throughput_high").row(
        0
    )
    assert 2.99 < low < rate == high == 3
    assert set(result.nodes["served"]) == {8 * 300}


def test_periodic_packets_come_evenly_from_a_random_phase():
    network = Network(
        [Node(0.3, queue_size=1, battery_levels=0), Node([0, 0, 0.5, 0.5], queue_size=9)], beams=2
    )
    result = rwsn.simulate(network, "ehmdp", slots=1001, replications=40, traffic="periodic")
    assert set(result.runs["generated"]) == {300 + 2502, 300 + 2503, 301 + 2502, 301 + 2503}
    assert result.summary["lower_bound"][0] is None
    spaced = Network([Node(0.25, queue_size=1)] * 4)
    losses = [
        rwsn.simulate(spaced, "round-robin", traffic=t).summary["loss_rate"][0]
        for t in ("periodic", "random")
    ]
    assert losses == [0, pytest.approx(0.75**4, abs=0.005)]


def test_ages_have_their_own_columns_and_a_warning():
    network = Network([FRESH] * 2)
    for replications in (1, 8):
        result = rwsn.simulate(network, "lqf", slots=40_000, replications=replications, trace=5)
        for table in (result.summary, result.nodes):
            low, high = table.select("mean_age_low", "mean_age_high").row(0)
            assert rwsn.evaluate(network, "lqf") == pytest.approx((low + high) / 2, abs=high - low)
            assert table.select("loss_rate", "loss_rate_high", "mean_delay").row(0) == (None,) * 3
    assert result.summary["fairness"][0] is None
    assert result.trace.columns[3:] == ["battery", "age"]
    assert "mean_age" in str(result) and "| loss_rate" not in str(result)
    short = Network([FRESH.replace(max_age=4)] * 3)
    for run in (rwsn.solve, lambda n: rwsn.evaluate(n, "fq"), lambda n: rwsn.simulate(n, "rs")):
        with pytest.warns(rwsn.ResultWarning, match="sits at max_age=4"):
            run(short)


def test_slow_modes_unsettle_a_short_run():
    node = BURSTY.replace(mode_transitions=[[1 - 1e-5, 1e-5], [1e-5, 1 - 1e-5]])
    with pytest.warns(rwsn.ResultWarning, match="modes take 50,000 slots"):
        rwsn.simulate(Network([node]), "lqf", slots=2000)


def test_sweeps_caches_and_plots_follow_the_objective(tmp_path):
    def run():
        grid, policies = {"n": [2, 3]}, ["ehmdp", "rs"]
        return rwsn.sweep(
            lambda n: Network([FRESH] * n),
            grid,
            policies,
            baseline="rs",
            cache=tmp_path,
            slots=5000,
        )

    table = run()
    assert_frame_equal(run(), table)
    assert (table.filter(policy="ehmdp")["mean_age_diff_high"] < 0).all()
    assert table["loss_rate_diff"].null_count() == 4
    assert set(pl.read_parquet(tmp_path / "*.parquet")["format_version"]) == {2}
    ax = plot.curves(table)
    assert ax.get_ylabel() == "Mean age (slots)"
    assert ax.lines[-1].get_label() == "lower bound"
    cloudy = FRESH.replace(modes=[{}, {"ambient": 0}], mode_transitions=SLOW)
    solution = rwsn.solve(Network([cloudy, FRESH], may_idle=True))
    result = rwsn.simulate(solution.network, solution, slots=999, trace=9)
    labels = [
        ax.get_ylabel()
        for ax in (plot.loss_by_node(result), plot.trace(result), plot.trace(result, "mode"))
    ]
    assert [label.split()[0] for label in labels] == ["Mean", "Age", "Mode,"]
    assert plot.policy_map(solution, mode=1).images[0].get_array().shape == (3, 30)


@pytest.mark.parametrize("seed", [1, 2, 3, 9])
def test_gymnasium_attains_what_evaluate_says(seed):
    network = general_network(seed, may_idle=True)
    env = gymnasium.make("rwsn/Scheduling-v0", network=network, horizon=10**6)
    check_env(copy.deepcopy(env.unwrapped))
    solution = rwsn.solve(network)
    (seen, _), rewards = env.reset(seed=0), []
    for _ in range(6000):
        seen, reward, *_ = env.step(solution.action(**seen))
        rewards.append(reward)
    scale = sum(node.weight * (node.mean_arrivals or 1) for node in network)
    batches = -np.reshape(rewards, (20, -1)).mean(axis=1) / scale
    expected = getattr(solution, objective(network))
    assert batches.mean() == pytest.approx(expected, abs=4.5 * standard_error(batches))
    twin = pickle.loads(pickle.dumps(env))
    assert all(data_equivalence(env.step([0]), twin.step([0])) for _ in range(50))


def test_a_gymnasium_action_has_an_index_for_each_beam():
    network = Network([Node(max_age=9, battery_levels=0)] * 3, beams=2)
    envs = rwsn.gym.SchedulingVectorEnv(3, network)
    envs.reset(seed=0)
    seen, rewards, *_ = envs.step([[0, 2], [1, 1], [3, 3]])
    assert seen["age"].tolist() == [[1, 2, 1], [2, 1, 2], [2, 2, 2]]
    assert rewards.tolist() == [-4, -5, -6]


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (
            lambda: BURSTY.replace(mode_transitions=[[0.5, 0.4], [0, 1]]),
            r"transitions\[0\].* sums to 0.9",
        ),
        (
            lambda: BURSTY.replace(mode_transitions=[[0.5, 0.5], [0, 1]]),
            "mode 0 cannot be reached from mode 1",
        ),
        (lambda: BURSTY.replace(mode_transitions=[[1]]), "2 rows of 2"),
        (lambda: BURSTY.replace(mode_transitions=None), "must be given together"),
        (
            lambda: BURSTY.replace(modes=[{"arrival": 0}, {"weight": 2}]),
            r"modes\[1\] cannot set 'weight'",
        ),
        (
            lambda: BURSTY.replace(modes=[{"arrival": 0}, {"arrival": 2}]),
            r"modes\[1\]: arrival must be",
        ),
        (lambda: BURSTY.replace(modes=[{"arrival": 0}, {}]), r"modes\[1\]: Node: missing arrival"),
        (lambda: BURSTY.replace(max_age=5), r"modes\[0\]: give either max_age or arrival"),
        (lambda: Node(0.1, max_age=5), "either max_age or arrival"),
        (lambda: Node(max_age=5, queue_size=2), "either max_age or queue_size"),
        (lambda: Node(0.1, ambient=-1), "ambient must be"),
        (lambda: Network([FRESH, BURSTY]), "node 0 has an age .* node 1 a queue"),
        (lambda: Network([FRESH.replace(weight=0)]), "weight is above 0"),
        (lambda: Network([BURSTY] * 2, beams=3), "beams is 3, more than the 2 nodes"),
        (lambda: rwsn.simulate(Network.paper(3, beams=2), "eqat"), "contention.*one beam"),
        (lambda: rwsn.simulate(Network([FRESH]), "fq", traffic="periodic"), "periodic.*max_age"),
        (lambda: rwsn.simulate(Network([BURSTY]), "fq", traffic="periodic"), "modes set arrival"),
    ],
)
def test_what_has_no_meaning_is_refused_by_name(build, words):
    with pytest.raises(rwsn.InputError, match=words):
        build()


def test_nodes_with_modes_are_values():
    network = Network([BURSTY] * 2, beams=2, may_idle=True)
    assert pickle.loads(pickle.dumps(network)) == copy.deepcopy(network) == network
    assert BURSTY.mean_arrivals == pytest.approx(0.01 * 5 / 6 + 0.6 / 6)
    assert BURSTY.modes[1] == {"arrival": 0.6}
    with pytest.raises(TypeError):
        BURSTY.modes[1]["arrival"] = 0.5
