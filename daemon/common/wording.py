"""How times, counts and users' text are written, in messages, logs and JSON."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from itertools import islice

from hotgraph.detectors.durations import format_duration
from hotgraph.detectors.times import utc_text

_DAY = timedelta(days=1)
_SPANS = {
    "year": 365.25 * 86400,
    "month": 30.44 * 86400,
    "week": 7 * 86400,
    "day": 86400,
    "hour": 3600,
    "minute": 60,
    "second": 1,
}


def stamp(moment: datetime) -> str:
    return utc_text(moment).replace("+00:00", "Z")


def printable(text: str) -> str:
    """Escape control characters, so that users' text cannot move the cursor or start a line."""
    return text if text.isprintable() else "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def quote(text: object) -> str:
    shown = str(text)
    return repr(shown if len(shown) <= 60 else shown[:57] + "...")


def examples(items: Iterable[object], most: int = 5) -> str:
    shown = [quote(item) for item in islice(items, most + 1)]
    return ", ".join([*shown[:most], "..."] if len(shown) > most else shown)


def amount(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def figure(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e15 else f"{value:.3g}"


def lasted(started: datetime, last_seen: datetime, every: timedelta | None) -> str:
    """An event's length: its first snapshot to the end of its last, and not until it was closed."""
    span = last_seen - started + (every or timedelta(0))
    return format_duration(round(span / _DAY) * _DAY if every and every >= _DAY else span)  # clocks change


def probability(p_value: float) -> str:
    """No stream's noise is known well enough to give a smaller one."""
    return "<0.0001" if p_value < 1e-4 else f"{p_value:.2g}"


def once_in(p_value: float, every: timedelta, watched: timedelta) -> str:
    """The time in which chance gives one such p-value, up to the time `watched`. So does the dashboard."""
    seconds, longest = every.total_seconds() / max(p_value, 1e-30), (watched + every).total_seconds()
    return f"over {_roughly(longest)}" if seconds > longest else _roughly(seconds)


def _roughly(seconds: float) -> str:
    name = next((name for name, size in _SPANS.items() if seconds >= 1.5 * size), "second")
    number = float(f"{seconds / _SPANS[name]:.2g}")
    return amount(max(int(number + 0.5), 1), name)  # a half rounds up, as in JavaScript
