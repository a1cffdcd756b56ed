"""The time of each reading in a block. Dates and times of day are read apart, since both repeat."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hotgraph.detectors.settings import Settings

from ...common.wording import examples
from ..advice import Fault, Remedy, Undecided, each
from ..options import ReadOptions
from ..tables.blocks import Block, Longs, Texts, distinct, run_starts
from ..tables.satscan import NO_TIME
from ..tables.times import YEARS, Times, zone_named
from ..tables.weeks import as_week, by_pattern, is_weekly
from .intervals import DAY, MICROSECOND, from_micros, to_micros
from .layouts import Layout
from .time_columns import TimeColumns

Place = Callable[[int], str]
Walls = Longs
"""Two rows: times as the clock shows them, and 1 for those that are in UTC since they named their zone."""

_TIMES_KEPT = 120_000  # a file sorted by node repeats them all; this is a year of 5-minute readings
_DAY = DAY // MICROSECOND
_EARLIEST, _LATEST = (to_micros(datetime(year, 1, 1, tzinfo=UTC)) for year in (YEARS.start, YEARS.stop))
_CLOCK = r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[AaPp][Mm])?"
_WITH_CLOCK = rf"^(?P<date>.*\d)[ T_](?P<clock>{_CLOCK})$"
_WITH_CLOCK += r"|^(?P<day>\d+[-/.]\d+[-/.]\d+|\d{8}|\d{6})[ T_](?P<digits>\d{1,6})$"
_UNTIL = r"^(\d+[-/.]\d+[-/.]\d.*?) [-–] \d+[-/.]\d+[-/.]\d.*$"
_HOUR_WORDS = re.compile(r"(?i)^(?:he|hr|hour|h)[ _]?|:(?=[ap]m$)|(?<=\d)h$")
_SPAN = re.compile(r"(\d\d?)(?::(\d\d))? ?([ap]m)? ?[-–] ?(\d\d?)(?::(\d\d))? ?([ap]m)?", re.IGNORECASE)


class RowTimes:
    def __init__(self, settings: Settings, options: ReadOptions, memory: Mapping[str, Any]) -> None:
        self._settings, self._options, self._zone = settings, options, ZoneInfo(settings.timezone)
        self._pattern = options.time_format if "%" in (options.time_format or "") else ""
        self._times = Times(self._zone, options.time_format, options.date_order, memory.get("date_orders"))
        self._shown = set(memory.get("clocks", ()))
        """What the times of day have shown: HHMM, HHMMSS, H.H, 0:00, 24:00, and being finer than `every`."""
        self._shown |= {
            form for form, code in (("HHMM", "%H%M"), ("HHMMSS", "%H%M%S")) if code in str(self._pattern)
        }
        self._used: tuple[int, bool, bool] | None = None
        self._known: dict[tuple[bool, str], tuple[int, int]] = {}
        self._units: set[str] = set()
        self.from_sunday = options.weeks == "mmwr"

    @property
    def memory(self) -> dict[str, Any]:
        return {"date_orders": self._times.orders, "clocks": sorted(self._shown)}

    @property
    def weekly(self) -> bool:
        """Every time was a numbered week."""
        return is_weekly(self._pattern) if self._pattern else self._units == {"week"}

    @property
    def ending(self) -> bool:
        """A row at the end of an interval belongs to it, and not to the next."""
        if self._options.stamped_at or not self._settings.every:
            return self._options.stamped_at == "end" and self._settings.every is not None
        return self._shown & {"24:00", "finer", "0:00"} == {"24:00", "finer"}

    @property
    def _digits(self) -> int:
        return 6 if "HHMMSS" in self._shown else 4 if "HHMM" in self._shown else 2

    def of(self, block: Block, layout: Layout) -> tuple[Longs, Longs]:
        """Each time, and how much later it is on its second pass: negative if it never happened.

        Both have a row for each of the block's, and a column for each that is named for a time.
        """
        time, names = layout.time, block.header.names
        cells = [block.columns(i) for i in (*time.columns, time.zone) if i is not None]
        which = np.zeros(len(block), np.int32)
        if cells:
            which = pc.dictionary_encode(_joined(cells, "\0")).indices.to_numpy()
        width = len(layout.labels) if layout.dated else 1
        rows = np.flatnonzero(run_starts(np.maximum.accumulate(which))).repeat(width)
        cells = [column.take(rows) for column in cells]
        zones = cells.pop() if time.zone is not None else None

        def at(i: int) -> str:
            written = [column[i].as_py() for column in cells]
            written += [names[layout.values[i % width]]] if layout.dated else []
            place = block.at(rows[i]) if cells else block.header.at(block.header.line)
            return f"{place}: {examples(written)}"

        labels = [*layout.labels] * (len(rows) // width) if layout.dated else [] if cells else [NO_TIME]
        wall, aware = self._walls([*cells, pa.array(labels, pa.string())] if labels else cells, time, at)
        if self._used not in (None, now := (self._digits, self.ending, "H.H" in self._shown)):
            self._used = now
            raise Undecided(f"{at(0)}: the times of day are not written as those before")
        self._used = now
        first, second = wall.copy(), wall.copy()
        spellings, zone_of = distinct(zones) if zones else ([time.named_zone], np.zeros(len(wall), np.int64))
        for i, spelling in enumerate(spellings):
            if len(local := np.flatnonzero((zone_of == i) & (aware == 0))):
                zone = zone_named(spelling, self._zone, _naive(wall[local[0]])) if spelling else self._zone
                if zone is None:
                    raise Fault(f"{at(local[0])} is in the zone {examples([spelling])}, which is not known")
                first[local], second[local] = _passes(wall[local], zone)
        shifts = second - first
        if (self._settings.every or DAY) >= DAY:
            # A date is a day even where clocks change at midnight, and a day's cases add up in any order.
            shifts[(wall % _DAY == 0) | layout.cases] = 0
        shifts[aware < 0] = -1
        first -= self.ending & (first % 1_000_000 == 0)
        return first.reshape(-1, width)[which], shifts.reshape(-1, width)[which]

    def _walls(self, cells: list[Texts], time: TimeColumns, at: Place) -> Walls:
        if time.as_written or len(cells) == 1:
            whole = _joined(cells, " ")
            if not self._pattern and (walls := _iso_walls(whole)) is not None:
                self._units.add("other")
                if len(whole[0].as_py()) > 10 and (walls[0] % _DAY == 0).any():
                    self._shown.add("0:00")
                return walls
            whole = pc.replace_substring_regex(whole, _UNTIL, r"\1")  # a period is read as its start
            if self._pattern == "%Y%m%d%H":  # read apart, the hour may be 24
                whole = pc.replace_substring_regex(whole, r"^(\d{4})(\d\d)(\d\d)(\d\d)$", r"\1-\2-\3 \4:00")
            found = pc.extract_regex(whole, _WITH_CLOCK).flatten()
            dates, clocks = _joined(found[::2], ""), _joined(found[1::2], "").fill_null("none")
            dates = pc.coalesce(dates, whole)
        else:
            # A data frame writes whole numbers with a point.
            cells = [pc.replace_substring_regex(column, r"^(\d+)\.0$", r"\1") for column in cells]
            size = _date_width(cells[0][0].as_py(), len(cells), time)
            dates, clocks = _joined(cells[:size], "\0"), _joined(cells[size:], ":") if cells[size:] else None
        walls = self._each(dates, False, lambda texts, at: self._dates(texts, time, at), at)
        if clocks is not None:
            offsets = self._each(clocks, True, self._clocks, at)
            timed = offsets[1] >= 0
            for i in np.flatnonzero(timed & (walls[0] % _DAY != 0))[:1]:
                raise Fault(f"{at(i)} has two times of day")
            step, seen = min(self._settings.every or DAY, DAY) // MICROSECOND, offsets[0, timed]
            facts = {"0:00": seen == 0, "24:00": (seen == _DAY) | time.hour_ending, "finer": seen % step > 0}
            self._shown.update(fact for fact, where in facts.items() if where.any())
            walls += offsets * timed
        return walls

    def _each(self, texts: Texts, clocks: bool, read: Callable[[list[str], Place], Any], at: Place) -> Walls:
        """Read each spelling once."""
        if len(self._known) > _TIMES_KEPT:
            self._known = {}
        spellings, which = distinct(texts)
        new = [i for i, spelling in enumerate(spellings) if (clocks, spelling) not in self._known]
        found = read([spellings[i] for i in new], lambda i: at(int(np.argmax(which == new[i]))))
        self._known.update(((clocks, spellings[i]), one) for i, one in zip(new, found, strict=True))
        return np.array([self._known[clocks, spelling] for spelling in spellings], np.int64).T[:, which]

    def _dates(self, spellings: list[str], time: TimeColumns, at: Place) -> list[tuple[int, int]]:
        texts, unreal = [], set()
        for i, spelling in enumerate(spellings):
            try:
                text = _date_text(spelling.split("\0"), time)
                texts.append(text if self._pattern else self._week_as_date(text, time))
            except Fault as fault:
                raise Fault(f"{at(i)} {fault}", *fault.remedies) from None
            # A table with a column for each day of the month has one for 30 February.
            by_day = time.parts[len(time.columns) :] == ("day",)
            if by_day and text.endswith(("-29", "-30", "-31")) and not self._times.meanings(text):
                texts[i] = f"{text[:-2]}28"
                unreal.add(i)
        return [
            (_micros(one), -1 if i in unreal else one.tzinfo is not None)
            for i, one in enumerate(self._times.parse(texts, at))
        ]

    def _clocks(self, spellings: list[str], at: Place) -> list[tuple[int, int]]:
        """Microseconds since midnight, and -1 for a date that has no time of day."""
        texts = [_HOUR_WORDS.sub("", spelling) for spelling in spellings]
        spans = {text: _span(found) for text in texts if (found := _SPAN.fullmatch(text))}
        lengths = {length for _, length in spans.values()}
        if lengths and max(lengths) <= (60 if len(lengths) > 1 else 720):  # or else they are offsets from UTC
            texts = [spans[text][0] if text in spans else text for text in texts]
        numbers = [text for text in texts if text.isdecimal()]
        if any(len(text) > 2 or (text > "25" and len(text) == 2 and int(text) % 5 == 0) for text in numbers):
            self._shown.add("HHMM" if max(map(len, numbers)) < 5 else "HHMMSS")
        if any(re.fullmatch(r"\d\d?[.,](5|75)", text) for text in texts):
            self._shown.add("H.H")
        clocks, plain = [], Times(self._zone, None, None)
        for i, text in enumerate(texts):
            if "H.H" in self._shown and re.fullmatch(r"\d\d?[.,]\d+", text):
                text = "{}:{:02}".format(*divmod(round(60 * float(text.replace(",", "."))), 60))
            elif text.isdecimal():
                text = ":".join(re.findall("..", text.zfill(self._digits))) + ":00" * (self._digits == 2)
            meanings = plain.meanings(f"1970-01-01 {re.sub(r':(?=[0-9](:|$))', ':0', text)}") if text else {}
            if not meanings and text != "none":
                raise Fault(f"{at(i)} is not a time that can be read, as 2024-03-31 08:00 is")
            clocks.append((_micros(one), one.tzinfo is not None) if (one := meanings.get("ymd")) else (0, -1))
        return clocks

    def _week_as_date(self, text: str, columns: TimeColumns) -> str:
        week = as_week(text)
        if week is None or not (week.mark or (columns.has_weeks and "month" not in columns.parts)):
            self._units.add("other")
            return text
        scheme, schemes = columns.weeks or week.scheme, each("weeks", ["iso", "mmwr"])
        if scheme is None:
            raise Fault("may be an ISO week, from Monday, or an MMWR week, from Sunday", *schemes)
        if (start := week.start(scheme)) is None:
            raise Fault(f"is no week: {week.year} has no {scheme.upper()} week {week.number}", *schemes)
        self._units.add("other" if week.day else "week")
        self.from_sunday |= scheme == "mmwr"
        return start.isoformat()


def _joined(cells: Sequence[Texts], between: str) -> Texts:
    return pc.binary_join_element_wise(*cells, between) if len(cells) > 1 else cells[0]


def _span(found: re.Match[str]) -> tuple[str, int]:
    """The start of 07:00-08:00 or of 11-12 PM, and its length in minutes."""
    start, end = (60 * int(found[i]) + int(found[i + 1] or 0) for i in (1, 4))
    length = (end - start) % (720 if found[3] or found[6] else 1440)
    if half := found[3] or found[6]:
        start = (
            (start if found[3] else end) % 720 + 720 * (half.lower() == "pm") - length * (not found[3])
        ) % 1440
    return f"{start // 60}:{start % 60:02}", length


def _date_width(first: str, columns: int, time: TimeColumns) -> int:
    """How many of the columns make the date. The others make the time of day."""
    if re.fullmatch(r"\d{4}", first) and (columns == 2 or {"week", "yday"} & {*time.parts}):
        return 2
    if re.fullmatch(r"\d{4}-\d\d", first) and time.parts[1:2] == ("day",):
        return 2
    return 3 if columns > 2 and re.fullmatch(r"\d{1,4}", first) else 1


def _date_text(cells: list[str], time: TimeColumns) -> str:
    if len(cells) != 2 or len(cells[0]) != 4:
        return "-".join(cells)
    year, period = cells
    if re.search(r"\d{4}", period) or not period:  # it repeats the year
        return period
    if "yday" in time.parts:
        with suppress(ValueError):
            return f"{by_pattern(f'{year} {period}', '%Y %j'):%Y-%m-%d}"
        raise Fault("is no day of the year")
    if "quarter" in time.parts:
        return f"{year}-q{period.lower().removeprefix('q')}"
    if period.isdigit() and "month" not in time.parts and not time.has_weeks:
        months = Remedy({"time_format": "%Y %m"}, "for months")
        remedies = [*each("weeks", ["iso", "mmwr"], "for weeks"), months] * (time.parts[1] is None)
        raise Fault("may be a week or a month", *remedies)
    return f"{year}-{period}"


def _iso_walls(texts: Texts) -> Walls | None:
    """The quick way, for times as programs write them."""
    if found := re.fullmatch(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:[\d:.]+(Z|[+-][\d:]+)?)?", texts[0].as_py()):
        with suppress(pa.ArrowInvalid):
            micros = texts.cast(pa.timestamp("us", found[1] and "UTC")).view(pa.int64()).to_numpy()
            if micros.min() >= _EARLIEST and micros.max() < _LATEST:
                return np.array([micros, np.full(len(micros), bool(found[1]))])
    return None


def _micros(time: datetime) -> int:
    return to_micros(time if time.tzinfo else time.replace(tzinfo=UTC))


def _naive(micros: int | np.int64) -> datetime:
    return from_micros(micros).replace(tzinfo=None)


def _passes(walls: Longs, zone: tzinfo) -> tuple[Longs, Longs]:
    """In UTC. The zone is asked about each day, and about each time only on the days that clocks change."""

    def offsets(times: Longs, fold: int) -> Longs:
        shifts = (zone.utcoffset(_naive(time).replace(fold=fold)) for time in times.tolist())
        return np.array([shift // MICROSECOND if shift else 0 for shift in shifts], np.int64)

    if zone.utcoffset(None) is not None:
        return (walls - offsets(walls[:1], 0),) * 2
    days, which = np.unique(walls // _DAY * _DAY, return_inverse=True)
    first = offsets(days, 0)[which]
    second = offsets(days + _DAY, 1)[which]
    changing = first != second
    first[changing], second[changing] = offsets(walls[changing], 0), offsets(walls[changing], 1)
    return walls - first, walls - second
