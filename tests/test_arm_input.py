"""What an arm takes, what it refuses, and how it says so."""

import pickle
import tracemalloc

import numpy as np
import pytest
import rwsn
from rwsn._model.arms import sources
from scipy import sparse

STAY = np.eye(2)
COSTS = {"wait": [0, 1], "send": [1, 0]}
ARM = rwsn.Arm({"wait": [[0.5, 0.5], [0, 1]], "send": [[1, 0], [1, 0]]}, COSTS)
NETWORK = rwsn.Network([ARM] * 2)


@pytest.mark.parametrize(
    ("send", "costs", "message"),
    [
        ([[1, 0], [0.5, 0.4]], COSTS, "action 'send' in state 1, the chances sum to 0.9,"),
        ([[1.5, -0.5], [0, 1]], COSTS, "action 'send' in state 0, the chance of state 1 is -0.5"),
        ([[1, 0], [np.nan, 1]], COSTS, "action 'send' in state 1, the chance of state 0 is nan"),
        (sparse.csr_array((2, 2)), COSTS, "action 'send' in state 0, the chances sum to 0,"),
        (sparse.csr_array(([1, 1], [0, 10**8], [0, 1, 2]), (2, 2)), COSTS, "not a sound matrix"),
        (np.eye(3), COSTS, r"transitions\['send'\] must be a square matrix"),
        ([[1, 0], [1]], COSTS, r"transitions\['send'\] must be an array of real numbers"),
        (STAY * 1j, COSTS, r"transitions\['send'\] must be an array of real numbers"),
        (STAY, COSTS | {"send": [0, np.nan]}, "action 'send' in state 1, the cost is nan"),
        (STAY, COSTS | {"wait": [np.inf, 0]}, "action 'wait' in state 0, the cost is inf"),
        (STAY, COSTS | {"send": [0, 1, 2]}, "a number for each of the 2 states"),
        (STAY, {"wait": 0}, "costs must have the actions"),
        (STAY, [0, 1], "costs must be a dict by action"),
    ],
)
def test_bad_matrices_name_the_action_and_state(send, costs, message):
    with pytest.raises(rwsn.InputError, match=message):
        rwsn.Arm({"wait": STAY, "send": send}, costs)


@pytest.mark.parametrize(
    ("actions", "message"),
    [
        (["send"], "lack 'wait'"),
        (["wait", "broadcast"], "lack a way"),
        (["wait", 1], "names"),
        (["wait", "go", "Broadcast"], "did you mean 'broadcast'"),
    ],
)
def test_an_arm_must_wait_and_be_served(actions, message):
    with pytest.raises(rwsn.InputError, match=message):
        rwsn.Arm(dict.fromkeys(actions, STAY), dict.fromkeys(actions, 0))


@pytest.mark.parametrize(
    ("at_fault", "message"),
    [
        (lambda: 1 / 0, "the rule raised ZeroDivisionError"),
        (lambda: (0, (1 / 0 for _ in "a")), "the rule raised ZeroDivisionError"),
        (lambda: None, r"the rule must return \(cost"),
        (lambda: (0, [(1, [3])]), "the rule must return .* with hashable states"),
        (lambda: (0, [(0.5, ("q", 0))]), "the chances sum to 0.5"),
        (lambda: (0, []), "the chances sum to 0,"),
        (lambda: (np.nan, [(1, ("q", 0))]), "the cost is nan"),
    ],
)
def test_a_bad_rule_names_the_action_and_state(at_fault, message):
    def step(state, action):
        if (state, action) == (("q", 2), "send"):
            return at_fault()
        return 0, [(1, ("q", min(state[1] + 1, 3)))]

    with pytest.raises(rwsn.InputError, match=rf"action 'send' in state \('q', 2\), {message}"):
        rwsn.Arm.from_rule(step, ("q", 0), ["wait", "send"])


def test_a_rule_that_never_runs_out_of_states(monkeypatch):
    monkeypatch.setattr(sources, "MOST_NODE_STATES", 1000)
    with pytest.raises(rwsn.TooLargeError, match="action 'wait' in state 999, it has passed"):
        rwsn.Arm.from_rule(lambda age, _: (age, [(1, age + 1)]), 0, ["wait", "send"])


def test_an_arm_is_a_value_that_keeps_nothing_of_its_source():
    matrix = np.eye(2)
    arm = rwsn.Arm({"wait": matrix, "send": sparse.coo_array(matrix)}, COSTS, start=1)
    matrix[0] = 0.5
    assert arm.transitions["wait"][0, 0] == 1
    assert (arm.states, arm.actions, arm.start) == ((0, 1), ("wait", "send"), 1)
    assert {pickle.loads(pickle.dumps(arm)), ARM} == {arm, ARM} != {ARM}
    with pytest.raises(ValueError, match="read-only"):
        arm.costs["wait"][0] = 5


def test_a_chance_may_round_below_zero():
    arm = rwsn.Arm({"wait": [[1, 1 - 0.9 - 0.1], [0, 1]], "send": STAY}, COSTS)
    assert arm.transitions["wait"].nnz == 2


def test_costs_in_a_small_unit_are_solved_as_well():
    small = rwsn.Arm(ARM.transitions, {name: 1e-9 * cost for name, cost in ARM.costs.items()})
    found = rwsn.solve(rwsn.Network([small] * 2)).mean_cost
    assert 1e9 * found == pytest.approx(rwsn.solve(NETWORK).mean_cost, abs=1e-5)


def test_a_saved_policy_runs_where_its_labels_could_not_be_kept(tmp_path):
    def step(state, action):
        return len(state), [(0.5, frozenset()), (0.5, frozenset({action}))]

    network = rwsn.Network([rwsn.Arm.from_rule(step, frozenset(), ["wait", "send"])] * 2)
    rwsn.solve(network).save(tmp_path / "saved")
    assert rwsn.evaluate(network, rwsn.load(tmp_path / "saved")) == pytest.approx(1)


def test_sparse_input_is_never_made_dense():
    count = 20_000
    rows = np.arange(count)

    def to(columns):
        return sparse.csr_array((np.ones(count), (rows, columns)), (count, count))

    tracemalloc.start()
    arm = rwsn.Arm(
        {"wait": to(np.minimum(rows + 1, count - 1)), "send": to(0 * rows)},
        dict.fromkeys(("wait", "send"), rows),
    )
    network = pickle.loads(pickle.dumps(rwsn.Network([arm])))
    assert rwsn.solve(network).mean_cost == pytest.approx(0, abs=1e-6)
    assert rwsn.export(network).transitions[0].nnz == count
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < count**2 / 10


@pytest.mark.parametrize("policy", ["lqf", "fq", "polling", "eqat", "dfq", "rc"])
def test_what_needs_a_queue_or_a_battery_is_refused_by_name(policy):
    with pytest.raises(rwsn.InputError, match=f"'{policy}'.* needs .*arms"):
        rwsn.simulate(NETWORK, policy)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rwsn.Network([ARM, rwsn.Node(0.1)]), "only one or the other"),
        (lambda: rwsn.tune(NETWORK, "rc"), "arms"),
        (lambda: rwsn.simulate(NETWORK, "rs", battery="continuous"), "arms"),
        (lambda: rwsn.simulate(NETWORK, "rs", traffic="periodic"), "arms"),
        (lambda: rwsn.solve(NETWORK).loss_rate, "use mean_cost"),
        (lambda: rwsn.solve(NETWORK).action(queue=[0, 0]), "state="),
        (lambda: rwsn.solve(NETWORK).action(state=[0, 2]), r"state\[1\] = 2 is not one of"),
        (lambda: rwsn.solve(NETWORK).action(state=[0]), "2 entries"),
        (lambda: rwsn.solve(rwsn.Network.paper(2)).action(state=[0, 0]), "arms"),
        (lambda: rwsn.evaluate(NETWORK, lambda state: ("send", "send")), "exactly 1 arm"),
        (lambda: rwsn.evaluate(NETWORK, lambda state: ("sent", "wait")), "'sent' for arm 0"),
        (lambda: rwsn.evaluate(NETWORK, rwsn.policies.Priority(lambda *_: (1, "x"))), "state 0"),
        (lambda: rwsn.evaluate(rwsn.Network.paper(2), rwsn.solve(NETWORK)), "another shape"),
        (lambda: rwsn.solve(rwsn.Network([ARM] * 70), "exact"), "method='index'"),
        (lambda: rwsn.export(rwsn.Network([ARM] * 70)), "no matrices"),
    ],
)
def test_misuse_is_explained(call, message):
    with pytest.raises(rwsn.InputError, match=message):
        call()
