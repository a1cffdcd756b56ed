"""Is it worth a page? Yes, if the allowance would not be spent had only worse events drawn on it.

So the most severe alert. In a long wave each event is a little worse than the last, so the pages themselves
have a limit too.
"""

from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import NamedTuple

from ..durations import Rate

_OVERDRAFT = 1.25
"""Pages stop at this many times the allowance."""

_FAR_WORSE = 1.5
"""But nothing holds back an event that is this many times as strong as all that are remembered."""

_PERIODS_REMEMBERED = 4
"""After so many of the allowance's periods, an event no longer counts against it."""

_MOST_REMEMBERED = 256


class Rival(NamedTuple):
    """Another event, whether or not it was paged."""

    began: str
    severity: float
    paged: bool = False


def allows(allowance: Rate | None, time: datetime, strength: float, others: Sequence[Rival]) -> bool:
    if allowance is None:
        return True
    others = remembered(allowance, time, others)
    if all(strength > _FAR_WORSE * other.severity for other in others):
        return True
    worse = (other for other in others if other.severity >= strength)
    paged = (other for other in others if other.paged)
    return _has_room(allowance, time, worse, 1.0) and _has_room(allowance, time, paged, _OVERDRAFT)


def remembered(allowance: Rate | None, time: datetime, events: Sequence[Rival]) -> list[Rival]:
    """Those that still count. If they are too many, the weakest that were not paged go first."""
    if allowance is None:
        return list(events[-_MOST_REMEMBERED:])
    horizon = _PERIODS_REMEMBERED * max(1 / allowance.times, 1.0)
    recent = [one for one in events if _age(allowance, time, one) < horizon]
    if len(recent) > _MOST_REMEMBERED:
        most = max(_MOST_REMEMBERED, round(2 * _OVERDRAFT * horizon * allowance.times))
        return sorted(recent, key=lambda one: (one.paged, one.severity))[-most:]
    return recent


def _age(allowance: Rate, time: datetime, event: Rival) -> float:
    return (time - datetime.fromisoformat(event.began)) / allowance.period


def _has_room(allowance: Rate, time: datetime, events: Iterable[Rival], share: float) -> bool:
    """Whether one more keeps within this share of the allowance, over every stretch that ends now."""
    ages = sorted(_age(allowance, time, one) for one in events)
    return all(
        count + 1 <= share * max(allowance.times * max(age, 1.0), 1.0) for count, age in enumerate(ages, 1)
    )
