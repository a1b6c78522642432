"""Arms the plain way: dense joint matrices, policy iteration, and one linear program."""

import functools
import itertools

import numpy as np
import rwsn
from scipy.optimize import linprog
from slow_model import Model


def ways(arm):
    return [action for action in arm.actions if action not in ("wait", "broadcast")]


def joint_actions(network):
    listed = [
        names
        for names in itertools.product(*(["wait", *ways(arm)] for arm in network))
        if (served := len(names) - names.count("wait")) == network.beams
        or (served < network.beams and network.may_idle)
    ]
    broadcast = tuple("broadcast" if "broadcast" in arm.actions else "wait" for arm in network)
    return listed + [broadcast] * ("broadcast" in broadcast)


class ArmModel(Model):
    def __init__(self, network):
        self.network, self.sets, self.traffic = network, joint_actions(network), 1
        self.states = list(itertools.product(*(arm.states for arm in network)))
        self.start = self.states.index(tuple(arm.start for arm in network))
        taken = [list(zip(network, names, strict=True)) for names in self.sets]
        moves = [[arm.transitions[name].toarray() for arm, name in each] for each in taken]
        costs = [[arm.costs[name] for arm, name in each] for each in taken]
        self.moves = np.array([functools.reduce(np.kron, each) for each in moves])
        self.costs = np.array([functools.reduce(np.add.outer, each).ravel() for each in costs])

    def mean_cost(self, choose):
        """`choose(state)` lists the joint actions that are equally likely there."""
        shares = np.zeros(self.costs.shape)
        for index, state in enumerate(self.states):
            chosen = [self.sets.index(tuple(names)) for names in choose(list(state))]
            shares[chosen, index] = 1 / len(chosen)
        return self.long_run(shares)


def relaxed_cost(network):
    """The least cost over each arm's shares of states and actions. The last variable is the share
    of broadcasts."""
    blocks = [(index, action) for index, arm in enumerate(network) for action in arm.actions]
    ends = np.cumsum([0, *(len(network[index].states) for index, _ in blocks)])

    def row(weights, last=0):
        parts = [
            np.broadcast_to(weights(*block), size)
            for block, size in zip(blocks, np.diff(ends), strict=True)
        ]
        return np.append(np.concatenate(parts), last)

    def flow(own, state, index, action):
        if index != own:
            return 0
        moves = network[own].transitions[action].toarray()
        return (moves - np.eye(len(moves)))[:, state]

    equal = []
    for own, arm in enumerate(network):
        equal += [(row(functools.partial(flow, own, state)), 0) for state in range(len(arm.states))]
        equal.append((row(lambda index, _, own=own: index == own), 1))
        if "broadcast" in arm.actions:
            equal.append((row(lambda *block, own=own: block == (own, "broadcast"), -1), 0))
    services = row(lambda index, action: action in ways(network[index]), network.beams)
    equal += [] if network.may_idle else [(services, network.beams)]
    has_broadcast = any("broadcast" in arm.actions for arm in network)
    return linprog(
        row(lambda index, action: network[index].costs[action]),
        [services],
        [network.beams],
        *zip(*equal, strict=True),
        bounds=[(0, None)] * ends[-1] + [(0, int(has_broadcast))],
    ).fun


def random_arm(rng, states=None, staying=0.0):
    """Every state can reach every other. Waiting moves nothing with at least `staying`."""
    count = states or int(rng.integers(1, 6))
    actions = ["wait", *["a", "b", "c"][: rng.integers(1, 4)], *["broadcast"] * rng.integers(2)]
    rng.shuffle(actions)

    def moves(stays):
        weights = rng.random((count, count)) * (rng.random((count, count)) < 3 / count)
        weights += 0.2 * np.roll(np.eye(count), 1, axis=1) + 0.1 * np.eye(count)
        return stays * np.eye(count) + (1 - stays) * weights / weights.sum(axis=1, keepdims=True)

    return rwsn.Arm(
        {action: moves(staying * (action == "wait")) for action in actions},
        {action: rng.normal(size=count) for action in actions},
        start=int(rng.integers(count)),
    )


def random_arms(seed, count=None, **options):
    rng = np.random.default_rng(seed)
    arms = [random_arm(rng, **options) for _ in range(count or rng.integers(1, 5))]
    if len(arms) > 2 and rng.random() < 0.3:
        arms[-1] = arms[0]
    beams = int(rng.integers(1, min(len(arms), 3) + 1))
    return rwsn.Network(arms, beams=beams, may_idle=rng.random() < 0.4)
