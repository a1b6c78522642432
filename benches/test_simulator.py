"""Times are for one slot, on one thread. rwsn's include building its tables of results."""

import functools

import numpy as np
import peers
import pytest
import rwsn

NETWORK = rwsn.Network.paper(40)
CASES = [
    (name, peer)
    for name in ("lqf", "ehmdp", "eqat")
    for peer in ("rwsn", "numba", "generator", "simpy", "4000")
    if (name, peer) != ("eqat", "simpy")
]


@functools.cache
def fitted(name, network=NETWORK):
    return rwsn.policies._resolve(name)._fit(network, None)


@functools.cache
def long_run_loss(name):
    return rwsn.simulate(NETWORK, fitted(name), slots=500_000).summary["loss_rate"][0]


def assert_agrees(name, loss_rate, slots):
    """Within five standard errors, and what the queues hold at the end."""
    assert loss_rate == pytest.approx(long_run_loss(name), abs=(5 * slots**0.5 + 240) / slots)


def simulated(network, name, slots):
    result = rwsn.simulate(
        network, fitted(name, network), slots=slots, warmup=slots // 4, replications=1, threads=1
    )
    return result.summary["loss_rate"][0]


@pytest.mark.filterwarnings("ignore::rwsn.ResultWarning")
@pytest.mark.parametrize(("name", "peer"), CASES)
def test_simulate(timed, name, peer):
    table, constants = fitted(name).table(0), peers.constants(NETWORK)
    if peer == "4000":
        network = rwsn.Network.paper(4000, arrival=0.025 / 100, drain=0.05 / 100)
        loss_rate = timed(
            f"4000 {name}", lambda: simulated(network, name, 2_000_000), rounds=8, units=2_500_000
        )
        assert loss_rate == pytest.approx(long_run_loss(name), abs=0.03)
    elif peer == "rwsn":
        assert_agrees(
            name,
            timed(
                f"rwsn {name}",
                lambda: simulated(NETWORK, name, 2_000_000),
                rounds=20,
                units=2_500_000,
            ),
            2_000_000,
        )
    elif peer == "simpy":
        run = functools.partial(peers.simpy_priority, 20_000, table.tolist(), *constants)
        assert_agrees(name, timed(f"simpy {name}", run, rounds=8, units=20_000), 20_000)
    else:
        loop = peers.numba_eqat if name == "eqat" else peers.numba_priority
        run = functools.partial(
            loop,
            np.random.default_rng(0) if peer == "generator" else None,
            200_000,
            table,
            *constants,
        )
        assert_agrees(name, timed(f"{peer} {name}", run, rounds=20, units=200_000), 200_000)
