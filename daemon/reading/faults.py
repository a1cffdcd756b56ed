"""The wording shared by all messages about input."""

from collections.abc import Iterable
from itertools import islice

from ..errors import UserError


class Undecided(UserError):
    """A spelling with two meanings, which a later part of the same input may still settle."""


def setting(name: str, value: str) -> str:
    """A remedy that reads right both on the command line and in a daemon's log."""
    return f'--{name.replace("_", "-")} {value} ({name} = "{value}" in a config)'


def quote(text: object) -> str:
    shown = str(text)
    return repr(shown if len(shown) <= 60 else shown[:57] + "...")


def examples(items: Iterable[object], most: int = 5) -> str:
    shown = [quote(item) for item in islice(items, most + 1)]
    return ", ".join([*shown[:most], "..."] if len(shown) > most else shown)


def amount(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def check_limit(place: str, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise UserError(f"{place}: over the limit of {limit:,} {what}")
