"""The model again, slowly, from its written rules. It shares no code with the package."""

import functools
import itertools
import math

import numpy as np
import pytest
import rwsn


def rounded(amount):
    whole = math.floor(amount)
    return [(whole, 1 - (amount - whole)), (whole + 1, amount - whole)]


def arrivals(node):
    return (
        list(node.arrival) if isinstance(node.arrival, tuple) else [1 - node.arrival, node.arrival]
    )


def channel(node):
    return node.channel or [rwsn.ChannelState(1, node.tx_cost, node.harvest, node.charge)]


def modes(node):
    return [node.replace(**mode, modes=None) for mode in node.modes or [{}]]


def next_modes(node):
    return np.array(node.mode_transitions or [[1.0]])


def base(node):
    """Its weighted packets a slot, or with an age its weight."""
    if node.max_age:
        return node.weight
    rates = [np.dot(arrivals(own), range(len(arrivals(own)))) for own in modes(node)]
    lazy = (next_modes(node) + np.eye(len(rates))) / 2
    return node.weight * np.linalg.matrix_power(lazy, 4096)[0] @ rates


def local_states(node):
    queues = range(1, node.max_age + 1) if node.max_age else range(node.queue_size + 1)
    return list(itertools.product(range(node.battery_levels + 1), queues, range(len(modes(node)))))


def served(node, e, q):
    for state in channel(node):
        if q > 0 and e >= state.tx_cost:
            for change, p in rounded(state.harvest - state.tx_cost):
                after = min(max(e + change, 0), node.battery_levels)
                yield after, 0 if node.max_age else q - 1, state.probability * p * node.success
                yield after, q, state.probability * p * (1 - node.success)
        else:
            for change, p in rounded(state.charge):
                yield min(e + change, node.battery_levels), q, state.probability * p


def arrived(node, e, q):
    """The queue or the age after the slot's arrivals, their cost, and the chance of that."""
    if node.max_age:
        yield min(q + 1, node.max_age), min(q + 1, node.max_age), 1
        return
    for count, chance in enumerate(arrivals(node)):
        kept = min(count, node.queue_size - q) if e > 0 or node.sense_when_empty else 0
        yield q + kept, count - kept, chance


def one_slot(node, is_served):
    """One node's transition matrix and expected weighted cost."""
    index = {state: n for n, state in enumerate(local_states(node))}
    matrix, costs = np.zeros((len(index), len(index))), np.zeros(len(index))
    in_mode = modes(node)
    for (*state, mode), row in index.items():
        own = in_mode[mode]
        for e, q, p in served(own, *state) if is_served else [(*state, 1)]:
            for queue, cost, chance in arrived(own, e, q):
                costs[row] += p * chance * cost * node.weight
                for change, odds in rounded(own.ambient - own.drain):
                    level = min(max(0, e + change), node.battery_levels)
                    for following, turn in enumerate(next_modes(node)[mode]):
                        matrix[row, index[level, queue, following]] += p * chance * odds * turn
    return matrix, costs


class Model:
    def __init__(self, network):
        self.network = network
        whole = np.array(list(itertools.product(*map(local_states, network))))
        self.states, self.modes = whole[:, :, :2], whole[:, :, 2]
        first = [(node.initial_battery, bool(node.max_age), 0) for node in network]
        self.start = int((whole == first).all(axis=(1, 2)).argmax())
        sizes = range(0 if network.may_idle else network.beams, network.beams + 1)
        nodes = range(len(network))
        self.sets = [chosen for size in sizes for chosen in itertools.combinations(nodes, size)]
        slots = [[one_slot(node, flag) for flag in (False, True)] for node in network]
        steps = [[slots[n][n in chosen] for n in nodes] for chosen in self.sets]
        self.moves = np.array([functools.reduce(np.kron, [m for m, _ in step]) for step in steps])
        self.costs = np.array(
            [functools.reduce(np.add.outer, [c for _, c in step]).ravel() for step in steps]
        )
        self.traffic = sum(map(base, network))

    def named(self, state):
        """The arguments of `value` and `action`."""
        battery, queue = self.states[state].T
        name = "age" if self.network[0].max_age else "queue"
        return {"battery": battery, name: queue, "mode": self.modes[state]}

    def chain(self, shares):
        """`shares[k, s]` is the probability of serving set k in state s."""
        return np.einsum("ks,kst->st", shares, self.moves), (shares * self.costs).sum(axis=0)

    def values(self, discount, actions):
        moves, costs = self.chain(np.eye(len(self.moves))[:, actions])
        return np.linalg.solve(np.eye(len(moves)) - discount * moves, costs)

    def optimum(self, discount):
        """Policy iteration with direct solves: the values and the actions."""
        actions, every = np.zeros(len(self.states), int), np.arange(len(self.states))
        while True:
            values = self.values(discount, actions)
            worth = self.costs + discount * self.moves @ (values - values.min())
            better = worth.min(axis=0) < worth[actions, every] - 1e-14 * (1 + abs(values).max())
            if not better.any():
                return values, actions
            actions = np.where(better, worth.argmin(axis=0), actions)

    def loss_rate(self, priority, squarings=30):
        """Or the mean age, when the highest `priority[s, k]` are served and ties are split."""
        # Of the sets without a negative priority, the largest, and of those the highest.
        worth = np.array([(priority[:, list(chosen)] + 1000).sum(axis=1) for chosen in self.sets])
        if self.network.may_idle:
            worth[[(priority[:, list(chosen)] < 0).any(axis=1) for chosen in self.sets]] = -1
        best = np.isclose(worth, worth.max(axis=0), rtol=0, atol=1e-9)
        return self.long_run(best / best.sum(axis=0), squarings)

    def long_run(self, shares, squarings=30):
        moves, costs = self.chain(shares)
        moves = (moves + np.eye(len(moves))) / 2
        for _ in range(squarings):
            moves = moves @ moves
            moves /= moves.sum(axis=1, keepdims=True)
        return moves[self.start] @ costs / (self.traffic or 1)


def random_node(rng, most_levels=2, most_queue=2):
    def energies():
        harvest = rng.choice([0.4, 1, 1.5, 2.5])
        return {
            "tx_cost": rng.choice([0, 0.5, 1]),
            "harvest": harvest,
            "charge": harvest + rng.choice([0, 0.3]),
        }

    levels = int(rng.integers(1, most_levels + 1))
    fading = {"channel": [rwsn.ChannelState(p, **energies()) for p in (0.3, 0.7)]}
    return rwsn.Node(
        rng.uniform(0.05, 0.5) if rng.random() < 0.7 else rng.dirichlet([8, 2, 1]),
        success=rng.uniform(0.6, 1),
        queue_size=int(rng.integers(1, most_queue + 1)),
        battery_levels=levels,
        drain=rng.choice([0, 0.05, 0.3]),
        sense_when_empty=rng.random() < 0.5,
        weight=rng.choice([1, 1, 2.5]),
        initial_battery=int(rng.integers(levels + 1)),
        **(fading if rng.random() < 0.3 else energies()),
    )


def random_network(seed, counts=None, **sizes):
    """`counts` are the sizes of groups of equal nodes."""
    rng = np.random.default_rng(seed)
    counts = counts or [1] * int(rng.integers(2, 4))
    return rwsn.Network([node for count in counts for node in [random_node(rng, **sizes)] * count])


def general_network(seed, count=None, max_age=3, **station):
    """A random mixture of ambient energy, modes, ages, beams and idling."""
    rng = np.random.default_rng(seed)
    has_ages = rng.random() < 0.4

    def mode():
        options = {
            "success": rng.uniform(0.2, 1),
            "ambient": rng.choice([0, 0.4, 1.2]),
            "drain": rng.choice([0, 0.25]),
            "channel": [rwsn.ChannelState(0.5, 1, 0.5), rwsn.ChannelState(0.5, 0.5, 1.5)],
        } | (
            {} if has_ages else {"arrival": [rng.uniform(0, 0.7), [0.6, 0.2, 0.2]][rng.integers(2)]}
        )
        return {name: value for name, value in options.items() if rng.random() < 0.4}

    def node(most_modes):
        plain = random_node(rng).replace(ambient=rng.choice([0, 0.02, 0.4, 1.25]))
        if has_ages:
            plain = plain.replace(max_age=int(rng.integers(max_age - 1, max_age + 1)))
        size = rng.integers(1, most_modes + 1)
        if size == 1:
            return plain
        cycle = np.roll(np.eye(size), 1, axis=1)
        rows = cycle if rng.random() < 0.2 else rng.dirichlet(np.ones(size), size)
        return plain.replace(modes=[mode() for _ in range(size)], mode_transitions=rows)

    count = count or int(rng.integers(2, 4))
    nodes = [
        node(most_modes=2 if count == 2 else 3 if count > 3 else 2 - min(n, 1))
        for n in range(count)
    ]
    if rng.random() < 0.25:
        nodes[-2] = nodes[-1]
    own = {"beams": int(rng.choice([1, 1, 2])), "may_idle": rng.random() < 0.4}
    return rwsn.Network(nodes, **(own | station))


def run_slowly(network, slots, seed, contention=None, choose=None, continuous=False):
    """Every node in every slot. Returns the objective, collision rate, mean delay and waste.

    `contention` is (design(node, e, q), alpha, threshold, window); else `choose(slot, e, q)`
    picks the nodes, and its `report(slot, node, e, q, mode)`, if it has one, hears the outcome.
    """
    rng = np.random.default_rng(seed)
    draw = iter(rng.random(slots * (10 * len(network) + 4)).tolist()).__next__
    in_mode, count = [modes(node) for node in network], len(network)
    nodes, mode = [own[0] for own in in_mode], [0] * count
    e, q = [node.initial_battery for node in nodes], [int(bool(node.max_age)) for node in nodes]
    failures, back_off, turn = [0] * count, [0] * count, 0
    totals = dict.fromkeys(["generated", "lost", "delivered", "collisions", "queued", "wasted"], 0)

    def pick(options, chances):
        left = draw() * sum(chances)
        return next(
            o for o, end in zip(options, itertools.accumulate(chances), strict=False) if left < end
        )

    def whole(amount):
        return amount if continuous else math.floor(amount) + (draw() < amount % 1)

    def give(k, amount):
        offered = max(0, e[k] + whole(amount))
        e[k] = min(offered, nodes[k].battery_levels)
        totals["wasted"] += offered - e[k]

    def serve(k, state):
        if q[k] > 0 and e[k] >= state.tx_cost:
            give(k, state.harvest - state.tx_cost)
            arrived = draw() < nodes[k].success
            q[k] -= arrived * (q[k] if nodes[k].max_age else 1)
            totals["delivered"] += arrived
        else:
            give(k, state.charge)

    for slot in range(slots):
        states = [pick(channel(node), [s.probability for s in channel(node)]) for node in nodes]
        if contention is None:
            for k in np.atleast_1d(choose(slot, [int(level) for level in e], q)).tolist():
                serve(k, states[k])
                if hasattr(choose, "report"):
                    choose.report(slot, k, int(e[k]), q[k], mode[k])
        else:
            design, alpha, threshold, window = contention
            p = [0.0] * count
            for k in range(count):
                if back_off[k]:
                    back_off[k] -= 1
                elif q[k] > 0 and e[k] >= states[k].tx_cost:
                    p[k] = min(
                        1, (1 + alpha) ** min(failures[k], 500) * design(nodes[k], int(e[k]), q[k])
                    )
            wanting = [k for k in range(count) if draw() < p[k]]
            senders = [
                k
                for k in wanting
                if nodes[k].success * math.prod(1 - x for n, x in enumerate(p) if n != k)
                >= threshold
            ]
            for k in wanting:
                if senders == [k]:
                    serve(k, states[k])
                    failures[k] = 0
                else:
                    failures[k], back_off[k] = failures[k] + 1, int(draw() * window)
                    e[k] -= whole(states[k].tx_cost) if k in senders else 0
            totals["collisions"] += len(senders) > 1
            if not senders:
                give(turn, states[turn].charge)
                turn = (turn + 1) % count
        for k, node in enumerate(nodes):
            if node.max_age:
                q[k] = min(q[k] + 1, node.max_age)
                new, cost = 1, q[k]
            else:
                new = pick(itertools.count(), arrivals(node))
                kept = min(new, node.queue_size - q[k]) if e[k] > 0 or node.sense_when_empty else 0
                q[k] += kept
                cost = new - kept
            totals["generated"] += node.weight * new
            totals["lost"] += node.weight * cost
            give(k, node.ambient - node.drain)
            if network[k].modes:
                mode[k] = pick(itertools.count(), network[k].mode_transitions[mode[k]])
                nodes[k] = in_mode[k][mode[k]]
        totals["queued"] += sum(q)
    measures = {
        "collision_rate": totals["collisions"] / slots,
        "wasted_energy": totals["wasted"] / slots,
        "throughput": totals["delivered"] / slots,
    }
    if nodes[0].max_age:
        return measures | {"mean_age": totals["lost"] / totals["generated"]}
    return measures | {
        "loss_rate": totals["lost"] / totals["generated"],
        "mean_delay": totals["queued"] / totals["delivered"],
    }


def extreme_network(seed):
    """Two or three small nodes, with the values that solvers find hardest."""
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    def energies():
        return {"tx_cost": pick(0, 0.5, 1, 2), "harvest": pick(0, 0.01, 0.3, 0.5, 1.5, 2)}

    def node():
        levels = int(rng.integers(5))
        fading = {"channel": [rwsn.ChannelState(p, **energies()) for p in (0.3, 0.7)]}
        return rwsn.Node(
            pick(0, 1e-4, 0.01, 0.2, 0.3, 0.99, 1 - 1e-4, 1, [0.5, 0, 0.5], [0.8, 0.15, 0.05]),
            success=pick(0.01, 0.5, 0.7, 0.9, 1),
            queue_size=int(rng.integers(1, 5)),
            battery_levels=levels,
            drain=pick(0, 0, 0.05, 0.3),
            sense_when_empty=pick(True, False),
            weight=pick(0, 1, 1, 5, 1000),
            initial_battery=pick(0, levels),
            **pick(fading, energies(), energies()),
        )

    nodes = [node() for _ in range(pick(2, 3))]
    return rwsn.Network(pick(nodes, nodes, nodes, [nodes[0], *nodes[:-1]]))


def standard_error(values):
    return np.std(values, ddof=1) / len(values) ** 0.5


def assert_like_slow_runs(result, slow):
    for measure in slow[0]:
        ours, theirs = result.runs[measure].to_numpy(), [run[measure] for run in slow]
        error = np.hypot(standard_error(ours), np.std(ours, ddof=1) / len(theirs) ** 0.5)
        assert np.mean(theirs) == pytest.approx(ours.mean(), abs=4.5 * error + 1e-9), measure
