"""Policies with settings, and the ways to write your own. docs/protocols.md describes each.

Wherever a policy is asked for, a name will do too: "ehmdp", "fq", "rs", "lqf", "round-robin",
"greedy", "max-weight", "myopic", "whittle", "polling", "eqat", "dfq" or "rc".
"""

from .._fitted.base import Policy
from ._central import EHMDP, Polling, Priority, Scheduler
from ._contention import DFQ, EQAT, RC, Contention
from ._tuning.tuned import Tuned

__all__ = [
    "DFQ",
    "EHMDP",
    "EQAT",
    "RC",
    "Contention",
    "Policy",
    "Polling",
    "Priority",
    "Scheduler",
    "Tuned",
]
