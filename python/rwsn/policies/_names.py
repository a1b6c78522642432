"""From whatever stands for a policy, such as its name, to the policy."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

from .._base import checks
from .._base.errors import InputError
from .._fitted import baselines
from .._fitted.base import Fitted, Policy
from .._model.network import Network
from .._solve.solution import Solution
from ._central import EHMDP, Polling, Scheduler
from ._contention import DFQ, EQAT, RC


@dataclass(frozen=True)
class _Baseline(Policy):
    name: str

    def _fit(self, network: Network, threads: int | None) -> Fitted:
        return baselines.baseline(self.name, network)

    def _fingerprint(self) -> object:
        return self.name


BY_NAME: dict[str, Policy] = {
    policy.name: policy
    for policy in (EHMDP(), *map(_Baseline, baselines.NAMES), Polling(), EQAT(), DFQ(), RC())
}
# What other papers call them, without dashes, spaces or capitals.
_OTHER_NAMES = {
    "'rc'": ("aloha", "slottedaloha", "randomaccess"),
    "'rs'": ("random", "randomized", "randomised", "uniform"),
    "'round-robin'": ("tdma", "rr", "cyclic"),
    "'lqf', or 'greedy' among the nodes that can send": (
        *("maxage", "maxagefirst", "maf", "oldest", "oldestfirst", "maxqueue"),
        *("longestqueue", "longestqueuefirst"),
    ),
    "'max-weight'": ("mw", "backpressure"),
    "'ehmdp'": ("optimal", "mdp", "index"),
}
PolicyLike: TypeAlias = str | Policy | Solution | Callable[..., Any]


def resolve(policy: object) -> Policy:
    if isinstance(policy, str):
        for ours, theirs in _OTHER_NAMES.items():
            if re.sub(r"[-_ ]", "", policy.lower()) in theirs:
                raise InputError(f"unknown policy {policy!r}; in rwsn that is {ours}")
        return BY_NAME[checks.choice("policy", policy, BY_NAME)]
    if isinstance(policy, Solution):
        return policy.policy
    if isinstance(policy, Policy):
        return policy
    if isinstance(policy, type):
        raise InputError(f"policy must be an instance, such as {policy.__name__}(), not the class")
    if callable(policy):
        return Scheduler(policy)
    raise InputError(
        "policy must be a name, a Policy or a function of (battery, queue), not "
        f"{checks.shown(policy)}"
    )


def resolve_all(policies: object) -> dict[str, Policy]:
    """One policy or several, by names that are made unique."""
    is_one = isinstance(policies, str | Policy | Solution) or callable(policies)
    named: dict[str, Policy] = {}
    for policy in map(
        resolve, [policies] if is_one else checks.sequence("policies", policies, "policies")
    ):
        name = policy.name
        copies = 1
        while name in named:
            copies += 1
            name = f"{policy.name} ({copies})"
        named[name] = policy
    if not named:
        raise InputError("policies is empty: give at least one")
    return named
