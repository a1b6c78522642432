import cases
import numpy as np
import peers
import pytest
import rwsn
import sweeps

VALUE = pytest.approx(0.460719, abs=2e-6)


def solve_three():
    return rwsn.solve(cases.few(3), discount=0.99).value()


def test_solve(timed, note, alone):
    assert timed("solve", solve_three, rounds=60) == VALUE
    _, before, after = alone("answer = [rwsn.solve(cases.few(3), discount=0.99).value()]")
    note("solve MB", (after - before) / 1e6)


@pytest.mark.parametrize("product", ["tensordot", "matmul"])
def test_solve_in_numpy(versus, product):
    peer = peers.FactoredNumPy(cases.few(3), 0.99, product)
    answers = versus(f"solve {product}", lambda: peer.solve(1e-6), solve_three, 3, base_runs=8)
    assert answers == (VALUE, VALUE)


def test_solve_in_quantecon(versus, note):
    model, start = peers.quantecon_model(cases.few(3), 0.99)
    model.solve("mpi", max_iter=1)

    def solve():
        # Its epsilon is twice the error in the values.
        return -model.solve("mpi", epsilon=2e-6, max_iter=10_000).v[start]

    assert versus("solve quantecon", solve, solve_three, 1, base_runs=30) == (VALUE, VALUE)
    note("quantecon MB", (model.Q.data.nbytes + model.Q.indices.nbytes) / 1e6)


@pytest.mark.slow
def test_solve_in_mdpsolver(versus):
    model, start = peers.mdpsolver_model(cases.few(3), 0.99)
    versus(
        "solve mdpsolver",
        lambda: model.solve(tolerance=2e-6, makeFinalCheck=False),
        solve_three,
        1,
        base_runs=30,
    )
    assert -model.getValue(start) == VALUE


@pytest.mark.slow
def test_long_run_in_storm(versus):
    network = cases.few(3)
    theirs, ours = versus(
        "solve storm", peers.storm_solver(network), lambda: rwsn.solve(network).loss_rate, 1, 1, 30
    )
    assert theirs == pytest.approx(ours, abs=2e-6)


def sweeper(count):
    sweep = sweeps.sweeper(cases.few(count))
    # The first change is one slot's loss: none at least, and most when all queues are full.
    assert sweep() == pytest.approx(sum(arrival for arrival, _ in cases.TRAFFIC[:count]))
    return sweep


@pytest.mark.parametrize("count", [4, 5])
def test_sweep(versus, count):
    a, b, out = np.ones((3, 42**count))
    runs = 10 if count == 4 else 1
    sweep = sweeper(count)
    versus(
        f"passes {count}",
        lambda: [sweep() for _ in range(runs)],
        lambda: peers.stream(a, b, out),
        9,
        1 / runs,
        runs,
    )
    assert out[-1] == 2


@pytest.mark.parametrize("product", ["tensordot", "matmul"])
def test_sweep_in_numpy(versus, product):
    peer = peers.FactoredNumPy(cases.few(4), 0.99, product)
    values = peer.sweep(np.zeros(peer.loss.shape))[0]
    (_, low, high), _ = versus(
        f"sweep {product}", lambda: peer.sweep(values), sweeper(4), 9, base_runs=6
    )
    assert 0 <= low < high <= 0.85


def test_threads(versus):
    one, two = (
        lambda threads=threads: rwsn.solve(cases.few(4), discount=0.99, threads=threads).value()
        for threads in (1, 2)
    )
    assert len(set(versus("threads", one, two, 3))) == 1


def test_long_run(versus):
    network = rwsn.Network.paper(10, drain=0, arrival=0.085)
    plain, fast = (
        lambda flag=flag: rwsn.solve(network, tolerance=1e-9, accelerate=flag).loss_rate
        for flag in (False, True)
    )
    assert versus("long", plain, fast, 1, base_runs=4) == pytest.approx(
        (0.001204707,) * 2, abs=2e-9
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", cases.EXACT)
def test_large_solve(timed, note, alone, name):
    code = f"""
        import time
        network, discount = cases.EXACT[{name!r}]
        started = time.perf_counter()
        solution = rwsn.solve(network, "exact", discount=discount)
        answer = solution.error_bound, time.perf_counter() - started, solution.iterations
        if len(network) == 40 and discount < 1:
            assert abs(solution.value() - 4.51e-5) <= 1e-6
            assert abs(solution.value(queue=[6] * 40) - 36.9424648) <= 1e-6
    """
    error_bound, seconds, sweeps, before, after = timed(name, lambda: alone(code))
    assert error_bound <= 1e-6
    for what, figure in (("seconds", seconds), ("sweeps", sweeps), ("MB", (after - before) / 1e6)):
        note(f"{name}: {what}", figure)


@pytest.mark.parametrize(("count", "rounds"), [(40, 5), (1000, 3)])
def test_plan(timed, count, rounds):
    network = cases.many(count)
    solution = timed(f"plan {count}", lambda: rwsn.solve(network), rounds)
    assert solution.error_bound < 0.008


@pytest.mark.slow
def test_plan_ten_thousand(timed, note, alone):
    gap, _, peak = timed(
        "plan 10000", lambda: alone("answer = [rwsn.solve(cases.many(10_000)).error_bound]")
    )
    assert gap < 0.008
    note("plan MB", peak / 1e6)
