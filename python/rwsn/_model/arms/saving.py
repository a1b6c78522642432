"""An arm as JSON, for saved files and for the keys of caches. docs/files.md has the format."""

import base64
import math
from typing import Any

import numpy as np

from ..._base.errors import InputError
from .arm import Arm, arm_of, arrays, start_number
from .sources import Listing

_TYPES = ("<i4", "<i4", "<f8", "<f8")


def arm_to_json(arm: Arm) -> dict[str, Any]:
    def encoded(action: str) -> list[str]:
        parts = zip(arrays(arm, action), _TYPES, strict=True)
        return [base64.b64encode(part.astype(kind).tobytes()).decode() for part, kind in parts]

    return {
        "actions": [[action, *encoded(action)] for action in arm.actions],
        "start": start_number(arm),
        "states": saved_labels(arm),
    }


def saved_labels(arm: Arm) -> list[Any]:
    """The states' numbers, if their labels would not stay apart."""
    labels = [_label_to_json(state) for state in arm.states]
    are_distinct = len(set(map(_label_from_json, labels))) == len(labels)
    return labels if are_distinct else list(range(len(labels)))


def arm_from_json(stored: dict[str, Any]) -> Arm:
    from scipy import sparse

    states = list(map(_label_from_json, stored["states"]))
    transitions, costs = {}, {}
    for action, *texts in stored["actions"]:
        parts = zip(texts, _TYPES, strict=True)
        starts, columns, chances, costs[action] = (
            np.frombuffer(base64.b64decode(text), kind) for text, kind in parts
        )
        transitions[action] = sparse.csr_matrix(
            (chances, columns, starts), (len(states),) * 2, copy=True
        )
        transitions[action].check_format()
    if len(set(states)) < len(states):
        raise InputError("an arm has two states with one label")
    return arm_of(Listing(transitions, costs, stored["start"], states))


def _label_to_json(label: Any) -> Any:
    """Numbers, text and tuples stay what they are. Anything else becomes its `repr`."""
    label = label.item() if isinstance(label, np.generic) else label
    if isinstance(label, tuple):
        return list(map(_label_to_json, label))
    if isinstance(label, float) and not math.isfinite(label):
        return {"float": repr(label)}
    return label if label is None or isinstance(label, str | int | float) else repr(label)


def _label_from_json(stored: Any) -> Any:
    if isinstance(stored, dict):
        return float(stored["float"])
    return tuple(map(_label_from_json, stored)) if isinstance(stored, list) else stored
