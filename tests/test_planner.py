import numpy as np
import pytest
import rwsn
from reference import PLANNING, unequal
from rwsn import Network, Node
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
