"""Bringing the state of an earlier release up to today's format.

Formats 1 and 2 had the same events, and another model, which the detector rebuilds or converts.
"""

from typing import Any

from ..settings import Settings
from .memory import Changes, Memory, State

FORMAT = 3


def is_outdated(state: State) -> bool:
    found: int = Memory(state).record("about", format=FORMAT)["format"]
    if found > FORMAT:
        raise ValueError(f"the stream's state has format {found}, from a newer hotgraph; this reads {FORMAT}")
    return found < FORMAT


def upgraded(state: State, settings: Settings) -> Changes:
    memory = Memory(state)
    about: dict[str, Any] = memory.record("about")
    # Format 1 left a window of 1 unsaid, whether chosen or not, and the new default is no change of settings.
    about["settings"] = {"window": settings.window} | about["settings"]
    memory["about"] = about | {"format": FORMAT}
    if events := memory.record("events"):
        tracks = [{"began": track["started"]} | track for track in events["open"]]
        for track in tracks:
            track.pop("decisive", None)
        memory["events"] = events | {"open": tracks}
    return memory.changes
