import itertools
import math

import numpy as np
import pytest
import rwsn
from reference import EXACT, IDENTICAL, SUCCESS
from rwsn import Network, Node
from rwsn._base import machine
from slow_model import Model, random_network


def all_values(solution, model):
    return np.array([solution.value(*state.T) for state in model.states])


@pytest.mark.parametrize("reduce", [True, False])
@pytest.mark.parametrize("name", EXACT)
def test_reference_values(name, reduce):
    nodes, value, rates = EXACT[name]
    network = Network(nodes)
    assert rwsn.solve(network, discount=0.99, reduce=reduce).value() == pytest.approx(
        value, abs=1e-6
    )
    solution = rwsn.solve(network, reduce=reduce)
    assert solution.method == "exact"
    assert solution.loss_rate == pytest.approx(rates["optimal"], abs=solution.error_bound + 1e-9)
    assert rwsn.evaluate(network, solution.policy) == pytest.approx(rates["optimal"], abs=2e-6)
    for policy in ("lqf", "fq", "rs"):
        assert rwsn.evaluate(network, policy, reduce=reduce) == pytest.approx(
            rates[policy], abs=2e-8
        )


@pytest.mark.parametrize("n", [5, 10, 20])
def test_equal_nodes_are_counted(n):
    states, empty, full = IDENTICAL[n]
    solution = rwsn.solve(Network.paper(n, drain=0, arrival=1 / n), discount=0.99)
    assert solution.states == states
    assert solution.value() == pytest.approx(empty, abs=1e-6)
    assert solution.value(queue=[6] * n) == pytest.approx(full, abs=1e-6)


def test_with_equal_nodes_and_free_energy_the_longest_queue_is_optimal():
    network = Network.paper(10, drain=0, arrival=0.085)
    assert rwsn.solve(network, tolerance=1e-9).loss_rate == pytest.approx(0.001204707, abs=2e-9)
    assert rwsn.evaluate(network, "lqf") == pytest.approx(0.001204707, abs=2e-8)


@pytest.mark.parametrize("accelerate", [True, False])
@pytest.mark.parametrize("seed", range(12))
def test_every_value_is_within_its_bound_of_a_direct_solve(seed, accelerate):
    network = random_network(seed)
    model = Model(network)
    solution = rwsn.solve(network, discount=0.99, reduce=False, accelerate=accelerate)
    best, _ = model.optimum(0.99)
    assert solution.converged
    assert solution.error_bound <= 1e-6
    assert np.abs(all_values(solution, model) - best).max() <= solution.error_bound
    actions = [solution.action(*state.T) for state in model.states]
    assert (model.values(0.99, actions) - best).max() <= 2 * solution.error_bound


@pytest.mark.parametrize("seed", range(12, 24))
def test_long_run_rates_match_the_slow_model(seed):
    network = random_network(seed)
    model = Model(network)
    optimum = model.loss_rate(np.eye(len(network))[model.optimum(1 - 1e-6)[1]])
    solution = rwsn.solve(network)
    assert solution.lower_bound <= optimum + 1e-12
    assert solution.loss_rate == pytest.approx(optimum, abs=2e-6)
    assert rwsn.evaluate(network, "lqf") == pytest.approx(
        model.loss_rate(model.states[:, :, 1]), abs=2e-8
    )


@pytest.mark.parametrize(
    "counts", [[2], [5], [2, 1], [1, 3], [2, 2], [2, 1, 1, 2], [3, 2, 1], [1, 1, 1, 1, 2]]
)
@pytest.mark.parametrize("seed", range(4))
def test_reduced_and_full_solves_agree(counts, seed):
    rng = np.random.default_rng(seed)
    network = Network(rng.permutation(random_network(100 + seed, counts).nodes))
    reduced, full = (
        rwsn.solve(network, discount=0.9, tolerance=1e-9, reduce=flag) for flag in (True, False)
    )
    assert (
        reduced.states
        < full.states
        == math.prod((n.battery_levels + 1) * (n.queue_size + 1) for n in network)
    )
    for _ in range(30):
        battery = [rng.integers(node.initial_battery, node.battery_levels + 1) for node in network]
        queue = [rng.integers(node.queue_size + 1) for node in network]
        assert reduced.value(battery, queue) == pytest.approx(full.value(battery, queue), abs=2e-9)
    if len(network) <= 5:
        rates = [rwsn.evaluate(network, "fq", reduce=flag) for flag in (True, False)]
        assert rates[0] == pytest.approx(rates[1], abs=2e-8)


def test_the_order_of_unequal_nodes_does_not_matter():
    # Sizes that put each node, in turn, in the lanes, rows, slab and strips of a sweep.
    shapes = [(5, 6), (0, 2), (3, 4), (1, 1), (4, 9)]
    nodes = [
        Node(
            0.2,
            success=0.9,
            battery_levels=k,
            queue_size=q,
            tx_cost=min(k, 1),
            harvest=1.5,
            drain=0.1,
        )
        for k, q in shapes
    ]
    values = []
    for order in list(itertools.permutations(nodes))[::13]:
        solution = rwsn.solve(Network(order), discount=0.8, tolerance=1e-9, reduce=False)
        values.append(
            solution.value(
                [node.battery_levels // 2 for node in order], [node.queue_size for node in order]
            )
        )
    assert np.ptp(values) < 2e-9


def test_one_node_has_a_closed_form():
    network = Network([Node(0.3, success=0.5, queue_size=3)])
    assert rwsn.solve(network, tolerance=1e-12).loss_rate == pytest.approx(27 / 817, abs=1e-12)


def test_the_papers_transition_equations_term_by_term():
    arrival, gain = 0.3, 2
    matrices = rwsn.export(Network([Node(arrival, success=SUCCESS, harvest=gain)] * 2))
    index = np.arange(42**2).reshape(6, 7, 6, 7)
    chosen = {
        +1: (1 - SUCCESS) * arrival,
        -1: SUCCESS * (1 - arrival),
        0: (1 - SUCCESS) * (1 - arrival) + SUCCESS * arrival,
    }
    other = {+1: arrival, 0: 1 - arrival}
    for e, q, other_e, other_q in itertools.product(range(4), range(1, 6), range(6), range(6)):
        expected = np.zeros(index.shape)
        for (step, p), (other_step, other_p) in itertools.product(chosen.items(), other.items()):
            expected[e + gain, q + step, other_e, other_q + other_step] = p * other_p
        row = matrices.transitions[0][index[e, q, other_e, other_q]].toarray().ravel()
        assert np.abs(row - expected.ravel()).max() < 1e-15
    losses = matrices.costs[[index[1, 6, 1, 0], index[1, 0, 1, 6], index[1, 5, 1, 5]], 0]
    assert losses == pytest.approx([(1 - SUCCESS) * arrival, arrival, 0])


@pytest.mark.parametrize("cap", [1, 3, 10])
@pytest.mark.parametrize("accelerate", [True, False])
def test_a_low_cap_is_obeyed_and_the_bounds_still_hold(cap, accelerate):
    nodes, value, rates = EXACT["two-unequal"]
    with pytest.warns(rwsn.ResultWarning, match="did not converge.*max_iterations"):
        discounted, long_run = (
            rwsn.solve(Network(nodes), discount=d, max_iterations=cap, accelerate=accelerate)
            for d in (0.99, 1)
        )
    assert (discounted.iterations, discounted.converged, long_run.converged) == (cap, False, False)
    assert abs(discounted.value() - value) <= discounted.error_bound
    assert long_run.lower_bound <= rates["optimal"] <= long_run.loss_rate + long_run.error_bound
    with pytest.raises(rwsn.ConvergenceError):
        rwsn.evaluate(Network(nodes), "fq", max_iterations=cap)


def test_a_tolerance_below_rounding_is_not_claimed():
    with pytest.warns(rwsn.ResultWarning, match="rounding"):
        assert not rwsn.solve(Network.paper(2), discount=0.99, tolerance=1e-18).converged


def test_no_arrivals_and_no_future():
    quiet = Network.paper(3, arrival=0)
    assert (
        rwsn.solve(quiet).loss_rate
        == rwsn.solve(quiet, "index").loss_rate
        == rwsn.evaluate(quiet, "rs")
        == 0
    )
    assert rwsn.simulate(quiet, "eqat", slots=100).summary["loss_rate"][0] == 0
    myopic = rwsn.solve(Network.paper(2, arrival=0.5, success=1), discount=0)
    assert (myopic.value(), myopic.value(queue=[6, 6])) == pytest.approx((0, 0.5))


@pytest.mark.parametrize("accelerate", [True, False])
def test_a_periodic_chain_converges(accelerate):
    network = Network([Node(1, queue_size=1, tx_cost=2, harvest=1)])
    assert rwsn.solve(network, accelerate=accelerate).loss_rate == pytest.approx(0.5, abs=1e-6)


@pytest.mark.parametrize("reduce", [True, False])
@pytest.mark.parametrize("copies", [1, 2])
def test_the_long_run_counts_from_the_start_state(reduce, copies):
    network = Network([Node(0.2), *[Node(0.2, harvest=0, sense_when_empty=False)] * copies])
    free = rwsn.solve(Network([Node(0.2)] * (1 + copies))).loss_rate
    assert rwsn.solve(network, reduce=reduce).loss_rate == pytest.approx(free, abs=2e-6)
    assert rwsn.evaluate(network, "lqf", reduce=reduce) == pytest.approx(free, abs=2e-6)


def test_a_state_that_the_long_run_left_out_has_no_action():
    solution = rwsn.solve(
        Network([Node(0.2, harvest=0, sense_when_empty=False), Node(0.2)]), reduce=False
    )
    assert solution.action(queue=[0, 6]) == 1
    with pytest.raises(rwsn.InputError, match="was not solved"):
        solution.action(battery=[0, 5], queue=[0, 6])


def test_a_very_large_group_of_small_nodes():
    # With one place in each queue, any node with a packet is as good as any other.
    count, arrival = 3000, 1 / 2000
    solution = rwsn.solve(Network([Node(arrival, queue_size=1)] * count), "exact", tolerance=1e-5)
    assert solution.states == count + 1
    assert solution.loss_rate == pytest.approx(1 - 1 / (count * arrival), abs=1e-5)


def test_evaluate_leaves_out_what_the_policy_never_reaches():
    # An empty node would be passed over for ever, but none ever empties.
    fullest_first = rwsn.policies.Priority(lambda node, battery, queue: queue if battery else -1)
    network = Network([Node(0.4, queue_size=2, battery_levels=2, tx_cost=1, harvest=1)] * 3)
    assert rwsn.evaluate(network, fullest_first) == pytest.approx(
        rwsn.evaluate(network, "lqf"), abs=2e-8
    )


def test_a_rate_that_depends_on_early_luck_is_not_reported_as_known():
    channel = [rwsn.ChannelState(0.5, 1.5, 0), rwsn.ChannelState(0.5, 0, 0)]
    network = Network([Node(0.2, battery_levels=2, sense_when_empty=False, channel=channel)])
    with pytest.warns(rwsn.ResultWarning, match="did not converge"):
        solution = rwsn.solve(network)
    assert not solution.converged
    assert solution.lower_bound < 0.01 < 0.99 < solution.loss_rate_high
    with pytest.raises(rwsn.ConvergenceError, match="between"):
        rwsn.evaluate(network, "lqf", max_iterations=1000)
    assert rwsn.evaluate(network, "lqf") == pytest.approx(
        Model(network).loss_rate(np.zeros((21, 1))), abs=1e-12
    )


@pytest.mark.parametrize(
    ("network", "reduce"),
    [
        (Network.paper(3, arrival=0.3), False),
        (Network.paper(4, arrival=0.2, queue_size=4), True),
        (Network.paper(13, drain=0), True),
    ],
)
def test_threads_and_vector_instructions_change_no_bit(network, reduce, monkeypatch):
    def fingerprint(threads):
        solution = rwsn.solve(network, discount=0.9, threads=threads, reduce=reduce)
        return solution.history, solution.policy._fingerprint()

    on_one = fingerprint(1)
    assert fingerprint(2) == on_one
    monkeypatch.setenv("RWSN_VECTORS", "portable")
    assert fingerprint(3) == on_one


@pytest.mark.parametrize(
    ("count", "size", "states"),
    [
        (10, {}, "17,080,198,121,677,824"),
        (16, {"battery_levels": 3, "queue_size": 3}, f"{2**64:,}"),
        (900, {}, r"10\^1461"),
    ],
)
def test_what_cannot_fit_is_refused_with_the_way_out(count, size, states):
    network = Network([Network.paper(1, arrival=n / 1000, **size)[0] for n in range(1, count + 1)])
    with pytest.raises(
        rwsn.TooLargeError, match=f"{states} states needs .* at hand .*method='index'"
    ):
        rwsn.solve(network, "exact")
    with pytest.raises(rwsn.TooLargeError, match="discount=1"):
        rwsn.solve(network, discount=0.99)
    with pytest.raises(rwsn.TooLargeError, match="simulate"):
        rwsn.evaluate(network, "lqf")


def test_a_containers_limit_counts(tmp_path, monkeypatch):
    (tmp_path / "job" / "step").mkdir(parents=True)
    files = {
        "membership": "0::/job/step",
        "job/step/memory.max": "max",
        "job/memory.max": "50000000",
        "job/memory.current": "30000000",
        "job/memory.stat": "inactive_file 2000000\nactive_file 3000000",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text + "\n", encoding="utf-8")
    monkeypatch.setattr(machine, "_CGROUPS", tmp_path)
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "membership")
    with pytest.raises(rwsn.TooLargeError, match="at hand is 25 MB"):
        rwsn.solve(Network.paper(4), "exact", reduce=False)


def test_the_accelerator_gives_way_to_a_memory_limit():
    network = Network([Node(a, tx_cost=1, harvest=2, drain=0.1) for a in (0.2, 0.25, 0.3)])
    free, plain = (rwsn.solve(network, discount=0.95, accelerate=flag) for flag in (True, False))
    some, least = (
        rwsn.solve(network, discount=0.95, memory_limit=each * free.states) for each in (26, 17)
    )
    assert least.history == plain.history
    assert [free.value(), some.value()] == pytest.approx([plain.value()] * 2, abs=2e-6)
    assert max(free.iterations, some.iterations) < plain.iterations
    with pytest.raises(rwsn.TooLargeError, match="memory_limit allows 1 MB"):
        rwsn.solve(network, "exact", memory_limit="1MB")


def test_a_state_that_was_left_out_points_to_reduce():
    network = Network.paper(3, drain=0, arrival=0.3)
    reduced, full = (rwsn.solve(network, discount=0.9, reduce=flag) for flag in (True, False))
    assert reduced.value([1, 3, 5], [6, 6, 0]) == pytest.approx(
        full.value([1, 3, 5], [6, 6, 0]), abs=2e-6
    )
    assert reduced.action(queue=[2, 6, 3]) == 1
    for ask in (reduced.value, reduced.action):
        with pytest.raises(rwsn.InputError, match="reduce=False"):
            ask([0, 5, 5], [6, 6, 0])
    with pytest.raises(rwsn.InputError, match=r"queue\[1\] .* 0 to 6, not 7"):
        full.value(queue=[0, 7, 0])
    # Run where batteries do empty, the policy ignores them, and so is longest-queue-first.
    draining = Network.paper(3, arrival=0.3, drain=0.3)
    assert rwsn.evaluate(draining, reduced.policy) == pytest.approx(
        rwsn.evaluate(draining, "lqf"), abs=1e-4
    )


def test_each_criterion_has_its_own_answers():
    discounted, long_run = (
        rwsn.solve(Network.paper(2), discount=discount) for discount in (0.9, 1)
    )
    for ask in (lambda: discounted.loss_rate, lambda: discounted.lower_bound, long_run.value):
        with pytest.raises(rwsn.InputError, match="discount"):
            ask()
    with pytest.raises(rwsn.InputError, match="discount must be 1"):
        rwsn.solve(Network.paper(2), "index", discount=0.9)
    assert "Exact solution for 2 nodes, discount 0.9" in str(discounted)
    nearly = rwsn.solve(Network([Node(0.1)]), discount=0.9999999)
    assert "discount 0.9999999\n" in str(nearly)


@pytest.mark.parametrize(
    "policy",
    [
        "round-robin",
        "polling",
        "eqat",
        "dfq",
        "rc",
        rwsn.policies.Scheduler(lambda e, q: 0, memory=True),
    ],
)
def test_evaluate_refuses_memory(policy):
    with pytest.raises(rwsn.InputError, match="has memory"):
        rwsn.evaluate(Network.paper(2), policy)
