"""Tells whether a table is an edge list, an adjacency matrix, bare coordinates or lists of neighbours."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import chain

from ...common.errors import UserError
from .. import limits
from ..advice import Fault, Remedy, each, warn
from ..options import ReadOptions
from ..tables.blocks import Block, Header, are_numbers, column_key
from ..tables.files import Document
from ..tables.formats import read_table
from ..tables.frames import Frame
from .draft import Draft
from .edge_lists import end_columns, is_census, read_census, read_edges
from .matrices import as_in_r, read_matrix
from .neighbour_lists import read_neighbours
from .node_table import coordinate_columns, describe_nodes, is_node_header
from .satscan import unnamed_coordinates


def read_graph_table(document: Document | Frame, options: ReadOptions) -> Draft:
    if isinstance(document, Document) and options.graph_layout == "neighbours":
        return read_neighbours(document, options)
    try:
        return _read_table(document, options)
    except Fault as fault:
        if isinstance(document, Frame) or options.graph_layout or document.may_exceed(limits.LINE_CHARACTERS):
            raise
        with suppress(UserError):
            return read_neighbours(document, options)
        as_lists = Remedy({"graph_layout": "neighbours"}, "if each line is a node and its neighbours")
        fault.remedies += (as_lists,)
        raise


def _read_table(document: Document | Frame, options: ReadOptions) -> Draft:
    named_ends = options.source_column or options.target_column

    def is_header(names: Sequence[str]) -> bool:
        if named_ends:
            return column_key(named_ends) in map(column_key, names)
        layout = _layout_by_names(Header(document.name, names), options)
        return layout == "edges" or (layout == "points" and is_node_header(names, options))

    blocks, top = read_table(document, is_header, options), None
    for top in blocks:
        if len(top):
            break
    if top is None:
        return Draft()
    header = top.header
    if len(header.names) < 2 and options.graph_layout != "points":
        raise header.fault("has under two columns, so it is no edge list, matrix or table of coordinates")
    layout = options.graph_layout or ("edges" if named_ends else _layout_by_names(header, options))
    layout = layout or _layout_by_cells(top, options)
    header.check_rows(*((limits.NODES, "nodes") if layout == "points" else (limits.EDGES, "edges")))
    edges = read_census if is_census(top) and not named_ends else read_edges
    read = {"matrix": read_matrix, "points": _read_points}.get(layout, edges)
    draft = read(top, chain([top], blocks), options)
    draft.obeyed.add("graph_layout")
    return draft


def _layout_by_names(header: Header, options: ReadOptions) -> str | None:
    return "edges" if any(end_columns(header)) else "points" if coordinate_columns(header, options) else None


def _layout_by_cells(block: Block, options: ReadOptions) -> str:
    header, names = block.header, block.header.names
    if column_key(names[0]) in ("time", "timestamp", "date"):
        raise header.fault("has a time column, as data does, and no source,target; is it really the graph?")
    if is_census(block):
        return "edges"
    if (len(names) > 2 or names[:1] == [""]) and len(set(names[1:])) == len(names) - 1:
        labels = block.columns(0).to_pylist()
        if sorted(names[1:]) in (sorted(labels), sorted(map(as_in_r, labels))):
            return "matrix"
    if (options.lat_column or options.x_column) and not options.nodes:
        return "points"
    if len(names) > 3:
        return "edges" if names[2].startswith("{") else "matrix"  # NetworkX writes attributes as a dict
    if len(block) + 1 == len(names) and _has_even_diagonal([*names, *block.cells.to_pylist()], len(names)):
        raise header.fault("may be an edge list or a matrix", *each("graph_layout", ["edges", "matrix"]))
    if len(block) == len(names) and _is_zero_one(block) and len(names) > 2:
        return "matrix"
    _check_not_points(block)
    return "edges"


def _check_not_points(block: Block) -> None:
    """Rows of an id and two numbers, with no header, are edges with weights or nodes with coordinates."""
    names = block.header.names
    if len(names) != 3 or not are_numbers(names[1:]) or not len(block):
        return
    ids, seconds, thirds = ([names[i], *block.columns(i).to_pylist()] for i in range(3))
    if len(set(ids)) < len(ids) or min(len(set(seconds)), len(set(thirds))) == 1:
        return
    cause = "may be edges with weights, or an id and two coordinates in each row, as it has no header"
    doubt = block.header.fault(cause, *each("graph_layout", ["points", "edges"]))
    if 2 * len(set(seconds) & set(ids)) < len(set(seconds)):
        raise doubt
    warn(doubt)


def _read_points(top: Block, blocks: Iterable[Block], options: ReadOptions) -> Draft:
    header = top.header
    if len(header.names) == 3 and are_numbers(header.names[1:]) and not header.named:
        return unnamed_coordinates(
            (block.at(row), block.cells[3 * row : 3 * row + 3].to_pylist())
            for block in chain([header.as_row()], blocks)
            for row in range(len(block))
        )
    draft = describe_nodes(blocks, options)
    draft.kind, draft.bare = "points", True
    return draft


def _has_even_diagonal(cells: Sequence[str], size: int) -> bool:
    return are_numbers(cells) and len(set(cells[:: size + 1])) == 1


def _is_zero_one(block: Block) -> bool:
    return set(block.cells.to_pylist()) <= {"0", "1", "0.0", "1.0"}
