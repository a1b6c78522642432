"""Trains tabular Q-learning on two nodes, and prints its gap to the exact optimum."""

import gymnasium
import numpy as np
import rwsn
import rwsn.gym

COPIES, STEPS, DISCOUNT, EXPLORATION = 64, 6000, 0.98, 0.2

small = rwsn.Node(0.3, success=0.9, queue_size=3, battery_levels=2, tx_cost=1, drain=0.1)
network = rwsn.Network([small.replace(harvest=0.8), small.replace(harvest=2)])

envs = gymnasium.make_vec("rwsn/Scheduling-v0", COPIES, network=network, horizon=STEPS)
rng = np.random.default_rng(0)
worth = np.zeros((3, 3, 4, 4, 2))  # by both batteries, both queues and the action
visits = np.zeros_like(worth)

seen, _ = envs.reset(seed=0)
for _ in range(STEPS):
    state = (*seen["battery"].T, *seen["queue"].T)
    explores = rng.random(COPIES) < EXPLORATION
    actions = np.where(explores, rng.integers(2, size=COPIES), worth[state].argmax(axis=1))
    seen, rewards, *_ = envs.step(actions)
    targets = rewards + DISCOUNT * worth[*seen["battery"].T, *seen["queue"].T].max(axis=1)
    visits[*state, actions] += 1
    worth[*state, actions] += (targets - worth[*state, actions]) / visits[*state, actions] ** 0.6

learned = rwsn.evaluate(network, lambda battery, queue: worth[*battery, *queue].argmax())
optimum = rwsn.solve(network, method="exact").loss_rate
print(f"longest queue first  {rwsn.evaluate(network, 'lqf'):.3%}")
print(f"Q-learning           {learned:.3%}")
print(f"exact optimum        {optimum:.3%}")
print(f"gap                  {100 * (learned - optimum):.3f} points")
