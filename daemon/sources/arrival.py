"""A snapshot as it is delivered, with what the database needs to merge it into an earlier one."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from hotgraph.detectors.snapshot import Snapshot

if TYPE_CHECKING:
    from ..reading import Origin


@dataclass(frozen=True, eq=False)
class Arrival(Snapshot):
    origin: "Origin | None" = None
    receipt: str | None = None
    """The same for a resend of its delivery, and for no other."""
    read_again: bool = False
    """Whether the source gives a reading anew each time it looks, so that it must never be added."""
    parts: "Mapping[str, Arrival] | None" = None
    """Of several measures, the arrival of each. Those that it does not name are left as they are."""


def arrivals(
    snapshots: Iterable[Snapshot], receipt: str | None = None, *, read_again: bool = False
) -> Iterator[Arrival]:
    for one in snapshots:
        origin, parts = getattr(one, "origin", None), None
        if one.measures:
            from ..reading import by_measure

            each = arrivals(by_measure(one).values(), receipt, read_again=read_again)
            parts = dict(zip(one.measures, each, strict=True))
        yield Arrival(
            one.time, one.values, one.baseline, origin, receipt, read_again, parts, measures=one.measures
        )


def receipt_of(content: bytes | Path) -> str:
    """A file's name is no part of it, as the archive may change that."""
    if isinstance(content, bytes):
        return hashlib.sha256(content).hexdigest()[:32]
    with content.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:32]
