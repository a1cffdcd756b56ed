"""Keeping incidents out of the baseline, whether or not they alert.

A node is in a spell while it is an outlier or in a significant cluster, and its level does not learn.
A spell that has stopped getting worse is accepted in the end: it is no longer evidence, though a worsening
is. The old baseline is kept longer still, so that a return to it is no event.
"""

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..constants import Constants, as_record
from ..solver.compiled import kernel
from ..state import Memory
from ..threads import over_nodes
from .calendar import Calendar
from .frame import OBSERVED, WEIGHT, Frame, Learning
from .poisson import counts_for

SPELLS = "model/nodes/spells"
AGE, LENGTH, STEADY, RECENT, WORST, CLUSTERED = range(6)
"""Its rows: the snapshots learned from; those in this spell, and since it last worsened; the mean residual
of the last few snapshots, and its record in this spell; 1 if it was last in a significant cluster."""

_WORSE = 1.5
"""An accepted node counts again for what lies beyond this many times its record."""

_FADED = 2.0
"""A spell lasts until the mean residual is below this."""

_UNSURE = 3
"""Snapshots, before which a node knows too little to call anything an outlier."""


class Spells:
    def __init__(self, memory: Memory, constants: Constants, calendar: Calendar, size: int) -> None:
        self._memory, self._constants, self._cycle = memory, constants, calendar.cycle
        self._table = memory.array(SPELLS, 6, size)
        self._patience = constants.accepted_after_daily if calendar.is_daily else constants.accepted_after
        self._longest = constants.daily_memory if calendar.is_daily else constants.memory
        self.ages: Floats = self._table[AGE]
        self.lengths: Floats = self._table[LENGTH]
        self.clustered: Floats = self._table[CLUSTERED]

    def without_accepted(self, frame: Frame) -> Floats:
        """The frame's table, less what is accepted."""
        if not len(accepted := _accepted(self._table, self._patience)):
            return frame.table
        table = frame.table.copy()
        allowed, residuals = _WORSE * self._table[WORST, accepted], frame.residuals[accepted]
        left = residuals - residuals.clip(np.minimum(allowed, 0), np.maximum(allowed, 0))
        if frame.family == "binary":
            table[:, accepted] = 0
        else:
            table[OBSERVED, accepted] = (
                counts_for(left, table[WEIGHT, accepted]) if frame.family == "poisson" else left
            )
        return table

    def learning(
        self, residuals: Floats, seen: Bools, clustered: Bools, outlying: Bools, age: int, warm_up: int
    ) -> Learning:
        """Take in a snapshot that has been scanned."""
        self._memory[SPELLS] = table = np.empty(self._table.shape)
        gains = np.zeros((4, len(seen)))
        over_nodes(
            _advanced,
            len(seen),
            self._table,
            as_record(self._constants),
            residuals,
            seen,
            clustered,
            outlying,
            float(age),
            float(warm_up),
            float(self._cycle),
            self._patience,
            self._longest,
            table,
            gains,
        )
        return Learning(gains[0], gains[1], gains[2], gains[3])


@kernel
def _accepted(table: Floats, patience: float) -> Ints:
    return np.flatnonzero(table[STEADY] >= patience).astype(np.int32)


@kernel
def _advanced(
    first: int,
    last: int,
    before: Floats,
    constants: Constants,
    residuals: Floats,
    seen: Bools,
    clustered: Bools,
    outlying: Bools,
    stream_age: float,
    warm_up: float,
    cycle: float,
    patience: float,
    memory: float,
    table: Floats,
    gains: Floats,
) -> None:
    """Fills in the `table` as it is afterwards, and the rows of a `Learning`."""
    for node in range(first, last):
        if not seen[node]:
            for row in range(len(table)):
                table[row, node] = before[row, node]
            continue
        age, length, steady = before[AGE, node], before[LENGTH, node], before[STEADY, node]
        recent, worst = before[RECENT, node], before[WORST, node]
        recent += (residuals[node] - recent) / constants.short_spell
        faded = abs(recent) < _FADED or steady < patience
        if (faded and not (clustered[node] or outlying[node])) or (age < warm_up and not length):
            length = steady = worst = 0.0
        else:
            length, steady = length + 1, steady + 1
            record = _WORSE * abs(worst) if steady > patience else abs(worst) + constants.worsening
            if abs(recent) > record and steady <= constants.relearned_after:
                steady, worst = 0.0, recent
        if steady == constants.relearned_after:
            age = _UNSURE - 1.0
        gain = 1 / min(1 + age / constants.youth, memory)
        held = length > 0 and steady < constants.relearned_after
        gains[0, node] = 0.0 if held else gain
        gains[1, node] = 0.0 if held and (length > constants.short_spell or clustered[node]) else gain
        gains[2, node] = 0.0 if held and length > cycle else min((age + 1) / (stream_age + 1), 1.0)
        clip = constants.clustered_clip if held and clustered[node] else constants.outlying
        gains[3, node] = clip if age >= max(_UNSURE, cycle) else np.inf
        table[CLUSTERED, node] = clustered[node]
        table[AGE, node], table[LENGTH, node], table[STEADY, node] = age + 1, length, steady
        table[RECENT, node], table[WORST, node] = recent if age >= warm_up or length else 0.0, worst
