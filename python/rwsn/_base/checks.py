"""Checks of arguments. Each error names the field, the value and what is allowed."""

import difflib
import functools
import inspect
import math
import numbers
import reprlib
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from .errors import InputError

T = TypeVar("T")

_brief = reprlib.Repr()
_brief.maxstring = _brief.maxother = 60
_brief.maxlist = _brief.maxtuple = 10


def shown(value: object) -> str:
    return _brief.repr(value.tolist() if isinstance(value, np.generic | np.ndarray) else value)


def _scalar(value: Any) -> Any:
    """An array without axes, as NumPy's and others' functions return, counts as its content."""
    return value[()] if isinstance(value, np.ndarray) and value.ndim == 0 else value


def number(
    field: str, value: object, low: float = 0.0, high: float = math.inf, *, above: bool = False
) -> float:
    """A finite number from `low` (or, with `above`, beyond it) to `high`."""
    value = _scalar(value)
    if isinstance(value, float | numbers.Real) and not isinstance(value, bool):
        try:
            result = float(value)
        except OverflowError:
            result = math.inf
        if math.isfinite(result) and low <= result <= high and not (above and result == low):
            return result + 0.0
    if low == -math.inf:
        allowed = "a finite number"
    elif high == math.inf:
        allowed = f"a finite number above {low:g}" if above else f"a finite number, {low:g} or more"
    elif above:
        allowed = f"a number above {low:g}, up to {high:g}"
    else:
        allowed = f"a number from {low:g} to {high:g}"
    raise InputError(f"{field} must be {allowed}, not {shown(value)}")


def integer(field: str, value: Any, low: int, high: int) -> int:
    """A whole number, which may be written as 1e6."""
    value = _scalar(value)
    is_float = isinstance(value, float | np.floating)
    is_whole = float(value).is_integer() if is_float else isinstance(value, int | np.integer)
    if is_whole and not isinstance(value, bool) and low <= int(value) <= high:
        return int(value)
    raise InputError(f"{field} must be a whole number from {low:,} to {high:,}, not {shown(value)}")


def seed(value: object) -> int:
    return integer("seed", value, 0, 2**64 - 1)


def flag(field: str, value: object) -> bool:
    if isinstance(_scalar(value), bool | np.bool_):
        return bool(value)
    raise InputError(f"{field} must be True or False, not {shown(value)}")


def instance(field: str, value: object, kind: type[T]) -> T:
    if isinstance(value, kind):
        return value
    raise InputError(f"{field} must be a {kind.__name__}, not {shown(value)}")


def sequence(field: str, value: object, of: str) -> Sequence[Any]:
    if isinstance(value, list | tuple | range):
        return value
    is_scalar = isinstance(value, np.ndarray) and value.ndim == 0
    if (
        isinstance(value, Iterable)
        and not isinstance(value, str | bytes | Mapping)
        and not is_scalar
    ):
        return list(value)
    raise InputError(f"{field} must be a list of {of}, not {shown(value)}")


def suggestion(word: object, known: Collection[str]) -> str:
    """What was probably meant or, failing that, all that is allowed."""
    close = difflib.get_close_matches(str(word).lower()[:100], known, n=1)
    return f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(known)}"


def choice(field: str, value: object, known: Collection[str]) -> str:
    if isinstance(value, str) and value in known:
        return value
    raise InputError(f"unknown {field} {shown(value)}; {suggestion(value, known)}")


def named_fields(cls: type[T]) -> type[T]:
    """Makes a misspelt or missing field of a class an `InputError` with a suggestion."""
    original = cls.__init__
    signature = inspect.signature(original)

    @functools.wraps(original)
    def checked(self: T, *args: Any, **fields: Any) -> None:
        try:
            original(self, *args, **fields)
        except TypeError:
            for field in fields:
                choice(f"{cls.__name__} field", field, list(signature.parameters)[1:])
            try:
                signature.bind(self, *args, **fields)
            except TypeError as error:
                raise InputError(f"{cls.__name__}: {error}") from None
            raise

    cls.__init__ = checked  # type: ignore[method-assign,assignment]
    return cls


def settle(record: object, **fields: object) -> None:
    """Stores checked values in a frozen dataclass."""
    vars(record).update(fields)
