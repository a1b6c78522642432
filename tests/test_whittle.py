"""Whittle's index against another package, and against its definition."""

import numpy as np
import pytest
import rwsn
from markovianbandit import markovianbandit
from rwsn._model.arms import whittle


def random_pair(rng, count, reach):
    """An arm whose moves go no further than `reach`, as ours and as the other package's."""
    is_near = abs(np.subtract.outer(range(count), range(count))) <= reach
    moves = rng.exponential(size=(2, count, count)) * is_near
    moves /= moves.sum(axis=2, keepdims=True)
    costs = rng.random((2, count))
    ours = rwsn.Arm(*(dict(zip(("wait", "go"), part, strict=True)) for part in (moves, costs)))
    return ours, markovianbandit.restless_bandit_from_P0P1_R0R1(*moves, *-costs)


@pytest.mark.parametrize("discount", [1, 0.95])
def test_it_agrees_with_markovianbandit_also_on_which_arms_have_none(discount):
    rng, refused = np.random.default_rng(0), 0
    for count, reach in [(5, 1)] * 100 + [(10, 1)] * 100 + [(8, 8)] * 20 + [(150, 150), (150, 9)]:
        ours, theirs = random_pair(rng, count, reach)
        expected = theirs.whittle_indices(discount=discount)
        if theirs.is_indexable(discount=discount):
            assert ours.whittle(discount) == pytest.approx(expected, abs=1e-6)
        else:
            refused += 1
            with pytest.raises(rwsn.InputError, match="not indexable: state"):
                ours.whittle(discount)
    assert refused > 3


def test_sparse_factors_give_the_same(monkeypatch):
    arm, _ = random_pair(np.random.default_rng(1), 200, 9)
    dense = arm.whittle()
    monkeypatch.setattr(whittle, "_MOST_DENSE", 0)
    assert arm.whittle() == pytest.approx(dense, abs=1e-9)


def test_at_its_index_a_state_changes_its_mind():
    arm = rwsn.Arm.from_node(rwsn.Node(0.2, queue_size=3, battery_levels=2, tx_cost=1, drain=0.1))
    for state, index in zip(arm.states, arm.whittle(0.9), strict=True):
        for change, action in ((-1e-5, "serve"), (1e-5, "wait")):
            costs = {"wait": arm.costs["wait"], "serve": arm.costs["serve"] + index + change}
            network = rwsn.Network([rwsn.Arm(arm.transitions, costs)], may_idle=True)
            solution = rwsn.solve(network, discount=0.9, tolerance=1e-9)
            assert solution.action(state=[arm.states.index(state)]) == (action,)


def test_where_there_is_none_it_says_why():
    still = rwsn.Arm(dict.fromkeys(("wait", "go"), np.eye(2)), {"wait": [1, 2], "go": 0})
    with pytest.raises(rwsn.InputError, match=r"several long-run outcomes.*give a discount"):
        still.whittle()
    assert still.whittle(discount=0.5) == pytest.approx([1, 2])
    actions = ("wait", "go", "broadcast")
    with pytest.raises(rwsn.InputError, match="one way to be served and no broadcast"):
        rwsn.Arm(dict.fromkeys(actions, np.eye(2)), dict.fromkeys(actions, 0)).whittle()
