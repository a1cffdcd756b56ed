"""Fitting a stored state to a graph and settings that may have changed since it was written."""

import zlib
from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from ..graph import Graph
from ..settings import Settings
from .memory import Changes, Memory, State
from .upgrade import FORMAT

_SHAPE_THE_MODEL = ("kind", "expected", "every", "timezone")
_LEAVE_SCORES_ALONE = {"alarm_rate", "recurrence", "max_events", "replicates", "clusters", "exclude", "unit"}


def _about(graph: Graph, settings: Settings) -> dict[str, Any]:
    # Defaults are left out, so that a setting added in a later version is no change.
    chosen = settings.model_dump(mode="json", exclude=_LEAVE_SCORES_ALONE, exclude_defaults=True)
    chosen |= {"statistic": settings.chosen_statistic, "window": settings.window}
    about = {"format": FORMAT, "ids": list(graph.ids), "edges": len(graph.edges), "settings": chosen}
    return about | {"wiring": zlib.crc32(graph.edges.tobytes())}


def differences(state: State, graph: Graph, settings: Settings) -> list[str]:
    about = _about(graph, settings)
    before = Memory(state).record("about", **about)
    then, now = before["settings"], about["settings"]
    changed = sorted(key for key in then.keys() | now.keys() if then.get(key) != now.get(key))
    return changed + ["graph"] * (not _alike(before, graph))


def reconcile(state: State, graph: Graph, settings: Settings) -> Changes:
    about = _about(graph, settings)
    before, chosen = Memory(state).record("about", **about), about["settings"]
    if "about" in state and before == about:
        return {}
    dropped: tuple[str, ...] = ("scores/null", "scores/starts")
    if any(before["settings"].get(key) != chosen.get(key) for key in _SHAPE_THE_MODEL):
        dropped = ("scores/", "model/")
    elif before["settings"] != chosen or not _alike(before, graph):
        dropped = ("scores/",)
    changes: Changes = {name: None for name in state if name.startswith(dropped)}
    if before["ids"] != about["ids"]:
        changes |= _by_id({name: state[name] for name in state if name not in changes}, before["ids"], graph)
    return changes | {"about": about}


def _alike(before: dict[str, Any], graph: Graph) -> bool:
    """The top score of noise grows only with the logarithm of a graph's size, so modest changes keep it."""
    shared = sum(node in graph.index for node in before["ids"])
    fewer, more = sorted((before["edges"], len(graph.edges)))
    return 1.5 * shared >= max(len(before["ids"]), len(graph)) and 1.5 * fewer >= more


def _by_id(state: State, ids: Sequence[str], graph: Graph) -> Changes:
    positions = np.array([graph.index.get(node, -1) for node in ids])
    kept = positions >= 0
    changes: Changes = {}
    for name, entry in state.items():
        if "/nodes/" in name:
            old = cast(NDArray[Any], entry)
            changes[name] = new = np.zeros((*old.shape[:-1], len(graph)), old.dtype)
            new[..., positions[kept]] = old[..., kept]
    return changes
