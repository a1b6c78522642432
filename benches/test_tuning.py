"""What `tune` reaches on the paper's scenario, and how long it takes."""

import time

import pytest
import rwsn
from rwsn.policies import DFQ, EQAT, RC

NETWORK = rwsn.Network.paper(40)
# In packets a slot, as an independent search found them.
KNOWN = {
    "sigmoid": (EQAT(), 0.484),
    "exponential": (EQAT("exponential"), 0.475),
    "gamma": (EQAT("gamma"), 0.668),
    "dfq": (DFQ(), 0.349),
    "rc": (RC(), 0.582),
}


@pytest.mark.parametrize("name", KNOWN)
def test_tune(timed, note, name):
    start, known = KNOWN[name]
    began = time.process_time()
    tuned = timed(f"tune {name}: seconds", lambda: rwsn.tune(NETWORK, start))
    note(f"tune {name}: CPU seconds", time.process_time() - began)
    [throughput] = rwsn.simulate(NETWORK, tuned, slots=250_000).summary["throughput"]
    note(f"tune {name}: packets a 1,000 slots", 1000 * throughput)
    assert throughput >= known - 0.01
