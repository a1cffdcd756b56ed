"""Cells to times, in the usual spellings. Day and month are never guessed where both fit."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from decimal import Decimal
from zoneinfo import ZoneInfo

from ..advice import Fault, Undecided, each
from .weeks import by_pattern

_ORDERS = ("dmy", "mdy", "ymd")
_MONTHS = ["january", "february", "march", "april", "may", "june", "july"]
_MONTHS += ["august", "september", "october", "november", "december"]
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_EXCEL_EPOCH = datetime.fromisoformat("1899-12-30")
YEARS = range(1700, 2300)
_FORMATS = ("%Y%m%d%H", "%Y%j", "%Y-%j", "%Y%m", "%d%m%Y", "%m%d%Y", "%b-%y", "%y%m%d")
_HOURS_EAST = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3}
_HOURS_EAST |= {"EDT": -4, "EST": -5, "CDT": -5, "CST": -6, "MDT": -6, "MST": -7, "PDT": -7, "PST": -8}
_HOURS_EAST |= {"AKDT": -8, "AKST": -9, "HST": -10, "AWST": 8, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13}
_HOURS_EAST |= {"BST": 1, "MEZ": 1, "MESZ": 2, "JST": 9, "KST": 9}

_ISO = re.compile(
    r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d[\d:.,]*(?:Z|[+-][\d:]+)?)?|\d{8}T\d+Z?|\d{4}-?W\d\d(?:-?\d)?"
)
_NUMBER = re.compile(r"-?\d{1,20}(?:\.\d{1,12})?(?:e\+?\d\d?)?")
_CLOCK = re.compile(
    r"(?:(?<=\d)t|(?<=\d{4}):|[\s,_]+(?:at\s)?)(?P<hour>\d\d?)"
    r"(?:[:.h](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?|(?=\s*[ap]\.?m))"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?\s*(?P<zone>[a-z]{1,5})??\s*(?P<offset>[+-]\d\d?(?::?\d\d)?)?"
    r"(?:\s(?P<year>\d{4}))?$"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_PART = re.compile(r"(\d+)(?:st|nd|rd|th)?|([a-z]+)")


class Times:
    """Reads times. One that names no zone is returned without one.

    `orders` are the orders of day, month and year that every date so far has fitted.
    """

    def __init__(
        self, zone: tzinfo, pattern: str | None, order: str | None, orders: Sequence[str] | None = None
    ) -> None:
        self.orders = [order] if order else list(orders or _ORDERS)
        self._zone, self._pattern = zone, pattern

    def parse(self, texts: Sequence[str], at: Callable[[int], str]) -> list[datetime]:
        """`at` names the place of a text, and quotes it as it was written."""
        meanings = [self._narrow(text, i, at) for i, text in enumerate(texts)]
        times = []
        for i, meaning in enumerate(meanings):
            fitting = {meaning[order]: order for order in self.orders if order in meaning}
            if len(fitting) > 1:
                days = " or ".join(f"{time.day} {time:%B %Y} ({order})" for time, order in fitting.items())
                raise Undecided(f"{at(i)} may be {days}", *each("date_order", fitting.values()))
            times.append(fitting.popitem()[0])
        return times

    def _narrow(self, text: str, i: int, at: Callable[[int], str]) -> dict[str, datetime]:
        meaning = self.meanings(text)
        if any(time.year not in YEARS for time in meaning.values()):
            raise Fault(f"{at(i)} is not in the years {YEARS[0]} to {YEARS[-1]}")
        if not meaning:
            cause = (
                "is not a time that can be read, as 2024-03-31 08:00 is; time_format takes other spellings"
            )
            forms = [] if not text else ["none"] if len(text) < 4 else ["excel", *_FORMATS, "unix"]
            forms = [form for form in forms if "%" in form or "%" not in (self._pattern or "")]
            raise Fault(f"{at(i)} {cause if text else 'is an empty time'}", *each("time_format", forms))
        if len(meaning) < len(_ORDERS):
            fitting = [order for order in self.orders if order in meaning]
            if not fitting:
                raise Fault(
                    f"{at(i)} is in the order {' or '.join(meaning)}, but this stream's dates are "
                    + " or ".join(self.orders),
                    *each("date_order", meaning),
                )
            self.orders = fitting
        return meaning

    def meanings(self, text: str) -> dict[str, datetime]:
        """The time under each order that fits."""
        try:
            return self._meanings(text) if len(text) <= 80 else {}
        except (ValueError, ArithmeticError, re.error):
            return {}

    def _meanings(self, text: str) -> dict[str, datetime]:
        if "%" in (pattern := self._pattern or ""):
            date_only = re.sub(r"(?<=%\w)[\sT_,]*%[HI].*", "", pattern)  # a time of day may be read apart
            for form in (pattern, date_only):
                with suppress(ValueError):
                    return dict.fromkeys(_ORDERS, by_pattern(text, form))
            # A time that the format itself typed, as a workbook's, arrives as ISO.
            return dict.fromkeys(_ORDERS, datetime.fromisoformat(text)) if _ISO.fullmatch(text) else {}
        if _ISO.fullmatch(text):
            with suppress(ValueError):
                return dict.fromkeys(_ORDERS, datetime.fromisoformat(text))
        text = " ".join(text.lower().split())
        if _NUMBER.fullmatch(text):
            return dict.fromkeys(_ORDERS, self._number(text))
        text = _WEEKDAY.sub("", text)
        clock = _CLOCK.search(text)
        if clock is None or not re.search(r"\d", text[: clock.start()]):
            return _dates(text)
        dates = _dates(text[: clock.start()] + (f" {clock['year']}" if clock["year"] else ""))
        return {order: self._in_zone(day + _time_of_day(clock), clock) for order, day in dates.items()}

    def _number(self, text: str) -> datetime:
        number = Decimal(text)
        if self._pattern == "excel":
            return _EXCEL_EPOCH + timedelta(seconds=round(number * 86400))
        if self._pattern != "unix":
            if len(text) == 4 and number in YEARS:
                return _day(int(text), 1, 1)
            if text.isdigit() and text.startswith(("19", "20")) and len(text) in (8, 12, 14):
                return datetime.fromisoformat(f"{text[:8]}T{text[8:] or '00'}")
            if re.fullmatch(r"20[0-4]\d(0[1-9]|1[0-2])([0-2]\d|3[01])([01]\d|2[0-3])", text):
                raise ValueError("a date and an hour, or a Unix time")
            while number >= 10**11:  # milliseconds, microseconds or nanoseconds
                number /= 1000
            if not 10**8 <= number < 5 * 10**9:
                raise ValueError("a counter or a spreadsheet's serial day, as likely as a Unix time")
        return _EPOCH + timedelta(microseconds=round(number * 10**6))

    def _in_zone(self, time: datetime, clock: re.Match[str]) -> datetime:
        if not (name := clock["offset"] or clock["zone"]):
            return time
        zone = zone_named(name, self._zone, time)
        # By itself CST may as well be China's, unless it is the stream's own.
        if zone is None or (name == "cst" and not _is_own(name, self._zone, time)):
            raise ValueError("not a known zone")
        return time.replace(tzinfo=zone)


def _is_own(name: str, zone: tzinfo, near: datetime) -> list[timedelta | None]:
    """The offsets that the zone has under this abbreviation, around that time."""
    times = ((near + timedelta(days=days)).replace(tzinfo=zone) for days in (0, 90, 180, 270))
    return [time.utcoffset() for time in times if time.tzname() == name.upper()]


def zone_named(name: str, own: tzinfo, near: datetime) -> tzinfo | None:
    """From an offset, an abbreviation or a name such as Europe/Paris."""
    if offset := re.fullmatch(r"(?:UTC|GMT)?([+-]?)(\d\d?(?:\.\d+)?):?(\d\d)?", name):
        hours = float(offset[2]) + int(offset[3] or 0) / 60
        return timezone(timedelta(hours=-hours if offset[1] == "-" else hours)) if hours <= 14 else None
    for shift in _is_own(name, own, near):
        return timezone(shift or timedelta())
    if name.upper() in _HOURS_EAST:
        return timezone(timedelta(hours=_HOURS_EAST[name.upper()]))
    with suppress(LookupError, ValueError, OSError):
        return ZoneInfo(name) if "/" in name else None
    return None


def _day(year: int, month: int, day: int) -> datetime:
    return datetime(year, month, day)  # noqa: DTZ001


def _time_of_day(clock: re.Match[str]) -> timedelta:
    hour, minute = int(clock["hour"]), int(clock["minute"] or 0)
    second = float((clock["second"] or "0").replace(",", "."))
    if minute > 59 or second >= 61 or (hour, minute, second) > ((12, 60, 0) if clock["half"] else (24, 0, 0)):
        raise ValueError("not a time of day")
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"] == "p")
    return timedelta(hours=hour, minutes=minute, seconds=second)


def _year(digits: str) -> int:
    if len(digits) not in (2, 4):
        raise ValueError("not a year")
    return int(digits) if len(digits) == 4 else int(digits) + (2000 if int(digits) < 69 else 1900)


def _dates(text: str) -> dict[str, datetime]:
    if quarter := re.fullmatch(r"(\d{4})[ -]?q([1-4])", text):
        return dict.fromkeys(_ORDERS, _day(int(quarter[1]), 3 * int(quarter[2]) - 2, 1))
    text = re.sub(r"^(\d{4})-?m(?=\d\d$)", r"\1-", text)
    if re.fullmatch(r"\d{8}", text):
        return dict.fromkeys(_ORDERS, datetime.fromisoformat(text))
    if _PART.sub("", text).strip("-/., 年月日"):
        return {}
    parts = _PART.findall(text)
    numbers = [number for number, _ in parts if number]
    if words := [word for _, word in parts if word]:
        (word,) = words
        (month,) = (i for i, name in enumerate(_MONTHS, 1) if len(word) > 2 and name.startswith(word))
        *days, year = sorted(numbers, key=lambda number: len(number) == 4)
        (day,) = days or (["1"] if len(year) == 4 else [])  # Mar-24 may be a month or a day
        return dict.fromkeys(_ORDERS, _day(_year(year), month, int(day)))
    if len(numbers) == 2:
        year, number = sorted(numbers, key=len, reverse=True)
        return dict.fromkeys(_ORDERS, _day(int(year), int(number), 1))
    first, second, third = numbers
    if len(first) == 4:
        return dict.fromkeys(_ORDERS, _day(int(first), int(second), int(third)))
    return _by_order(numbers, year_first=len(third) == len(second) == 2 and "." not in text)


def _by_order(numbers: list[str], year_first: bool) -> dict[str, datetime]:
    dates = {}
    for order in _ORDERS if year_first else _ORDERS[:2]:
        parts = dict(zip(order, numbers, strict=True))
        with suppress(ValueError):
            dates[order] = _day(_year(parts["y"]), int(parts["m"]), int(parts["d"]))
    return dates
