"""Places that restate a node's rules to save time, each against the plain way."""

import numpy as np
import pytest
import rwsn
from rwsn._base.progress import Runner
from rwsn._solve.miniature import sped_up
from rwsn._solve.planner import Planner


def nearly_plain(rng):
    """A node that the automaton runs, or one that it must just leave to the general engine."""
    oddities = [
        {},
        {},
        {"sense_when_empty": False},
        {"drain": 1.0},
        {"drain": 1.25},
        {"ambient": 0.45},
        {"ambient": 0.05},
        {"arrival": [0.7, 0.2, 0.1]},
        {"modes": [{}, {"success": 0.2}], "mode_transitions": [[0.9, 0.1], [0.3, 0.7]]},
    ]
    fields = {
        "arrival": rng.uniform(0.1, 0.6),
        "success": rng.uniform(0.5, 1),
        "tx_cost": rng.choice([0, 0.6, 1, 2]),
        "harvest": rng.uniform(1.5, 3),
        "drain": rng.uniform(0.1, 0.4),
    }
    return rwsn.Node(queue_size=2, battery_levels=3, **fields | rng.choice(oddities))


@pytest.mark.filterwarnings("ignore::rwsn.ResultWarning")
def test_the_automaton_runs_the_rules_or_is_not_used():
    policies = ["lqf", rwsn.policies.Priority(lambda node, battery, queue: queue - 0.7 * battery)]
    for seed in range(40):
        rng = np.random.default_rng(seed)
        network = rwsn.Network([nearly_plain(rng), nearly_plain(rng)])
        policy = policies[seed % 2]
        rates = rwsn.simulate(network, policy, slots=4000, warmup=300, replications=30).runs[
            "loss_rate"
        ]
        error = rates.std() / 30**0.5
        assert rates.mean() == pytest.approx(rwsn.evaluate(network, policy), abs=4.5 * error + 1e-4)


@pytest.mark.parametrize("seed", range(8))
def test_a_sped_up_node_stands_for_many(seed):
    rng = np.random.default_rng(seed)
    count, factor = 400, 20
    # At the miniature's limit, a node's busiest rate is 0.05 a slot.
    rates = rng.uniform(0.5, 1, 5) * 0.05 / factor
    fields = {"arrival": rates[0], "drain": rates[1], "ambient": rates[2] * (seed % 3 == 0)}
    if seed % 2:
        rows = [[1 - rates[3], rates[3]], [rates[4], 1 - rates[4]]]
        fields |= {"modes": [{}, {"arrival": rates[0] / 2}], "mode_transitions": rows}
    node = rwsn.Node(success=0.2, tx_cost=1, harvest=0.9, queue_size=2, battery_levels=3, **fields)
    networks = [node] * count, [sped_up(node, factor)] * (count // factor)
    many, few = (Planner(rwsn.Network(nodes), 0, Runner("", 1)).lower_bound for nodes in networks)
    assert many > 0.1
    # A node's own events now get in each other's way in up to a twentieth of its slots.
    assert few == pytest.approx(many, abs=0.025)
