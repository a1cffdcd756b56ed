"""A network as a file gives it, before its nodes are put in order."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hotgraph.detectors.graph import id_order

from ...common.errors import UserError
from ...common.wording import quote
from ..tables.blocks import Texts
from .id_matching import as_seen


def texts(items: Iterable[str]) -> Texts:
    return pa.array(list(items), pa.string())


@dataclass
class Draft:
    kind: str = "table"
    nodes: list[str] = field(default_factory=list)
    """Those that are declared. An edge may name others."""
    ends: list[Texts] = field(default_factory=list)
    """The two ends of each edge, one after the other."""
    bare: bool = False
    """There are only points, to be joined to their nearest neighbours."""
    names: dict[str, str] = field(default_factory=dict)
    points: dict[str, tuple[float, float]] = field(default_factory=dict)
    """x and y, or longitude and latitude."""
    geographic: bool = False
    population: dict[str, float] = field(default_factory=dict)
    geometry: dict[str, dict[str, Any]] = field(default_factory=dict)
    understood: str = ""
    """Which column was taken for what."""
    columns: Sequence[str] = ()
    """Those that describe nodes."""
    obeyed: set[str] = field(default_factory=set)
    """The settings that had a part in reading it."""
    spare_sizes: Sequence[str] = ()
    """Unused columns that could be a population."""
    other_ids: dict[str, list[str]] = field(default_factory=dict)
    """The cells of the other columns that could hold the ids."""
    labels: dict[str, Any] = field(default_factory=dict)
    """What an object in memory had for each id."""

    def ids(self) -> Texts:
        return pc.unique(pa.chunked_array([texts(self.nodes), *self.ends]))

    def join(self, pairs: Any) -> None:
        """Add edges given as pairs of positions in `nodes`."""
        self.ends.append(texts(self.nodes).take(np.asarray(pairs, dtype=np.int64).ravel()))

    def check_declared(self, source: str, lines: dict[str, int]) -> None:
        """`lines` has one on which an edge names each node."""
        for node in sorted(lines.keys() - set(self.nodes), key=lines.__getitem__)[:1]:
            raise UserError(f"{source}, line {lines[node]}: {quote(node)} is not declared as a node")

    def rename(self, new: dict[str, str]) -> None:
        self.nodes = [new.get(node, node) for node in self.nodes]
        self.ends = [texts(new.get(end, end) for end in ends.to_pylist()) for ends in self.ends]
        known: list[dict[str, Any]] = [self.names, self.points, self.population, self.geometry, self.labels]
        for facts in known:
            facts.update({new[node]: facts.pop(node) for node in new if node in facts})


def merge_lookalikes(*drafts: Draft) -> None:
    """Make one node of ids that look the same. An id with only one spelling stays as it is."""
    parts = [ids for one in drafts for ids in (texts(one.nodes), *one.ends)]
    if all(pc.all(pc.string_is_ascii(ids), min_count=0).as_py() for ids in parts):
        return
    ids = sorted(pc.unique(pa.chunked_array(parts)).to_pylist(), key=id_order)
    first: dict[str, str] = {}
    if new := {node: twin for node in ids if (twin := first.setdefault(as_seen(node), node)) != node}:
        for one in drafts:
            one.rename(new)
