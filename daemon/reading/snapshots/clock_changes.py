"""Local times that happen twice when the clocks go back. Only the order of the rows tells them apart."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from hotgraph.detectors.arrays import Bools

from ..advice import Fault, each
from ..tables.blocks import Longs
from .spool import Rows, join

_DAY = 86_400_000_000


class RepeatedHours:
    """Holds the rows of repeated hours, timed as the first pass, until all the input has been seen."""

    def __init__(self, choice: str | None) -> None:
        self._choice = choice
        self._rows: list[Rows] = []
        self._shifts: list[Longs] = []
        self._steps: Counter[tuple[str, int]] = Counter()

    def hold(self, rows: Rows, shifts: Longs) -> Rows:
        """Return the other rows. `shifts` is how much later each row's second pass is, or 0."""
        twice = shifts > 0
        if not twice.any():
            return rows
        self._rows.append(rows[twice])
        self._shifts.append(shifts[twice])
        self._count_steps("file", rows["time"], twice, np.zeros(len(rows), np.int64))
        order = np.argsort(rows["node"], kind="stable")
        self._count_steps("node", rows["time"][order], twice[order], rows["node"][order])
        return rows[~twice]

    def _count_steps(self, scope: str, times: Longs, twice: Bools, groups: Longs) -> None:
        telling = ~(twice[1:] & twice[:-1]) & (groups[1:] == groups[:-1])
        self._steps.update((scope, sign) for sign in np.sign(np.diff(times))[telling].tolist())

    def _direction(self, scope: str) -> int:
        """1 if the rows around the hour run forward in time, -1 if backward, 0 if they are unsorted."""
        return 1 if not self._steps[scope, -1] else -1 if not self._steps[scope, 1] else 0

    def resolve(self, at: Callable[[np.void], str]) -> Rows | None:
        if not self._rows:
            return None
        rows, shifts = join(self._rows).copy(), np.concatenate(self._shifts)
        times = np.unique(rows["time"])
        changes = np.searchsorted(times[1:][np.diff(times) > _DAY], rows["time"], side="right")
        for change in np.unique(changes):
            members = np.flatnonzero(changes == change)
            second = self._second_pass(rows[members], at)
            rows["time"][members] += shifts[members] * second
        return rows

    def _second_pass(self, rows: Rows, at: Callable[[np.void], str]) -> Bools:
        if step := self._direction("file"):
            whole = _after_step_back(rows["time"][::step])
            if whole is not None:
                return whole[::step]
        second = np.zeros(len(rows), np.bool_)
        step = self._direction("node")
        order = np.argsort(rows["node"], kind="stable")
        for members in np.split(order, np.flatnonzero(np.diff(rows["node"][order])) + 1):
            members = members[:: step or 1]
            told = _one_node(rows[members]) if step else None
            if told is None and self._choice is None:
                raise Fault(
                    f"{at(rows[members[0]])}: this local time happens twice, as the clocks go back, and "
                    "neither an offset from UTC nor the order of the rows shows which is meant",
                    *each("repeated_hour", ["first", "second"]),
                )
            second[members] = self._choice == "second" if told is None else told
        return second


def _after_step_back(times: Longs) -> Bools | None:
    back = np.flatnonzero(np.diff(times) < 0)
    return np.arange(len(times)) > back[0] if len(back) == 1 else None


def _one_node(rows: Rows) -> Bools | None:
    times = rows["time"]
    if (np.diff(times) < 0).any():
        return _after_step_back(times)
    second: list[int] = []
    for values in np.split(rows["value"], np.flatnonzero(np.diff(times)) + 1):
        # Two rows are the two passes. More are, if all but two only repeat the row before.
        passes = [0, 1] if len(values) == 2 else np.cumsum([0, *(values[1:] != values[:-1])]).tolist()
        if passes[-1] != 1:
            return None
        second += passes
    return np.array(second, np.bool_)
