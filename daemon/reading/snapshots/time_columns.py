"""Which columns hold the time, by their names and by their cells."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import combinations
from zoneinfo import ZoneInfo

from ...common.wording import examples
from ..advice import each
from ..options import ReadOptions
from ..tables.blocks import DATE, Block, plain_key, words
from ..tables.times import zone_named
from .column_labels import is_time

_TIME_NAMES = ("timestamp", "datetime", "time", "date", "ts", "day", "week", "month", "year")
_CLOCK_NAMES = ("time", "hour", "timeofday")
_RARER_CLOCK_NAMES: tuple[str, ...] = ("hr", "hourofday", "hourending", "hourbeginning", "he", "hhmm")
_RARER_CLOCK_NAMES += ("uhrzeit", "stunde", "heure", "hora")
_DAYS_OF_YEAR = ("doy", "yday", "jday", "dayofyear", "julianday")
_ZONE = re.compile(r"[+-](\d\d:|0\d)\d\d|(UTC|GMT)[+-][\d:]+|(?!WEST)[A-Z]{3,4}|[A-Z]\w+/[\w/]+")
_ZONE_NAME = re.compile(r"tz(cd|code|name|id)?|(time)?zone|(tz|utc|gmt|timezone)offset\w*|offset(from)?utc")
_IN_ZONE = re.compile(r"(?i)(?!.*local)(?:(?:utc|gmt)\D*|.*(?:utc|gmt) ?([+-][\d:]+)?[)\]]?)")
_PARTS = ("year", "quarter", "month", "week", "yday", "day", "hour", "minute", "second")
_NUMBERED = tuple(scheme + part for part in ("week", "year") for scheme in ("iso", "mmwr", "epi", "year"))
USUAL_NAMES = (*_TIME_NAMES, *_NUMBERED)
_WEEK_WORDS = {"wk", "kw", "woche", "kalenderwoche", "meldewoche", "semaine", "semana", "settimana"}
# The parts that make a time without the user's word, whichever are in the header.
_WHOLES = re.compile(
    r"year (week|quarter|(quarter )?month)|(year (quarter )?month |year y)?day( hour( minute)?)?"
)
_WHOLE_TIME = re.compile(r"\d+[-/.]\w+[-/.]\d+[T ]\d|\d{9}")
_HOUR = re.compile(r"(?i)(he ?)?([01]?\d|2[0-5])([:h]?[0-5]\d|h)?(:\d\d)?( ?[ap]m)?|0|[1-5][05]")
_OF_TWELVE = re.compile(r"(.* )?(0?[1-9]|1[0-2])(:\d\d){0,2}")
_SOME_DAY = datetime.fromisoformat("2020-01-01")
CLOCK = re.compile(r"\d\d?:\d\d(:\d\d)?( ?[AP]M)?( ?- ?[\d:]+)?", re.IGNORECASE)


@dataclass(frozen=True)
class TimeColumns:
    columns: tuple[int, ...]
    """From the coarsest to the finest. Empty where the times are in the header, or there are none."""
    parts: tuple[str | None, ...] = ()
    """What each column's name says that it holds."""
    weeks: str | None = None
    """How weeks are numbered, by the setting or the names."""
    as_written: bool = False
    """The cells are joined by spaces, for the user's pattern."""
    zone: int | None = None
    hour_ending: bool = False
    named_zone: str = ""
    """The offset that a column's name gives, as `Time (UTC)` does."""

    @property
    def has_weeks(self) -> bool:
        return "week" in self.parts or self.weeks is not None


def part_of_time(name: str) -> str | None:
    key, said = plain_key(name), words(name)
    if key in _DAYS_OF_YEAR:
        return "yday"
    if key in _RARER_CLOCK_NAMES:
        return "hour"
    if "day" not in key and ("week" in key or said & _WEEK_WORDS):
        return "week"
    return next(
        (part for part in reversed(_PARTS) if part != "yday" and (part in said or key.endswith(part))), None
    )


def date_columns(block: Block) -> list[int]:
    return [i for i in range(min(len(block.header.names), 50)) if block.mostly(i, _is_date)]


def _is_date(cell: str) -> bool:
    return bool(DATE.match(cell) or re.fullmatch(r"20[0-4]\d(0\d|1[0-2])[0-3]\d(\d\d){0,3}", cell)) or (
        not cell.isdigit() and is_time(cell)
    )


def find_time(block: Block, options: ReadOptions, timezone: str) -> TimeColumns | None:
    header = block.header
    if options.time_column is not None:
        chosen = [header.chosen("time_column", name) for name in header.listed(options.time_column)]
        return time_in(block, chosen, options, timezone)
    if options.time_format == "none":
        return TimeColumns(())
    time, date = header.find(_TIME_NAMES), header.find(["date"])
    key = None if time is None else plain_key(header.names[time])
    if date is not None and key in ("time", "date"):
        whole = block.mostly(time or 0, _WHOLE_TIME.match)  # the date may only repeat it
        return time_in(block, [time or 0] if whole else with_clock(block, date, options), options, timezone)
    years, days = header.among(["year"]), header.among(["month", "day", *_DAYS_OF_YEAR])
    if time is not None and key == "time" and years and days and block.mostly(time, _HOUR.fullmatch):
        return time_in(block, [*years, *days[:2], time], options, timezone)
    parts = header.among(
        part for part in _PARTS[:-1] if part != "yday" and (part != "quarter" or key == "year")
    )
    parts += header.among(_DAYS_OF_YEAR if key == "year" else ())
    if time is not None and (key not in _PARTS or parts == [time]):
        # A `time` may be a duration, and a `day` a weekday.
        if not options.time_format and not block.mostly(time, re.compile(r".*\d{4}|\d+\W\w+\W\d").match):
            for other in date_columns(block)[:1]:
                return time_in(block, with_clock(block, other, options), options, timezone)
        if key not in _PARTS:
            return time_in(block, [time], options, timezone)
    present = {part_of_time(header.names[i]) for i in parts}
    if key in (None, "year", "week") and present <= {"year", "week"}:
        parts += [i for i in header.among(_NUMBERED) if part_of_time(header.names[i]) not in present]
    if time is None and ("" in header.names or not header.among(_NUMBERED)):
        return None
    found = time_in(block, parts, options, timezone)
    if len(parts) > 1 and not _WHOLES.fullmatch(" ".join(map(str, found.parts[: len(parts)]))):
        names = [header.names[i] for i in found.columns]
        fewer = (",".join(some) for size in range(len(names), 1, -1) for some in combinations(names, size))
        raise header.fault(
            f"the time is spread over the columns {examples(names)}, which make no date",
            *header.choices("time_column", date_columns(block)),
            *each("time_column", fewer),
        )
    return found


def with_clock(block: Block, date: int, options: ReadOptions) -> list[int]:
    """A column of dates, and those of its times of day."""
    header = block.header
    if block.mostly(date, re.compile(r".*[T ](?!00:00:00)\d\d?:").match):
        return [date]
    named = header.among(_CLOCK_NAMES)
    rarer = header.among(_RARER_CLOCK_NAMES * (options.layout != "cases"))
    named += [i for i in rarer if all(map(_HOUR.fullmatch, block.sample(i, 200)))]
    for clock in named:
        if clock != date and not block.mostly(clock, re.compile(r"\d+\.(?!0$|[0-5]\d(\.\d\d)?$)").match):
            finer = ["minute", "min", "second"] if plain_key(header.names[clock]) in ("hour", "hr") else []
            return [date, clock, *(header.among(finer) if header.among(finer[:1]) else ())]
    return [date]


def time_in(block: Block, columns: Sequence[int], options: ReadOptions, timezone: str) -> TimeColumns:
    """With any column that says AM or PM, or names the zone."""
    names = block.header.names
    parts = {i: part_of_time(names[i]) for i in columns}
    as_written = "%" in (options.time_format or "")
    if all(parts.values()) and not (as_written and options.time_column):
        parts = dict(sorted(parts.items(), key=lambda item: _PARTS.index(str(item[1]))))
    keys = [plain_key(names[i]) for i, part in parts.items() if part in ("week", "year")]
    schemes = [one for one in ("mmwr", "iso") if any(key.startswith(one) for key in keys)]
    weeks = options.weeks or (schemes[0] if schemes and "week" in parts.values() else None)
    said, zone = {word for i in columns for word in words(names[i])}, None
    timed = block.mostly(columns[-1], lambda cell: ":" in cell) or (
        len(columns) > 1 and list(parts.values())[-1] not in _PARTS[:6]
    )
    offset = next((found[1] or "0" for i in columns if timed and (found := _IN_ZONE.fullmatch(names[i]))), "")
    days = set(block.sample(columns[-1], 200))
    if len(days) > 1 and all(" 00:00" in day.replace("T", " ") for day in days):
        timed = False  # they are dates, which a zone does not move
    for i in range(min(len(names), 50)) if timed and len(block) else ():
        first, key = block.cells[i].as_py(), plain_key(names[i])
        if first.upper() in ("AM", "PM") and i not in parts:
            halves = {cell.upper() for cell in block.sample(i)} <= {"AM", "PM"}
            if halves and all(map(_OF_TWELVE.fullmatch, block.sample(columns[-1]))):
                parts[i] = None
        elif not said & {"utc", "gmt"} and (is_zone_name(key) or _ZONE.fullmatch(first)):
            cells = list({*block.sample(i)} - {""})[:50]
            hours = [cell for cell in cells if not re.fullmatch(r"[+-]?\d{3}", cell)]  # those are minutes
            known = sum(bool(zone_named(cell, ZoneInfo(timezone), _SOME_DAY)) for cell in hours)
            if known and (
                2 * known >= len(cells) if is_zone_name(key) else known == len(cells) > (key != "zone")
            ):
                zone = i
    hour_ending = "he" in said or {"hour", "ending"} <= said
    return TimeColumns(tuple(parts), tuple(parts.values()), weeks, as_written, zone, hour_ending, offset)


def is_zone_name(name: str) -> bool:
    return plain_key(name) != "zone" and bool(_ZONE_NAME.fullmatch(plain_key(name)))
