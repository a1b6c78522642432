"""The energy budgets behind the verdict are lower bounds on loss."""

import numpy as np
import pytest
import rwsn
from rwsn._model.energy import Budget
from rwsn._verdict.trial import real_budget
from rwsn.deployment._site import model_of


def short_of_energy(seed):
    rng = np.random.default_rng(seed)

    def energies():
        harvest = rng.choice([0, 0.05, 0.3, 1, 4]) * rng.uniform(0.5, 1.5)
        cost = rng.choice([0, 0.2, 1, 2.5])
        return {"tx_cost": cost, "harvest": harvest, "charge": harvest * rng.choice([1, 1.5])}

    def node():
        fading = {"channel": [rwsn.ChannelState(p, **energies()) for p in (0.2, 0.8)]}
        ambient = rng.choice([0, 0, 0.03, 0.3])
        clouds = {"modes": [{}, {"ambient": 0}], "mode_transitions": [[0.9, 0.1], [0.2, 0.8]]}
        return rwsn.Node(
            [0.01, 0.1, 0.4, (0.8, 0.1, 0.1)][rng.integers(4)],
            ambient=ambient,
            **(clouds if ambient and rng.random() < 0.3 else {}),
            success=rng.choice([0.6, 1]),
            battery_levels=3,
            drain=rng.choice([0, 0.02, 0.2, 0.7, 1.5]),
            sense_when_empty=rng.random() < 0.5,
            weight=rng.choice([1, 3]),
            initial_battery=0,
            **(fading if rng.random() < 0.3 else energies()),
        )

    return rwsn.Network([node() for _ in range(rng.integers(1, 5))])


@pytest.mark.filterwarnings("ignore::rwsn.ResultWarning")
def test_no_budget_exceeds_the_loss_of_a_long_run_from_empty():
    policies = ["lqf", "round-robin", "eqat", rwsn.policies.Priority(lambda n, e, q: q * n.weight)]
    tight = 0
    for seed in range(100):
        network = short_of_energy(seed)
        runs = rwsn.simulate(
            network, policies, slots=10_000, warmup=3000, replications=12, battery="continuous"
        ).runs
        rates = runs["loss_rate"].to_numpy().reshape(len(policies), -1)
        errors = rates.std(axis=1, ddof=1) / 12**0.5
        least = Budget(network).least_loss
        assert (least <= rates.mean(axis=1) + 5 * errors + 1e-9).all(), seed
        tight += 0.02 < least < 0.98 and rates.mean(axis=1).min() < least + 0.05
    # A budget of 0 would pass the first check.
    assert tight >= 20


@pytest.mark.parametrize("seed", range(8))
def test_a_battery_cut_for_the_budget_gives_that_of_the_real_one(seed, shop):
    rng = np.random.default_rng(seed)
    site = rwsn.Deployment(**shop).replace(
        nodes={"positions_m": rng.uniform(-11, 11, (8, 2))},
        station={"spill": seed % 2 == 0},
        channel={"fading": "rayleigh" if seed % 4 > 1 else "none"},
        traffic={"period_s": rng.choice([0.7, 3]), "sense_when_empty": seed < 4},
    )
    whole = Budget(site.network()).least_loss
    assert whole > 0
    assert real_budget(model_of(site), np.arange(8)).least_loss == pytest.approx(whole, abs=1e-5)
