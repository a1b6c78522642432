"""From a protocol or a user's function, and `over`, to the space that is searched."""

import dataclasses
import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias

from ..._base import checks
from ..._base.errors import InputError
from ..._fitted.base import Policy
from ..._model.network import Network
from .._configured import Configured
from .._contention import DFQ, EQAT, RC, Contention
from .ranges import Constants, Range, as_text, checked_range
from .space import Space

Protocol: TypeAlias = EQAT | DFQ | RC | Contention
Family: TypeAlias = Protocol | Callable[..., Policy]
Over: TypeAlias = Iterable[str] | Mapping[str, tuple[float, float] | range]
#: The names to search. None stands for the usual range.
Searched: TypeAlias = dict[str, Range | None]

_BY_NAME: dict[str, Protocol] = {"eqat": EQAT(), "dfq": DFQ(), "rc": RC()}
_SHARED = ("alpha", "threshold", "window")


def checked_family(policy: object) -> Family:
    if isinstance(policy, str) and policy in _BY_NAME:
        return _BY_NAME[policy]
    if isinstance(policy, Protocol):
        return policy
    if isinstance(policy, type) and issubclass(policy, Policy):
        raise InputError(f"policy must be an instance, such as {policy.__name__}(), not the class")
    if callable(policy):
        return policy
    raise InputError(
        f"policy {checks.shown(getattr(policy, 'name', policy))} is not a contention protocol "
        "with constants to tune: give 'eqat', 'dfq', 'rc', an EQAT, DFQ, RC or Contention, or a "
        "function from named parameters to a policy. For a central schedule, use solve"
    )


def checked_over(family: Family, over: Over | None) -> Searched:
    if not isinstance(family, Protocol):
        return _function_ranges(family, over)
    if over is None:
        return dict.fromkeys(left_open(family))
    names = [over] if isinstance(over, str) else over
    if not isinstance(names, Mapping):
        names = checks.sequence("over", names, "names, or a dict of ranges")
    known = _constants_of(family)
    searched: Searched = {
        checks.choice(f"constant of {family.name}", name, known): None for name in names
    }
    if not searched:
        raise InputError(f"over is empty: choose from {', '.join(known)}")
    if isinstance(over, Mapping):
        searched = {name: _protocol_range(family, name, over[name]) for name in searched}
    # In one order, so that the order given changes nothing.
    return {name: searched[name] for name in known if name in searched}


def _constants_of(protocol: Protocol) -> tuple[str, ...]:
    if isinstance(protocol, RC):
        return ("probability", *_SHARED)
    if isinstance(protocol, EQAT) and protocol.design == "gamma":
        return (*_SHARED, "shape", "scale")
    if isinstance(protocol, EQAT) and protocol.design == "exponential":
        return (*_SHARED, "queue_rate", "battery_rate")
    return _SHARED


def left_open(protocol: Protocol) -> tuple[str, ...]:
    """The constants that the paper leaves open. It gives the exponential's rates."""
    if isinstance(protocol, RC):
        return ("probability",)
    if isinstance(protocol, DFQ):
        return ("window",)
    return tuple(name for name in _constants_of(protocol) if not name.endswith("_rate"))


def _protocol_range(protocol: Protocol, name: str, given: Any) -> Range:
    allowed = checked_range(name, given)
    for end in (allowed.low, allowed.high):
        try:
            _with_constants(protocol, {name: end})
        except InputError as error:
            raise InputError(f"over[{name!r}] goes too far: {error}") from None
    return dataclasses.replace(allowed, is_whole=allowed.is_whole or name == "window")


def _function_ranges(function: Callable[..., Policy], over: Over | None) -> Searched:
    if not isinstance(over, Mapping) or not over:
        raise InputError(
            "a function needs over= as a dict of ranges, such as {'slope': (0, 1)}, not "
            f"{checks.shown(over)}"
        )
    try:
        inspect.signature(function).bind(**over)
    except TypeError as error:
        raise InputError(
            f"over names {checks.shown(list(over))}, which do not fit the function's parameters "
            f"{inspect.signature(function)}: {error}"
        ) from None
    return {name: checked_range(name, over[name]) for name in sorted(over)}


def space_of(family: Family, searched: Searched, network: Network) -> Space:
    ranges = {}
    start = []
    for name, given in searched.items():
        if isinstance(family, Protocol):
            value = _value_of(family, name, len(network))
            ranges[name] = given or _widened(_usual_range(name, len(network)), value)
        else:
            assert given is not None
            value = _default_of(family, name, given)
            ranges[name] = given
        start.append(value)
    return Space(lambda **constants: built(family, constants), ranges, tuple(start))


def built(family: Family, constants: Constants) -> Configured:
    if isinstance(family, Protocol):
        return _with_constants(family, constants)
    policy = family(**constants)
    if not isinstance(policy, Configured):
        raise InputError(
            "the function must return a policy of rwsn.policies, such as Contention(...), not "
            f"{checks.shown(policy)}"
        )
    name = _users_name(policy) or f"{policy._title}({as_text(constants)})"
    return dataclasses.replace(policy, name=name)


def _with_constants(protocol: Protocol, constants: Mapping[str, Any]) -> Protocol:
    return dataclasses.replace(protocol, name=_users_name(protocol), **constants)


def _users_name(policy: Configured) -> str:
    """The name that the user gave. Empty if it was made from constants, which will change."""
    is_made = policy.name == policy._default_name() or policy.name.split("(")[0] == policy._title
    return "" if is_made else policy.name


def _value_of(protocol: Protocol, name: str, nodes: int) -> float:
    value: float | None = getattr(protocol, name)
    if value is not None:
        return value
    return 2 * nodes if name == "window" else float(f"{1 / nodes:.3g}")


def _default_of(function: Callable[..., Policy], name: str, allowed: Range) -> float:
    """The parameter's default or, without one, the middle of its range."""
    parameter = inspect.signature(function).parameters.get(name)
    if parameter is not None and isinstance(parameter.default, int | float):
        return parameter.default
    return allowed.value_at(0.5)


def _usual_range(name: str, nodes: int) -> Range:
    return {
        "alpha": Range(0, 100, finest=0.02),
        # It weighs a product of chances over all nodes, so even a tiny one acts.
        "threshold": Range(0, 1, finest=1e-6),
        "window": Range(1, 50 * nodes, is_whole=True),
        "probability": Range(0.05 / nodes, 1),
        "shape": Range(0.01, 100),
        "scale": Range(0.01, 100),
        "queue_rate": Range(0.001, 10),
        "battery_rate": Range(0, 10, finest=0.05),
    }[name]


def _widened(allowed: Range, value: float) -> Range:
    if value <= 0 < allowed.low:
        return dataclasses.replace(allowed, low=0, finest=allowed.low)
    return dataclasses.replace(allowed, low=min(allowed.low, value), high=max(allowed.high, value))
