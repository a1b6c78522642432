import numpy as np
import pytest
import rwsn
from reference import PLANNING, unequal
from rwsn import Network, Node
from rwsn._base.progress import Runner
from rwsn._fitted.baselines import baseline
from rwsn._model.energy import Budget
from rwsn._sim import statistics
from rwsn._sim.runs import RunSettings, run_policies
from rwsn._solve.miniature import miniature
from slow_model import random_network


@pytest.mark.parametrize("name", PLANNING)
def test_the_policy_comes_close_to_the_relaxed_optimum(name):
    network, bound = PLANNING[name]
    solution = rwsn.solve(network)
    assert (solution.method, solution.converged) == ("index", True)
    assert solution.lower_bound == pytest.approx(bound, abs=1e-5)
    assert solution.lower_bound <= solution.loss_rate_high
    assert solution.loss_rate <= bound + 0.008


@pytest.mark.parametrize("seed", range(15))
def test_the_bound_is_below_the_optimum_and_the_reported_loss_is_the_policys(seed):
    network = random_network(200 + seed, [1] * (2 + seed % 3), most_levels=3, most_queue=3)
    exact, index = rwsn.solve(network, "exact"), rwsn.solve(network, "index")
    assert index.lower_bound <= exact.loss_rate_high
    half = index.loss_rate_high - index.loss_rate_low
    assert rwsn.evaluate(network, index.policy) == pytest.approx(index.loss_rate, abs=half)
    for rival in ("fq", "lqf"):
        assert index.loss_rate <= rwsn.evaluate(network, rival) + half


def test_in_light_load_the_pooled_queue_gives_the_bound():
    network = Network(
        [
            Node(arrival, success=0.9, queue_size=2, weight=weight)
            for arrival, weight in ((0.3, 2), (0.4, 3))
        ]
    )
    pooled = rwsn.solve(
        Network([Node([0.42, 0.46, 0.12], success=0.9, queue_size=4)]), tolerance=1e-10
    )
    assert rwsn.solve(network, "index").lower_bound == pytest.approx(
        2 * 0.7 * pooled.loss_rate / 1.8, rel=1e-6
    )


def test_no_baseline_is_better_where_energy_changes_slowly():
    nodes = [
        Node(0.05, success=0.9, tx_cost=0.01, harvest=harvest, drain=0.0008, sense_when_empty=False)
        for harvest in np.geomspace(0.008, 0.2, 12)
    ]
    solution = rwsn.solve(Network(nodes))
    summary = rwsn.simulate(
        Network(nodes), [solution.policy, "fq", "lqf", "round-robin"], slots=400_000, warmup=100_000
    ).summary
    assert summary["loss_rate_high"][0] < summary["loss_rate_low"][1:].min()


def test_a_seed_fixes_the_plan_at_any_thread_count():
    network = unequal(10, 0.7, 0.06, False)
    one, two, other = (
        rwsn.solve(network, seed=seed, threads=threads)
        for seed, threads in ((5, 1), (5, 2), (6, 2))
    )
    assert one.loss_rate == two.loss_rate != other.loss_rate
    assert one.policy._fingerprint() == two.policy._fingerprint()
    assert "Index policy for 10 nodes, not proven optimal" in str(one)


def test_tables_say_which_method_ehmdp_was():
    small, large = (
        rwsn.simulate(Network.paper(n), ["ehmdp", "fq"], slots=20_000).summary for n in (2, 40)
    )
    assert small["method"].to_list() == ["exact", None]
    assert large["method"].to_list() == ["index", None]
    assert large["lower_bound"][0] == pytest.approx(0.13065, abs=1e-5)


def test_polling_planned_for_old_reports():
    summary = rwsn.simulate(Network.paper(40), "polling").summary
    assert 0.13065 < summary["loss_rate"][0] < 0.19


def test_a_node_too_large_to_plan_for_is_refused():
    node = Node(0.5, battery_levels=400, queue_size=400, tx_cost=1, harvest=50, drain=0.1)
    with pytest.raises(rwsn.TooLargeError, match="queue_size=400"):
        rwsn.solve(Network([node] * 3))


def large(count=400, load=1.0, **fields):
    draws = np.random.default_rng(0).uniform([0.5, 0.5], [1.5, 4], (count, 2))
    return [
        Node(
            share * load / count,
            success=0.9,
            tx_cost=1,
            harvest=harvest,
            drain=0.6 / count,
            **fields,
        )
        for share, harvest in draws.tolist()
    ]


BURSTS = {"modes": [{}, {"arrival": [0.996, 0, 0.004]}], "mode_transitions": [[0.5, 0.5]] * 2}


@pytest.mark.parametrize(
    "nodes",
    [
        large(),
        large(load=0.3, ambient=1e-3),
        large(**BURSTS | {"mode_transitions": [[0.999, 0.001], [0.002, 0.998]]}),
        [*large(), Node(0.2, tx_cost=1), Node(1e-5, weight=1e4), Node(0)],
    ],
)
def test_a_miniature_has_the_load_of_its_network(nodes):
    network = Network(nodes)
    smaller = miniature(network)
    own, other = Budget(network), Budget(smaller)
    assert len(smaller) < len(network) / 4
    assert other.traffic.sum() == pytest.approx(own.traffic.sum(), rel=0.03)
    assert other.shares.sum() == pytest.approx(own.shares.sum(), rel=0.03)
    assert other.least_loss == pytest.approx(own.least_loss, abs=0.02)


@pytest.mark.parametrize(
    "network",
    [
        Network(large(100)),
        Network(large(**BURSTS)),
        Network(large(load=0), beams=300),
        Network([Node(max_age=50)] * 400),
    ],
)
def test_some_networks_have_no_miniature(network):
    assert miniature(network) is None


@pytest.mark.parametrize(("load", "beams"), [(1.0, 1), (0.4, 1), (2.2, 2)])
def test_a_large_network_is_planned_close_to_its_bound(load, beams):
    network = Network(large(load=load), beams=beams)
    solution = rwsn.solve(network)
    [run] = rwsn.simulate(
        network, solution.policy, slots=1_000_000, warmup=600_000, replications=2
    ).summary["loss_rate"]
    assert solution.converged
    assert solution.lower_bound <= solution.loss_rate_high <= solution.lower_bound + 0.004
    # The run's standard error is about one over the root of its packets.
    assert solution.loss_rate == pytest.approx(run, abs=4 / (2e6 * load) ** 0.5)


def test_the_interval_for_a_large_network_covers_the_exact_rate():
    network, slots = Network.paper(3, arrival=0.35), 20_000
    exact, policy = rwsn.evaluate(network, "lqf"), baseline("lqf", network)
    intervals, plain = [], []
    with Runner("", 1) as runner:
        for seed in range(200):
            [counters] = run_policies(network, [policy], RunSettings(slots, 1000, 2, seed), runner)
            intervals.append(statistics.controlled_loss_rate(network, counters, slots))
            plain.append(statistics.loss_rate(network, counters)[0])
    rates, lows, highs = np.transpose(intervals)
    assert ((lows <= exact) & (exact <= highs)).sum() >= 190 - 3 * (200 * 0.95 * 0.05) ** 0.5
    assert rates.std() < 0.6 * np.std(plain)
