"""The database. `History` reads past detections; the modules that write are private to the daemon."""

from .errors import NotFound, StorageError
from .reading.cursors import all_pages
from .reading.history import History
from .records import (
    Departure,
    Detection,
    DetectionNode,
    Event,
    EventDetail,
    EventNode,
    EventStep,
    Measure,
    Mute,
    Page,
    Point,
    Scan,
    ScanDetail,
    Series,
    Stream,
)

__all__ = [
    "Departure",
    "Detection",
    "DetectionNode",
    "Event",
    "EventDetail",
    "EventNode",
    "EventStep",
    "History",
    "Measure",
    "Mute",
    "NotFound",
    "Page",
    "Point",
    "Scan",
    "ScanDetail",
    "Series",
    "StorageError",
    "Stream",
    "all_pages",
]
