"""Events: alerting clusters followed from one snapshot to the next."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

from .snapshot import Cluster, Event

PATIENCE = 3
"""An event closes after this many snapshots in a row without a cluster."""


def _event(track: dict[str, Any], ended: datetime | None = None) -> Event:
    started, last_seen = datetime.fromisoformat(track["started"]), datetime.fromisoformat(track["last_seen"])
    return Event(track["id"], started, last_seen, ended, track["peak_score"], track["peak_size"])


def follow(
    stored: dict[str, Any], clusters: Sequence[Cluster], time: datetime
) -> tuple[dict[str, Any], tuple[Cluster, ...], tuple[Event, ...]]:
    tracks = [{**track, "quiet": track["quiet"] + 1} for track in stored["open"]]
    count, labelled = stored["count"], []
    for cluster in clusters:
        if cluster.alert:
            track = next((track for track in tracks if set(track["nodes"]) & set(cluster.nodes)), None)
            if track is None:
                count += 1
                track = {"id": count, "started": time.isoformat(), "peak_score": 0.0, "peak_size": 0}
                tracks.append(track)
            track.update(
                nodes=list(cluster.nodes),
                quiet=0,
                last_seen=time.isoformat(),
                peak_score=max(track["peak_score"], cluster.score),
                peak_size=max(track["peak_size"], len(cluster.nodes)),
            )
            cluster = replace(cluster, event=track["id"])
        labelled.append(cluster)
    events = tuple(_event(track, time if track["quiet"] >= PATIENCE else None) for track in tracks)
    still_open = [track for track in tracks if track["quiet"] < PATIENCE]
    return {"count": count, "open": still_open}, tuple(labelled), events
