"""What the read queries return. Times are in UTC."""

from dataclasses import dataclass
from datetime import datetime


@dataclass(frozen=True)
class Scan:
    """One snapshot's summary. Score, strength, p-value and size are those of its strongest cluster."""

    stream: str
    time: datetime
    alert: bool
    score: float | None
    strength: float | None
    threshold: float | None
    p_value: float | None
    size: int | None
    open_events: int
    learning: int
    coverage: float
    outage: bool
    stuck: int
    network: str
