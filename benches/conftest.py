"""Collects what the benchmarks of one run measure, and prints the ratios."""

import operator
import statistics
import subprocess
import sys
import textwrap
import time
import timeit
from pathlib import Path

import cases
import pytest

FIGURES = {}

# What is compared, and the figures to divide or one figure alone.
REPORT = [
    ("3-node solve: QuantEcon / rwsn", "solve quantecon"),
    ("3-node solve: mdpsolver / rwsn", "solve mdpsolver"),
    ("3-node solve: NumPy tensordot / rwsn", "solve tensordot"),
    ("3-node solve: NumPy matmul / rwsn", "solve matmul"),
    ("3-node solve, memory: QuantEcon's matrix / rwsn", "quantecon MB", "solve MB"),
    ("3-node solve, long run: Storm / rwsn", "solve storm"),
    ("sweep, 4 nodes: NumPy tensordot / rwsn", "sweep tensordot"),
    ("sweep, 4 nodes: NumPy matmul / rwsn", "sweep matmul"),
    *((f"sweep, {count} nodes, in streaming passes", f"passes {count}") for count in (4, 5)),
    ("4-node solve: one thread / two", "threads"),
    ("long run, 10 nodes: plain / accelerated", "long"),
    *(
        (f"solve {name}: {what}", f"{name}: {what}")
        for name in cases.EXACT
        for what in ("seconds", "sweeps", "MB")
    ),
    *(
        (f"simulate {name}: {title} / rwsn", f"{peer} {name}")
        for name in ("lqf", "ehmdp", "eqat")
        for peer, title in (
            ("numba", "Numba, np.random"),
            ("generator", "Numba, Generator"),
            ("simpy", "SimPy"),
        )
    ),
    *((f"a slot of {name}: 4,000 nodes / 40", f"4000 {name}") for name in ("lqf", "ehmdp", "eqat")),
    *(
        (f"million slots a second: {name}, {battery}", f"rate {name} {battery}")
        for name in ("lqf", "ehmdp", "eqat", "polling")
        for battery in ("levels", "continuous")
    ),
    *(
        (f"sweep with {name}: NumPy {product} / rwsn", f"general {name} {product}")
        for name in ("modes", "ages", "beams")
        for product in ("tensordot", "matmul")
    ),
    ("3-arm solve: QuantEcon / rwsn", "arms quantecon"),
    ("sweep, 4 arms: NumPy matmul / rwsn", "arms sweep"),
    ("simulate 40 arms: Numba, Generator / rwsn", "arms numba"),
    ("Whittle's index, 1,000 states: markovianbandit / rwsn", "whittle"),
    *((f"plan {name}, seconds", f"plan {name}") for name in cases.MANY_ARMS),
    ("a slot of lqf with ages: 4,000 nodes / 40", "4000 with_ages"),
    ("a slot of the index with modes: 4,000 nodes / 40", "4000 with_slow_modes"),
    *(
        (f"read 100,000 rows, {form}: {what}", f"read {form}: {what}")
        for form in ("plain", "ids", "extra columns", "semicolons", "no header")
        for what in ("seconds", "against csv", "ten times the rows")
    ),
    ("read a million rows / 100,000", "read a million: ten times the rows"),
    *((f"plan, {count:,} unequal nodes, seconds", f"plan {count}") for count in (40, 1000, 10_000)),
    ("plan, 10,000 nodes, MB of the whole process", "plan MB"),
    *(
        (f"verdict on 1,000 nodes: with {what} / without", f"verdict with {what}")
        for what in ("scatter", "walls", "light")
    ),
    *(
        (f"verdict, {station}: {what} / as it is", f"verdict {station} {change}")
        for station in ("broadcast", "steered")
        for change, what in (
            ("storage", "1,000 times the storage"),
            ("period", "100 times the period"),
        )
    ),
    *(
        (f"tune {name}, 40 nodes: {what}", f"tune {name}: {what}")
        for name in ("sigmoid", "exponential", "gamma", "dfq", "rc")
        for what in ("CPU seconds", "packets a 1,000 slots")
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

    Returns the answer's numbers, and the process' peak bytes before and after. It needs Linux.
    """

    def run(code):
        peak = "1024 * int(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
        script = (
            f"import rwsn, cases\nbefore = {peak}\n{textwrap.dedent(code)}\nprint(*answer, "
            f"before, {peak})"
        )
        output = subprocess.check_output(
            [sys.executable, "-c", script], cwd=Path(__file__).parent, text=True
        )
        return [float(word) for word in output.split()]

    return run


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("ratios")
    for title, over, *under in REPORT:
        if FIGURES.keys() >= {over, *under}:
            figure = FIGURES[over] / (FIGURES[under[0]] if under else 1)
            terminalreporter.write_line(f"{title:<58}{figure:9.2f}")
