"""The Rust core. Private: its callers check all input first."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol, Self, TypeAlias, final

import numpy as np
from numpy.typing import NDArray

__all__ = [
    "ArmEpisodes",
    "ArmGreedy",
    "ArmPolicy",
    "Arms",
    "Episodes",
    "Greedy",
    "Iteration",
    "Layout",
    "Network",
    "Policy",
    "Relaxation",
    "Walls",
    "__version__",
    "budget_losses",
    "cores",
    "foresight",
    "light_balances",
    "light_stores",
    "simulate",
    "simulate_arms",
    "stale_indices",
]

__version__: str

_Floats: TypeAlias = NDArray[np.float64]
_Integers: TypeAlias = NDArray[np.int64]
_Tables: TypeAlias = tuple[_Floats, _Integers]
_Entries: TypeAlias = tuple[list[int], list[int], list[float]]

class _Runner(Protocol):
    threads: int
    def report(self, share: float) -> None: ...

@final
class Network:
    def __new__(
        cls, kinds: Sequence[dict[str, Any]], kind_of: Sequence[int], beams: int, may_idle: bool
    ) -> Self: ...
    def objective_range(self) -> tuple[float, float]:
        """The least and the most that the loss rate, or the mean age, can be."""
    def kernel(self, node: int) -> tuple[_Entries, _Entries, list[float]]:
        """Service, the rest of the slot and its cost, with the states in a table's order."""
    def budgets(self) -> list[dict[str, Any]]:
        """For each kind of node: what its rules allow in the long run. See model/budget.rs."""
    def budget_loss(self) -> float:
        """The least loss rate that those allow."""
    def budget_loss_in_turn(self) -> float:
        """The same if the nodes are served in turn."""
    def pooled_loss(self) -> float:
        """A lower bound on the weighted packets lost in a slot."""

@final
class Walls:
    """Each is its corners and its loss. Points are x and y in turn."""

    def __new__(cls, walls: Sequence[tuple[Sequence[Sequence[float]], float]]) -> Self: ...
    def losses(self, source: Sequence[float], points: _Floats) -> _Floats:
        """Summed over the crossings between the source and each point."""
    def distances(self, points: _Floats) -> _Floats:
        """From each point to the nearest wall."""

def budget_losses(
    network: Network,
    stations: int,
    in_turn: bool,
    station_of: _Integers,
    energies: tuple[_Floats, _Floats, _Floats, _Floats],
) -> _Floats:
    """For each draw. The energies are ambient, tx_cost, harvest and charge: see site/draws.rs."""

def light_balances(
    levels: _Floats, durations: _Floats, nodes: Sequence[tuple[float, ...]]
) -> list[tuple[float, float]]:
    """Each node's loss rate, and the capacity that it needs. See site/light.rs."""

def light_stores(levels: _Floats, durations: _Floats, node: tuple[float, ...]) -> _Floats:
    """Its store at the end of each step."""

@final
class Policy:
    """Tables are all values, and where each node's table starts."""

    @staticmethod
    def priority(network: Network, tables: _Tables) -> Policy: ...
    @staticmethod
    def polling(network: Network, tables: _Tables) -> Policy: ...
    @staticmethod
    def round_robin() -> Policy: ...
    @staticmethod
    def solved(greedy: Greedy) -> Policy: ...
    @staticmethod
    def contention(
        network: Network,
        tables: _Tables,
        alpha: float,
        threshold: float,
        window: int,
        literal: bool,
    ) -> Policy: ...
    @staticmethod
    def callback(
        network: Network, function: Callable[..., Any], parts: int, tells_deliveries: bool
    ) -> Policy:
        """`function` gets so many parts of the state, and returns a node or a tuple of them. It may
        also be told the nodes that the last slot `delivered` from."""

@final
class Layout:
    """Which nodes are counted together: equal ones of one class. It takes no memory for states."""

    def __new__(cls, network: Network, classes: Sequence[int]) -> Self: ...
    def groups(self) -> list[tuple[int, list[int]]]:
        """Each axis' local states and nodes, outermost first."""

@final
class Iteration:
    """Value iteration, for a policy or for the best one.

    The problem is (layout, network, policy) or (arms, policy). The policy may be None. The settings
    are the tolerance, the most sweeps, the accelerator's depth, and whether a coarse model fits.
    """

    def __new__(
        cls,
        problem: tuple[Any, ...],
        discount: float,
        settings: tuple[float, int, int, bool],
        portable: bool,
        runner: _Runner,
    ) -> Self: ...
    def run(self, seconds: float, runner: _Runner) -> tuple[bool, bool, float, float] | None:
        """Converged, stopped by rounding, error bound and objective; None if time ran out."""
    def solve_directly(self, most_entries: int, runner: _Runner) -> float | None:
        """The policy's objective, by elimination; None if that takes more entries."""
    def error_bounds(self) -> list[float]: ...
    def follow_on(self, error_bounds: Sequence[float]) -> None: ...
    def write(self, write: Callable[[bytes], object]) -> None: ...
    def read(self, values_only: bool, read: Callable[[int], bytes]) -> None: ...
    def finish(self, runner: _Runner) -> Greedy | ArmGreedy: ...

@final
class Greedy:
    """A solved array of values, which is also a policy."""

    def __new__(cls, layout: Layout, read: Callable[[int], bytes]) -> Self: ...
    def write(self, write: Callable[[bytes], object]) -> None: ...
    def lookup(self, states: Sequence[Sequence[int]]) -> tuple[float, list[int], list[int]]:
        """A state's value, infinite if it was not solved, and its sure and its tied nodes."""

@final
class Relaxation:
    def __new__(cls, network: Network, runner: _Runner) -> Self: ...
    def bound(self, runner: _Runner) -> tuple[float, float, int, bool]:
        """Least cost a slot, its price, the prices tried, and whether it is the best."""
    @staticmethod
    def of_arms(arms: Arms, runner: _Runner) -> Relaxation: ...
    def offers(
        self, price: float, broadcast_prices: Sequence[float], runner: _Runner
    ) -> tuple[list[list[float]], float]:
        """Each kind's cost with payments, services and broadcasts a slot; and the proven bound."""
    def index(
        self, price: float, broadcast_prices: Sequence[float], discount_rate: float, runner: _Runner
    ) -> tuple[_Floats, _Integers, _Floats]:
        """All kinds' gains from service and, for arms, their ways and gains from a broadcast."""

@final
class Episodes:
    """Runs that the caller steps."""

    def __new__(cls, network: Network, count: int) -> Self: ...
    def reset(self, episode: int, seed: int) -> None: ...
    def step(self, actions: _Integers) -> tuple[_Floats, _Floats]:
        """Cost and weighted packets generated, for an action a beam. A negative one sits out."""
    def observe(self) -> _Integers:
        """The parts of each node's state, episode by episode."""
    def snapshot(self) -> list[Any]: ...
    def restore(self, snapshots: Sequence[Any]) -> None: ...

@final
class Arms:
    def __new__(
        cls, kinds: Sequence[dict[str, Any]], kind_of: Sequence[int], beams: int, may_idle: bool
    ) -> Self: ...
    def objective_range(self) -> tuple[float, float]:
        """The least and the most that a slot can cost."""

@final
class ArmPolicy:
    """States and actions are numbers. See kernel/arms.rs for the tables."""

    @staticmethod
    def priority(
        arms: Arms,
        tables: tuple[_Floats, _Integers, _Floats],
        starts: _Integers,
        broadcasts_unless_gain: bool,
    ) -> ArmPolicy: ...
    @staticmethod
    def round_robin() -> ArmPolicy: ...
    @staticmethod
    def solved(greedy: ArmGreedy) -> ArmPolicy: ...
    @staticmethod
    def callback(arms: Arms, function: Callable[[list[int]], Sequence[int]]) -> ArmPolicy: ...

@final
class ArmGreedy:
    def __new__(
        cls, arms: Arms, discount: float, read: Callable[[int], bytes], runner: _Runner
    ) -> Self: ...
    def write(self, write: Callable[[bytes], object]) -> None: ...
    def lookup(self, states: Sequence[int]) -> tuple[float, list[int]]:
        """A state's value, infinite if it was not solved, and each arm's best action."""

@final
class ArmEpisodes:
    def __new__(cls, arms: Arms, count: int, runner: _Runner) -> Self: ...
    def reset(self, episode: int, seed: int) -> None: ...
    def step(self, actions: _Integers) -> _Floats:
        """Each episode's cost, for an action of each arm. One whose first is −1 sits out."""
    def observe(self) -> _Integers: ...
    def snapshot(self) -> list[Any]: ...
    def restore(self, snapshots: Sequence[Any]) -> None: ...

def simulate_arms(
    arms: Arms, policies: Sequence[ArmPolicy], settings: object, runner: _Runner
) -> list[dict[str, NDArray[Any]]]: ...
def cores() -> int:
    """Those that this process may use, within its container's quota."""

def stale_indices(
    network: Network, prices: Sequence[float], discount_rate: float, runner: _Runner
) -> list[_Floats]:
    """For each price, a table for each kind of node that is planned for old reports."""

def foresight(network: Network, settings: object, runner: _Runner) -> list[tuple[int, list[int]]]:
    """For each replication: the packets that foresight loses, and each node's packets in all."""

def simulate(
    network: Network, policies: Sequence[Policy], settings: object, runner: _Runner
) -> list[dict[str, NDArray[Any]]]:
    """For each policy, counters by name, with a row for each replication."""
