"""Optimal schedules and fast simulation for wirelessly powered sensor networks."""

import importlib
from typing import TYPE_CHECKING, Any

from . import policies
from ._core import __version__
from ._errors import ConvergenceError, Error, InputError, ResultWarning, TooLargeError
from .evaluation import evaluate
from .network import ChannelState, Network, Node
from .solution import Solution, load
from .solver import solve

if TYPE_CHECKING:
    from . import gym as gym
    from . import plot as plot
    from .deployment import Deployment, read_positions
    from .experiments import sweep
    from .matrices import Matrices, export
    from .results import Result
    from .simulation import simulate

__all__ = [
    "ChannelState",
    "ConvergenceError",
    "Deployment",
    "Error",
    "InputError",
    "Matrices",
    "Network",
    "Node",
    "Result",
    "ResultWarning",
    "Solution",
    "TooLargeError",
    "__version__",
    "evaluate",
    "export",
    "load",
    "policies",
    "read_positions",
    "simulate",
    "solve",
    "sweep",
]

# Imported on first use: a solve should not pay, in time or memory, for tables and file readers.
_HOMES = {
    "Deployment": "deployment",
    "read_positions": "deployment",
    "sweep": "experiments",
    "Matrices": "matrices",
    "export": "matrices",
    "Result": "results",
    "simulate": "simulation",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name in ("plot", "gym"):
            return importlib.import_module(f".{name}", __name__)
        if name in _HOMES:
            return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)
        raise AttributeError(f"module 'rwsn' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return list(__all__)
