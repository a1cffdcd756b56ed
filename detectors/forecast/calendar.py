"""Which seasons a stream can have, going by its interval, and where in each a snapshot falls."""

import math
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from ..arrays import Floats, Ints
from ..holidays import is_holiday

_HOUR, _DAY, _WEEK = 3600, 86400, 7 * 86400
_YEAR = 365.2425 * _DAY
_MONDAY = date(2001, 1, 1).toordinal()
_SATURDAY, _SUNDAY = 5, 6


class Season(NamedTuple):
    """A ring of cells, each of which holds every node's departure from its level."""

    first: int
    """The number of its first cell."""
    cells: int
    width: float
    """Of a cell, in seconds."""
    memory: float
    """How many passes a cell remembers."""
    prior: float
    """It starts as if it had seen no departure in this many."""


HOUR_OF_DAY = Season(0, 24, _HOUR, 28, 0.5)
HOUR_OF_WEEKEND = Season(24, 24, _HOUR, 16, 0.5)
TIME_OF_WEEK = Season(48, 84, 2 * _HOUR, 8, 3)
HOUR_OF_HOLIDAY = Season(132, 24, _HOUR, 8, 0.5)
DAY_OF_WEEK = Season(0, 7, _DAY, 16, 0.5)
HOLIDAY = Season(7, 1, _DAY, 8, 0.5)
FORTNIGHT = Season(8, 26, _YEAR / 26, 5, 2)
MONTH = Season(8, 12, _YEAR / 12, 5, 2)

CELLS = 156
SHARE, VISIT, MEMORY, PRIOR = range(4)


class Places(NamedTuple):
    """The cells that a snapshot falls in."""

    cells: Ints
    table: Floats
    """For each: its share in the season, the part of a pass that it learns, its memory and its prior."""
    is_holiday: bool


class Calendar:
    def __init__(self, every: timedelta | None, timezone: str, holidays: str | None = None) -> None:
        self._zone, self._holidays = ZoneInfo(timezone), holidays
        self._every = every.total_seconds() if every else math.inf
        per_day = _DAY / self._every
        self.cycle = min(round(per_day), 288) if per_day >= 1.5 else 7 if per_day > 0.75 else 1
        """How many snapshots pass before the baseline can draw on a season."""
        self.is_daily = self._every >= _DAY and every is not None
        """Or slower."""

    def places(self, time: datetime, as_usual: bool = False) -> Places:
        """`as_usual` is as if it were no holiday."""
        local = time.astimezone(self._zone)
        clock = (local.toordinal() - _MONDAY) * _DAY + local.hour * _HOUR + local.minute * 60 + local.second
        holiday = self.cycle > 1 and self._holidays is not None and is_holiday(self._holidays, local.date())
        within_day = self._every <= _DAY / 1.5
        return _places(
            clock % _WEEK if within_day else clock, self._every, self.cycle > 1, holiday and not as_usual
        )


@lru_cache(maxsize=4096)
def _places(clock: int, every: float, weekly: bool, holiday: bool) -> Places:
    """A holiday is a Sunday with a season of its own, and teaches only that."""
    day = _SUNDAY if holiday else clock // _DAY % 7
    in_week = day * _DAY + clock % _DAY
    if every <= _DAY / 1.5:
        seasons = [HOUR_OF_DAY, *[HOUR_OF_WEEKEND] * (day >= _SATURDAY), TIME_OF_WEEK]
        clocks = [(season, in_week) for season in seasons + [HOUR_OF_HOLIDAY] * holiday]
    elif weekly:
        clocks = [(DAY_OF_WEEK, in_week), (FORTNIGHT, clock), *[(HOLIDAY, 0)] * holiday]
    else:
        clocks = [(FORTNIGHT if every < 20 * _DAY else MONTH, clock)] * (every < _YEAR / 3)
    cells, rows = [], []
    for season, when in clocks:
        learns = not holiday or season in (HOLIDAY, HOUR_OF_HOLIDAY)
        for cell, share in _neighbouring(when, every, season.width):
            cells.append(season.first + cell % season.cells)
            rows.append((share, share * min(every / season.width, 1) * learns, season.memory, season.prior))
    return Places(np.array(cells, np.int32), np.array(rows, np.float64).reshape(-1, 4), holiday)


def _neighbouring(clock: int, every: float, width: float) -> list[tuple[int, float]]:
    """The season runs in a straight line from the middle of one cell to that of the next."""
    if every > 0.7 * width:
        # The middle of a month stays in its twelfth of the year; the start does not.
        return [(math.floor((clock + every / 2 * (width > _DAY)) / width), 1.0)]
    before, part = divmod((clock + every / 2) / width - 0.5, 1)
    return [(int(before), 1 - part), (int(before) + 1, part)]
