import copy
import pickle

import gymnasium
import numpy as np
import pytest
import rwsn
import rwsn.gym
from gymnasium.utils.env_checker import check_env, data_equivalence
from reference import EXACT

ID = "rwsn/Scheduling-v0"
NETWORK = rwsn.Network(EXACT["mixed-shapes"][0])


@pytest.mark.filterwarnings("error")
def test_gymnasiums_own_checker():
    check_env(gymnasium.make(ID, network=NETWORK).unwrapped)


def test_a_solved_policy_attains_the_solvers_loss():
    solution = rwsn.solve(NETWORK)
    actions = np.zeros((2, 4, 3, 3, 5, 2), int)
    for state in np.ndindex(actions.shape):
        actions[state] = solution.action(state[:3], state[3:])
    envs = gymnasium.make_vec(ID, 50, network=NETWORK, horizon=10**6)
    assert isinstance(envs, rwsn.gym.SchedulingVectorEnv)
    (observation, _), lost, generated = envs.reset(seed=0), 0, 0
    for slot in range(5200):
        observation, reward, _, _, info = envs.step(
            actions[*observation["battery"].T, *observation["queue"].T]
        )
        lost, generated = (
            lost - reward * (slot >= 200),
            generated + info["generated"] * (slot >= 200),
        )
    rates = lost / generated
    assert rates.mean() == pytest.approx(solution.loss_rate, abs=4 * rates.std() / 50**0.5)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_the_vector_form_equals_separate_environments_across_episodes(mode):
    autoreset = {"autoreset_mode": gymnasium.vector.AutoresetMode(mode)}
    fast = gymnasium.make_vec(ID, 3, network=NETWORK, horizon=5, **autoreset)
    slow = gymnasium.make_vec(ID, 3, "sync", autoreset, network=NETWORK, horizon=5)
    assert data_equivalence(fast.reset(seed=7), slow.reset(seed=7))
    for actions in np.random.default_rng(0).integers(3, size=(20, 3)):
        (*ours, our_info), (*theirs, their_info) = fast.step(actions), slow.step(actions)
        assert data_equivalence(ours, theirs, exact=True)
        assert data_equivalence({key: our_info[key] for key in their_info}, their_info)


@pytest.mark.parametrize(
    ("limits", "slots"),
    [
        ({}, 1000),
        ({"horizon": 1200}, 1200),
        ({"max_episode_steps": 5000}, 5000),
        ({"max_episode_steps": 30}, 30),
        ({"max_episode_steps": 5000, "horizon": 20}, 20),
    ],
)
def test_an_episode_is_as_long_in_every_form(limits, slots):
    single = gymnasium.make(ID, **limits)
    forms = [(single, 0), (gymnasium.make(single.spec), 0)]
    forms += [(gymnasium.make_vec(ID, 1, mode, **limits), [0]) for mode in (None, "sync")]
    for env, action in forms:
        env.reset()
        assert next(n for n in range(1, 9999) if env.step(action)[3]) == slots


def test_options_that_mean_nothing_are_warned_of():
    for env in (rwsn.gym.SchedulingEnv(), rwsn.gym.SchedulingVectorEnv(2)):
        with pytest.warns(rwsn.ResultWarning, match="ignores the options .*battery"):
            env.reset(options={"battery": [0, 0, 0, 0]})


def test_without_autoreset_an_ended_episode_must_be_reset():
    envs = rwsn.gym.SchedulingVectorEnv(2, horizon=1, autoreset_mode="Disabled")
    envs.reset()
    envs.step([0, 0])
    with pytest.raises(gymnasium.error.ResetNeeded):
        envs.step([0, 0])
    envs.reset(options={"reset_mask": np.array([True, True])})
    assert envs.step([0, 0])[3].all()


def test_kept_observations_copies_and_the_horizon():
    env = gymnasium.make(ID, network=NETWORK, horizon=400)
    env.reset(seed=1)
    kept = env.step(0)[0]
    before = copy.deepcopy(kept)
    twins = [env, copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    for slot in range(2, 401):
        steps = [twin.step(slot % 3) for twin in twins]
        assert data_equivalence(steps[0], steps[1]) and data_equivalence(steps[0], steps[2])
        assert steps[0][2:4] == (False, slot == 400)
    assert data_equivalence(kept, before)


@pytest.mark.parametrize("action", [3, -1, 0.5])
def test_an_action_out_of_range_is_an_error(action):
    for env, given in (
        (rwsn.gym.SchedulingEnv(NETWORK), action),
        (rwsn.gym.SchedulingVectorEnv(2, NETWORK), [0, action]),
    ):
        env.reset()
        with pytest.raises(rwsn.InputError, match="from 0 to 2"):
            env.step(given)


class Subclass(rwsn.gym.SchedulingEnv):
    def __init__(self):
        super().__init__(NETWORK)


@pytest.mark.parametrize(
    "entry_point", [rwsn.gym.SchedulingEnv, Subclass, lambda: rwsn.gym.SchedulingEnv(NETWORK)]
)
def test_a_users_own_registration_sets_the_limit(entry_point, monkeypatch):
    spec = gymnasium.envs.registration.EnvSpec("Own-v0", entry_point, max_episode_steps=2000)
    monkeypatch.setitem(gymnasium.registry, spec.id, spec)
    for env, slots in ((gymnasium.make(spec.id), 2000), (entry_point(), 1000)):
        for _ in range(2):
            env.reset()
            assert next(n for n in range(1, 9999) if env.step(0)[3]) == slots
