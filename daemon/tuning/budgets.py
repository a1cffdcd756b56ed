"""The budgets that are worth comparing, and how a config spells them."""

import json
import math
from datetime import timedelta
from typing import NamedTuple, Self

from hotgraph.detectors.durations import format_duration, parse_rate
from hotgraph.detectors.settings import Settings

MONTH = timedelta(days=30)

_ALLOWANCES = ("4/hour", "1/hour", "8/day", "4/day", "2/day", "1/day", "4/week", "3/week", "2/week", "1/week")
_ALLOWANCES_OF_SLOW = ("2/month", "1/month", "6/year", "3/year", "1/year")
_USUAL_RATE, _FINE_RATES = 0.01, tuple(float(f"1e-{power}") for power in range(3, 12))
_LOOSE_RATES = (0.2, 0.05)
_MOST_ALLOWANCES, _MOST_RATES = 6, 4


def per_month(rate: str) -> float:
    times, period = parse_rate(rate)
    return times * (MONTH / period)


class Budget(NamedTuple):
    """Its fields are settings."""

    alarm_rate: float
    recurrence: timedelta | None
    max_events: str | None

    @classmethod
    def of(cls, settings: Settings) -> Self:
        return cls(settings.alarm_rate, settings.recurrence, settings.max_events)

    def applied(self, settings: Settings) -> Settings:
        return Settings.model_validate(settings.model_dump() | self._asdict())

    @property
    def keys(self) -> dict[str, str | float]:
        """Without `max_events` if it is the default, which no value spells."""
        keys: dict[str, str | float] = {"alarm_rate": self.alarm_rate}
        if self.recurrence:
            keys = {"recurrence": format_duration(self.recurrence)}
        return keys | ({"max_events": self.max_events} if self.max_events else {})

    def config(self, present: Self) -> str:
        lines = [f"{key} = {json.dumps(value)}" for key, value in self.keys.items()]
        lines += [f"# remove {key}" for key in present.keys if key not in self.keys]
        return "\n".join(lines if self.max_events else [*lines, "# leave max_events unset"])


def allowances(settings: Settings, unlimited: float, months: float, wanted: str) -> list[Budget]:
    """Limits that would bind on `unlimited` pages a month, the loosest first and nearest to the `wanted`."""
    given, aim = Budget.of(settings), min(per_month(wanted), max(unlimited, 1e-3))
    # Events come in bursts, so a limit binds well above their mean rate.
    binding = {
        round(per_month(rate), 6): rate
        for rate in (*_ALLOWANCES, *_ALLOWANCES_OF_SLOW, wanted)
        if 1 / months <= per_month(rate) <= 3 * unlimited
    }
    nearest = sorted(binding, key=lambda rate: abs(math.log(rate / aim)))[:_MOST_ALLOWANCES]
    return [given._replace(max_events=binding[rate]) for rate in sorted(nearest, reverse=True)]


def rates(settings: Settings) -> list[Budget]:
    """Finer rates of false alarms, the loosest first. One more scan speaks for them all.

    That is because clusters are followed alike under every rate from the first of `_FINE_RATES` down.
    """
    budget = settings.budget
    anchor = min(budget, _FINE_RATES[0])
    # Below what its replicates resolve, a simulation works its p-values out in another way.
    finest = 1 / (settings.replicates + 1) if settings.significance == "monte-carlo" else 0
    others = [
        rate
        for rate in _FINE_RATES
        if not math.isclose(rate, budget) and (rate < finest) == (anchor < finest)
    ]
    nearest = sorted(others, key=lambda rate: abs(math.log(rate / budget)))[:_MOST_RATES]
    usual = [_USUAL_RATE] if budget == anchor else []
    return [Budget(rate, None, settings.max_events) for rate in (*usual, *sorted(nearest, reverse=True))]


def looser_rates(settings: Settings) -> list[float]:
    """Rates of false alarms above the present one, the finest first. Each needs a scan of its own."""
    return [rate for rate in reversed(_LOOSE_RATES) if rate > settings.budget]
