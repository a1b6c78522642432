"""The simulator for arms against the solver, and arms in sweeps, files, export and Gymnasium."""

import pickle

import arm_kinds
import numpy as np
import polars as pl
import pytest
import rwsn
import rwsn.gym
import rwsn.plot
from gymnasium.utils.env_checker import check_env
from slow_arms import ArmModel, random_arms, ways
from slow_model import standard_error


def assert_near(runs, expected):
    assert runs.mean() == pytest.approx(expected, abs=4.5 * standard_error(runs.to_numpy()) + 1e-9)


def collectors(levels=2):
    return rwsn.Network([arm_kinds.charge_or_collect(levels, 6, [1, 2], [2])] * 2)


@pytest.mark.filterwarnings("ignore:.*has not settled:rwsn.ResultWarning")
@pytest.mark.parametrize("staying", [0, 0.59, 0.61, 0.9])
@pytest.mark.parametrize("seed", range(6))
def test_every_form_of_policy_costs_what_evaluate_says(seed, staying):
    """Near a chance of 0.4 to move, and near 0.3 of the arms moving, the simulator skips visits."""
    network = random_arms(seed, count=3, staying=staying)
    policies = [
        rwsn.solve(network, "exact").policy,
        rwsn.policies.Priority(lambda arm, state: (state % 3 - 1, ways(arm)[-1])),
        "rs",
    ]
    result = rwsn.simulate(network, policies, slots=10_000, warmup=1000, replications=24)
    for policy, runs in zip(policies, result.runs.partition_by("policy"), strict=True):
        assert_near(runs["mean_cost"], rwsn.evaluate(network, policy))
    by_arm = result.nodes.group_by("policy", maintain_order=True).agg(pl.col("mean_cost").sum())
    assert by_arm["mean_cost"].to_list() == pytest.approx(result.summary["mean_cost"].to_list())


@pytest.mark.parametrize("seed", [1, 2, 5])
def test_an_index_with_broadcasts_is_the_same_policy_everywhere(seed):
    network = random_arms(seed, count=3, staying=0.85)
    solution = rwsn.solve(network, "index")
    exact = rwsn.evaluate(network, solution)
    assert solution.lower_bound <= exact
    assert exact == pytest.approx(solution.mean_cost, abs=2 * np.ptp(solution._loss_rate))
    assert_near(rwsn.simulate(network, solution, replications=16).runs["mean_cost"], exact)
    by_action = ArmModel(network).mean_cost(lambda state: [solution.action(state=state)])
    assert by_action == pytest.approx(exact, abs=0.02)


def test_the_tables_have_shares_and_no_packets():
    network = rwsn.Network([*collectors(), arm_kinds.whole_battery(3, 0.3, 0.1)])
    slots = iter(range(10**6))

    def cycle(state):
        assert state[0] in network[0].states
        turns = [("send", "wait", "wait"), *[("broadcast", "broadcast", "wait")] * 3]
        return turns[next(slots) % 4]

    policies = [rwsn.policies.Scheduler(cycle, memory=True), "round-robin"]
    result = rwsn.simulate(network, policies, slots=1200, warmup=1200, replications=2, trace=5)
    assert result.summary["share_broadcast"].to_list() == [0.75, 0]
    assert result.nodes["share_send"].to_list() == pytest.approx([0.25, 0, 0, *[1 / 3] * 3])
    assert result.nodes["share_broadcast"].to_list() == [0.75, 0.75, None, 0, 0, None]
    assert result.summary.select("loss_rate", "throughput", "mean_delay").null_count().row(0) == (
        (2,) * 3
    )
    assert result.trace.columns == ["policy", "slot", "node", "state_number"]
    assert "mean_cost" in str(result)


def test_threads_change_nothing():
    one, two = (rwsn.simulate(collectors(), "rs", slots=5000, threads=n).runs for n in (1, 2))
    assert one.equals(two)


def test_a_sweep_is_compared_cached_and_drawn(tmp_path):
    def run():
        options = {"baseline": "rs", "cache": tmp_path, "slots": 5000}
        return rwsn.sweep(collectors, {"levels": [2, 3]}, ["ehmdp", "rs", "lqf"], **options)

    with pytest.warns(rwsn.ResultWarning, match="'lqf' needs a queue"):
        table, again = run(), run()
    assert table.equals(again)
    assert set(pl.read_parquet(tmp_path / "*.parquet")["format_version"]) == {3}
    planned = table.filter(policy="ehmdp")
    assert (planned["mean_cost_diff_high"] < 0).all()
    assert planned["mean_cost"].to_list() == pytest.approx(planned["lower_bound"], rel=0.01)
    assert rwsn.plot.curves(table).get_ylabel().startswith("Mean cost")


@pytest.mark.parametrize("options", [{"method": "index"}, {}, {"discount": 0.9}])
def test_solutions_survive_files_and_pickles(tmp_path, options):
    labels = [("a", 1), (2.5, ("b",)), "c", 7, float("inf"), None]

    def step(state, action):
        number = labels.index(state)
        after = 0 if action == "go" else min(number + 1, 5)
        return number, [(0.3, state), (0.7, labels[after])]

    arm = rwsn.Arm.from_rule(step, labels[0], ["go", "wait", "broadcast"])
    network = rwsn.Network([arm, *collectors()[:1]], ids=["x", "y"])
    solution = rwsn.solve(network, **options)
    solution.save(tmp_path / "saved")
    assert (tmp_path / "saved").read_bytes()[8] == 3
    for copy in (rwsn.load(tmp_path / "saved"), pickle.loads(pickle.dumps(solution))):
        assert (copy.network, str(copy)) == (network, str(solution))
        for state in zip(labels, network[1].states, strict=False):
            assert copy.action(state=state) == solution.action(state=state)


def test_a_checkpoint_resumes_to_the_same_bits(tmp_path):
    whole, path = rwsn.solve(collectors(), discount=0.99), tmp_path / "checkpoint"
    with pytest.warns(rwsn.ResultWarning):
        rwsn.solve(collectors(), discount=0.99, checkpoint=path, max_iterations=9)
    with pytest.raises(rwsn.InputError):
        rwsn.solve(collectors(3), discount=0.99, checkpoint=path)
    resumed = rwsn.solve(collectors(), discount=0.99, checkpoint=path)
    assert (resumed.value(), resumed.history) == (whole.value(), whole.history)


@pytest.mark.parametrize("seed", range(6))
def test_export_has_the_plain_matrices(seed):
    network = random_arms(seed)
    matrices, model = rwsn.export(network), ArmModel(network)
    order = [model.sets.index(action) for action in matrices.actions]
    assert (sorted(order), matrices.start) == (list(range(len(model.sets))), model.start)
    assert np.allclose([moves.toarray() for moves in matrices.transitions], model.moves[order])
    assert np.allclose(matrices.costs.T, model.costs[order])
    assert list(map(tuple, matrices.state_number)) == model.states


@pytest.mark.parametrize("station", [{}, {"beams": 2, "may_idle": True}])
def test_an_environment_costs_what_the_solver_says(station):
    network = rwsn.Network([*collectors(), arm_kinds.whole_battery(3, 0.3, 0.1)], **station)
    solution, env = rwsn.solve(network), rwsn.gym.SchedulingEnv(network)
    check_env(env, skip_render_check=True)
    info, rewards = env.reset(seed=1)[1], []
    for _ in range(6000):
        _, reward, _, _, info = env.step(solution.action(state=info["state"]))
        rewards.append(reward)
    assert_near(pl.Series(np.reshape(rewards, (30, -1)).mean(axis=1)), -solution.mean_cost)
    copy, action = pickle.loads(pickle.dumps(env)), env.action_space.sample()
    assert copy.step(action)[1:] == env.step(action)[1:]


def test_a_vector_environment_numbers_the_ways_and_then_the_broadcast():
    arm = rwsn.Arm(
        dict.fromkeys(("wait", "a", "b", "broadcast"), ((1,),)),
        {"wait": 0, "a": 1, "b": 2, "broadcast": 10},
    )
    envs = rwsn.gym.SchedulingVectorEnv(5, rwsn.Network([arm] * 2))
    envs.reset(seed=0)
    assert envs.step(np.arange(5))[1].tolist() == [-1, -2, -1, -2, -20]
