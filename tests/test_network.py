import math

import numpy as np
import pytest
import rwsn
from rwsn import ChannelState, Network, Node


def test_defaults_follow_other_fields():
    node = Node(0.1, harvest=2, battery_levels=3)
    assert (node.tx_cost, node.charge, node.initial_battery) == (0, 2, 3)
    changed = node.replace(harvest=4, battery_levels=1)
    assert (changed.charge, changed.initial_battery) == (4, 1)


def test_the_papers_scenario_takes_any_field():
    network = Network.paper(3, drain=0, channel=[ChannelState(1, 2, 4)])
    assert len(network) == 3
    assert (network[0].drain, network[0].queue_size, network[0].channel[0].charge) == (0, 6, 4)
    assert network[0].success == pytest.approx(0.8798252149)


def test_nodes_and_networks_cannot_change():
    arrival = [0.5, 0.5]
    nodes = [Node(arrival)]
    network = Network(nodes)
    arrival[0] = 0
    nodes.clear()
    assert network == Network([Node((0.5, 0.5))])
    assert hash(network) == hash(Network([Node((0.5, 0.5))]))
    for target, field in ((network, "nodes"), (network[0], "drain")):
        with pytest.raises(AttributeError):
            setattr(target, field, 1)


PAIR = Network.paper(2)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: Node(1.1), "arrival .* from 0 to 1, not 1.1"),
        (lambda: Node([0.5, 0.4]), r"arrival.*\[0.5, 0.4\] sums to 0.9"),
        (lambda: Node("0.1"), "arrival .* not '0.1'"),
        (lambda: Node(), "missing .*arrival"),
        (lambda: Node(0.1, success=math.nan), "success .* not nan"),
        (lambda: Node(0.1, tx_cost=-1), "tx_cost .* 0 or more, not -1"),
        (lambda: Node(0.1, harvest=math.inf), "harvest .*finite.* not inf"),
        (lambda: Node(0.1, harvest=2, charge=1), r"charge .* harvest \(2\), not 1"),
        (lambda: Node(0.1, queue_size=0), "queue_size .* from 1 .* not 0"),
        (lambda: Node(0.1, queue_size=2.5), "queue_size .*whole.* not 2.5"),
        (lambda: Node(0.1, initial_battery=6), "initial_battery .* 0 to 5, not 6"),
        (lambda: Node(0.1, queue_size=9999, battery_levels=9999), "100,000,000 states"),
        (lambda: Node(0.1, harvst=1), "'harvst'; did you mean 'harvest'"),
        (lambda: Node(0.1, tx_cost=1, channel=[ChannelState(1)]), "either channel or tx_cost"),
        (lambda: Node(0.1, channel=[ChannelState(0.5)]), "channel must sum to 1"),
        (lambda: Network([]), "at least one node"),
        (lambda: Network([0.1]), r"nodes\[0\] must be a Node"),
        (lambda: Network(PAIR, ids=["a", "a"]), "2 different names"),
        (lambda: Network.paper(0), "nodes.* not 0"),
        (lambda: Network.paper(10**12), "1,000,000"),
        (lambda: Network.paper(2, drian=0), "did you mean 'drain'"),
        (lambda: rwsn.solve(PAIR, discount=-0.1), "discount .* from 0 to 1, not -0.1"),
        (lambda: rwsn.solve(PAIR, discount=1.1), "discount .* not 1.1"),
        (lambda: rwsn.solve(PAIR, discount=math.nan), "discount .* not nan"),
        (lambda: rwsn.solve(PAIR, tolerance=0), "tolerance .* above 0"),
        (lambda: rwsn.solve(PAIR, "exakt"), "did you mean 'exact'"),
        (lambda: rwsn.solve(PAIR, threads=0), "threads"),
        (lambda: rwsn.solve(PAIR, memory_limit="much"), "memory_limit"),
        (lambda: rwsn.solve([PAIR[0]]), "network must be a Network"),
        (lambda: rwsn.simulate(PAIR, "round_robin"), "did you mean 'round-robin'"),
        (lambda: rwsn.simulate(PAIR, []), "policies is empty"),
        (lambda: rwsn.simulate(PAIR, rwsn.policies.EQAT), r"EQAT\(\)"),
        (lambda: rwsn.simulate(PAIR, "fq", slots=0), "slots"),
        (lambda: rwsn.simulate(PAIR, "fq", seed=2**64), "seed"),
        (lambda: rwsn.simulate(PAIR, "fq", battery="real"), "levels, continuous"),
        (lambda: rwsn.policies.EQAT(alpah=1), "did you mean 'alpha'"),
        (lambda: rwsn.policies.EQAT(threshold=2), "threshold .* not 2"),
        (lambda: rwsn.policies.EQAT(shape=3), "belongs to design='gamma'"),
        (lambda: rwsn.policies.DFQ(window=0), "window"),
    ],
)
def test_bad_input_is_named(attempt, message):
    with pytest.raises(rwsn.Error, match=message) as caught:
        attempt()
    assert isinstance(caught.value, ValueError)


@pytest.mark.parametrize(
    "arrival", [[0.06, 0.94], [0.1] * 10, np.full(10, 0.1, np.float32), np.float32([0.3, 0.3, 0.4])]
)
def test_lists_that_sum_to_one_but_for_rounding(arrival):
    network = Network([Node(arrival, queue_size=3)])
    result = rwsn.simulate(network, "lqf", slots=20_000, trace=2000)
    assert result.trace["queue"].is_between(0, 3).all()
    mean = np.dot(arrival, range(len(arrival)))
    error = result.runs["generated"].std() / 8**0.5
    assert result.runs["generated"].mean() == pytest.approx(20_000 * mean, abs=5 * error)
    assert rwsn.evaluate(network, "lqf") == pytest.approx(result.summary["loss_rate"][0], abs=0.005)


def test_ambient_energy_beside_the_default_beam_is_warned_of():
    plain = rwsn.Node(max_age=200, battery_levels=1, tx_cost=1)
    sunny = {"modes": [{"ambient": 0.1}, {}], "mode_transitions": [[0.5, 0.5]] * 2}
    for make in (
        lambda: rwsn.Node(max_age=200, battery_levels=1, tx_cost=1, ambient=0.1),
        lambda: plain.replace(weight=2).replace(ambient=0.1),
        lambda: plain.replace(**sunny),
    ):
        with pytest.warns(rwsn.ResultWarning, match="harvest=0") as caught:
            node = make()
        assert (len(caught), node.replace(weight=3).harvest) == (1, 1)
    # These raise, as all of rwsn's warnings do here, if they warn.
    plain.replace(harvest=1).replace(ambient=0.1)
    plain.replace(ambient=0.1, harvest=0)
    rwsn.Node(0.1, ambient=0.1)


def test_ambient_energy_that_drain_cancels_is_named():
    node = rwsn.Node(0.1, tx_cost=1, harvest=0, ambient=0.3, drain=0.3)
    with pytest.warns(rwsn.ResultWarning, match="drain takes all its ambient energy"):
        rwsn.solve(rwsn.Network([node]))
