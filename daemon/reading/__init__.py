"""Graphs and data as people have them. The rest of the program uses only the names given here.

Each is loaded when it is first used, so that `--help` gets `ReadOptions` without NumPy or Arrow.
"""

from importlib import import_module
from typing import TYPE_CHECKING

_MODULES = {
    ".advice": ["as_keywords"],
    ".coordinates.grid": ["write_grid"],
    ".graphs.network": ["Network", "network_of", "read_network"],
    ".options": ["ReadOptions"],
    ".snapshots.incidents": ["Incident", "read_incidents"],
    ".snapshots.reader": ["Reader", "Reading"],
    ".snapshots.running_totals": ["take_increase"],
    ".snapshots.series": ["Series"],
    ".snapshots.source_rows": ["Origin", "by_measure"],
    ".snapshots.survey": ["survey"],
    ".tables.files": ["Document", "data_files", "is_data_file"],
    ".tables.frames": ["Frame"],
}

if TYPE_CHECKING:
    from .advice import as_keywords as as_keywords
    from .coordinates.grid import write_grid as write_grid
    from .graphs.network import Network as Network
    from .graphs.network import network_of as network_of
    from .graphs.network import read_network as read_network
    from .options import ReadOptions as ReadOptions
    from .snapshots.incidents import Incident as Incident
    from .snapshots.incidents import read_incidents as read_incidents
    from .snapshots.reader import Reader as Reader
    from .snapshots.reader import Reading as Reading
    from .snapshots.running_totals import take_increase as take_increase
    from .snapshots.series import Series as Series
    from .snapshots.source_rows import Origin as Origin
    from .snapshots.source_rows import by_measure as by_measure
    from .snapshots.survey import survey as survey
    from .tables.files import Document as Document
    from .tables.files import data_files as data_files
    from .tables.files import is_data_file as is_data_file
    from .tables.frames import Frame as Frame
else:  # hidden from mypy, which would take any name as present

    def __getattr__(name: str) -> object:
        for module, names in _MODULES.items():
            if name in names:
                return getattr(import_module(module, __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
