"""Graphs and node tables that are objects in memory: data frames, GeoDataFrames and NetworkX graphs."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from hotgraph.detectors.graph import Graph

from ...common.errors import UserError
from ..options import ReadOptions
from ..tables.arrow_columns import as_texts
from ..tables.blocks import plain_key
from ..tables.files import Document
from ..tables.frames import Column, Frame
from .draft import Draft
from .node_table import coordinate_columns, describe_nodes, read_node_table

TableReader = Callable[[Document | Frame, ReadOptions], Draft]


class Held(NamedTuple):
    name: str
    content: Any


def read_held(held: Held, options: ReadOptions, as_table: TableReader) -> Draft:
    name, content = held
    if isinstance(content, Graph):
        return _read_graph(name, "Graph", {node: {} for node in content.ids}, content.edges, options)
    if hasattr(content, "is_multigraph"):
        position = {node: i for i, node in enumerate(content)}
        pairs = [(position[first], position[second]) for first, second in content.edges()]
        return _read_graph(name, "NetworkX graph", dict(content.nodes(data=True)), pairs, options)
    frame = Frame.of(name, content)
    is_graph = as_table is not read_node_table
    as_edges = is_graph and (options.source_column or options.graph_layout)
    if getattr(content, "active_geometry_name", None) and not as_edges:
        draft = _read_map(frame, content.geometry, options)
    else:
        if is_graph and frame.has_row_numbers and not _are_nodes(frame, options):
            frame = frame.without_index()
        draft = as_table(frame, options)
    draft.labels = frame.labels(set(draft.ids().to_pylist()))
    return draft


def _are_nodes(frame: Frame, options: ReadOptions) -> bool:
    """Whether the rows are nodes, as in a matrix or a table of points, so that their numbers may be ids."""
    names = frame.header.names[1:]
    square = len(names) == len(frame) > 2 and set(names) == set(as_texts(frame.columns[0].cells).to_pylist())
    return square or coordinate_columns(frame.header, options) is not None


def _read_graph(
    name: str, kind: str, nodes: dict[Any, dict[Any, Any]], pairs: Any, options: ReadOptions
) -> Draft:
    """The nodes' attributes are read as a node table."""
    keys = [key for key in {key: 0 for one in nodes.values() for key in one} if plain_key(str(key)) != "node"]
    columns = [Column.of("node", list(nodes))]
    columns += [Column.of(key, [one.get(key) for one in nodes.values()]) for key in keys]
    if not coordinate_columns(Frame(name, columns).header, options) and all(
        np.shape(one.get("pos", ())) == (2,) for one in nodes.values()
    ):
        columns += [Column.of(axis, [one["pos"][i] for one in nodes.values()]) for i, axis in enumerate("xy")]
    frame = Frame(name, columns)
    draft = describe_nodes(frame.blocks(), options)
    if len(draft.nodes) < len(nodes):
        raise UserError(f"{name}: two of its nodes are the same as text, as 1 and '1' are; rename one")
    draft.kind = kind
    draft.labels = frame.labels(set(draft.nodes))
    if "id_column" not in draft.obeyed:
        plain = (node.item() if isinstance(node, np.integer) else node for node in nodes)
        draft.labels = dict(zip(draft.nodes, plain, strict=True))
    draft.join(pairs)
    return draft


def _read_map(frame: Frame, geometry: Any, options: ReadOptions) -> Draft:
    from .maps import Map, read_map  # shapely is slow to load

    if not len(frame):
        raise UserError(f"{frame.name}: is empty")
    cells = {one.name: as_texts(one.cells).to_pylist() for one in frame.columns if one.name != geometry.name}
    # What filtering leaves of pandas' row numbers would pass for ids.
    indexed = geometry.index.nlevels == 1 and not frame.has_row_numbers
    own_ids = as_texts(Column.of("", geometry.index).cells).to_pylist() if indexed else [None] * len(frame)
    properties = [{key: column[i] for key, column in cells.items() if key} for i in range(len(frame))]
    system, shapes = geometry.crs, np.asarray(geometry)
    degrees = np.asarray(geometry.to_crs(4326)) if system and system.is_projected else None
    may_be_degrees = not system or system.is_geographic
    features = Map(frame.name, "GeoDataFrame", properties, own_ids, shapes, may_be_degrees, degrees)
    return read_map(features, options)
