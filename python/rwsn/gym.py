"""Gymnasium environments on the simulator's own rules.

Importing this module registers `rwsn/Scheduling-v0`.

An observation has `battery`, `queue` or `age`, and `mode` if there are modes, each with an entry
for each node. An action is the node to serve. With several beams or idling it is one index for each
beam, where N means none and a repeat is served once. The reward is minus the weighted packets lost
in the slot, or minus the weighted ages. An episode is truncated after `horizon` slots.

For arms, an observation has each one's `state_number`, and the reward is minus the slot's cost. The
indices count each arm's ways in turn, then none if that is allowed, then a broadcast.
"""

import gc
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from . import _core
from ._base import checks, machine
from ._base.arrays import Floats, Integers
from ._base.errors import InputError, missing_extra, warn
from ._base.progress import Runner
from ._base.text import counted
from ._model import states
from ._model.arms.arm import ways
from ._model.arms.matrices import BROADCAST, WAIT
from ._model.network import (
    Network,
    arms,
    has_ages,
    has_arms,
    joint_actions,
    native,
    native_arms,
    serves_one,
)

try:
    import gymnasium
    from gymnasium.utils import seeding
    from gymnasium.vector import AutoresetMode, VectorEnv
    from gymnasium.vector.utils import batch_space
except ImportError as error:
    raise missing_extra("rwsn.gym", "gym") from error

__all__ = ["SchedulingEnv", "SchedulingVectorEnv"]

_Observation: TypeAlias = dict[str, Integers]

_HORIZON = 1000


def _episode_slots(horizon: int, max_episode_steps: int | None) -> int:
    """Gymnasium's limit takes the default horizon's place. Beside another, the earlier holds."""
    horizon = checks.integer("horizon", horizon, 1, 10**18)
    if max_episode_steps in (None, -1):
        return horizon
    steps = checks.integer("max_episode_steps", max_episode_steps, 1, 10**18)
    return steps if horizon == _HORIZON else min(horizon, steps)


def _time_limit_around(env: gymnasium.Env[Any, Any]) -> int | None:
    """The least time limit among the wrappers in which `gymnasium.make` has put `env`.

    A wrapper can only shorten an episode, and Gymnasium tells the environment nothing of it. So
    the wrappers are looked for, once.
    """
    if env.spec is None:
        return None
    wrappers = (found for found in gc.get_objects() if type(found) is gymnasium.wrappers.TimeLimit)
    around = (found for found in wrappers if hasattr(found, "env") and found.unwrapped is env)
    limits = (wrapper.spec and wrapper.spec.max_episode_steps for wrapper in around)
    return min((limit for limit in limits if isinstance(limit, int)), default=None)


def _warn_of_unknown(options: dict[str, Any] | None, known: tuple[str, ...] = ()) -> None:
    if unknown := [key for key in options or () if key not in known]:
        warn([f"reset ignores the options {unknown}; episodes start at initial_battery"])


class _Episodes:
    """The core's episodes, with their clocks, in a form that can be copied and pickled."""

    def __init__(self, network: Network, count: int, horizon: int) -> None:
        self.network = network
        self.horizon = horizon
        machine.require(
            f"{count:,} environments", count * (150 * len(self.network) + 500), "Use fewer."
        )
        self.slots = np.zeros(count, np.int64)
        self.has_started = False
        self._native = self._in_core(count)

    def _in_core(self, count: int) -> Any:
        return _core.Episodes(native(self.network), count)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_native": self._native.snapshot()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._native = self._in_core(0)
        self._native.restore([self._migrated(*episode) for episode in state["_native"]])

    def _migrated(self, nodes: list[Any], streams: Any) -> tuple[Any, ...]:
        # A state that was pickled without a mode has mode 0.
        return [[*node, 0][:3] for node in nodes], streams

    def spaces(self) -> tuple[gymnasium.Space[Any], gymnasium.Space[Any]]:
        parts = dict(
            zip(self.parts, map(gymnasium.spaces.MultiDiscrete, self._sizes()), strict=False)
        )
        actions: gymnasium.Space[Any] = gymnasium.spaces.Discrete(self.last_index + 1)
        if not serves_one(self.network):
            actions = gymnasium.spaces.MultiDiscrete([self.last_index + 1] * self.network.beams)
        return gymnasium.spaces.Dict(dict(parts)), actions

    def _sizes(self) -> Any:
        """How many values each part of each node's state has."""
        return np.array([states.shape(node) for node in self.network]).T

    @cached_property
    def none(self) -> int:
        """The index that serves nobody."""
        return len(self.network)

    def as_indices(self, action: Any) -> Any:
        return action

    def labels(self) -> dict[str, Any]:
        """What a single environment adds to its info."""
        return {}

    @cached_property
    def parts(self) -> tuple[str, ...]:
        return states.parts(self.network.nodes)

    @cached_property
    def last_index(self) -> int:
        """The highest number that an action may hold."""
        return self.none - serves_one(self.network)

    def reset(self, episode: int, random: np.random.Generator) -> None:
        self._native.reset(episode, int(random.integers(2**64, dtype=np.uint64)))
        self.slots[episode] = 0
        self.has_started = True

    def step(self, actions: Integers) -> tuple[Floats, dict[str, Floats]]:
        """The rewards and the info. Each episode has a row of actions, or of −1 to sit out."""
        if not self.has_started:
            raise gymnasium.error.ResetNeeded("call reset before step")
        self.slots += actions[:, 0] >= 0
        return self._step_in_core(actions)

    def _step_in_core(self, actions: Integers) -> tuple[Floats, dict[str, Floats]]:
        cost, generated = self._native.step(actions.ravel())
        if has_ages(self.network):
            return 0.0 - cost, {"weighted_age": cost}
        return 0.0 - cost, {"lost": cost, "generated": generated}

    def observe(self) -> _Observation:
        seen = self._native.observe().reshape(len(self.slots), len(self.network), -1)
        return {part: seen[:, :, axis].copy() for axis, part in enumerate(self.parts)}


class _ArmEpisodes(_Episodes):
    parts = ("state_number",)

    def _in_core(self, count: int) -> Any:
        return _core.ArmEpisodes(native_arms(self.network), count, Runner("preparing", None))

    def _migrated(self, nodes: list[Any], streams: Any) -> tuple[Any, ...]:
        return nodes, streams

    def _sizes(self) -> Any:
        return [[len(arm.states) for arm in arms(self.network)]]

    @cached_property
    def _services(self) -> list[tuple[int, str]]:
        """The arm and the way of each index that serves one."""
        return [(index, way) for index, arm in enumerate(arms(self.network)) for way in ways(arm)]

    @cached_property
    def none(self) -> int:
        return len(self._services)

    @cached_property
    def last_index(self) -> int:
        has_broadcast = BROADCAST in joint_actions(self.network).broadcast
        return self.none - serves_one(self.network) + has_broadcast

    def as_indices(self, action: Any) -> Any:
        """Also takes the name of each arm's action, as `Solution.action` gives them."""
        if not isinstance(action, tuple | list) or not any(
            isinstance(name, str) for name in action
        ):
            return action
        joint_actions(self.network).checked("action", action)
        indices = [
            self._services.index(each)
            for each in enumerate(action)
            if each[1] not in (WAIT, BROADCAST)
        ]
        indices = [self.last_index] if BROADCAST in action else indices
        return indices[0] if serves_one(self.network) else indices

    def labels(self) -> dict[str, Any]:
        numbers = zip(arms(self.network), self._native.observe(), strict=True)
        return {"state": [arm.states[number] for arm, number in numbers]}

    @cached_property
    def _numbers(self) -> tuple[Integers, Integers, Integers]:
        """Each service's arm and the number of its way; and each arm's action in a broadcast."""
        known = joint_actions(self.network)
        served, way = np.transpose(
            [(arm, known.names[arm].index(way)) for arm, way in self._services]
        )
        return served, way, np.array(list(map(list.index, known.names, known.broadcast)))

    def _step_in_core(self, actions: Integers) -> tuple[Floats, dict[str, Floats]]:
        served, way, in_broadcast = self._numbers
        numbers = np.zeros((len(actions), len(self.network)), np.int64)
        # The first beam that names an arm decides its way.
        for beam in actions.T[::-1]:
            serving = np.flatnonzero((beam >= 0) & (beam < self.none))
            numbers[serving, served[beam[serving]]] = way[beam[serving]]
        if in_broadcast.any():
            numbers[(actions == self.last_index).any(axis=1)] = in_broadcast
        numbers[actions[:, 0] < 0] = -1
        cost = self._native.step(numbers.ravel())
        return 0.0 - cost, {"cost": cost}


def _episodes_of(network: Network | None, count: int, horizon: int) -> _Episodes:
    network = Network.paper(4, arrival=0.2) if network is None else network
    form = _ArmEpisodes if has_arms(checks.instance("network", network, Network)) else _Episodes
    return form(network, count, horizon)


class SchedulingEnv(gymnasium.Env[_Observation, Any]):
    """One network. Without `network`, it is `Network.paper(4, arrival=0.2)`."""

    _may_have_time_limit = True

    def __init__(
        self, network: Network | None = None, horizon: int = _HORIZON, render_mode: None = None
    ) -> None:
        self._episodes = _episodes_of(network, 1, _episode_slots(horizon, None))
        self.observation_space, self.action_space = self._episodes.spaces()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[_Observation, dict[str, Any]]:
        _warn_of_unknown(options)
        super().reset(seed=seed)
        self._episodes.reset(0, self.np_random)
        return self._observe(), self._episodes.labels()

    def step(self, action: Any) -> tuple[_Observation, float, bool, bool, dict[str, Any]]:
        episodes = self._episodes
        action, beams = episodes.as_indices(action), episodes.network.beams
        is_list = np.iterable(action) and not serves_one(episodes.network)
        nodes = [
            checks.integer("action", node, 0, episodes.last_index)
            for node in (action if is_list else [action])
        ]
        if len(nodes) > beams:
            raise InputError(f"action has {len(nodes)} entries, for {counted(beams, 'beam')}")
        rewards, info = episodes.step(
            np.array([nodes + [episodes.none] * (beams - len(nodes))], np.int64)
        )
        if episodes.slots[0] == episodes.horizon == _HORIZON and self._may_have_time_limit:
            episodes.horizon = _episode_slots(_HORIZON, _time_limit_around(self))
            self._may_have_time_limit = False
        is_over = bool(episodes.slots[0] >= episodes.horizon)
        measures = {name: float(values[0]) for name, values in info.items()}
        return self._observe(), float(rewards[0]), False, is_over, measures | episodes.labels()

    def _observe(self) -> _Observation:
        return {name: values[0] for name, values in self._episodes.observe().items()}


class SchedulingVectorEnv(VectorEnv[_Observation, Any, Any]):
    """Copies of one network, stepped together in Rust. `autoreset_mode` is Gymnasium's.

    With `seed=s`, copy i behaves exactly as a `SchedulingEnv` with seed s + i.
    """

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        network: Network | None = None,
        horizon: int = _HORIZON,
        max_episode_steps: int | None = None,
        render_mode: None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    ) -> None:
        if not isinstance(autoreset_mode, AutoresetMode):
            checks.choice("autoreset_mode", autoreset_mode, [mode.value for mode in AutoresetMode])
        self.metadata = {"autoreset_mode": AutoresetMode(autoreset_mode)}
        self.num_envs = checks.integer("num_envs", num_envs, 1, 1_000_000)
        self._episodes = _episodes_of(
            network, self.num_envs, _episode_slots(horizon, max_episode_steps)
        )
        self.single_observation_space, self.single_action_space = self._episodes.spaces()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._randoms = [seeding.np_random()[0] for _ in range(self.num_envs)]

    def reset(
        self, *, seed: int | list[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[_Observation, dict[str, Any]]:
        _warn_of_unknown(options, ("reset_mask",))
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
            seed = [int(seed) + copy for copy in range(self.num_envs)]
        if seed is not None and len(seed) != self.num_envs:
            raise InputError(
                f"seed must be one number, or {self.num_envs} of them, not {checks.shown(seed)}"
            )
        for copy in np.flatnonzero(
            (options or {}).get("reset_mask", np.ones(self.num_envs))
        ).tolist():
            if seed is not None and seed[copy] is not None:
                self._randoms[copy] = seeding.np_random(seed[copy])[0]
            self._episodes.reset(copy, self._randoms[copy])
        return self._episodes.observe(), {}

    def step(self, actions: Any) -> tuple[_Observation, Floats, Any, Any, dict[str, Any]]:
        episodes = self._episodes
        nodes = np.asarray(actions)
        last = episodes.last_index
        if (
            nodes.shape != self.action_space.shape
            or nodes.dtype.kind not in "iu"
            or nodes.min() < 0
            or nodes.max() > last
        ):
            raise InputError(
                f"actions must be whole numbers from 0 to {last}, in the shape "
                f"{self.action_space.shape}, not "
                f"{checks.shown(actions)}"
            )
        mode = self.metadata["autoreset_mode"]
        had_ended = episodes.slots >= episodes.horizon
        if mode == AutoresetMode.DISABLED and had_ended.any():
            raise gymnasium.error.ResetNeeded("an episode has ended: reset it, with reset_mask")
        self._restart(had_ended)
        by_beam = nodes.astype(np.int64).reshape(self.num_envs, -1)
        rewards, measures = episodes.step(np.where(had_ended[:, None], -1, by_beam))
        has_ended = episodes.slots >= episodes.horizon
        info = _info(measures, ~had_ended)
        if mode == AutoresetMode.SAME_STEP and has_ended.any():
            info = _info(measures, ~has_ended) | {
                "final_obs": self._last_observations(has_ended),
                "_final_obs": has_ended.copy(),
                "final_info": _info(measures, has_ended),
                "_final_info": has_ended.copy(),
            }
            self._restart(has_ended)
        return episodes.observe(), rewards, np.zeros(self.num_envs, bool), has_ended, info

    def _restart(self, has_ended: Any) -> None:
        for copy in np.flatnonzero(has_ended).tolist():
            self._episodes.reset(copy, self._randoms[copy])

    def _last_observations(self, has_ended: Any) -> Any:
        seen = self._episodes.observe()
        last = np.full(self.num_envs, None, object)
        for copy in np.flatnonzero(has_ended):
            last[copy] = {name: values[copy] for name, values in seen.items()}
        return last


def _info(measures: dict[str, Floats], is_given: Any) -> dict[str, Any]:
    """Gymnasium's form: each entry has a mask of the copies that give it."""
    given = {name: np.where(is_given, values, 0) for name, values in measures.items()}
    return given | {f"_{name}": is_given.copy() for name in measures}


gymnasium.register(
    "rwsn/Scheduling-v0",
    entry_point="rwsn.gym:SchedulingEnv",
    vector_entry_point="rwsn.gym:SchedulingVectorEnv",
)
