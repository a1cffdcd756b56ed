"""Refusals and warnings, and the one place where they get their advice.

A `Fault` lists the settings that might mend it, as generously as it likes. `advised` reads the input again
with each, and suggests only those that read it and keep its data.
"""

import json
import logging
import re
import shlex
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import groupby
from typing import Any, NamedTuple, TypeVar

from ..common.errors import UserError
from ..common.wording import printable

log = logging.getLogger(__name__)

T = TypeVar("T")
Changes = Mapping[str, Any]
"""Settings by their keys. A tuple adds to those that were given."""
Trial = Callable[[Changes, bool], int]
"""Reads with other settings, all or only the start, and says how many readings that gives."""

_MOST_TRIALS, _MOST_SUGGESTED, _MOST_REMEMBERED = 40, 4, 10_000
_WHOLE = 0.9
# These make nearly anything readable, and so would make a wrong guess look right.
_NEVER_ADDED = {"invalid", "graph_layout", "short_rows"}
_NO_TIME = {"time_format": "none"}
_LAST_RESORTS = ({"aggregate": "last"}, _NO_TIME, {"time_format": "unix"}, {"time_format": "excel"})
# Any other second setting is tried only if no single one will do.
_QUESTIONS = {"every", "date_order", "decimal", "weeks"}


class Remedy(NamedTuple):
    changes: Changes
    when: str = ""
    """What only the user can know, as in "if each row is one case"."""


def each(name: str, values: Iterable[Any], when: str = "") -> list[Remedy]:
    return [Remedy({name: value}, when) for value in values]


class Fault(UserError):
    """Raise it to refuse the input, or pass it to `warn`. A remedy must keep about `readings` readings."""

    def __init__(self, cause: str, *remedies: Remedy, readings: int = 1) -> None:
        super().__init__(cause)
        self.remedies, self.readings = remedies, readings


class Undecided(Fault):
    """A spelling with two meanings, which a later part of the same input may still settle."""


_warnings: ContextVar[dict[str, tuple[Fault, bool]]] = ContextVar("warnings")


def warn(doubt: Fault | str, kind: str = "", *, only_if_mended: bool = False) -> None:
    """A stream gives a warning of some `kind` once. One with no kind tells of dropped data, and counts."""
    fault = Fault(doubt) if isinstance(doubt, str) else doubt
    _warnings.get().setdefault(f"once {kind}" if kind else str(doubt), (fault, only_if_mended))


@contextmanager
def held_warnings() -> Iterator[dict[str, tuple[Fault, bool]]]:
    token = _warnings.set({})
    try:
        yield _warnings.get()
    finally:
        _warnings.reset(token)


def advised(
    source: str, read: Callable[[], T], trial: Trial, said: Counter[str], censor: Callable[[str], str] = str
) -> T:
    """Read, and then give the refusal or the warnings, with advice. `said` is kept from read to read."""
    try:
        with held_warnings() as warnings:
            result = read()
    except MemoryError:
        raise UserError(f"{source}: is too large for the memory there is") from None
    except UserError as error:
        message = _with_advice(error, trial, True) if isinstance(error, Fault) else str(error)
        raise UserError(censor(message)) from None
    if len(said) > _MOST_REMEMBERED:
        said.clear()
    for kind, (doubt, only_if_mended) in warnings.items():
        said[kind] += 1
        if said[kind] == 1 or (not kind.startswith("once ") and str(said[kind]).rstrip("0") == "1"):
            message = _with_advice(doubt, trial, doubt.readings > 1)
            if not only_if_mended or message.endswith("in a config)"):
                log.warning("%s", censor(message) + f" ({said[kind]:,} times so far)" * (said[kind] > 1))
    return result


def read_once(source: str, read: Callable[[Any], T], options: Any, size: Callable[[Any], int] = len) -> T:
    """`advised`, for input that is no stream. `size` says how much of it a result has kept."""
    return advised(
        source, lambda: read(options), lambda changes, _: size(read(changed(options, changes))), Counter()
    )


def _with_advice(fault: Fault, trial: Trial, whole: bool) -> str:
    waiting, found, further = [(remedy, fault.readings) for remedy in fault.remedies], list[Remedy](), ""
    for tried, (remedy, needed) in enumerate(waiting):
        if tried == _MOST_TRIALS or len(found) == _MOST_SUGGESTED:
            break
        is_pair, one_will_do = tried >= len(fault.remedies), found and found[0] in fault.remedies
        if is_pair and one_will_do and not remedy.changes.keys() & _QUESTIONS:
            continue
        try:
            with held_warnings():
                if trial(remedy.changes, whole) >= _WHOLE * needed:
                    found.append(remedy)
        except Fault as then:  # it may take a second setting, for another fault
            waiting += [(both, max(needed, then.readings)) for both in _joined(remedy, then.remedies)]
            sure = remedy in fault.remedies and (
                len(fault.remedies) == 1 or remedy.changes.keys() <= _QUESTIONS
            )
            guess = remedy.when or "node_column" in remedy.changes or remedy.changes == _NO_TIME
            if sure and not guess and str(then) != str(fault):
                further = further or str(then)
        except (UserError, ValueError, MemoryError):
            pass
    if not found:
        return f"{fault}. Once that is settled, there is more: {further}" if further else str(fault)
    clauses = [
        f"{when}{', ' * bool(when)}use {_flags([one.changes for one in alike])}"
        for when, alike in groupby(found, lambda one: one.when)
    ]
    return "; ".join([str(fault), *clauses])


def _joined(first: Remedy, seconds: Iterable[Remedy]) -> Iterator[Remedy]:
    if first.changes == _NO_TIME:
        return
    barred = {*first.changes, *_NEVER_ADDED}
    for second in seconds:
        fuller_time = second.changes.get("time_column", "").startswith(f"{first.changes.get('time_column')},")
        if fuller_time or (barred.isdisjoint(second.changes) and second.changes not in _LAST_RESORTS):
            yield Remedy({**first.changes, **second.changes}, first.when or second.when)


def _flags(choices: list[Changes]) -> str:
    """In words that read right both on the command line and in a daemon's log."""
    flags = (
        " ".join(_flag(name, one) for name, value in changes.items() for one in _listed(value))
        for changes in choices
    )
    keys = " and ".join(dict.fromkeys(name for changes in choices for name in changes))
    if len(choices) == 1 and keys in choices[0]:
        keys += f" = {printable(json.dumps(choices[0][keys], ensure_ascii=False))}"
    return f"{' or '.join(flags)} ({keys} in a config)"


def _listed(value: Any) -> tuple[Any, ...]:
    return value if isinstance(value, tuple) else (value,)


def _flag(name: str, value: Any) -> str:
    flag = f"--{name.replace('_', '-')}"
    between = "=" if str(value).startswith("-") else " "
    return flag if value is True else f"{flag}{between}{printable(shlex.quote(str(value)))}"


def changed(model: Any, changes: Changes) -> Any:
    """The settings, with those of the changes that are theirs."""
    given = {key: getattr(model, key) for key in model.model_fields_set}
    for key in changes.keys() & type(model).model_fields.keys():
        given[key] = getattr(model, key) + changes[key] if isinstance(changes[key], tuple) else changes[key]
    return type(model)(**given)


def no_effect(source: str, name: str, why: str) -> None:
    warn(f"{source}: --{name.replace('_', '-')} ({name}) has no effect, as {why}", name)


def as_keywords(message: str, names: Iterable[str]) -> str:
    """A message for a caller in Python, with each of these settings as a keyword in place of a flag."""
    flags = "|".join(name.replace("_", "-") for name in names)
    # A word after a flag is its value only where the remedies above put one.
    value = r"""(?!and |or |--)((?:'[^']*'|"'"|[\w@%+=:,./-])+?)(?= or --| --| \(\w+ .*in a config\)|\.?$)"""
    aside = r"""( \(\w+(?: and \w+)*(?: = .*?)?(?: in a config)?\)(?=[ ;.]|$))?"""

    def keyword(found: re.Match[str]) -> str:
        name = found[1].replace("-", "_")
        if found[2]:
            return f"{name}={shlex.split(found[2])[0]!r}"
        return f"{name}=True" if " = true" in (found[3] or "") else name

    return re.sub(rf"--({flags})(?![\w-])(?:[ =]{value})?{aside}", keyword, message)


def check_limit(place: str, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise UserError(f"{place}: over the limit of {limit:,} {what}")
