"""A stream's memory: named entries, each a plain array or a JSON object.

A step returns only the entries that it changed, so what is written per snapshot does not grow with history.
An entry's name says what it depends on, and so when it must go:

| name | holds |
|---|---|
| `about` | the format, node ids and settings that the rest belongs to |
| `events`, `events/past` | the open events, how many there have been, and how severe the recent ones were |
| `model/...` | what was learned about the values |
| `scores/...` | what was learned about the noise, and the last few snapshots |
| `measure:NAME/...` | those two, for each of several measures |
| `totals/...` | the daemon's last running totals, which the detector only carries along |
| `.../nodes/...` | an array whose last axis follows the graph's nodes; zeros mean that nothing is known |
"""

from collections.abc import Callable, Mapping, MutableMapping
from functools import lru_cache
from typing import Any
from urllib.parse import quote, unquote

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats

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


@lru_cache(maxsize=4096)
def prefix_of(measure: str) -> str:
    return f"measure:{quote(measure, safe='')}/" if measure else ""


def measure_of(name: str) -> str:
    """Whose entry this is; nothing for the stream's own."""
    return unquote(name.partition("/")[0].partition(":")[2])


class Memory:
    """One step's access to a state: reads see it as it was, and writes gather in `changes`."""

    def __init__(self, state: State, prefix: str = "", changes: Changes | None = None) -> None:
        self.state, self._prefix = state, prefix
        self._entry: Callable[..., Any] = state.get
        self.changes: Changes = {} if changes is None else changes

    def of_measure(self, measure: str) -> "Memory":
        return Memory(self.state, prefix_of(measure), self.changes) if measure else self

    def get(self, name: str) -> Any:
        return self._entry(self._prefix + name)

    def array(self, name: str, *shape: int) -> Floats:
        """The stored array, or zeros of this shape."""
        array: Floats | None = self._entry(self._prefix + name)
        if array is None:
            return np.zeros(shape)
        return array if array.flags.writeable else array.copy()  # or each kernel would compile again

    def record(self, name: str, **defaults: Any) -> dict[str, Any]:
        """A copy of the stored JSON object, with defaults for what it lacks."""
        defaults.update(self._entry(self._prefix + name, ()))
        return defaults

    def __setitem__(self, name: str, entry: Entry | None) -> None:
        self.changes[self._prefix + name] = entry
