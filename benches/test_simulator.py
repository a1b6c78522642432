"""Ratios of the time for one slot, on one thread. rwsn's includes building its tables."""

import functools

import numpy as np
import peers
import pytest
import rwsn
from rwsn._fitted.base import fit
from rwsn.policies._names import resolve

NETWORK = rwsn.Network.paper(40)
SLOTS = 4_000_000
CASES = [
    (name, peer)
    for name in ("lqf", "ehmdp", "eqat")
    for peer in ("numba", "generator", "simpy", "4000")
    if (name, peer) != ("eqat", "simpy")
]


@functools.cache
def fitted(name, network=NETWORK):
    return fit(resolve(name), network, None)


@functools.cache
def long_run_loss(name):
    return rwsn.simulate(NETWORK, fitted(name), slots=500_000).summary["loss_rate"][0]


def assert_agrees(name, loss_rate, slots):
    """Within five standard errors, and what the queues hold at the end."""
    assert loss_rate == pytest.approx(long_run_loss(name), abs=(5 * slots**0.5 + 240) / slots)


def simulated(network, name, battery="levels"):
    options = {"threads": 1, "battery": battery}
    lengths = {"slots": SLOTS * 4 // 5, "warmup": SLOTS // 5, "replications": 1}
    result = rwsn.simulate(network, fitted(name, network), **options, **lengths)
    return result.summary["loss_rate"][0]


@pytest.mark.filterwarnings("ignore::rwsn.ResultWarning")
@pytest.mark.parametrize(("name", "peer"), CASES)
def test_simulate(versus, name, peer):
    table, constants = fitted(name).table(0)[:, :, 0], peers.constants(NETWORK)
    if peer == "4000":
        network = rwsn.Network.paper(4000, arrival=0.025 / 100, drain=0.05 / 100)
        slots, run = SLOTS, functools.partial(simulated, network, name)
    elif peer == "simpy":
        slots = 10_000
        run = functools.partial(peers.simpy_priority, slots, table.tolist(), *constants)
    else:
        slots, random = 150_000, np.random.default_rng(0) if peer == "generator" else None
        loop = peers.numba_eqat if name == "eqat" else peers.numba_priority
        run = functools.partial(loop, random, slots, table, *constants)
    run()
    theirs, ours = versus(f"{peer} {name}", run, lambda: simulated(NETWORK, name), 9, SLOTS / slots)
    assert_agrees(name, ours, SLOTS)
    # A larger network pools its luck better, so it agrees only roughly.
    assert_agrees(name, theirs, 30_000 if peer == "4000" else slots)


@pytest.mark.parametrize("battery", ["levels", "continuous"])
@pytest.mark.parametrize("name", ["lqf", "ehmdp", "eqat", "polling"])
def test_rate(benchmark, note, name, battery):
    fitted(name, NETWORK)
    assert 0.12 < benchmark.pedantic(simulated, (NETWORK, name, battery), rounds=5) < 0.6
    note(f"rate {name} {battery}", SLOTS / benchmark.stats["median"] / 1e6)
