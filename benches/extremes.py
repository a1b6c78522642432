"""Runs the solvers on seeded extreme networks: `python benches/extremes.py 2000`."""

import collections
import sys
import time
import warnings
from pathlib import Path

import rwsn

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from slow_model import extreme_network

warnings.simplefilter("ignore", rwsn.ResultWarning)
counts = collections.Counter()
slowest_s = collections.defaultdict(float)


def timed(name, call, *arguments):
    started = time.perf_counter()
    answer = call(*arguments, threads=1)
    slowest_s[name] = max(slowest_s[name], time.perf_counter() - started)
    return answer


for seed in range(int(sys.argv[1])):
    network = extreme_network(seed)
    default = timed("solve", rwsn.solve, network)
    if default.converged and default.method == "exact":
        counts["solve converged"] += 1
    else:
        plain = rwsn.solve(network, accelerate=False, threads=1)
        is_fault = plain.converged and plain.method == "exact"
        counts["ONLY PLAIN ITERATION CONVERGED" if is_fault else "neither converged"] += 1
    for policy in ("fq", "lqf"):
        try:
            rate = timed("evaluate", rwsn.evaluate, network, policy)
        except rwsn.ConvergenceError:
            counts["EVALUATE GAVE UP"] += 1
        else:
            counts["evaluated" if rate >= default.lower_bound - 1e-8 else "BELOW THE BOUND"] += 1

for name, count in counts.items():
    print(f"{name}: {count:,}")
for name, seconds in slowest_s.items():
    print(f"slowest {name}: {seconds:.1f} s")
