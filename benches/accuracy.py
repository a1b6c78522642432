"""Prints the docs' figures on accuracy: the index policy's gap, and the intervals' coverage."""

import warnings

import numpy as np
import rwsn


def random_network(seed, count):
    rng = np.random.default_rng(seed)
    arrivals = rng.uniform(0.6, 1.1) * rng.dirichlet([5] * count)
    return rwsn.Network(
        rwsn.Node(
            arrival,
            success=rng.uniform(0.8, 1),
            queue_size=3,
            battery_levels=3,
            tx_cost=1,
            harvest=rng.uniform(0.5, 3),
            drain=rng.uniform(0, 0.5) / count,
            sense_when_empty=rng.random() < 0.5,
        )
        for arrival in arrivals
    )


def index_gaps():
    print("points of loss rate above the optimum, mean and most, over 15 networks")
    for count in (2, 3, 4):
        gaps = []
        for seed in range(15):
            network = random_network(seed, count)
            optimum, index = rwsn.solve(network, "exact").loss_rate, rwsn.solve(network, "index")
            rates = [
                rwsn.evaluate(network, index),
                rwsn.evaluate(network, "lqf"),
                index.lower_bound,
            ]
            gaps.append(100 * (np.array(rates) - optimum))
        mean, most = np.mean(gaps, axis=0), np.abs(gaps).max(axis=0)
        print(
            f"{count} nodes:",
            *(
                f"{name} {mean[n]:.2f}, {most[n]:.2f};"
                for n, name in enumerate(("index", "lqf", "bound"))
            ),
        )


def coverage():
    print("intervals that cover the exact loss rate, of 1,000")
    for arrival in (0.15, 0.35):
        network = rwsn.Network.paper(3, arrival=arrival)
        exact = rwsn.evaluate(network, "fq")
        for replications in (8, 1):
            covered = 0
            for seed in range(1000):
                run = rwsn.simulate(
                    network,
                    "fq",
                    slots=160_000 // replications,
                    warmup=1000,
                    replications=replications,
                    seed=seed,
                )
                low, high = run.summary.select("loss_rate_low", "loss_rate_high").row(0)
                covered += low <= exact <= high
            print(f"arrival {arrival}, loss {exact:.3%}, {replications} replications: {covered}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", rwsn.ResultWarning)
    index_gaps()
    coverage()
