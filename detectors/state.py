"""A stream's memory: named entries, each a plain array or a JSON object.

A step returns only the entries that it changed, so what is written per snapshot does not grow with history.
"""

from collections.abc import Mapping, MutableMapping
from typing import Any

from numpy.typing import NDArray

Entry = NDArray[Any] | dict[str, Any]
State = Mapping[str, Entry]
Changes = dict[str, Entry | None]
"""New entries by name; None deletes one."""


def apply(state: MutableMapping[str, Entry], changes: Changes) -> None:
    for name, entry in changes.items():
        if entry is None:
            state.pop(name, None)
        else:
            state[name] = entry
