"""This rwsn against another, in turns: `python benches/versions.py OTHER/bin/python [WORD...]`.

It uses public names only, so any release will do. With words, only cases that contain one are run.
"""

import functools
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import cases
import rwsn

paper = rwsn.Network.paper


def solving(network, **options):
    return network, lambda built: rwsn.solve(built, **options).error_bound


def evaluating(network):
    return network, lambda built: rwsn.evaluate(built, "lqf")


@functools.cache
def planned(name):
    policy = {"ehmdp": rwsn.policies.EHMDP, "polling": rwsn.policies.Polling}.get(name)
    if policy is None:
        return name
    with tempfile.TemporaryDirectory() as folder:
        policy().save(Path(folder, "policy"), network=paper(40))
        return rwsn.load(Path(folder, "policy"))


def simulating(name, battery):
    options = {"slots": 2_000_000, "replications": 1, "threads": 1, "battery": battery}

    def run(policy):
        return rwsn.simulate(paper(40), policy, **options).summary["loss_rate"][0]

    return lambda: planned(name), run


POLICIES = ("lqf", "fq", "round-robin", "ehmdp", "polling", "eqat", "dfq", "rc")
# What each case prepares and times, and its turns. If there are several, one more comes first.
CASES = {
    "solve 3 unequal at 0.99": (solving(lambda: cases.few(3), discount=0.99), 101),
    "solve 4 unequal at 0.99": (solving(lambda: cases.few(4), discount=0.99), 5),
    "solve 4 unequal, long run": (solving(lambda: cases.few(4), method="exact"), 5),
    "solve 25 equal": (solving(lambda: paper(25, drain=0, arrival=0.035), method="exact"), 1),
    "solve 5 equal": (solving(lambda: paper(5), method="exact", discount=0.99), 1),
    "solve 5 equal, long run": (
        solving(lambda: paper(5, arrival=0.17, drain=0.3), method="exact"),
        3,
    ),
    "solve 6 equal": (solving(lambda: paper(6), discount=0.99), 1),
    "solve 40 queues at 0.99": (solving(lambda: paper(40, drain=0), discount=0.99), 1),
    "solve 40 queues, long run": (
        solving(lambda: paper(40, drain=0, arrival=0.022), method="exact"),
        1,
    ),
    "evaluate 4 unequal": (evaluating(lambda: cases.few(4)), 1),
    "evaluate 25 equal": (evaluating(lambda: paper(25, drain=0, arrival=0.035)), 1),
    "solve with modes": (solving(lambda: cases.GENERAL["modes"], method="exact"), 3),
    "solve with beams": (solving(lambda: cases.GENERAL["beams"], method="exact"), 3),
    "plan 1,000 unequal": (solving(lambda: cases.many(1000)), 3),
    "plan 10,000 unequal": (solving(lambda: cases.many(10_000)), 1),
    **{
        f"simulate {name}, {battery}": (simulating(name, battery), 7)
        for battery in ("levels", "continuous")
        for name in POLICIES
    },
}


def serve():
    warnings.simplefilter("ignore", rwsn.ResultWarning)
    for title in sys.stdin:
        (prepare, run), _ = CASES[title.strip()]
        prepared = prepare()
        started = time.perf_counter()
        answer = run(prepared)
        print(time.perf_counter() - started, answer, flush=True)


def ask(worker, title):
    print(title, file=worker.stdin, flush=True)
    return [float(word) for word in worker.stdout.readline().split()]


def compare(other, *words):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    workers = [subprocess.Popen([python, __file__], **pipes) for python in (other, sys.executable)]
    print(f"{'case':34}{'times faster':>13}{'its s':>9}{'our s':>9}  error bounds, or loss rates")
    for title, (_, turns) in CASES.items():
        if words and not any(word in title for word in words):
            continue
        runs = [[ask(worker, title) for worker in workers] for _ in range(turns + (turns > 1))]
        its, ours = ([run[nth][0] for run in runs[-turns:]] for nth in (0, 1))
        ratio = statistics.median(a / b for a, b in zip(its, ours, strict=True))
        seconds = "".join(f"{statistics.median(each):9.3f}" for each in (its, ours))
        answers = "  ".join(f"{answer:.3g}" for _, answer in runs[-1])
        print(f"{title:34}{ratio:13.2f}{seconds}  {answers}", flush=True)
    for worker in workers:
        worker.communicate()


if __name__ == "__main__":
    compare(*sys.argv[1:]) if sys.argv[1:] else serve()
