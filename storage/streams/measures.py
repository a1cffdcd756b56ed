"""The measures of a stream that has several."""

from collections.abc import Iterable, Mapping
from typing import Any

from ..arguments import checked_text
from ..errors import NotFound
from ..records import Measure
from ..schema.tables import AnyRow

_MOST_NAMED = 20


def setting_of(settings: Mapping[str, Any], measure: str | None, key: str) -> Any:
    """The measure's own, or else the stream's."""
    own = settings.get("measures", {}).get(measure) or {}
    return settings.get(key) if own.get(key) is None else own[key]


def measures_of(stream: AnyRow) -> list[Measure]:
    """All that it has ever been given, by name."""
    return [
        Measure(name, *(setting_of(stream.settings, name, key) for key in ("kind", "direction", "unit")))
        for name in stream.measures or ()
    ]


def default_measure(stream: AnyRow) -> str | None:
    return next(iter(stream.measures or ()), None)


def check_measures(streams: Iterable[AnyRow], wanted: Iterable[str]) -> None:
    """Each must belong to one of these streams, or be named in its config."""
    streams = list(streams)
    known = {name for one in streams for name in (*(one.measures or ()), *one.settings.get("measures", ()))}
    if unknown := sorted({*map(checked_text, wanted)} - known):
        whose = f"stream {streams[0].name!r} has no" if len(streams) == 1 else "no stream has a"
        names = ", ".join(sorted(known)[:_MOST_NAMED]) + ", and more" * (len(known) > _MOST_NAMED)
        hint = f"try {names}" if known else "only a stream with several measures names them"
        raise NotFound(f"{whose} measure {unknown[0][:60]!r}; {hint}")
