"""A graph with what is known of its nodes, from any of the formats."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hotgraph.detectors.arrays import Floats
from hotgraph.detectors.graph import Graph

from ...common.errors import UserError
from ...common.wording import amount, examples, quote
from .. import limits
from ..advice import Fault, check_limit, each, no_effect, read_once
from ..options import ReadOptions
from ..tables.blocks import mask
from ..tables.files import Document
from .draft import Draft, merge_lookalikes, texts
from .formats import format_of
from .graph_checks import check_graph
from .graph_tables import read_graph_table
from .id_matching import better_ids, check_match
from .in_memory import Held, TableReader, read_held
from .nearest_neighbours import join_nearest
from .node_table import DESCRIBING_SETTINGS, read_node_table

_GRAPH_SETTINGS = (
    "graph_layout",
    "graph_where",
    "source_column",
    "target_column",
    "id_column",
    "neighbours",
    "layer",
    "join_within",
)
POSITION_SETTINGS = DESCRIBING_SETTINGS[2:]


@dataclass(frozen=True, eq=False)
class Network:
    """Arrays follow `graph.ids`, which are in `id_order` however the file was ordered."""

    graph: Graph
    names: Mapping[str, str] = field(default_factory=dict)
    coordinates: Floats | None = None
    """A row of x and y, or of longitude and latitude, per node; NaN where unknown."""
    geographic: bool = False
    population: Floats | None = None
    geometry: Mapping[str, dict[str, Any]] = field(default_factory=dict)
    """GeoJSON geometries."""
    understood: Sequence[str] = ()
    """A line on how each file was read."""
    spare_sizes: Sequence[str] = ()
    """Where there is no population, the unused columns that could be one."""
    labels: Mapping[str, Any] = field(default_factory=dict)
    """Where the graph was an object in memory, its own value for each id, such as a number."""
    other_ids: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The graph's other columns that could hold the ids."""
    left_settings: Sequence[str] = ()
    """Those that name columns of coordinates that it does not have, and so the data must."""
    read_again: "Callable[[ReadOptions], Network] | None" = None
    """With other settings, to try advice."""


def read_network(path: Path, options: ReadOptions | None = None) -> Network:
    options = options or ReadOptions()
    return network_of(path, options.nodes, options)


def network_of(graph: object, nodes: object, options: ReadOptions) -> Network:
    """Each of the graph and the node table is a path, or an object in memory such as a data frame."""
    document = Document.at(graph) if isinstance(graph, Path) else Held("graph", graph)
    table = Document.at(nodes) if isinstance(nodes, Path) else None if nodes is None else Held("nodes", nodes)
    return read_once(document.name, partial(_read, document, table), options, lambda one: len(one.graph))


def _draft(document: Document | Held, options: ReadOptions, as_table: TableReader) -> Draft:
    if isinstance(document, Held):
        return read_held(document, options, as_table)
    return (format_of(document) or as_table)(document, options)


def _read(document: Document | Held, nodes: Document | Held | None, options: ReadOptions) -> Network:
    draft = _draft(document, options, read_graph_table)
    if draft.bare:
        join_nearest(document.name, draft, options.neighbours)
    check_limit(document.name, sum(map(len, draft.ends)) // 2, limits.EDGES, "edges")
    table = None if nodes is None else _node_table(nodes, options)
    described = (nodes or document).name
    left = _check_settings(document.name, described, options, draft, table or Draft())
    merge_lookalikes(draft, table or Draft())
    if table:
        _add_node_table(described, draft, table, "nodes_id_column" if draft.columns else "id_column")
    graph = _graph(document.name, draft)
    if options.join_islands:
        from .islands import join_islands  # shapely is slow to load

        before, graph = graph, join_islands(document.name, graph, draft)
        draft.kind += f", with {amount(len(graph.edges) - len(before.edges), 'edge')} added to tie in islands"
    population = _population(described, draft, graph)
    check_graph(document.name, described, graph, population)
    files = {"graph": draft, "nodes": table}
    unknown = (np.nan, np.nan)
    return Network(
        graph,
        draft.names,
        np.array([draft.points.get(node, unknown) for node in graph.ids]) if draft.points else None,
        draft.geographic and bool(draft.points),
        population,
        draft.geometry,
        [f"{role}: {one.kind}; {one.understood}".removesuffix("; ") for role, one in files.items() if one],
        [] if draft.population else [name for one in (table, draft) if one for name in one.spare_sizes],
        (table.labels if table else {}) | draft.labels,
        draft.other_ids,
        left,
        partial(_read, document, nodes),
    )


def _node_table(document: Document | Held, options: ReadOptions) -> Draft:
    own = {"id_column": options.nodes_id_column or options.id_column, "join_within": None}
    table = _draft(document, options.model_copy(update=own), read_node_table)
    if options.nodes_id_column and "id_column" in table.obeyed:
        table.obeyed = table.obeyed - {"id_column"} | {"nodes_id_column"}
    return table


def _check_settings(
    source: str, described: str, options: ReadOptions, graph: Draft, table: Draft
) -> list[str]:
    """Each setting must have had a part in reading one of the files. Gives those left to the data."""
    given = options.model_dump(exclude_defaults=True).keys() - graph.obeyed - table.obeyed
    left = [name for name in POSITION_SETTINGS if name in given and (graph.points or table.points)]
    for name in ("id_column", "nodes_id_column", *DESCRIBING_SETTINGS):
        columns = [*table.columns, *([] if name == "nodes_id_column" else graph.columns)]
        if name in given and name not in left and (name != "id_column" or columns or graph.kind == "GraphML"):
            have = (
                f"the nodes' columns are {examples(columns, 12)}" if columns else "no table of nodes is given"
            )
            hint = "; a column of the data is named by denominator_column" * (name == "population_column")
            raise Fault(f"{described}: {name} is {quote(getattr(options, name))}, but {have}{hint}")
    for name in filter(given.__contains__, _GRAPH_SETTINGS):
        no_effect(source, name, f"the graph is read as: {graph.kind}")
    return left


def _add_node_table(source: str, draft: Draft, table: Draft, id_setting: str) -> None:
    ours, theirs = draft.ids(), table.ids()
    extra = theirs.filter(~mask(pc.is_in(theirs, ours))).to_pylist()
    if extra and len(ours):
        unused, matched = ours.filter(~mask(pc.is_in(ours, theirs))).to_pylist(), len(theirs) - len(extra)
        better = each(id_setting, better_ids(table.other_ids, ours.to_pylist(), matched))
        better += each("id_column", better_ids(draft.other_ids, theirs.to_pylist(), matched))
        check_match(source, matched, extra, unused, better)
    draft.nodes += extra
    draft.names |= table.names
    draft.geometry |= table.geometry
    draft.population = table.population or draft.population
    if table.points:
        draft.points, draft.geographic = table.points, table.geographic


def _graph(source: str, draft: Draft) -> Graph:
    encoded = pc.dictionary_encode(pa.concat_arrays([*draft.ends, texts(draft.nodes)]))
    ids = encoded.dictionary
    if not len(ids):
        raise UserError(f"{source}: holds no nodes; for a graph with no edges, list them in a node table")
    check_limit(source, len(ids), limits.NODES, "nodes")
    # This is `id_order`: UTF-8 sorts as its characters do.
    order = pc.sort_indices(
        pa.record_batch({"length": pc.utf8_length(ids), "id": ids}),
        sort_keys=[("length", "ascending"), ("id", "ascending")],
    ).to_numpy()
    positions = np.empty(len(ids), np.int32)
    positions[order] = np.arange(len(ids))
    ends = encoded.indices.to_numpy()[: len(encoded) - len(draft.nodes)]
    return Graph(ids.take(order).to_pylist(), positions[ends].reshape(-1, 2))


def _population(source: str, draft: Draft, graph: Graph) -> Floats | None:
    if not draft.population:
        return None
    if lacking := [node for node in graph.ids if node not in draft.population]:
        raise UserError(
            f"{source}: gives no population for {amount(len(lacking), 'node')}: {examples(lacking)}; "
            "give one for every node, or for none"
        )
    return np.array([draft.population[node] for node in graph.ids])
