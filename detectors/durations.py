"""Durations as people write them: 90s, 15m, 1h30m, 2d, 1w."""

import re
from contextlib import suppress
from datetime import timedelta
from typing import Annotated, NamedTuple

from pydantic import BeforeValidator, PlainSerializer

_SECONDS = {"y": 365 * 86400, "w": 7 * 86400, "d": 86400, "h": 3600, "m": 60, "s": 1, "ms": 0.001}
_PART = r"(\d+(?:\.\d+)?)\s*(ms|[ywdhms])\s*"
_PERIODS = {"minute": "1m", "hour": "1h", "day": "1d", "week": "1w", "month": "30d", "year": "1y"}


class Rate(NamedTuple):
    times: float
    period: timedelta


def parse_rate(text: str) -> Rate:
    """Such as 2/week or 3/12h."""
    times, _, period = (part.strip() for part in text.partition("/"))
    with suppress(ValueError):
        if 1e-3 <= float(times) <= 1e9:
            return Rate(float(times), parse_duration(_PERIODS.get(period, period)))
    raise ValueError(f'{text!r} is not a rate; write it as in "2/week", "1/day" or "3/12h", or give "none"')


def parse_duration(text: str | timedelta) -> timedelta:
    if isinstance(text, timedelta):
        duration = text
    elif isinstance(text, str) and re.fullmatch(f"(?:{_PART})+", text.strip()):
        seconds = sum(float(number) * _SECONDS[unit] for number, unit in re.findall(_PART, text))
        if seconds > 1000 * _SECONDS["y"]:
            raise ValueError(f"{text!r} is longer than 1000 years")
        duration = timedelta(seconds=seconds)
    else:
        raise ValueError(f'{text!r} is not a duration; write a number and a unit, as in "30s", "15m" or "1d"')
    if duration <= timedelta(0):
        raise ValueError("a duration must be longer than zero")
    return duration


def format_duration(duration: timedelta) -> str:
    left = round(duration.total_seconds() * 1000)
    text = ""
    for unit in ("d", "h", "m", "s", "ms"):
        count, left = divmod(left, round(_SECONDS[unit] * 1000))
        text += f"{count}{unit}" if count else ""
    return text or "0s"


Duration = Annotated[
    timedelta, BeforeValidator(parse_duration), PlainSerializer(format_duration, when_used="json")
]
