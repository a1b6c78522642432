"""Gymnasium environments on the simulator's own rules.

Importing this module registers `rwsn/Scheduling-v0`.

An observation is `{"battery": ..., "queue": ...}`, each with an entry for each node. An action is
the node to serve. The reward is minus the weighted packets lost in the slot, and `info` has that
as `lost`, beside `generated`. An episode never terminates; it is truncated after `horizon` slots.
"""

from typing import Any, TypeAlias

import numpy as np

from . import _checks, _core, _machine
from ._errors import InputError, missing_extra
from ._policy import Floats, Integers
from .network import Network

try:
    import gymnasium
    from gymnasium.utils import seeding
    from gymnasium.vector import AutoresetMode, VectorEnv
    from gymnasium.vector.utils import batch_space
except ImportError as error:
    raise missing_extra("rwsn.gym", "gym") from error

__all__ = ["SchedulingEnv", "SchedulingVectorEnv"]

_Observation: TypeAlias = dict[str, Integers]


class _Episodes:
    """The core's episodes, with their clocks, in a form that can be copied and pickled."""

    def __init__(self, network: Network | None, count: int, horizon: int) -> None:
        self.network = (
            Network.paper(4, arrival=0.2)
            if network is None
            else _checks.instance("network", network, Network)
        )
        self.horizon = _checks.integer("horizon", horizon, 1, 10**18)
        _machine.require(
            f"{count:,} environments", count * (150 * len(self.network) + 500), "Use fewer."
        )
        self.slots = np.zeros(count, np.int64)
        self.has_started = False
        self._native = _core.Episodes(self.network._native, count)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_native": self._native.snapshot()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _native=_core.Episodes(state["network"]._native, 0))
        self._native.restore(state["_native"])

    def spaces(self) -> tuple[gymnasium.Space[Any], gymnasium.Space[Any]]:
        battery = gymnasium.spaces.MultiDiscrete([node.battery_levels + 1 for node in self.network])
        queue = gymnasium.spaces.MultiDiscrete([node.queue_size + 1 for node in self.network])
        return gymnasium.spaces.Dict(battery=battery, queue=queue), gymnasium.spaces.Discrete(
            len(self.network)
        )

    def reset(self, episode: int, random: np.random.Generator) -> None:
        self._native.reset(episode, int(random.integers(2**64, dtype=np.uint64)))
        self.slots[episode], self.has_started = 0, True

    def step(self, actions: Integers) -> tuple[Floats, Floats]:
        if not self.has_started:
            raise gymnasium.error.ResetNeeded("call reset before step")
        self.slots += actions >= 0
        return self._native.step(actions)

    def observe(self) -> _Observation:
        states = self._native.observe().reshape(len(self.slots), 2, -1)
        return {"battery": states[:, 0].copy(), "queue": states[:, 1].copy()}


class SchedulingEnv(gymnasium.Env[_Observation, Any]):
    """One network. Without `network`, it is `Network.paper(4, arrival=0.2)`."""

    def __init__(
        self, network: Network | None = None, horizon: int = 1000, render_mode: None = None
    ) -> None:
        self._episodes = _Episodes(network, 1, horizon)
        self.observation_space, self.action_space = self._episodes.spaces()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[_Observation, dict[str, Any]]:
        super().reset(seed=seed)
        self._episodes.reset(0, self.np_random)
        return self._observe(), {}

    def step(self, action: Any) -> tuple[_Observation, float, bool, bool, dict[str, Any]]:
        action = action[()] if isinstance(action, np.ndarray) else action
        node = _checks.integer("action", action, 0, len(self._episodes.network) - 1)
        lost, generated = (
            float(part[0]) for part in self._episodes.step(np.array([node], np.int64))
        )
        is_over = bool(self._episodes.slots[0] >= self._episodes.horizon)
        return self._observe(), 0.0 - lost, False, is_over, {"lost": lost, "generated": generated}

    def _observe(self) -> _Observation:
        return {name: values[0] for name, values in self._episodes.observe().items()}


class SchedulingVectorEnv(VectorEnv[_Observation, Any, Any]):
    """Copies of one network, stepped together in Rust. One that has ended resets on the next step.

    With `seed=s`, copy i behaves exactly as a `SchedulingEnv` with seed s + i.
    """

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        network: Network | None = None,
        horizon: int = 1000,
        max_episode_steps: int | None = None,
        render_mode: None = None,
    ) -> None:
        self.num_envs = _checks.integer("num_envs", num_envs, 1, 1_000_000)
        self._episodes = _Episodes(
            network, self.num_envs, horizon if max_episode_steps is None else max_episode_steps
        )
        self.single_observation_space, self.single_action_space = self._episodes.spaces()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._randoms = [seeding.np_random()[0] for _ in range(self.num_envs)]

    def reset(
        self, *, seed: int | list[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[_Observation, dict[str, Any]]:
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
            seed = [int(seed) + copy for copy in range(self.num_envs)]
        if seed is not None and len(seed) != self.num_envs:
            raise InputError(
                f"seed must be one number, or {self.num_envs} of them, not {_checks.shown(seed)}"
            )
        for copy in np.flatnonzero(
            (options or {}).get("reset_mask", np.ones(self.num_envs))
        ).tolist():
            if seed is not None and seed[copy] is not None:
                self._randoms[copy] = seeding.np_random(seed[copy])[0]
            self._episodes.reset(copy, self._randoms[copy])
        return self._episodes.observe(), {}

    def step(self, actions: Any) -> tuple[_Observation, Floats, Any, Any, dict[str, Any]]:
        episodes, nodes = self._episodes, np.asarray(actions)
        last = len(episodes.network) - 1
        if (
            nodes.shape != (self.num_envs,)
            or nodes.dtype.kind not in "iu"
            or nodes.min() < 0
            or nodes.max() > last
        ):
            raise InputError(
                f"actions must be {self.num_envs} whole numbers from 0 to {last}, not "
                f"{_checks.shown(actions)}"
            )
        has_ended = episodes.slots >= episodes.horizon
        for copy in np.flatnonzero(has_ended).tolist():
            episodes.reset(copy, self._randoms[copy])
        lost, generated = episodes.step(np.where(has_ended, -1, nodes.astype(np.int64)))
        info = {"lost": lost, "_lost": ~has_ended, "generated": generated, "_generated": ~has_ended}
        return (
            episodes.observe(),
            0.0 - lost,
            np.zeros(self.num_envs, bool),
            episodes.slots >= episodes.horizon,
            info,
        )


gymnasium.register(
    "rwsn/Scheduling-v0",
    entry_point="rwsn.gym:SchedulingEnv",
    vector_entry_point="rwsn.gym:SchedulingVectorEnv",
)
