"""Writes a scenario for people to edit: a point on one line, and their own comments kept."""

import textwrap
import tomllib
from collections.abc import Mapping, MutableMapping
from typing import Any

import tomlkit

from .._base.text import printable

_REMARK = "# rwsn: "
_WIDTH = 100
#: A longer scenario is mostly numbers, and too slow to edit in place.
MOST_KEPT_CHARACTERS = 200_000


def dumps(keys: dict[str, Any], source: str, remark: str) -> str:
    """`source` is the text that the scenario came from, if any. `remark` replaces our last one."""
    lines = textwrap.wrap(printable(remark), _WIDTH - len(_REMARK))
    users = "".join(line for line in source.splitlines(True) if not line.startswith(_REMARK))
    text = _edited(users, keys)
    # Some layouts of the source cannot take every change.
    if text is None:
        text = _edited("", keys)
    return "".join(f"{_REMARK}{line}\n" for line in lines) + (text or "")


def _edited(source: str, keys: dict[str, Any]) -> str | None:
    try:
        document = tomlkit.parse(source)
        _update(document, keys)
        text = tomlkit.dumps(document)
        return text if not source or tomllib.loads(text) == keys else None
    except (ValueError, LookupError, tomlkit.exceptions.TOMLKitError):
        if not source:
            raise
        return None


def _update(table: MutableMapping[str, Any], keys: Mapping[str, Any]) -> None:
    for key in [key for key in table if key not in keys]:
        del table[key]
    for key, new in keys.items():
        old = table.get(key)
        if isinstance(old, MutableMapping) and isinstance(new, dict):
            _update(old, new)
        elif isinstance(old, tomlkit.items.AoT) and new:
            while len(old) > len(new):
                del old[-1]
            for section, wanted in zip(old, new, strict=False):
                _update(section, wanted)
            for wanted in new[len(old) :]:
                old.append(_item(wanted).add(tomlkit.nl()))
        elif old != new:
            table[key] = _item(new)


def _item(value: Any) -> Any:
    if isinstance(value, dict):
        table = tomlkit.table()
        _update(table, value)
        return table
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return tomlkit.items.AoT(list(map(_item, value)))
    item = tomlkit.item(value)
    if isinstance(item, tomlkit.items.Array) and len(item.as_string()) > _WIDTH - 20:
        item.multiline(True)
    return item
