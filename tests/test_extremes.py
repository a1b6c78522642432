"""Small networks on which solvers are apt to give up."""

import numpy as np
import pytest
import rwsn
from rwsn import ChannelState, Network, Node
from slow_model import Model, extreme_network

pytestmark = pytest.mark.filterwarnings("ignore:node .* can never")

STICKS = [
    Node(
        0.2,
        success=0.5,
        battery_levels=3,
        queue_size=4,
        harvest=0.5,
        drain=0.05,
        weight=0,
        initial_battery=0,
    ),
    Node([0.5, 0, 0.5], battery_levels=2, queue_size=3, harvest=0.01, tx_cost=1, weight=5),
]
STICKS_UNREDUCED = [
    Node(
        1e-4,
        success=0.7,
        battery_levels=2,
        queue_size=3,
        harvest=0.3,
        tx_cost=1,
        drain=0.3,
        weight=5,
        sense_when_empty=False,
    ),
    Node(0, battery_levels=4, queue_size=2, harvest=1.5),
]
TWO_FATES = [
    Node(
        0.3,
        success=0.01,
        battery_levels=1,
        queue_size=1,
        harvest=0,
        tx_cost=0.5,
        drain=0.3,
        sense_when_empty=False,
    ),
    Node(
        [0.8, 0.15, 0.05],
        success=0.9,
        battery_levels=3,
        queue_size=1,
        drain=0.1,
        channel=[ChannelState(0.3, 1, 1.5), ChannelState(0.7, 5, 0.01)],
    ),
]
DEAD = Node(
    1e-4,
    success=0.7,
    battery_levels=1,
    queue_size=2,
    harvest=2,
    tx_cost=2,
    drain=0.05,
    initial_battery=0,
)
BUSY = Node(
    0.2,
    success=0.9,
    battery_levels=2,
    queue_size=3,
    harvest=1.5,
    tx_cost=2,
    drain=0.05,
    weight=1000,
    initial_battery=0,
)
HOPELESS = [Node(1e-4, battery_levels=2, queue_size=3, harvest=0, tx_cost=1, drain=0.05)] * 2


@pytest.mark.parametrize(
    ("nodes", "reduce", "loss_rate"),
    [(STICKS, True, 0.99), (STICKS_UNREDUCED, False, 0.259448), (HOPELESS, False, 1)],
)
def test_the_default_solver_converges(nodes, reduce, loss_rate):
    solution = rwsn.solve(Network(nodes), reduce=reduce)
    assert (solution.method, solution.converged) == ("exact", True)
    assert solution.loss_rate == pytest.approx(loss_rate, abs=2e-6)
    assert rwsn.evaluate(Network(nodes), solution) == pytest.approx(loss_rate, abs=3e-6)


def test_a_chain_with_two_fates_is_solved_directly():
    assert rwsn.evaluate(Network(TWO_FATES), "lqf") == pytest.approx(0.830585, abs=1e-6)
    twins = Network([TWO_FATES[0], *TWO_FATES])
    model = Model(twins)
    for reduce in (True, False):
        assert rwsn.evaluate(twins, "lqf", reduce=reduce) == pytest.approx(
            model.loss_rate(model.states[:, :, 1]), abs=1e-9
        )


@pytest.mark.filterwarnings("ignore:value iteration did not converge")
@pytest.mark.parametrize("seed", range(0, 100, 20))
def test_extreme_networks(seed):
    for network in map(extreme_network, range(seed, seed + 20)):
        solution = rwsn.solve(network, threads=1)
        assert solution.converged or not rwsn.solve(network, accelerate=False).converged
        rates = [rwsn.evaluate(network, policy, threads=1) for policy in ("lqf", "fq")]
        assert min(rates) >= solution.lower_bound - 1e-8
        if np.prod([(n.battery_levels + 1) * (n.queue_size + 1) for n in network]) <= 150:
            model = Model(network)
            expected = model.loss_rate(model.states[:, :, 1], squarings=200)
            assert rates[0] == pytest.approx(expected, abs=2e-8)


def test_a_slow_node_with_little_traffic_unsettles_a_run():
    network = Network([DEAD, DEAD, BUSY])
    assert rwsn.evaluate(network, "fq") == pytest.approx(0.50384, abs=1e-5)
    with pytest.warns(rwsn.ResultWarning, match="node 0's queue takes 20,000 slots to fill"):
        assert not rwsn.simulate(network, "fq").summary["settled"][0]
    row = rwsn.simulate(network, "fq", warmup=200_000).summary.row(0, named=True)
    width = row["loss_rate_high"] - row["loss_rate_low"]
    assert row["settled"]
    assert row["loss_rate"] == pytest.approx(0.50384, abs=width)


def test_a_slow_battery_unsettles_a_run_unless_it_is_kept_full():
    fed = Node(0.1, tx_cost=1e-6, harvest=0.01, drain=1e-6)
    quiet = Node(1e-5)
    assert rwsn.simulate(Network([fed, quiet]), "lqf").summary["settled"][0]
    with pytest.warns(rwsn.ResultWarning, match="node 1's battery takes .* slots to run down"):
        rwsn.simulate(Network([fed, fed.replace(harvest=1e-7)]), "lqf")
