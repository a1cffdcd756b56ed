"""Fitting a stored state to a graph and settings that may have changed since it was written."""

import zlib
from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from ..graph import Graph
from ..settings import Settings
from .memory import Changes, Memory, State, measure_of, prefix_of
from .upgrade import FORMAT

_SHAPE_THE_BASELINE = {"kind", "expected", "every", "timezone"}
_SHAPE_THE_NOISE = {"statistic", "shape", "significance"}
_SHAPE_NOTHING = {
    *("alarm_rate", "recurrence", "max_events", "min_change", "replicates"),
    *("clusters", "exclude", "holidays", "unit"),
}

_PASSING = ("scores/null", "scores/starts")


def is_passing(name: str) -> bool:
    """Whether an entry is made anew as it is needed."""
    return name.startswith(_PASSING)


def _about(graph: Graph, settings: Settings) -> dict[str, Any]:
    # Defaults are left out, so that a setting added in a later version is no change.
    chosen = settings.model_dump(mode="json", exclude=_SHAPE_NOTHING, exclude_defaults=True)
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
    changed = set(differences(state, graph, settings))
    dropped = [*_PASSING, *["scores/strengths"] * bool(changed)]
    for measure in {"", *(measure_of(name) for name in state)}:
        prefix = prefix_of(measure)
        kinds = {_kind_of(measure, one) for one in (before["settings"], chosen)}
        if len(kinds) > 1 or changed & _SHAPE_THE_BASELINE - {"kind"}:
            dropped += [f"{prefix}model/", f"{prefix}scores/"]
        elif changed & _SHAPE_THE_NOISE:
            dropped.append(f"{prefix}scores/")
    changes: Changes = {name: None for name in state if name.startswith(tuple(dropped))}
    if before["ids"] != about["ids"]:
        changes |= _by_id({name: state[name] for name in state if name not in changes}, before["ids"], graph)
    return changes | {"about": about}


def _kind_of(measure: str, settings: dict[str, Any]) -> str:
    return str(settings.get("measures", {}).get(measure, {}).get("kind") or settings["kind"])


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
