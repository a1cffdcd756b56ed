"""Snapshots on their way into the database."""

from datetime import UTC, datetime
from typing import NamedTuple

from hotgraph.detectors.snapshot import Result, Snapshot
from hotgraph.storage.streams.contents import Delivered
from hotgraph.storage.streams.readings import Rules
from hotgraph.storage.writing.transaction import Intake

from ..config import StreamConfig
from ..reading import by_measure
from ..sources.arrival import Arrival

_BATCH_SNAPSHOTS = 100
_BATCH_VALUES = 100_000


class Outcome(NamedTuple):
    """What became of a snapshot."""

    time: datetime
    name: str
    """scanned, duplicate, late, corrected, held, future, or new for one that has been queued."""
    result: Result | None = None


def batch_size(nodes: int) -> int:
    """How many snapshots to move to or from the queue at a time."""
    return min(1 + _BATCH_VALUES // nodes, _BATCH_SNAPSHOTS)


def store(intake: Intake, snapshot: Snapshot, config: StreamConfig) -> Outcome:
    delivered = {name: _delivered(part, config) for name, part in by_measure(snapshot).items()}
    future = snapshot.time - datetime.now(UTC) > config.lead_allowed
    return Outcome(snapshot.time, intake.receive(snapshot, delivered, future=future))


def _delivered(snapshot: Snapshot, config: StreamConfig) -> Delivered:
    if not isinstance(snapshot, Arrival):
        return Delivered(None, Rules(overlap=config.overlap or "replace"))
    origin = snapshot.origin
    overlap = config.overlap or ("hold" if origin and origin.cases else "replace")
    rules = Rules(
        aggregate=(origin and origin.aggregate) or "last",
        zero_filled=bool(origin and origin.zero_filled),
        overlap="replace" if snapshot.read_again or config.cumulative else overlap,
        receipt=snapshot.receipt,
        finish=origin.finish if origin else None,
    )
    return Delivered(origin.rows if origin else None, rules)


def rules_for_held(config: StreamConfig) -> Rules | None:
    """For the cases that were held, once the config says what they do."""
    return config.overlap and Rules(config.aggregate or "sum", config.absent != "missing", config.overlap)
