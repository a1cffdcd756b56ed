"""The frames of the last few snapshots, for clusters that span more than one."""

from datetime import datetime
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Singles
from ..forecast.frame import Family
from ..settings import Settings
from ..solver.compiled import kernel
from ..state import Memory
from ..times import utc_text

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
    memory[f"scores/nodes/window/{slot}"] = _in_single_precision(table) if settings.adapts else table
    memory["scores/window"] = {"earlier": [[slot, family, utc_text(time)], *staying]}
    stacked = np.concatenate(tables, axis=1).reshape(4, len(tables), -1)
    if muted is not None:  # or a node that has just been muted would go on alerting
        stacked *= ~muted
    return Window(family, stacked, times)


@kernel
def _in_single_precision(table: Floats) -> Singles:
    kept = np.empty(table.shape, np.float32)
    for row in range(len(table)):
        for node in range(table.shape[1]):
            kept[row, node] = min(table[row, node], _LARGEST_SINGLE)
    return kept
