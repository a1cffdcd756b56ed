"""Keeping a long event from swallowing a new one beside it."""

import numpy as np

from ..graph import Graph
from ..search import Found, Searching
from ..significance.gumbel import Null
from .tracking import Tracker


def parted(
    found: Found, searching: Searching, null: Null, tracker: Tracker, graph: Graph
) -> tuple[Found, bool]:
    """The cluster to report, and whether it gains ground.

    If it joins a settled event to something that is significant by itself, only one of the two is reported.
    The search then comes upon the other.
    """
    ids, levels = [graph.ids[node] for node in found.nodes.tolist()], tracker.levels
    touched = tracker.touching(ids)
    if not touched or null.p_value(found.strength) > levels.followed:
        return found, not touched
    track = next((track for track in touched if track.settled), touched[0])
    inside = np.array([node in track.nodes for node in ids])
    rest = None if inside.all() else searching.within(found.view, found.nodes[~inside])
    if not rest or null.p_value(rest.strength) > (levels.sustaining if touched[1:] else levels.followed):
        return found, False
    if not track.settled:
        return found, not touched[1:]
    own = searching.within(found.view, found.nodes[inside])
    return (own, False) if own and own.strength > rest.strength else (rest, not touched[1:])
