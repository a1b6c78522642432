"""What rwsn raises, and what it warns of."""

import sys
import warnings
from collections.abc import Iterable
from types import FrameType


class Error(Exception):
    """The base of every error that rwsn raises."""


class InputError(Error, ValueError):
    """An argument or a file cannot be used. The message says which, and why."""


class TooLargeError(InputError):
    """The problem is past a limit, or does not fit in memory."""


class ConvergenceError(Error, RuntimeError):
    """An exact answer was asked for, and its bounds did not close."""


class ResultWarning(UserWarning):
    """There is a result, but read it with care: it did not converge, say, or has not settled."""


# Tracebacks and pickles then show the public name.
for _kind in (Error, InputError, TooLargeError, ConvergenceError, ResultWarning):
    _kind.__module__ = "rwsn"


def warn(messages: Iterable[str]) -> None:
    """Warns at the first line outside this package."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("rwsn."):
        level += 1
        frame = frame.f_back
    for message in messages:
        warnings.warn(message, ResultWarning, stacklevel=level)


def missing_extra(purpose: str, extra: str) -> Error:
    return _MissingExtraError(
        f'{purpose} needs the {extra} extra: in the clone, run pip install ".[{extra}]"'
    )


class _MissingExtraError(Error, ImportError):
    pass
