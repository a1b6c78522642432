"""Arms that are made from the paper's node, and Whittle's index of a dense one."""

import cases
import numpy as np
import peers
import pytest
import rwsn
import sweeps
from markovianbandit import markovianbandit


def test_solve_in_quantecon(versus):
    network = cases.as_arms(cases.few(3))
    model, start = peers.quantecon_model(network, 0.99)
    model.solve("mpi", max_iter=1)
    answers = versus(
        "arms quantecon",
        lambda: -model.solve("mpi", epsilon=2e-6, max_iter=10_000).v[start],
        lambda: rwsn.solve(network, discount=0.99).value(),
        rounds=3,
        base_runs=20,
    )
    assert answers == pytest.approx((0.460719,) * 2, abs=2e-6)


def test_sweep_in_numpy(versus):
    network = cases.as_arms(cases.few(4))
    peer, sweep = peers.ArmsInNumPy(network, 0.99), sweeps.sweeper(network)
    values, low, high = peer.sweep(np.zeros(peer.costs[0].shape))
    assert sweep() == pytest.approx(high - low)
    versus("arms sweep", lambda: peer.sweep(values), sweep, 9, base_runs=4)


def test_simulate_in_numba(versus):
    network, slots = cases.as_arms(rwsn.Network.paper(40)), 200_000
    policy, arm = rwsn.solve(network).policy, network[0]
    tables = (arm.states.index(arm.start), policy.table(0), *peers.arm_tables(arm))

    def loop():
        return peers.numba_arms(np.random.default_rng(0), slots, 40, *tables)

    def simulated():
        lengths = {"slots": 19 * slots, "warmup": slots, "replications": 1}
        return rwsn.simulate(network, policy, threads=1, **lengths).summary["mean_cost"][0]

    loop()
    theirs, ours = versus("arms numba", loop, simulated, 9, scale=20)
    assert theirs == pytest.approx(ours, abs=5 * slots**-0.5)


def test_whittle(versus):
    rng = np.random.default_rng(0)
    moves, costs = rng.dirichlet(np.ones(1000), (2, 1000)), rng.random((2, 1000))
    arm = rwsn.Arm(*(dict(zip(("wait", "go"), part, strict=True)) for part in (moves, costs)))

    def by_package():
        return markovianbandit.restless_bandit_from_P0P1_R0R1(*moves, *-costs).whittle_indices()

    by_package()
    theirs, ours = versus("whittle", by_package, arm.whittle, 5)
    assert ours == pytest.approx(theirs, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", cases.MANY_ARMS)
def test_plan(timed, name):
    network = cases.MANY_ARMS[name]()
    assert timed(f"plan {name}", lambda: rwsn.solve(network)).error_bound < 0.02
