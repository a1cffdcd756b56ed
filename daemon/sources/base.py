"""The one interface between a stream and wherever its snapshots come from.

A stream opens its source once it holds the right to write, with the position that it last stored. It takes
deliveries from `poll`, stores their snapshots and position in one transaction, and only then acknowledges
them, in order. It may take several before it acknowledges the first. After any failure, of the source or of
the database, it closes the source and opens a new one, just as after a crash. So a source never retries or
rewinds, and may deliver anything twice, and in any order: the database merges readings.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import timedelta
from typing import TYPE_CHECKING, Any

from pydantic import Field

from hotgraph.detectors.durations import Duration
from hotgraph.detectors.snapshot import Snapshot

from ..common.config_types import Section

if TYPE_CHECKING:
    from ..reading import Reader

GRACE = timedelta(seconds=30)
"""How long an interval waits for its readings, unless the source's `grace` says otherwise."""

Position = dict[str, Any]
"""Strict JSON that tells a source where to resume: a watermark, offsets, an unfinished interval."""


class SourceError(Exception):
    """The source cannot be reached or used just now. The stream reports it and tries again later."""


@dataclass
class Tally:
    """What a source has to show in the metrics. It lasts when the source is opened again."""

    crashes: int = 0
    gaps: int = 0
    """How often the service no longer had what was to be read next."""
    lost_messages: int = 0
    """In those gaps whose size is known."""
    partial: int = 0
    """How many snapshots got only part of an answer, and are being asked for again."""


@dataclass(frozen=True)
class Delivery:
    """What is acknowledged as one: a file, a request, a run of rows or messages."""

    origin: str
    """Names it in the log."""
    snapshots: Iterable[Snapshot] = ()
    """In time order. May be lazy, and raises `UserError` for bad input. Empty to store only the position."""
    position: Position | None = None
    """Replaces the stored position, also if the delivery is rejected. None leaves it as it is."""
    acknowledge: Callable[[], None] = lambda: None
    """Called once all of it is durably stored."""
    reject: Callable[[str], None] = lambda reason: None
    """Called in place of `acknowledge` for bad input. The stream has logged and counted it, and goes on."""
    late_readings: int = 0
    """How many single readings came after their snapshot was closed."""
    joined: bool = False
    """Whether it must be committed together with the next."""


@dataclass(frozen=True)
class Context:
    """What a source knows about its stream."""

    stream: str
    every: timedelta
    reader: "Reader"
    position: Position
    """As last stored; empty for a new stream, or if the type of source has changed."""
    wake: Callable[[], None]
    """Asks for a poll now rather than at the next interval. Any thread may call it."""
    horizon: timedelta = timedelta(days=1)
    """How far back revisions are rescanned."""
    tally: Tally = field(default_factory=Tally)


class Source(ABC):
    """The stream calls these methods one at a time, though not always from the same thread."""

    @abstractmethod
    def poll(self) -> Iterator[Delivery]:
        """What has arrived, oldest first, without waiting for more. The stream exhausts it, or closes."""

    def backlog(self) -> int:
        """How many files, requests or messages are known to wait. Must be quick."""
        return 0

    def close(self) -> None:  # noqa: B027 (a source may have nothing to release)
        """Let go of connections. Whatever was not acknowledged must come again."""


class SourceConfig(Section, ABC):
    """A stream's `source` table. Subclasses narrow `type` to a literal and add their own keys."""

    type: str
    poll: Duration = Field(timedelta(seconds=1), description="How often to look for more.")

    @abstractmethod
    def open(self, context: Context) -> Source:
        """Raises `SourceError`, or `UserError` for what only the user can mend."""

    def prepare(self) -> None:
        """At start-up: quickly make whatever a sender may expect to find once the daemon is ready."""

    def after_loss(self) -> str:
        """What becomes of the snapshots that a database has lost."""
        return "What came since was acknowledged, and must be sent again"

    def check(self) -> None:
        """For `hotgraph check`: raise as `open` would, but consume and change nothing."""
