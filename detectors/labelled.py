"""Numbers that carry their nodes' ids, as a dict or a pandas Series does, put in the graph's order."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .graph import Graph
from .snapshot import Snapshot


def id_text(label: object) -> str:
    """The id that a label stands for. 7, 7.0 and NumPy's 7 are equal, and so are spelt alike."""
    if isinstance(label, np.number | np.str_):
        label = label.item()
    if isinstance(label, tuple):
        parts = [repr(str(part)) if isinstance(part, str) else id_text(part) for part in label]
        return f"({', '.join(parts)}{',' * (len(parts) == 1)})"
    return str(int(label) if isinstance(label, float) and label.is_integer() else label)


def is_labelled(numbers: object) -> bool:
    return hasattr(numbers, "items") and (isinstance(numbers, Mapping) or getattr(numbers, "ndim", 0) == 1)


def in_order(graph: Graph, numbers: Any, name: str, absent: float | None = np.nan) -> Any:
    """Numbers with no labels are returned as they are. With `absent` None, every node needs a number."""
    if not is_labelled(numbers):
        return numbers
    ordered, given = np.full(len(graph), absent or 0.0), np.zeros(len(graph), np.bool_)
    for label, number in numbers.items():
        position = graph.index.get(str(label), graph.index.get(id_text(label)))
        if position is None:
            raise ValueError(
                f"{name}: the label {label!r} is not a node of the graph, whose ids are such as "
                f"{graph.ids[0]!r}; label by node id, or give a plain array in the order of graph.ids"
            )
        if given[position]:
            raise ValueError(f"{name}: node {graph.ids[position]!r} is given twice")
        try:
            ordered[position] = np.nan if number is None or str(number) == "<NA>" else float(number)
        except (TypeError, ValueError):
            raise ValueError(f"{name}: node {label!r} has {number!r}, which is not a number") from None
        given[position] = True
    if absent is None and not given.all():
        raise ValueError(f"{name}: node {graph.ids[given.argmin()]!r} has none; give one for every node")
    return ordered


def by_measure(graph: Graph, snapshot: Snapshot) -> list[tuple[str, Snapshot]]:
    """A snapshot for each measure, with plain arrays. One that has no value here is passed over."""
    names, muted = snapshot.measures, snapshot.muted
    if not names:
        return [("", _aligned(graph, snapshot))]
    if (
        isinstance(names, str)
        or len(set(names)) < len(names)
        or not all(isinstance(n, str) and n for n in names)
    ):
        raise ValueError(f"measures at {snapshot.time}: give a different name for each, not {names!r}")
    baselines = [None] * len(names) if snapshot.baseline is None else snapshot.baseline
    mutes = muted if muted is not None and muted.ndim == 2 else [muted] * len(names)
    if {len(snapshot.values), len(baselines), len(mutes)} != {len(names)}:
        raise ValueError(
            f"the snapshot at {snapshot.time} names {len(names)} measures, and needs a row for each"
        )
    parts = [
        (name, _aligned(graph, Snapshot(snapshot.time, values, baseline, muted=mute)))
        for name, values, baseline, mute in zip(names, snapshot.values, baselines, mutes, strict=False)
    ]
    parts.sort(key=lambda part: part[0])  # so that results do not depend on the order of a file's columns
    return [
        part for part in parts if np.count_nonzero(np.isfinite(np.asarray(part[1].values, float)))
    ] or parts[:1]


def _aligned(graph: Graph, snapshot: Snapshot) -> Snapshot:
    if not (is_labelled(snapshot.values) or is_labelled(snapshot.baseline)):
        return snapshot
    values = in_order(graph, snapshot.values, f"values at {snapshot.time}")
    baseline = in_order(graph, snapshot.baseline, f"baseline at {snapshot.time}")
    return replace(snapshot, values=values, baseline=baseline)
