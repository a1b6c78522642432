"""The model again, slowly, from its written rules. It shares no code with the package."""

import functools
import itertools
import math

import numpy as np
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


def local_states(node):
    return list(itertools.product(range(node.battery_levels + 1), range(node.queue_size + 1)))


def served(node, e, q):
    for state in channel(node):
        if q > 0 and e >= state.tx_cost:
            for change, p in rounded(state.harvest - state.tx_cost):
                after = min(max(e + change, 0), node.battery_levels)
                yield after, q - 1, state.probability * p * node.success
                yield after, q, state.probability * p * (1 - node.success)
        else:
            for change, p in rounded(state.charge):
                yield min(e + change, node.battery_levels), q, state.probability * p


def one_slot(node, is_served):
    """One node's transition matrix and expected weighted loss."""
    index = {state: n for n, state in enumerate(local_states(node))}
    matrix, loss = np.zeros((len(index), len(index))), np.zeros(len(index))
    for state, row in index.items():
        for e, q, p in served(node, *state) if is_served else [(*state, 1)]:
            for count, chance in enumerate(arrivals(node)):
                kept = min(count, node.queue_size - q) if e > 0 or node.sense_when_empty else 0
                loss[row] += p * chance * (count - kept) * node.weight
                for used, odds in rounded(node.drain):
                    matrix[row, index[max(0, e - used), q + kept]] += p * chance * odds
    return matrix, loss


class Model:
    def __init__(self, network):
        self.states = np.array(list(itertools.product(*map(local_states, network))))
        at_start = (self.states == [(node.initial_battery, 0) for node in network]).all(axis=(1, 2))
        self.start = int(at_start.argmax())
        steps = [
            [one_slot(node, n == k) for n, node in enumerate(network)] for k in range(len(network))
        ]
        self.moves = np.array([functools.reduce(np.kron, [m for m, _ in step]) for step in steps])
        self.costs = np.array(
            [functools.reduce(np.add.outer, [c for _, c in step]).ravel() for step in steps]
        )
        self.traffic = sum(
            node.weight * np.dot(arrivals(node), range(len(arrivals(node)))) for node in network
        )

    def chain(self, shares):
        """`shares[k, s]` is the probability of serving node k in state s."""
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
            better = worth.min(axis=0) < worth[actions, every] - 1e-14 * (1 + values.max())
            if not better.any():
                return values, actions
            actions = np.where(better, worth.argmin(axis=0), actions)

    def loss_rate(self, priority, squarings=30):
        """From the start, when the highest `priority[s, k]` is served and ties are split."""
        best = (priority == priority.max(axis=1, keepdims=True)).T
        moves, costs = self.chain(best / best.sum(axis=0))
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


def run_slowly(network, slots, seed, contention=None, choose=None, continuous=False):
    """Every node in every slot. Returns the loss rate, collision rate, mean delay and waste.

    `contention` is (design(node, e, q), alpha, threshold, window); else `choose(slot, e, q)`
    picks the node, and its `report(slot, node, e, q)`, if it has one, hears the outcome.
    """
    rng = np.random.default_rng(seed)
    draw = iter(rng.random(slots * (8 * len(network) + 4)).tolist()).__next__
    nodes, count = network.nodes, len(network)
    e, q = [node.initial_battery for node in nodes], [0] * count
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
            q[k] -= arrived
            totals["delivered"] += arrived
        else:
            give(k, state.charge)

    for slot in range(slots):
        states = [pick(channel(node), [s.probability for s in channel(node)]) for node in nodes]
        if contention is None:
            k = choose(slot, [int(level) for level in e], q)
            serve(k, states[k])
            if hasattr(choose, "report"):
                choose.report(slot, k, int(e[k]), q[k])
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
            new = pick(itertools.count(), arrivals(node))
            kept = min(new, node.queue_size - q[k]) if e[k] > 0 or node.sense_when_empty else 0
            q[k] += kept
            totals["generated"] += node.weight * new
            totals["lost"] += node.weight * (new - kept)
            e[k] = max(0, e[k] - whole(node.drain))
        totals["queued"] += sum(q)
    return {
        "loss_rate": totals["lost"] / totals["generated"],
        "collision_rate": totals["collisions"] / slots,
        "mean_delay": totals["queued"] / totals["delivered"],
        "wasted_energy": totals["wasted"] / slots,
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
