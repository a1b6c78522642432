"""Optimal schedules and fast simulation for wirelessly powered sensor networks."""

import importlib
from typing import TYPE_CHECKING, Any

from . import _released, policies
from ._base.errors import ConvergenceError, Error, InputError, ResultWarning, TooLargeError
from ._compare.evaluation import evaluate
from ._core import __version__
from ._model.arms.arm import Arm
from ._model.network import Network
from ._model.node import ChannelState, Node
from ._solve.solution import Solution, load
from ._solve.solver import solve

if TYPE_CHECKING:
    from . import gym as gym
    from . import plot as plot
    from ._compare.simulation import simulate
    from ._compare.sweep import sweep
    from ._placing.place import place
    from ._sim.results import Result
    from ._solve.matrices import Matrices, export
    from ._verdict.assess import Verdict, assess
    from .deployment import Deployment, calibrate, read_positions
    from .policies._tuning.tuned import tune

__all__ = [
    "Arm",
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
    "Verdict",
    "__version__",
    "assess",
    "calibrate",
    "evaluate",
    "export",
    "load",
    "place",
    "policies",
    "read_positions",
    "simulate",
    "solve",
    "sweep",
    "tune",
]

_released.install()

# Imported on first use: a solve should not pay, in time or memory, for tables and file readers.
_HOMES = {
    "Verdict": "_verdict.assess",
    "assess": "_verdict.assess",
    "place": "_placing.place",
    "Deployment": "deployment",
    "calibrate": "deployment",
    "read_positions": "deployment",
    "sweep": "_compare.sweep",
    "tune": "policies._tuning.tuned",
    "Matrices": "_solve.matrices",
    "export": "_solve.matrices",
    "Result": "_sim.results",
    "simulate": "_compare.simulation",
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
