"""Collects what the benchmarks of one run measure, and prints the ratios beside their targets."""

import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

FIGURES = {}

SPEEDUP, COST = "at least", "at most"
# What is compared; the figures to divide (or one figure alone); and the target, if there is one.
REPORT = [
    ("3-node solve: QuantEcon / rwsn", "solve quantecon", "solve rwsn", SPEEDUP, 150),
    ("3-node solve: mdpsolver / rwsn", "solve mdpsolver", "solve rwsn", SPEEDUP, 150),
    ("3-node solve: NumPy / rwsn", "solve numpy", "solve rwsn", SPEEDUP, 25),
    ("3-node solve, memory: QuantEcon's matrix / rwsn", "quantecon MB", "solve MB", SPEEDUP, 10),
    ("sweep, 4 nodes: NumPy / rwsn", "sweep numpy", "sweep 4", SPEEDUP, 10),
    ("sweep, 4 nodes, in streaming passes", "sweep 4", "stream 4", COST, 6),
    ("sweep, 5 nodes, in streaming passes", "sweep 5", "stream 5", COST, 6),
    ("5-node solve, bytes a state", "five bytes", None, COST, 24),
    ("4-node solve: one thread / two", "threads 1", "threads 2", SPEEDUP, 1.7),
    ("40 counted nodes: plain / accelerated", "counted False", "counted True", SPEEDUP, 4),
    ("40 counted nodes, MB of the whole process", "counted MB", None, COST, 400),
    ("6 counted nodes with batteries, seconds", "batteries", None, None, None),
    ("long run, 10 nodes: plain / accelerated", "long False", "long True", SPEEDUP, 5),
    *(
        (f"simulate {name}: {title} / rwsn", f"{peer} {name}", f"rwsn {name}", SPEEDUP, target)
        for name, times in (("lqf", 20), ("ehmdp", 20), ("eqat", 5))
        for peer, title, target in (
            ("numba", "Numba, np.random", times),
            ("generator", "Numba, Generator", times),
            ("simpy", "SimPy", 100),
        )
    ),
    *(
        (f"a slot of {name}: 4,000 nodes / 40", f"4000 {name}", f"rwsn {name}", COST, 3)
        for name in ("lqf", "ehmdp", "eqat")
    ),
    ("plan, 40 unequal nodes, seconds", "plan 40", None, COST, 2),
    ("plan, 1,000 unequal nodes, seconds", "plan 1000", None, COST, 20),
    ("plan: 10,000 nodes / 1,000", "plan 10000", "plan 1000", None, None),
    ("plan, 10,000 nodes, MB of the whole process", "plan MB 10000", None, COST, 1000),
]


@pytest.fixture
def note(benchmark):
    def keep(name, figure):
        FIGURES[name] = benchmark.extra_info[name] = figure

    return keep


@pytest.fixture
def timed(benchmark, note):
    """Runs `work`, notes its least time for each of `units`, and returns its answer."""

    def run(name, work, rounds=1, units=1):
        answer = benchmark.pedantic(work, rounds=rounds, warmup_rounds=int(rounds > 1))
        note(name, benchmark.stats["min"] / units)
        return answer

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
            terminalreporter.write_line(f"{title:<50}{figure:9.1f}   {verdict}")
