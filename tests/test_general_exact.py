"""Ambient energy, modes, ages, beams and idling, in the solvers."""

import itertools
import math

import numpy as np
import pytest
import rwsn
from reference import GENERAL_EXACT, GENERAL_PLANNING
from rwsn import Network, Node
from rwsn._base.progress import Runner
from rwsn._solve.planner import Planner
from rwsn.policies import Priority, Scheduler
from slow_model import Model, general_network, local_states, standard_error

pytestmark = pytest.mark.filterwarnings("ignore:.*(sits at max_age|can never)")


def objective(solution):
    return solution.mean_age if solution.network[0].max_age else solution.loss_rate


def aged(*successes, max_age, weights=None):
    pairs = zip(successes, weights or [1] * len(successes), strict=True)
    return Network(Node(max_age=max_age, success=p, weight=w, battery_levels=0) for p, w in pairs)


@pytest.mark.parametrize("reduce", [True, False])
@pytest.mark.parametrize("name", GENERAL_EXACT)
def test_reference_values(name, reduce):
    network, expected = GENERAL_EXACT[name]
    solution = rwsn.solve(network, "exact", tolerance=1e-9, reduce=reduce)
    assert objective(solution) == pytest.approx(expected["long_run"], rel=1e-6)
    assert rwsn.evaluate(network, solution) == pytest.approx(expected["long_run"], rel=1e-6)
    value = rwsn.solve(network, discount=0.95, tolerance=1e-8, reduce=reduce).value()
    assert value == pytest.approx(expected["value_at_discount_95"], rel=1e-6)


@pytest.mark.parametrize("name", GENERAL_PLANNING)
def test_reference_plans(name):
    network, expected = GENERAL_PLANNING[name]
    solution = rwsn.solve(network)
    assert (solution.method, solution.converged) == ("index", True)
    assert solution.lower_bound == pytest.approx(expected["bound"], rel=1e-5)
    slack = 0.005 * expected["prototype"] if network[0].max_age else 0.003
    assert solution.lower_bound < objective(solution) <= expected["prototype"] + slack


# The slow model's matrices are dense, so the largest networks are left out.
@pytest.mark.parametrize(
    "network",
    [
        n
        for n in map(general_network, range(45))
        if math.prod(len(local_states(node)) for node in n) < 500
    ],
)
def test_random_mixtures_agree_with_the_slow_model(network):
    model = Model(network)
    best, _ = model.optimum(0.9)
    solution = rwsn.solve(network, discount=0.9, reduce=False)
    states = [model.named(state) for state in range(len(best))]
    values = [solution.value(**state) for state in states]
    assert np.abs(values - best).max() <= solution.error_bound <= 1e-6
    actions = [model.sets.index(tuple(np.atleast_1d(solution.action(**s)))) for s in states]
    assert (model.values(0.9, actions) - best).max() <= 2e-6
    assert rwsn.solve(network, discount=0.9).value() == pytest.approx(best[model.start], abs=1e-6)

    optimum = model.long_run(np.eye(len(model.sets))[:, model.optimum(1 - 1e-6)[1]])
    long_run = rwsn.solve(network)
    assert objective(long_run) == pytest.approx(optimum, abs=3e-6)
    bound = Planner(network, 0, Runner("planning", 1)).lower_bound
    assert max(bound, long_run.lower_bound) <= optimum + 1e-12

    batteries, queues = model.states.T.swapaxes(1, 2)
    for policy, priority in (
        ("lqf", queues),
        (Priority(lambda _, e, q: e - q), batteries - queues),
    ):
        assert rwsn.evaluate(network, policy) == pytest.approx(model.loss_rate(priority), abs=1e-7)

    matrices = rwsn.export(network)
    assert np.abs([matrix.toarray() for matrix in matrices.transitions] - model.moves).max() < 1e-14
    assert (matrices.costs, matrices.start) == (pytest.approx(model.costs.T), model.start)
    assert [tuple(np.atleast_1d(action)) for action in matrices.actions] == model.sets
    assert np.array_equal(matrices.age if network[0].max_age else matrices.queue, queues)
    assert np.array_equal(0 * queues if matrices.mode is None else matrices.mode, model.modes)


@pytest.mark.parametrize(("beams", "may_idle"), [(1, True), (2, False), (3, True), (5, False)])
def test_the_order_of_nodes_does_not_matter(beams, may_idle):
    # Sizes that put each node, in turn, in the lanes, rows, slab and strips of a sweep.
    two = {
        "modes": [{"success": 0.3}, {"ambient": 0}],
        "mode_transitions": [[0.8, 0.2], [0.4, 0.6]],
    }
    base = Node(0.4, tx_cost=1, harvest=0.5, drain=0.1, ambient=0.4)
    nodes = [
        base.replace(battery_levels=3, queue_size=4, **two),
        base.replace(battery_levels=0, queue_size=2, tx_cost=0),
        base.replace(battery_levels=3, queue_size=4),
        base.replace(battery_levels=1, queue_size=1, **two),
        base.replace(battery_levels=2, queue_size=5, ambient=0),
    ]
    values = []
    for order in list(itertools.permutations(nodes))[::23]:
        network = Network(order, beams=beams, may_idle=may_idle)
        solution = rwsn.solve(network, discount=0.5, tolerance=1e-9, reduce=False)
        values.append(solution.value(queue=[node.queue_size for node in order]))
    assert np.ptp(values) < 2e-9


def test_threads_and_vector_instructions_change_no_bit(monkeypatch):
    network = general_network(5, count=4, max_age=5, beams=2, may_idle=True)
    histories = [rwsn.solve(network, discount=0.8, threads=1, reduce=False).history]
    monkeypatch.setenv("RWSN_VECTORS", "portable")
    histories.append(rwsn.solve(network, discount=0.8, threads=3, reduce=False).history)
    assert histories[0] == histories[1]


def test_equal_nodes_with_ages_are_counted_and_oldest_first_is_optimal():
    network = aged(*[0.8] * 4, max_age=30)
    solution = rwsn.solve(network)
    assert solution.states < 31**4 / 10
    assert solution.mean_age == pytest.approx(5 / (2 * 0.8), abs=2e-6)
    assert rwsn.evaluate(network, "lqf") == pytest.approx(5 / (2 * 0.8), abs=1e-7)


def test_two_unequal_nodes_with_ages():
    solution = rwsn.solve(aged(0.9, 0.5, max_age=80))
    assert solution.mean_age == pytest.approx(2.350848, abs=2e-6)
    assert "mean age 2.3508" in str(solution)
    with pytest.raises(rwsn.InputError, match="no loss_rate: use mean_age"):
        _ = solution.loss_rate
    assert solution.action(age=[1, 9]) == 1
    with pytest.raises(rwsn.InputError, match="give age="):
        solution.action(queue=[1, 9])


@pytest.mark.parametrize(("rate", "best"), [(0.1, 0.9213), (0.05, 0.9113), (0.02, 0.9053)])
def test_waiting_pays_when_energy_is_scarce(rate, best):
    node = Node(max_age=round(20 / rate), battery_levels=1, tx_cost=1, harvest=0, ambient=rate)
    assert rate * rwsn.solve(Network([node])).mean_age == pytest.approx(1, abs=1e-5)
    for method, tolerance in (("exact", 5e-5), ("index", 0.01)):
        solution = rwsn.solve(Network([node], may_idle=True), method)
        age = rwsn.evaluate(solution.network, solution.policy)
        assert rate * age == pytest.approx(best, abs=tolerance)
        width = solution.mean_age_high - solution.mean_age_low
        assert solution.mean_age == pytest.approx(age, abs=width + 1e-5)
        assert rate * solution.lower_bound == pytest.approx(best, abs=5e-5)
        assert (solution.action([1], age=[1]), solution.action([1], age=[2 / rate])) == ((), (0,))


@pytest.mark.parametrize("count", [3, 6, 15, 70])
def test_the_planner_does_as_well_as_kadotas_index(count):
    rng = np.random.default_rng(count)
    p, w = rng.uniform(0.2, 1, count), rng.uniform(0.5, 5, count)
    network = aged(*p, max_age=25 * count, weights=list(w))
    solution = rwsn.solve(network, "index")
    closed_form = (np.sqrt(w / p).sum() ** 2 + w.sum()) / (2 * w.sum())
    assert solution.lower_bound >= closed_form
    kadota = Priority(lambda n, _, h: n.weight * n.success * h * (h + 2 / n.success - 1) / 2)
    runs = rwsn.simulate(network, [solution, kadota], slots=50_000, replications=16).runs
    ours, theirs = runs["mean_age"].to_numpy().reshape(2, -1)
    assert ours.mean() <= theirs.mean() + 3 * standard_error(ours - theirs)


def test_a_function_gets_the_modes_and_returns_a_set():
    network, _ = GENERAL_EXACT["age under clouds, with idling"]
    solution = rwsn.solve(network)
    own = Scheduler(lambda battery, age, mode: list(solution.action(battery, age=age, mode=mode)))
    assert rwsn.evaluate(network, own) == pytest.approx(solution.mean_age, abs=3e-6)
    pair = Network.paper(3, beams=2)
    for action in (0, [1, 1], (0, 1, 2)):
        with pytest.raises(rwsn.InputError, match="exactly 2 different nodes"):
            rwsn.simulate(pair, lambda e, q, action=action: action)


@pytest.mark.parametrize("method", ["exact", "index"])
def test_what_uses_a_new_field_is_saved_as_format_2(tmp_path, method):
    network = general_network(11, beams=2, may_idle=True)
    solution = rwsn.solve(network, method)
    solution.save(tmp_path / "new")
    rwsn.solve(Network.paper(2), method).save(tmp_path / "old")
    assert [(tmp_path / name).read_bytes()[8] for name in ("old", "new")] == [1, 2]
    loaded = rwsn.load(tmp_path / "new")
    assert (loaded.network, str(loaded), loaded.action()) == (
        network,
        str(solution),
        solution.action(),
    )


def test_an_exact_policy_keeps_its_beams():
    solution = rwsn.solve(Network.paper(2, beams=2))
    with pytest.raises(rwsn.InputError, match="solved for beams=2, not 1"):
        rwsn.simulate(Network.paper(2), solution)
