"""The frames of the last few snapshots, for clusters that span more than one."""

from datetime import datetime
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats
from ..forecast.frame import Family
from ..settings import Settings
from ..state import Memory

_LARGEST_SINGLE = 1e37


class Window(NamedTuple):
    """It runs from this snapshot backwards, and stops at a gap or a change of family."""

    family: Family
    table: Floats
    """A frame's rows, by snapshot and node."""
    times: list[datetime]


def slid(
    memory: Memory, settings: Settings, family: Family, table: Floats, time: datetime, muted: Bools | None
) -> Window:
    """The window that ends with this frame, which is kept for the next ones."""
    if settings.window == 1:
        return Window(family, table[:, None], [time])
    earlier, tables, times = memory.record("scores/window", earlier=[])["earlier"], [table], [time]
    # The slack allows for months of different lengths and for clock changes.
    longest = settings.every and settings.every * (1.02 * settings.window - 0.5)
    for slot, its_family, stamp in earlier[: settings.window - 1]:
        then = datetime.fromisoformat(stamp)
        if (longest and time - then > longest) or its_family != family:
            break
        tables.append(memory.get(f"scores/nodes/window/{slot}"))
        times.append(then)
    staying = earlier[: settings.window - 2]
    for gone, _, _ in earlier[len(staying) :]:
        memory[f"scores/nodes/window/{gone}"] = None
    slot = min({*range(len(staying) + 1)} - {one[0] for one in staying})
    kept = (
        np.minimum(table, _LARGEST_SINGLE, out=np.empty(table.shape, np.float32))
        if settings.adapts
        else table
    )
    memory[f"scores/nodes/window/{slot}"] = kept
    memory["scores/window"] = {"earlier": [[slot, family, time.isoformat()], *staying]}
    stacked = np.concatenate(tables, axis=1).reshape(4, len(tables), -1)
    if muted is not None:  # or a node that has just been muted would go on alerting
        stacked *= ~muted
    return Window(family, stacked, times)
