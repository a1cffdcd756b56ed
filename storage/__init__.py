"""The database. `History` reads past detections; the modules that write are private to the daemon."""

from .errors import NotFound, StorageError
from .reading.cursors import all_pages
from .reading.history import History
from .records import (
    Detection,
    DetectionNode,
    Event,
    EventDetail,
    EventNode,
    EventStep,
    Mute,
    Page,
    Point,
    Scan,
    ScanDetail,
    Series,
    Stream,
)

__all__ = [
    "Detection",
    "DetectionNode",
    "Event",
    "EventDetail",
    "EventNode",
    "EventStep",
    "History",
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
