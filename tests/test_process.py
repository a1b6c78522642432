"""Ctrl-C, progress, forks and memory: what shows only from outside the process."""

import os
import select
import signal
import sys
import time

import pytest

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs signals, ptys and fork")

LONG_CALLS = {
    "solve": "rwsn.solve(rwsn.Network.paper(34, drain=0), discount=0.999)",
    "plan": (
        "rwsn.solve(rwsn.Network([rwsn.Node(1e-4 + n * 1e-8, tx_cost=1, drain=1e-4) for n in "
        "range(8000)]))"
    ),
    "evaluate": "rwsn.evaluate(rwsn.Network.paper(4, arrival=0.2), 'rs', reduce=False)",
    "simulate": "rwsn.simulate(rwsn.Network.paper(40), 'eqat', slots=10**11)",
    "callback": "rwsn.simulate(rwsn.Network.paper(4), lambda e, q: time.sleep(0.05) or 0)",
    "sweep": "rwsn.sweep(rwsn.Network.paper, {'n': [10, 20, 30]}, 'fq', slots=10**11)",
}


@pytest.mark.parametrize("call", LONG_CALLS)
def test_ctrl_c_stops_a_long_call_which_is_silent_in_a_pipe(spawn, call):
    child = spawn(f"""
        import signal, time
        from rwsn import simulate, sweep
        signal.signal(signal.SIGINT, signal.default_int_handler)
        print("ready", flush=True)
        try:
            {LONG_CALLS[call]}
        except KeyboardInterrupt:
            print("stopped", flush=True)
    """)
    assert child.stdout.readline() == "ready\n"
    time.sleep(1)
    child.send_signal(signal.SIGINT)
    sent = time.monotonic()
    assert child.stdout.readline() == "stopped\n"
    assert time.monotonic() - sent < 1
    assert child.communicate(timeout=20) == ("", "")


def test_a_terminal_shows_progress(spawn):
    ours, theirs = os.openpty()
    spawn(LONG_CALLS["simulate"], stderr=theirs)
    os.close(theirs)
    assert select.select([ours], [], [], 30)[0]
    assert b"simulating [" in os.read(ours, 1000)
    os.close(ours)


def test_a_notebook_shows_progress(spawn):
    child = spawn(f"""
        import io, os, sys

        class OutStream(io.StringIO):
            __module__ = "ipykernel.iostream"

            def flush(self):
                if self.getvalue():
                    print(self.getvalue(), flush=True)
                    os._exit(0)

        sys.stderr = OutStream()
        {LONG_CALLS["simulate"]}
    """)
    assert "simulating [" in child.communicate(timeout=30)[0]


@pytest.mark.skipif(sys.platform != "linux", reason="sets the affinity")
def test_threads_follow_the_cores_that_the_process_may_use(spawn):
    child = spawn("""
        import os
        from rwsn._base.machine import threads
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
        print(threads(None))
    """)
    assert child.communicate(timeout=60)[0] == "1\n"


def test_results_print_under_a_windows_code_page(spawn):
    child = spawn(
        """
        network = rwsn.Network.paper(2)
        print(rwsn.solve(network), rwsn.simulate(network, "fq"))
        print(rwsn.sweep(rwsn.Network.paper, {"n": [2]}, "fq"))
        """,
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
        encoding="cp1252",
    )
    printed, errors = child.communicate(timeout=60)
    assert (printed.count("loss_rate_high"), errors) == (2, "")


def test_a_forked_child_can_solve(spawn):
    child = spawn("""
        import multiprocessing

        def loss():
            return rwsn.solve(rwsn.Network.paper(3, arrival=0.3), threads=2).loss_rate

        before = loss()
        with multiprocessing.get_context("fork").Pool(1) as pool:
            print(pool.apply(loss) == before)
    """)
    assert child.communicate(timeout=60)[0] == "True\n"


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize(("limit", "most"), [(None, 51), (24 * 42**4, 24)])
def test_memory_stays_within_its_bytes_a_state(spawn, limit, most):
    child = spawn(f"""
        import re

        def peak_bytes():
            return 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])

        before = peak_bytes()
        network = rwsn.Network.paper(4, arrival=0.3)
        solution = rwsn.solve(network, discount=0.7, reduce=False, memory_limit={limit})
        print(peak_bytes() - before, solution.states)
    """)
    taken, states = map(int, child.communicate(timeout=120)[0].split())
    assert 16 * states < taken < most * states + 8e6


def test_a_progress_bar_leaves_the_start_method_open(spawn):
    ours, theirs = os.openpty()
    code = """
        import multiprocessing, time
        from rwsn._base.progress import Runner

        with Runner("waiting", 1) as runner:
            time.sleep(0.6)
            runner.report(0.5)
        multiprocessing.set_start_method("spawn")
        print(multiprocessing.get_start_method())
        """
    assert spawn(code, stderr=theirs).communicate(timeout=30)[0] == "spawn\n"
    assert b"waiting [" in os.read(ours, 1000)
    os.close(ours)
    os.close(theirs)
