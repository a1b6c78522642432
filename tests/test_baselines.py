"""The baselines that papers compare with, the bound from foresight, and what a solution tells."""

import functools
import pickle

import arm_kinds
import numpy as np
import pytest
import rwsn
from rwsn._base.progress import Runner
from rwsn._fitted.baselines import baseline
from rwsn._solve import foresight
from rwsn.policies import Priority, Scheduler
from slow_arms import ArmModel, random_arms
from slow_model import Model, channel, general_network, local_states, one_slot, random_network

pytestmark = pytest.mark.filterwarnings("ignore:.*(max_age|can never):rwsn.ResultWarning")


def senders_first(worth):
    def priority(node, battery, queue):
        if queue > 0 and any(battery >= state.tx_cost for state in channel(node)):
            return 100 + worth(node) * queue
        is_charged = any(state.charge > 0 for state in channel(node))
        return is_charged * (1 - battery / node.battery_levels)

    return Priority(priority)


@pytest.mark.parametrize("seed", range(12))
def test_greedy_and_max_weight_are_their_rules(seed):
    network = general_network(seed)
    for name, worth in (("greedy", lambda _: 1), ("max-weight", lambda n: n.weight * n.success)):
        expected = rwsn.evaluate(network, senders_first(worth))
        assert rwsn.evaluate(network, name) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("seed", range(12))
def test_myopic_is_its_rule(seed):
    network = general_network(seed)

    def gains(node):
        (waits, waited), (serves, served) = one_slot(node, False), one_slot(node, True)
        saved = waited + waits @ waited - served - serves @ waited
        return dict(zip(local_states(node), saved.round(11), strict=True))

    model, tables = Model(network), list(map(gains, network))
    states = np.dstack([model.states, model.modes])
    priorities = [[own[tuple(s)] for own, s in zip(tables, row, strict=True)] for row in states]
    expected = model.loss_rate(np.array(priorities))
    assert rwsn.evaluate(network, "myopic") == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("seed", range(12))
def test_myopic_for_arms_takes_the_best_way_or_a_broadcast(seed):
    network = random_arms(seed, count=2)

    def gain(arm, state, action):
        two_slots = {
            name: arm.costs[name] + arm.transitions[name] @ arm.costs["wait"]
            for name in arm.actions
        }
        return two_slots["wait"][state] - two_slots.get(action, two_slots["wait"])[state]

    def best(state):
        def gains(names):
            return [gain(*each) for each in zip(network, state, names, strict=True)]

        serving = max(
            (names for names in model.sets if "broadcast" not in names),
            key=lambda names: sum(gains(names)),
        )
        is_broadcast = "broadcast" in model.sets[-1] and (
            sum(gains(model.sets[-1])) > sum(gains(serving)) or max(gains(serving)) <= 0
        )
        return [model.sets[-1] if is_broadcast else serving]

    model = ArmModel(network)
    assert rwsn.evaluate(network, "myopic") == pytest.approx(model.mean_cost(best), abs=1e-7)


def test_whittle_is_kadotas_index_for_ages_with_free_energy():
    nodes = [rwsn.Node(max_age=150, success=p, weight=w) for p, w in ((0.4, 2), (0.9, 1), (1, 3))]
    policy, ages = baseline("whittle", rwsn.Network(nodes)), np.arange(1, 60)
    assert policy.winner == "whittle"
    for index, node in enumerate(nodes):
        kadota = node.weight * node.success * ages * (ages + 2 / node.success - 1) / 2
        assert policy.table(index)[:, ages, 0] == pytest.approx(np.tile(kadota, (6, 1)), rel=1e-8)


@pytest.mark.parametrize(("drain", "discount"), [(0.1, 1), (0, 0.99999)])
def test_whittle_is_each_arms_index_at_the_discount_that_it_names(drain, discount):
    nodes = [
        rwsn.Node(max_age=6, success=p, battery_levels=2, tx_cost=1, harvest=0.5, drain=drain)
        for p in (0.6, 0.9)
    ]
    network, arms = rwsn.Network(nodes), list(map(rwsn.Arm.from_node, nodes))
    tables = {
        node: dict(zip(arm.states, arm.whittle(discount).round(6), strict=True))
        for node, arm in zip(nodes, arms, strict=True)
    }
    expected = rwsn.evaluate(network, Priority(lambda node, *state: tables[node][state]))
    assert rwsn.evaluate(network, "whittle") == pytest.approx(expected, abs=1e-7)
    assert rwsn.evaluate(rwsn.Network(arms), "whittle") == pytest.approx(2 * expected, abs=1e-6)
    assert baseline("whittle", network).winner.endswith("whittle" if drain else str(discount))


def test_what_does_not_apply_is_refused_with_the_reason():
    network = rwsn.Network([arm_kinds.charge_or_collect(2, 4, [1], [1])] * 2)
    for name, reason in (
        ("whittle", "node 0: .* no broadcast"),
        ("greedy", "needs a queue"),
        ("max-weight", "needs a queue"),
    ):
        with pytest.raises(rwsn.InputError, match=f"'{name}'.*{reason}"):
            rwsn.evaluate(network, name)


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ("aloha", "rc"),
        ("random", "rs"),
        ("TDMA", "round-robin"),
        ("max-age", "lqf"),
        ("maxweight", "max-weight"),
    ],
)
def test_another_papers_name_is_told_ours(theirs, ours):
    with pytest.raises(rwsn.InputError, match=f"unknown policy '{theirs}'; .* '{ours}'"):
        rwsn.simulate(rwsn.Network.paper(2), theirs)


@pytest.mark.filterwarnings("ignore::rwsn.ResultWarning")
def test_a_scheduler_hears_the_slot_and_the_deliveries():
    node = rwsn.Node(1.0, success=0.5, modes=[{}, {}], mode_transitions=[[0, 1], [1, 0]])
    heard = []

    def in_turn(battery, queue, delivered, *, mode, slot):
        assert (mode == slot % 2).all()
        heard.append((slot, delivered))
        return slot % 3, (slot + 1) % 3

    network = rwsn.Network([node] * 3, beams=2)
    result = rwsn.simulate(network, in_turn, slots=300, warmup=0, replications=2, trace=3)
    assert [slot for slot, _ in heard] == [*range(300)] * 2
    assert not any(got[(slot + 1) % 3] or (slot == 0 and got.any()) for slot, got in heard)
    # Nobody hears of each replication's last slot.
    unheard = result.nodes["delivered"].to_numpy() - sum(got for _, got in heard)
    assert set(unheard) <= {0, 1, 2}
    with pytest.raises(rwsn.InputError, match="has memory"):
        rwsn.evaluate(network, in_turn)


def test_only_a_free_argument_of_that_name_gets_the_slot():
    network = rwsn.Network.paper(2, arrival=0.3)
    first = rwsn.evaluate(network, lambda battery, queue: 0)
    assert rwsn.evaluate(network, functools.partial(lambda *_, slot: slot, slot=0)) == first
    assert rwsn.evaluate(network, lambda slot, delivered, **named: len(named)) == first
    arms = random_arms(1, count=2)
    with pytest.raises(rwsn.InputError, match="takes delivered, needs packets"):
        rwsn.simulate(arms, Scheduler(lambda state, delivered: ()))
    turns = ArmModel(arms).sets
    by_slot = rwsn.simulate(arms, lambda state, slot: turns[slot // 10**6], slots=500, warmup=500)
    fixed = rwsn.simulate(arms, lambda state: turns[0], slots=500, warmup=500)
    assert by_slot.runs.equals(fixed.runs)


def sampled_bound(network):
    with Runner("", None) as runner:
        return foresight.sampled_bound(network, 0, 1, runner)


@pytest.mark.filterwarnings("ignore::rwsn.ResultWarning")
def test_foresight_loses_no_more_than_the_optimum(monkeypatch):
    monkeypatch.setattr(foresight, "_EVENTS", 10_000)
    networks = [random_network(seed) for seed in range(10)]
    networks += [general_network(seed, beams=1) for seed in range(25)]
    for network in (network for network in networks if not network[0].max_age):
        assert sampled_bound(network) <= rwsn.solve(network, "exact").loss_rate_high
    # One node with free energy has no choice to make, so foresight is worth nothing.
    alone = rwsn.Network([rwsn.Node([0.6, 0.2, 0.2], success=0.7, queue_size=2, weight=3)])
    assert 0 < rwsn.solve(alone).loss_rate - sampled_bound(alone) < 0.006


def test_bursts_get_a_bound_within_a_point(tmp_path):
    modes = [{"arrival": 0.005}, {"arrival": 0.8}]
    node = rwsn.Node(battery_levels=0, modes=modes, mode_transitions=[[0.999, 0.001], [0.02, 0.98]])
    solution = rwsn.solve(rwsn.Network([node] * 20))
    assert solution.lower_bound < 0.01
    assert solution.error_bound == max(0, solution.loss_rate_high - solution.sampled_bound) < 0.01
    assert "even with foresight, at 95%: at most" in str(solution)
    solution.save(tmp_path / "saved")
    for copy in (rwsn.load(tmp_path / "saved"), pickle.loads(pickle.dumps(solution))):
        assert (copy.sampled_bound, str(copy)) == (solution.sampled_bound, str(solution))
    assert rwsn.solve(rwsn.Network([node] * 20, beams=2)).sampled_bound is None


def test_a_solution_names_its_winner_and_lists_its_priorities():
    network = rwsn.Network([*rwsn.Network.paper(39), rwsn.Node(0.02, queue_size=2)])
    solution = rwsn.solve(network)
    assert solution.sampled_bound is None
    assert solution.winner.startswith("the index at a price of")
    assert f"winner       {solution.winner}" in str(solution)
    table = solution.priorities()
    assert table.columns == ["node", "id", "battery", "queue", "priority"]
    assert len(table) == 39 * 42 + 18
    by_state = {(node, *state): value for node, _, *state, value in table.rows()}
    for battery, queue in np.random.default_rng(0).integers(3, size=(20, 2, 40)):
        priorities = list(map(by_state.get, zip(range(40), battery, queue, strict=True)))
        assert solution.action(battery, queue) == np.argmax(priorities)
    exact = rwsn.solve(rwsn.Network.paper(2))
    assert exact.winner is None
    with pytest.raises(rwsn.InputError, match="no priorities"):
        exact.priorities()


def test_arms_priorities_have_their_ways_and_broadcasts():
    arm = arm_kinds.charge_or_collect(2, 4, [1], [1])
    table = rwsn.solve(rwsn.Network([arm] * 2), "index").priorities()
    assert table.columns[2:] == ["state_number", "state", "priority", "way", "broadcast_gain"]
    assert table["state"].to_list() == list(map(str, arm.states)) * 2
