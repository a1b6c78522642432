"""What rwsn is measured against. Each is written from docs/model.md, the plain way."""

import functools
import random
import tempfile
from pathlib import Path

import numba
import numpy as np
import rwsn
import simpy


class FactoredNumPy:
    """Value iteration that applies each node's matrices along its own axis."""

    def __init__(self, network, discount, product):
        self.discount, self.along = discount, getattr(self, product)
        self.serves, self.waits, loss = [], [], 0.0
        for node in network:
            serve, wait, own_loss = dense_steps(node)
            self.serves.append(serve)
            self.waits.append(wait)
            loss = np.add.outer(loss, own_loss)
        self.loss = loss
        self.start = tuple(node.initial_battery * (node.queue_size + 1) for node in network)

    @staticmethod
    def tensordot(matrix, values, axis):
        """The usual way."""
        return np.moveaxis(np.tensordot(matrix, values, (1, axis)), 0, axis)

    @staticmethod
    def matmul(matrix, values, axis):
        """The fastest way: on views, with no copies."""
        size = values.shape[axis]
        if axis == values.ndim - 1:
            return (values.reshape(-1, size) @ matrix.T).reshape(values.shape)
        inner = int(np.prod(values.shape[axis + 1 :]))
        return (matrix @ values.reshape(-1, size, inner)).reshape(values.shape)

    def sweep(self, values):
        after = values
        for axis, wait in enumerate(self.waits):
            after = self.along(wait, after, axis)
        after *= self.discount
        after += self.loss
        best = self.along(self.serves[0], after, 0)
        for axis in range(1, values.ndim):
            np.minimum(best, self.along(self.serves[axis], after, axis), out=best)
        change = best - values
        return best, change.min(), change.max()

    def solve(self, tolerance):
        """The value at the start. It stops on MacQueen's bounds, as rwsn does."""
        values, scale = np.zeros(self.loss.shape), self.discount / (1 - self.discount)
        while True:
            values, low, high = self.sweep(values)
            if scale * (high - low) / 2 <= tolerance:
                return values[self.start] + scale * (high + low) / 2


def dense_steps(node):
    """For a node with one channel state and at most one arrival a slot, that always senses."""
    levels, size = node.battery_levels, node.queue_size
    serve, wait = np.zeros((2, levels + 1, size + 1, levels + 1, size + 1))
    loss = np.zeros((levels + 1, size + 1))

    def rounded(amount):
        whole = int(np.floor(amount))
        return [(whole, 1 - (amount - whole)), (whole + 1, amount - whole)]

    for e, q in np.ndindex(loss.shape):
        sends = q > 0 and e >= node.tx_cost
        for gain, p in rounded(node.harvest - node.tx_cost if sends else node.charge):
            after = min(levels, max(0, e + gain))
            serve[e, q, after, q - sends] += p * node.success
            serve[e, q, after, q] += p * (1 - node.success)
        for used, p in rounded(node.drain):
            wait[e, q, max(0, e - used), min(size, q + 1)] += p * node.arrival
            wait[e, q, max(0, e - used), q] += p * (1 - node.arrival)
        loss[e, q] = node.arrival * (q == size)
    return serve.reshape(loss.size, -1), wait.reshape(loss.size, -1), loss.ravel()


@numba.njit(parallel=True)
def stream(a, b, out):
    for i in numba.prange(len(out)):
        out[i] = a[i] + b[i]


def constants(network):
    node = network[0]
    return len(network), node.arrival, node.success, node.tx_cost, node.harvest, node.drain


@numba.njit
def uniform(random):
    """From a `Generator`, Numba's fastest source; or, given None, from the usual `np.random`."""
    return np.random.random() if random is None else random.random()  # noqa: NPY002


@numba.njit(inline="always")
def _rounded(random, amount):
    whole = int(np.floor(amount))
    return whole + (uniform(random) < amount - whole)


@numba.njit(inline="always")
def _serve(random, e, q, k, levels, success, tx_cost, harvest):
    if q[k] > 0 and e[k] >= tx_cost:
        e[k] = min(levels, max(0, e[k] + _rounded(random, harvest - tx_cost)))
        q[k] -= uniform(random) < success
    else:
        e[k] = min(levels, e[k] + _rounded(random, harvest))


@numba.njit(inline="always")
def _wait(random, e, q, size, arrival, drain):
    generated = lost = 0
    for i in range(len(e)):
        if uniform(random) < arrival:
            generated += 1
            if q[i] < size:
                q[i] += 1
            else:
                lost += 1
        if uniform(random) < drain and e[i] > 0:
            e[i] -= 1
    return generated, lost


@numba.njit
def numba_priority(random, slots, table, n, arrival, success, tx_cost, harvest, drain):
    """The loss rate when the highest `table[battery, queue]` is served."""
    levels, size = table.shape[0] - 1, table.shape[1] - 1
    e, q, ties = np.full(n, levels), np.zeros(n, np.int64), np.zeros(n, np.int64)
    generated = lost = 0
    for _ in range(slots):
        highest, count = -np.inf, 0
        for i in range(n):
            priority = table[e[i], q[i]]
            if priority > highest:
                highest, count = priority, 0
            ties[count] = i
            count += priority == highest
        _serve(random, e, q, ties[int(uniform(random) * count)], levels, success, tx_cost, harvest)
        new, dropped = _wait(random, e, q, size, arrival, drain)
        generated, lost = generated + new, lost + dropped
    return lost / generated


@numba.njit
def numba_eqat(random, slots, design, n, arrival, success, tx_cost, harvest, drain):
    levels, size = design.shape[0] - 1, design.shape[1] - 1
    e, q, back_off = np.full(n, levels), np.zeros(n, np.int64), np.zeros(n, np.int64)
    boost, p, senders = np.ones(n), np.zeros(n), np.zeros(n, np.int64)
    generated = lost = turn = 0
    for _ in range(slots):
        for i in range(n):
            p[i] = 0.0
            if back_off[i] > 0:
                back_off[i] -= 1
            elif q[i] > 0 and e[i] >= tx_cost:
                p[i] = min(1.0, boost[i] * design[e[i], q[i]])
        count = 0
        for i in range(n):
            if p[i] > 0 and uniform(random) < p[i]:
                through = success
                for j in range(n):
                    through *= 1.0 if j == i else 1 - p[j]
                if through < 0.1:
                    boost[i], back_off[i] = min(1e300, 1.5 * boost[i]), int(uniform(random) * 2 * n)
                else:
                    senders[count] = i
                    count += 1
        if count == 0:
            e[turn] = min(levels, e[turn] + _rounded(random, harvest))
            turn = (turn + 1) % n
        elif count == 1:
            _serve(random, e, q, senders[0], levels, success, tx_cost, harvest)
            boost[senders[0]] = 1.0
        else:
            for i in senders[:count]:
                e[i] = max(0, e[i] - _rounded(random, tx_cost))
                boost[i], back_off[i] = min(1e300, 1.5 * boost[i]), int(uniform(random) * 2 * n)
        new, dropped = _wait(random, e, q, size, arrival, drain)
        generated, lost = generated + new, lost + dropped
    return lost / generated


def simpy_priority(slots, table, n, arrival, success, tx_cost, harvest, drain):
    """Each node's arrivals and drain are processes that sleep until their next event."""
    levels, size = len(table) - 1, len(table[0]) - 1
    rng, clock = random.Random(0), simpy.Environment()
    e, q, totals = [levels] * n, [0] * n, {"generated": 0, "lost": 0}

    def gaps(probability):
        rate = -float(np.log1p(-probability))
        while True:
            yield 1 + int(rng.expovariate(rate))

    def arrivals(i):
        yield clock.timeout(0.3)
        for gap in gaps(arrival):
            yield clock.timeout(gap)
            totals["generated"] += 1
            totals["lost"] += q[i] == size
            q[i] = min(size, q[i] + 1)

    def drains(i):
        yield clock.timeout(0.6)
        for gap in gaps(drain):
            yield clock.timeout(gap)
            e[i] = max(0, e[i] - 1)

    def station():
        while True:
            priorities = [table[battery][queue] for battery, queue in zip(e, q, strict=True)]
            highest = max(priorities)
            k = rng.choice([i for i, priority in enumerate(priorities) if priority == highest])
            sends = q[k] > 0 and e[k] >= tx_cost
            gain = harvest - tx_cost * sends
            e[k] = min(levels, max(0, e[k] + int(gain // 1) + (rng.random() < gain % 1)))
            q[k] -= sends and rng.random() < success
            yield clock.timeout(1)

    clock.process(station())
    for i in range(n):
        clock.process(arrivals(i))
        clock.process(drains(i))
    clock.run(until=slots)
    return totals["lost"] / totals["generated"]


def quantecon_model(network, discount):
    from quantecon.markov import DiscreteDP

    matrices = rwsn.export(network)
    return DiscreteDP(**matrices.for_quantecon(discount)), matrices.start


def mdpsolver_model(network, discount):
    import mdpsolver

    matrices = rwsn.export(network)

    def rows(part):
        by_action = [
            np.split(getattr(matrix, part), matrix.indptr[1:-1]) for matrix in matrices.transitions
        ]
        return [[row.tolist() for row in state] for state in zip(*by_action, strict=True)]

    model = mdpsolver.model()
    model.mdp(
        discount=discount,
        rewards=(-matrices.costs).tolist(),
        tranMatProbs=rows("data"),
        tranMatColumns=rows("indices"),
    )
    return model, matrices.start


def storm_solver(network):
    """Builds the model from Storm's own language. Returns what finds its least loss rate."""
    import stormpy

    lines, losses = ["mdp"], []
    for own, node in enumerate(network):
        serve, wait, loss = dense_steps(node)
        start = node.initial_battery * (node.queue_size + 1)
        lines += [f"module node{own}", f"s{own} : [0..{len(loss) - 1}] init {start};"]
        for served in range(len(network)):
            first = serve if served == own else np.eye(len(loss))
            for state, (row, lost) in enumerate(zip(first @ wait, first @ loss, strict=True)):
                guard = f"[serve{served}] s{own}={state}"
                steps = (f"{row[to]:.17f}:(s{own}'={to})" for to in np.flatnonzero(row))
                lines.append(f"{guard} -> {' + '.join(steps)};")
                losses += [f"{guard} : {lost:.17f};"] if lost else []
        lines.append("endmodule")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "network.prism")
        path.write_text("\n".join([*lines, "rewards", *losses, "endrewards"]), encoding="utf-8")
        program = stormpy.parse_prism_program(str(path))
    [question] = stormpy.parse_properties("Rmin=? [LRA]", program)
    model = stormpy.build_model(program, [question])
    packets = sum(node.arrival for node in network)
    start = model.initial_states[0]
    return lambda: stormpy.model_checking(model, question).get_value(start) / packets


class ArmsInNumPy:
    """A sweep for one beam, by `matmul`. The products in which the first arms wait are shared."""

    def __init__(self, network, discount):
        self.discount = discount
        self.moves = [[each.toarray() for each in arm.transitions.values()] for arm in network]
        costs = [list(arm.costs.values()) for arm in network]
        self.costs = [
            functools.reduce(np.add.outer, [own[n == served] for n, own in enumerate(costs)])
            for served in range(len(network))
        ]

    def sweep(self, values):
        waited, best = self.discount * values, None
        for served, (wait, serve) in enumerate(self.moves):
            after = FactoredNumPy.matmul(serve, waited, served)
            for axis in range(served + 1, values.ndim):
                after = FactoredNumPy.matmul(self.moves[axis][0], after, axis)
            after += self.costs[served]
            best = after if best is None else np.minimum(best, after, out=best)
            if served + 1 < values.ndim:
                waited = FactoredNumPy.matmul(wait, waited, served)
        change = best - values
        return best, change.min(), change.max()


def arm_tables(arm):
    """By action and state: the cost, the next states from the likeliest on, and the running sum of
    their chances."""
    chances = np.array([moves.toarray() for moves in arm.transitions.values()])
    targets = np.argsort(-chances, axis=2)[:, :, : (chances > 0).sum(axis=2).max()]
    sums = np.take_along_axis(chances, targets, axis=2).cumsum(axis=2)
    return np.array(list(arm.costs.values())), np.ascontiguousarray(targets), sums * (1 + 1e-15)


@numba.njit
def numba_arms(random, slots, n, start, priorities, costs, targets, sums):
    """The mean cost of n equal arms with one way, when the highest priority is served."""
    states, ties, total = np.full(n, start), np.zeros(n, np.int64), 0.0
    for _ in range(slots):
        highest, count = -np.inf, 0
        for i in range(n):
            priority = priorities[states[i]]
            if priority > highest:
                highest, count = priority, 0
            ties[count] = i
            count += priority == highest
        served = ties[int(random.random() * count)]
        for i in range(n):
            action, state, number, nth = int(i == served), states[i], random.random(), 0
            while number >= sums[action, state, nth]:
                nth += 1
            total += costs[action, state]
            states[i] = targets[action, state, nth]
    return total / slots
