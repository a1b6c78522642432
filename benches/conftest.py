"""Collects what the benchmarks of one run measure, and prints the ratios beside their targets."""

import operator
import statistics
import subprocess
import sys
import textwrap
import time
import timeit
from pathlib import Path

import pytest

FIGURES = {}

SPEEDUP, COST = "at least", "at most"
# What is compared; the figures to divide, or one figure alone; and the target, if there is one.
REPORT = [
    ("3-node solve: QuantEcon / rwsn", "solve quantecon", None, SPEEDUP, 150),
    ("3-node solve: mdpsolver / rwsn", "solve mdpsolver", None, SPEEDUP, 150),
    ("3-node solve: NumPy tensordot / rwsn", "solve tensordot", None, SPEEDUP, 25),
    ("3-node solve: NumPy matmul / rwsn", "solve matmul", None, SPEEDUP, 25),
    ("3-node solve, memory: QuantEcon's matrix / rwsn", "quantecon MB", "solve MB", SPEEDUP, 10),
    ("sweep, 4 nodes: NumPy tensordot / rwsn", "sweep tensordot", None, SPEEDUP, 10),
    ("sweep, 4 nodes: NumPy matmul / rwsn", "sweep matmul", None, SPEEDUP, 10),
    ("sweep, 4 nodes, in streaming passes", "passes 4", None, COST, 6),
    ("sweep, 5 nodes, in streaming passes", "passes 5", None, COST, 6),
    ("5-node solve, bytes a state", "five bytes", None, COST, 24),
    ("4-node solve: one thread / two", "threads", None, SPEEDUP, 1.7),
    ("40 counted nodes: plain / accelerated", "counted False", "counted True", SPEEDUP, 4),
    ("40 counted nodes, MB of the whole process", "counted MB", None, COST, 400),
    ("6 counted nodes with batteries, seconds", "batteries", None, None, None),
    ("long run, 10 nodes: plain / accelerated", "long", None, SPEEDUP, 5),
    *(
        (f"simulate {name}: {title} / rwsn", f"{peer} {name}", None, SPEEDUP, target)
        for name, times in (("lqf", 20), ("ehmdp", 20), ("eqat", 5))
        for peer, title, target in (
            ("numba", "Numba, np.random", times),
            ("generator", "Numba, Generator", times),
            ("simpy", "SimPy", 100),
        )
    ),
    *(
        (f"a slot of {name}: 4,000 nodes / 40", f"4000 {name}", None, COST, 3)
        for name in ("lqf", "ehmdp", "eqat")
    ),
    *(
        (
            f"sweep with {name}: NumPy {product} / rwsn",
            f"general {name} {product}",
            None,
            SPEEDUP,
            10,
        )
        for name in ("modes", "ages", "beams")
        for product in ("tensordot", "matmul")
    ),
    ("a slot of lqf with ages: 4,000 nodes / 40", "4000 with_ages", None, COST, 3),
    ("a slot of the index with modes: 4,000 nodes / 40", "4000 with_slow_modes", None, COST, 3),
    *(
        (f"read 100,000 rows, {form}: {what}", f"read {form}: {what}", None, None, None)
        for form in ("plain", "ids", "extra columns", "semicolons", "no header")
        for what in ("seconds", "against csv", "ten times the rows")
    ),
    ("read a million rows / 100,000", "read a million: ten times the rows", None, None, None),
    ("plan, 40 unequal nodes, seconds", "plan 40", None, COST, 2),
    ("plan, 1,000 unequal nodes, seconds", "plan 1000", None, COST, 20),
    ("plan: 10,000 nodes / 1,000", "plan 10000", "plan 1000", None, None),
    ("plan, 10,000 nodes, MB of the whole process", "plan MB", None, COST, 1000),
    *(
        (f"verdict, {station}: {what} / as it is", f"verdict {station} {change}", None, COST, 3)
        for station in ("broadcast", "steered")
        for change, what in (
            ("storage", "1,000 times the storage"),
            ("period", "100 times the period"),
        )
    ),
    *(
        (f"tune {name}, 40 nodes: {what}", f"tune {name}: {what}", None, side, target)
        for name in ("sigmoid", "exponential", "gamma", "dfq", "rc")
        for what, side, target in (("CPU seconds", COST, 20), ("packets a 1,000 slots", None, None))
    ),
]


@pytest.fixture
def note(benchmark):
    def keep(name, figure):
        FIGURES[name] = benchmark.extra_info[name] = figure

    return keep


@pytest.fixture
def timed(benchmark, note):
    """Runs `work`, notes its least time, and returns its answer."""

    def run(name, work, rounds=1):
        answer = benchmark.pedantic(work, rounds=rounds)
        note(name, benchmark.stats["min"])
        return answer

    return run


@pytest.fixture
def versus(benchmark, note):
    """Runs `work` and `base` in turn, and notes the median ratio of their times, times `scale`.

    A shared machine's speed drifts from second to second, and taking turns cancels that.
    Returns both answers.
    """

    def run(name, work, base, rounds, scale=1, base_runs=1):
        seconds, answers = [], []

        def run_base():
            # A peer's idle threads spin for a while, and would take a core.
            time.sleep(0.2)
            seconds.append(
                timeit.timeit(lambda: answers.append(base()), number=base_runs) / base_runs
            )

        run_base()
        seconds.clear()
        answer = benchmark.pedantic(work, setup=run_base, rounds=rounds)
        note(
            name, scale * statistics.median(map(operator.truediv, benchmark.stats["data"], seconds))
        )
        note(f"{name}: the other's seconds", statistics.median(seconds))
        return answer, answers[-1]

    return run


@pytest.fixture
def alone():
    """Runs code that sets `answer` in a new process.

    Returns the answer, and the process' peak bytes before and after. It needs Linux.
    """

    def run(code):
        peak = "1024 * int(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
        script = (
            f"import rwsn, cases\nbefore = {peak}\n{textwrap.dedent(code)}\nprint(answer, "
            f"before, {peak})"
        )
        output = subprocess.check_output(
            [sys.executable, "-c", script], cwd=Path(__file__).parent, text=True
        )
        return [float(word) for word in output.split()]

    return run


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("ratios")
    for title, over, under, side, target in REPORT:
        if over in FIGURES and (under is None or under in FIGURES):
            figure = FIGURES[over] / FIGURES.get(under, 1)
            is_met = side is None or (figure >= target if side == SPEEDUP else figure <= target)
            verdict = f"{side} {target}: {'met' if is_met else 'MISSED'}" if side else ""
            terminalreporter.write_line(f"{title:<58}{figure:9.1f}   {verdict}")
