"""Optima, bounds and evaluation of arms, against reference values and the plain way."""

import itertools

import arm_kinds
import numpy as np
import pytest
import rwsn
from rwsn._base.progress import Runner
from rwsn._solve.relaxation import Relaxation
from slow_arms import ArmModel, joint_actions, random_arms, relaxed_cost, ways
from slow_model import general_network


def bound_of(network):
    with Runner("", None) as runner:
        return Relaxation(network, runner).lower_bound


@pytest.mark.parametrize("name", arm_kinds.EXACT)
def test_reference_optima_and_bounds(name):
    kinds, station, states, (mean_cost, value, bound) = arm_kinds.EXACT[name]
    network = arm_kinds.network_of(kinds, station)
    assert [len(arm.states) for arm in network] == states
    solution = rwsn.solve(network)
    assert (solution.method, solution.converged) == ("exact", True)
    assert solution.mean_cost_low - 1e-8 <= mean_cost <= solution.mean_cost_high + 1e-8
    assert rwsn.evaluate(network, solution) == pytest.approx(mean_cost, abs=2e-6)
    assert rwsn.solve(network, discount=0.95).value() == pytest.approx(value, abs=1e-6)
    assert bound_of(network) == pytest.approx(bound, rel=1e-5)


@pytest.mark.parametrize("name", arm_kinds.PLANNED)
def test_reference_plans(name):
    kinds, station, (bound, prototype, allowed) = arm_kinds.PLANNED[name]
    solution = rwsn.solve(arm_kinds.network_of(kinds, station))
    assert (solution.method, solution.converged) == ("index", True)
    assert solution.lower_bound == pytest.approx(bound, rel=1e-5)
    assert solution.mean_cost <= prototype + allowed * abs(prototype)
    assert solution.error_bound == max(0, solution.mean_cost_high - solution.lower_bound)


@pytest.mark.parametrize("seed", range(30))
def test_random_arms_agree_with_the_plain_way(seed):
    network = random_arms(seed)
    model = ArmModel(network)
    values, _ = model.optimum(0.9)
    discounted = rwsn.solve(network, discount=0.9, tolerance=1e-9)
    found = [discounted.value(state=state) for state in model.states]
    assert found == pytest.approx(values, abs=1e-8)
    actions = [model.sets.index(discounted.action(state=state)) for state in model.states]
    assert model.values(0.9, actions) == pytest.approx(values, abs=1e-7)

    solution = rwsn.solve(network, "exact")
    assert solution.mean_cost == pytest.approx(
        (1 - 0.999999) * model.optimum(0.999999)[0][model.start], abs=3e-5
    )
    assert bound_of(network) == pytest.approx(relaxed_cost(network), abs=1e-5)
    assert bound_of(network) <= solution.mean_cost_high


@pytest.mark.parametrize("seed", range(20))
def test_evaluate_splits_ties_and_takes_each_states_way(seed):
    network = random_arms(seed)

    def priority(arm, state):
        return state % 3 - 1, ways(arm)[state % len(ways(arm))]

    def chosen(state):
        ranked = list(map(priority, network, state))
        willing = [n for n, (rank, _) in enumerate(ranked) if rank >= 0 or not network.may_idle]
        sets = list(itertools.combinations(willing, min(network.beams, len(willing))))
        worth = [sum(ranked[n][0] for n in served) for served in sets]
        return [
            [way if n in served else "wait" for n, (_, way) in enumerate(ranked)]
            for served, total in zip(sets, worth, strict=True)
            if total == max(worth)
        ]

    model = ArmModel(network)
    found = rwsn.evaluate(network, rwsn.policies.Priority(priority))
    assert found == pytest.approx(model.mean_cost(chosen), abs=1e-7)

    def scheduler(state):
        return model.sets[sum(state) % len(model.sets)]

    expected = model.mean_cost(lambda state: [scheduler(state)])
    assert rwsn.evaluate(network, scheduler) == pytest.approx(expected, abs=1e-7)


@pytest.mark.filterwarnings("ignore::rwsn.ResultWarning")
@pytest.mark.parametrize("seed", range(40))
def test_a_node_as_an_arm_has_the_same_optimum_and_bound(seed):
    nodes = general_network(seed)
    station = {"beams": nodes.beams, "may_idle": nodes.may_idle}
    arms = rwsn.Network(map(rwsn.Arm.from_node, nodes), **station)
    own, as_arms = (rwsn.solve(each, discount=0.97).value() for each in (nodes, arms))
    assert as_arms == pytest.approx(own, abs=2e-6)

    has_ages = bool(nodes[0].max_age)
    scale = sum(node.weight * (1 if has_ages else node.mean_arrivals) for node in nodes)
    own, as_arms = (rwsn.solve(each, "exact", max_iterations=20_000) for each in (nodes, arms))
    objective = own.mean_age if has_ages else own.loss_rate
    error = as_arms.error_bound + scale * own.error_bound
    assert as_arms.mean_cost == pytest.approx(scale * objective, abs=error + 1e-9)
    pooled = rwsn._model.network.native(nodes).pooled_loss()
    assert max(bound_of(arms), pooled) == pytest.approx(scale * bound_of(nodes), abs=1e-5)


def test_large_sweeps_agree_with_the_nodes_on_any_threads_and_vectors(monkeypatch):
    nodes = [rwsn.Network.paper(1, arrival=arrival)[0] for arrival in (0.2, 0.25, 0.3)]
    network = rwsn.Network(map(rwsn.Arm.from_node, nodes), beams=2)
    values = [rwsn.solve(network, discount=0.99, threads=threads).value() for threads in (1, 2)]
    monkeypatch.setenv("RWSN_VECTORS", "portable")
    assert values == [rwsn.solve(network, discount=0.99).value()] * 2
    own = rwsn.solve(rwsn.Network(nodes, beams=2), discount=0.99).value()
    assert values[0] == pytest.approx(own, abs=2e-6)


@pytest.mark.parametrize("seed", range(4))
def test_arms_outside_a_tile_agree_with_one_matrix_at_a_time(seed):
    network = random_arms(seed, count=5, states=6)
    solution = rwsn.solve(network, discount=0.1, tolerance=1e-10)

    def worth(values, names):
        for axis, (arm, name) in enumerate(zip(network, names, strict=True)):
            after = np.tensordot(arm.transitions[name].toarray(), values, (1, axis))
            values = np.moveaxis(after + arm.costs[name].reshape(-1, 1, 1, 1, 1), 0, axis)
        return values

    values = np.reshape([solution.value(state=state) for state in np.ndindex((6,) * 5)], (6,) * 5)
    swept = np.min([worth(0.1 * values, names) for names in joint_actions(network)], axis=0)
    assert abs(swept - values).max() < 1e-9


def fork(good, bad):
    """Its first slot decides whether it costs `good` or `bad` for ever, by chance or by service."""
    stay = [[0, 1, 0], [0, 0, 1]]
    return rwsn.Arm(
        {"wait": [[0, 0.5, 0.5], *stay], "serve": [[0, 1, 0], *stay]},
        dict.fromkeys(("wait", "serve"), (0, good, bad)),
    )


def test_several_long_run_outcomes_get_a_right_answer_or_a_warning():
    network = rwsn.Network([fork(1, 5), fork(0, 2)])
    with pytest.warns(rwsn.ResultWarning, match="early chance"):
        solution = rwsn.solve(network)
    assert solution.mean_cost_low <= 2 <= solution.mean_cost_high
    assert rwsn.evaluate(network, lambda state: ("serve", "wait")) == pytest.approx(2)
    with pytest.warns(rwsn.ResultWarning, match="arm 0 can end in 2 sets of states"):
        assert rwsn.solve(network, "index").lower_bound <= 2
    with pytest.warns(rwsn.ResultWarning, match="arm 0 can end in 2 sets of states"):
        rwsn.simulate(network, "rs", slots=100, warmup=100)


def test_states_that_the_start_cannot_reach_do_not_matter():
    apart = rwsn.Arm(
        dict.fromkeys(("wait", "serve"), np.eye(2)), {"wait": [3, -9], "serve": [1, -9]}
    )
    network = rwsn.Network([apart] * 3)
    assert rwsn.solve(network).mean_cost == pytest.approx(7, abs=1e-6)
    assert rwsn.solve(network, "index").lower_bound == pytest.approx(7, abs=1e-6)
