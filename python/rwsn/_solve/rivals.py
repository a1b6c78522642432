"""The baselines that the planner's indices must beat."""

import contextlib
from collections.abc import Iterable

import numpy as np

from .._base.errors import InputError
from .._fitted.baselines import baseline
from .._fitted.tables import Tabulated
from .._model.network import Network, has_arms, state_counts
from .miniature import LEAST_LARGE

# Whittle's index takes a time for each distinct node, each state, and the cube of the states. These
# are in seconds, by a formula, since the choice must not depend on the machine.
_WHITTLE_S = (4e-3, 5e-5, 2e-10)
_MOST_WHITTLE_S = 0.3
_MOST_MYOPIC_STATES = 1_000_000


def rival_names(network: Network, effort: float) -> list[str]:
    """Those that apply to the network, and are cheap to work out."""
    names = ["round-robin"]
    if not has_arms(network):
        names = ["lqf", "fq", *names, "greedy", "max-weight"]
    sizes = np.array(state_counts(network), float)
    if sizes.sum() <= _MOST_MYOPIC_STATES:
        names.append("myopic")
    if (_WHITTLE_S @ sizes ** np.c_[[0, 1, 3]]).sum() <= effort * _MOST_WHITTLE_S:
        # A large network's miniature may have an index where the network has none.
        is_sure = len(network) < LEAST_LARGE or distinct_rivals(["whittle"], network)
        names += ["whittle"] if is_sure else []
    return names


def distinct_rivals(names: Iterable[str], network: Network) -> list[Tabulated]:
    """Without those that the network does not have, and those that rank as an earlier one does."""
    rivals: dict[object, Tabulated] = {}
    for name in names:
        with contextlib.suppress(InputError):
            rival = baseline(name, network)
            ranks = np.unique(rival.values, return_inverse=True)[1].tobytes()
            rivals.setdefault(ranks if name in ("greedy", "max-weight") else name, rival)
    return list(rivals.values())
