"""A cluster in a few figures and a word."""

from collections.abc import Mapping
from typing import NamedTuple

from hotgraph.detectors.outlook import together
from hotgraph.detectors.settings import Settings
from hotgraph.detectors.snapshot import Cluster, Departure


def totals(cluster: Cluster, kind: str) -> tuple[float | None, float | None]:
    """Observed and expected."""
    return together(zip(cluster.values, cluster.expected, strict=True), kind)


class Figures(NamedTuple):
    measure: str
    direction: str
    observed: float | None
    expected: float | None
    unit: str | None


def departures(cluster: Cluster) -> tuple[Departure, ...]:
    """Of each measure that is abnormal in the cluster; or of the stream's only one, which has no name."""
    return cluster.departures or (Departure("", cluster.direction, cluster.values, cluster.expected),)


def figures_by_measure(cluster: Cluster, settings: Settings) -> list[Figures]:
    found = []
    for one in departures(cluster):
        own = settings.of_measure(one.measure)
        sides = together(zip(one.values, one.expected, strict=True), own.kind)
        found.append(Figures(one.measure, one.direction, *sides, own.unit))
    return found


def leading_kind(cluster: Cluster, settings: Settings) -> str:
    """That of the cluster's own `values`."""
    return settings.of_measure(next(iter(cluster.measures), None)).kind


def place(cluster: Cluster, kind: str, names: Mapping[str, str]) -> str:
    """The name of an event that opens with this cluster."""
    node = cluster.most_unusual(kind)
    return names.get(node, node)
