"""What steers the exact solver must change how soon it ends, and nothing that it proves."""

import numpy as np
import pytest
import rwsn
from rwsn import Network, Node, _core
from rwsn._base import machine


def unequal(weight=1.0, **fields):
    """Large enough to begin in single precision."""
    node = Node(0.2, success=0.9, battery_levels=3, tx_cost=1, harvest=1.5, drain=0.05, **fields)
    return Network(node.replace(arrival=arrival, weight=weight) for arrival in (0.2, 0.25, 0.3))


def some_values(solution):
    states = np.random.default_rng(0).integers(0, [[4], [7]], (200, 2, 3))
    return np.array([solution.value(battery, queue) for battery, queue in states])


@pytest.mark.parametrize("fields", [{}, {"ambient": 0.2}])
def test_the_answer_has_more_digits_than_single_precision(fields):
    fast, plain = (
        rwsn.solve(unequal(**fields), discount=0.95, tolerance=1e-10, accelerate=flag, reduce=False)
        for flag in (True, False)
    )
    assert fast.converged
    assert fast.iterations < plain.iterations / 2
    assert some_values(fast) == pytest.approx(some_values(plain), abs=2e-10)


@pytest.mark.parametrize("weight", [1e-12, 1e12])
def test_the_size_of_the_weights_does_not_matter(weight):
    usual, scaled = (rwsn.solve(unequal(each), "exact") for each in (1.0, weight))
    assert scaled.loss_rate == pytest.approx(usual.loss_rate, abs=2e-6)
    assert scaled.iterations < 1.5 * usual.iterations


@pytest.mark.parametrize("cap", [1, 2, 9, 22])
def test_a_cap_within_single_precision_proves_its_bound_and_resumes_alike(cap, tmp_path):
    def solve(**options):
        return rwsn.solve(unequal(), discount=0.99, **options)

    with pytest.warns(rwsn.ResultWarning, match="raise max_iterations"):
        capped = solve(max_iterations=cap, checkpoint=tmp_path / "c")
    resumed, straight = solve(checkpoint=tmp_path / "c", checkpoint_every_s=0.002), solve()
    assert capped.iterations == cap
    assert some_values(capped) == pytest.approx(some_values(straight), abs=capped.error_bound)
    assert (resumed.history, resumed.value()) == (straight.history, straight.value())


@pytest.mark.parametrize(
    ("count", "fields"),
    [
        (9, {"arrival": 0.097}),
        (9, {"arrival": 0.11}),
        (6, {"arrival": [0.9, 0.06, 0.04]}),
        (2, {"arrival": 0.44, "queue_size": 25}),
        (60, {"arrival": 0.0146, "queue_size": 1}),
    ],
)
@pytest.mark.parametrize("discount", [1, 0.999])
def test_equal_queues_near_full_load_settle_soon(count, fields, discount):
    network = Network.paper(count, drain=0, **fields)
    fast, plain = (
        rwsn.solve(network, "exact", discount=discount, accelerate=flag) for flag in (True, False)
    )
    answers = [each.loss_rate if discount == 1 else each.value() for each in (fast, plain)]
    assert answers[0] == pytest.approx(answers[1], abs=2e-6)
    assert fast.iterations < min(150, plain.iterations / 3)


@pytest.mark.parametrize("seed", range(8))
def test_the_coarse_model_changes_no_answer(seed):
    random = np.random.default_rng(seed)
    count, success = int(random.integers(2, 15)), random.choice([0.05, 0.6, 1.0])
    rate = min(random.uniform(0.3, 2) * success / count, 0.9)
    arrival = [1 - rate / 1.5, rate / 3, rate / 3] if seed % 2 else rate
    node = Node(arrival, success=success, queue_size=int(random.integers(1, 5)))
    network = Network([node] * count, may_idle=seed % 4 == 0)
    fast, plain = (rwsn.solve(network, "exact", accelerate=flag) for flag in (True, False))
    assert fast.loss_rate == pytest.approx(plain.loss_rate, abs=2e-6)
    # Among equal queues, no policy loses less than this one.
    assert rwsn.evaluate(network, "lqf") == pytest.approx(plain.loss_rate, abs=1e-6)


@pytest.mark.parametrize("arrival", [0.025, 0.05])
def test_many_queues_take_few_sweeps_at_any_load(arrival):
    solution = rwsn.solve(Network.paper(20, drain=0, arrival=arrival), discount=0.99)
    assert solution.converged
    assert solution.iterations < 50


@pytest.mark.parametrize("cap", [1, 2, 9])
def test_a_cap_within_the_coarse_sweeps_proves_its_bound_and_resumes_alike(cap, tmp_path):
    def solve(**options):
        return rwsn.solve(Network.paper(12, drain=0, arrival=0.08), discount=0.99, **options)

    with pytest.warns(rwsn.ResultWarning, match="raise max_iterations"):
        capped = solve(max_iterations=cap, checkpoint=tmp_path / "c")
    resumed, straight = solve(checkpoint=tmp_path / "c", checkpoint_every_s=0.002), solve(threads=1)
    assert capped.value() == pytest.approx(straight.value(), abs=capped.error_bound)
    assert (resumed.history, resumed.value()) == (straight.history, straight.value())


def test_a_coarse_solve_resumes_without_room_for_its_model(tmp_path, monkeypatch):
    def solve(**options):
        return rwsn.solve(Network.paper(6, drain=0, arrival=0.1), "exact", **options)

    with pytest.warns(rwsn.ResultWarning, match="raise max_iterations"):
        solve(max_iterations=4, checkpoint=tmp_path / "c")
    monkeypatch.setattr("rwsn._solve.exact._COARSE_BYTES", 10**15)
    resumed = solve(checkpoint=tmp_path / "c", checkpoint_every_s=0)
    assert resumed.loss_rate == pytest.approx(solve().loss_rate, abs=2e-6)


def test_in_overload_many_queues_lose_what_the_slots_cannot_carry():
    network = Network.paper(22, drain=0, arrival=1 / 22)
    solution = rwsn.solve(network, "exact")
    assert solution.loss_rate == pytest.approx(1 - network[0].success, abs=2e-6)
    assert solution.iterations < 30


@pytest.mark.parametrize("levels", [1, 4, 5])
def test_a_solve_takes_2_gb_or_24_bytes_a_state(levels, monkeypatch):
    class AskedError(Exception):
        pass

    def stop(problem, discount, limits, *_):
        raise AskedError(limits[2])

    monkeypatch.setattr(machine, "free_bytes", lambda: 10**12)
    monkeypatch.setattr(_core, "Iteration", stop)
    network = Network(
        Node(0.1 + nth / 100, battery_levels=levels, tx_cost=1, drain=0.1) for nth in range(5)
    )
    with pytest.raises(AskedError) as asked:
        rwsn.solve(network, "exact")
    [remembered], states = asked.value.args, (7 * (levels + 1)) ** 5
    assert remembered >= 2
    assert (16 + 2 * remembered) * states <= max(2e9, 24 * states)
