"""Public holidays, by country or region."""

from datetime import date
from functools import lru_cache


def is_holiday(region: str, day: date) -> bool:
    return day in _holidays(region, day.year)


def checked_region(region: str) -> str:
    """A country such as DE, or a region such as DE-BY, as the `holidays` package spells it."""
    from holidays import list_supported_countries  # imported late: few streams need it

    known: dict[str, list[str]] = list_supported_countries()
    country, dash, part = region.strip().partition("-")
    country = country.upper()
    if country not in known:
        countries = ", ".join(sorted(code for code in known if len(code) == 2))
        raise ValueError(
            f'{region!r} is no country or region such as "DE" or "DE-BY"; countries are {countries}'
        )
    parts = {name.upper(): name for name in known[country]}
    if dash and part.upper() not in parts:
        choices = ", ".join([country, *(f"{country}-{name}" for name in known[country])])
        raise ValueError(f"{country} has no region {part!r}; use one of {choices}")
    return f"{country}-{parts[part.upper()]}" if dash else country


@lru_cache(maxsize=64)
def _holidays(region: str, year: int) -> frozenset[date]:
    from holidays import country_holidays

    country, _, part = region.partition("-")
    return frozenset(country_holidays(country, subdiv=part or None, years=year))
