import cases
import numpy as np
import peers
import pytest
import rwsn
from rwsn import _core, _machine
from rwsn._policy import solver_layout

VALUE = pytest.approx(0.460719, abs=2e-6)
THREADS = _machine.threads(None)


def test_solve_rwsn(timed, note, alone):
    network = cases.few(3)
    assert (
        timed("solve rwsn", lambda: rwsn.solve(network, discount=0.99).value(), rounds=60) == VALUE
    )
    _, before, after = alone("answer = rwsn.solve(cases.few(3), discount=0.99).value()")
    note("solve MB", (after - before) / 1e6)


def test_solve_numpy(timed):
    peer = peers.FactoredNumPy(cases.few(3), 0.99)
    assert timed("solve numpy", lambda: peer.solve(1e-6), rounds=3) == VALUE


def test_solve_quantecon(timed, note):
    model, start = peers.quantecon_model(cases.few(3), 0.99)
    model.solve("mpi", max_iter=1)
    # Its epsilon is twice the error in the values.
    assert (
        -timed("solve quantecon", lambda: model.solve("mpi", epsilon=2e-6, max_iter=10_000)).v[
            start
        ]
        == VALUE
    )
    note("quantecon MB", (model.Q.data.nbytes + model.Q.indices.nbytes) / 1e6)


@pytest.mark.slow
def test_solve_mdpsolver(timed):
    model, start = peers.mdpsolver_model(cases.few(3), 0.99)
    timed("solve mdpsolver", lambda: model.solve(tolerance=2e-6, makeFinalCheck=False))
    assert -model.getValue(start) == VALUE


@pytest.mark.parametrize("count", [4, 5])
def test_sweep(timed, count):
    sweeper = _core.Sweeper(solver_layout(cases.few(count), True), 0.99, THREADS)
    # The first change is the loss in one slot, at its most when all queues are full.
    assert sweeper.sweep() == pytest.approx(
        (0, sum(arrival for arrival, _ in cases.TRAFFIC[:count]))
    )
    timed(f"sweep {count}", sweeper.sweep, rounds=100 if count == 4 else 8)


@pytest.mark.parametrize("count", [4, 5])
def test_stream(timed, count):
    a, b, out = np.ones((3, 42**count))
    timed(f"stream {count}", lambda: peers.stream(a, b, out), rounds=100 if count == 4 else 8)
    assert out[-1] == 2


def test_sweep_numpy(timed):
    peer = peers.FactoredNumPy(cases.few(4), 0.99)
    zeros = np.zeros(peer.loss.shape)
    _, low, high = timed("sweep numpy", lambda: peer.sweep(zeros), rounds=10)
    assert (low, high) == pytest.approx((0, 0.85))


@pytest.mark.parametrize("threads", [1, 2])
def test_threads(timed, threads):
    solution = timed(
        f"threads {threads}",
        lambda: rwsn.solve(cases.few(4), discount=0.99, threads=threads),
        rounds=2,
    )
    assert solution.converged


@pytest.mark.parametrize("accelerate", [True, False])
def test_long_run(timed, accelerate):
    network = rwsn.Network.paper(10, drain=0, arrival=0.085)
    solution = timed(
        f"long {accelerate}",
        lambda: rwsn.solve(network, tolerance=1e-9, accelerate=accelerate),
        rounds=2,
    )
    assert solution.loss_rate == pytest.approx(0.001204707, abs=2e-9)


@pytest.mark.slow
def test_five_nodes_fit(timed, note, alone):
    states, before, after = timed(
        "five", lambda: alone("answer = rwsn.solve(cases.few(5), discount=0.3).states")
    )
    assert states == 42**5
    note("five bytes", round((after - before) / states, 1))


@pytest.mark.slow
@pytest.mark.parametrize("accelerate", [True, False])
def test_forty_counted_nodes(timed, note, alone, accelerate):
    code = f"""
        network = rwsn.Network.paper(40, drain=0)
        solution = rwsn.solve(network, discount=0.99, accelerate={accelerate})
        assert solution.states == 9_366_819 and abs(solution.value() - 4.51e-5) <= 1e-6
        answer = solution.value(queue=[6] * 40)
    """
    value, _, peak = timed(f"counted {accelerate}", lambda: alone(code))
    assert value == pytest.approx(36.9424648, abs=1e-6)
    if accelerate:
        note("counted MB", peak / 1e6)


@pytest.mark.slow
def test_six_counted_nodes_with_batteries(timed):
    solution = timed("batteries", lambda: rwsn.solve(rwsn.Network.paper(6), discount=0.99))
    assert (solution.states, solution.converged) == (10_737_573, True)


@pytest.mark.parametrize("count", [40, 1000, pytest.param(10_000, marks=pytest.mark.slow)])
def test_plan(timed, note, alone, count):
    code = (
        f"solution = rwsn.solve(cases.many({count})); answer = solution.loss_rate - "
        "solution.lower_bound"
    )
    gap, _, peak = timed(f"plan {count}", lambda: alone(code))
    assert abs(gap) < 0.008
    note(f"plan MB {count}", peak / 1e6)
