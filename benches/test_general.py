"""The model with ambient energy, modes, ages and several beams."""

import functools

import cases
import numpy as np
import pytest
import rwsn
import sweeps

SLOTS = 2_000_000


def numpy_sweep(network, discount, product):
    """By `tensordot`, or by `matmul` on views. Sets that begin alike share their products."""
    *steps, cost = network._native.kernel(0)
    size, count = len(cost), len(network)
    serve, wait = np.zeros((2, size, size))
    for matrix, (rows, columns, chances) in zip((serve, wait), steps, strict=True):
        matrix[rows, columns] = chances
    costs = functools.reduce(np.add.outer, [np.array(cost)] * count).ravel()

    shape = [size] * count if product == "tensordot" else -1

    def along(axis, matrix, values):
        if product == "tensordot":
            return np.moveaxis(np.tensordot(matrix, values, (1, axis)), 0, axis)
        if axis == count - 1:
            return (values.reshape(-1, size) @ matrix.T).ravel()
        return (matrix @ values.reshape(size**axis, size, -1)).ravel()

    def served(values, first, beams):
        if network.may_idle or not beams:
            yield values
        for axis in range(first, count - (0 if network.may_idle else beams - 1)) if beams else ():
            yield from served(along(axis, serve, values), axis + 1, beams - 1)

    def sweep(values):
        best = functools.reduce(np.minimum, served(values.reshape(shape), 0, network.beams))
        for axis in range(count):
            best = along(axis, wait, best)
        swept = costs + discount * best.ravel()
        change = swept - values
        return swept, (change.min(), change.max())

    return sweep, np.zeros(len(costs))


@pytest.mark.parametrize("product", ["tensordot", "matmul"])
@pytest.mark.parametrize("name", cases.GENERAL)
def test_sweep_in_numpy(versus, name, product):
    network = cases.GENERAL[name]
    ours = sweeps.sweeper(network)
    theirs, values = numpy_sweep(network, 0.99, product)
    for _ in range(4):
        values, changes = theirs(values)
        assert ours() == pytest.approx(np.ptp(changes))
    assert 1e6 < len(values) < 1.2e6
    versus(f"general {name} {product}", lambda: theirs(values), ours, 9, base_runs=20)


def with_ages(count):
    node = rwsn.Node(
        max_age=4 * count, success=0.8, battery_levels=2, tx_cost=1, ambient=0.5 / count
    )
    return rwsn.Network([node] * count), "lqf"


def with_slow_modes(count):
    """Bursts as strong at any size, so that each node has them more rarely."""
    rows = [[1 - 0.1 / count, 0.1 / count], [0.02, 0.98]]
    modes = [{"arrival": 0.2 / count}, {"arrival": 0.12}]
    node = rwsn.Node(modes=modes, mode_transitions=rows, tx_cost=1, harvest=2, drain=0.5 / count)
    network = rwsn.Network([node] * count)
    return network, rwsn.solve(network).policy


@pytest.mark.filterwarnings("ignore::rwsn.ResultWarning")
@pytest.mark.parametrize("build", [with_ages, with_slow_modes])
def test_a_slot_at_4000_nodes(versus, build):
    def throughput(network, policy):
        lengths = {"slots": SLOTS, "warmup": 0, "replications": 1, "threads": 1}
        return rwsn.simulate(network, policy, **lengths).summary["throughput"][0]

    large, small = (functools.partial(throughput, *build(count)) for count in (4000, 40))
    assert np.ptp(versus(f"4000 {build.__name__}", large, small, 5)) < 0.1
