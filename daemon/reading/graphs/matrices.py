"""Adjacency matrices."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow.compute as pc

from ...common.errors import UserError
from ...common.wording import examples
from ..advice import each
from ..options import ReadOptions
from ..tables.blocks import Block, are_numbers
from ..tables.numbers import Numbers
from .draft import Draft
from .edge_lists import end_choices
from .node_table import coordinate_choices


def as_in_r(name: str) -> str:
    """What R makes of a name when it heads a column."""
    return re.sub(r"[^\w.]", ".", name if name[:1].isalpha() else f"X{name}")


def read_matrix(top: Block, blocks: Iterable[Block], options: ReadOptions) -> Draft:
    """The first row may be ids, above rows that may each begin with an id; or all may be entries."""
    header, rows = top.header, [block for block in blocks if len(block)]
    names, height = list(header.names), sum(map(len, rows))
    labels = [label for block in rows for label in block.columns(0).to_pylist()]
    if height + 1 == len(names) and set(labels) != set(names[1:]):
        spellings = {as_in_r(label): label for label in labels}
        names[1:] = [spellings.get(name, name) for name in names[1:]]
    if height + 1 == len(names) and len(set(labels)) == height and set(labels) == set(names[1:]):
        ids, columns = names[1:], range(1, len(names))
    elif height == len(names) and len(set(names)) == height:
        ids, labels, columns = names, names, range(len(names))
    elif height + 1 == len(names) and are_numbers(names) and not header.named:
        ids = labels = [str(i) for i in range(len(names))]
        rows, columns = [header.as_row(), *rows], range(len(names))
    else:
        raise header.fault(
            f"is no edge list, for the columns {examples(names)} are not source and target, and no matrix, "
            f"for its rows ({examples(labels, 3)}) do not match its columns",
            *end_choices(top),
            *coordinate_choices(top),
            *each("graph_layout", ["edges"], "if there is no header"),
        )
    numbers, draft = Numbers(options.decimal or _any_mark(rows)), Draft("adjacency matrix", ids)
    position = {node: i for i, node in enumerate(ids)}
    row_nodes, done = np.array([position[label] for label in labels], np.int64), 0
    for block in rows:
        entries = numbers.columns(block, *columns)
        row, column = np.nonzero((entries != 0) & np.isfinite(entries))
        draft.join(np.column_stack([row_nodes[done + row], column]))
        done += len(block)
    if len(ids) > 10 and sum(map(len, draft.ends)) >= 2 * len(ids) * (len(ids) - 1):
        raise UserError(
            f"{header.source}: joins every node to every other, as a table of distances would; "
            f"put 0 between nodes that are not neighbours, or give coordinates"
        )
    return draft


def _any_mark(blocks: Sequence[Block]) -> str:
    """Only zero matters in a matrix, and it is zero with either decimal mark."""
    commas = any(pc.any(pc.match_substring_regex(block.cells, r"^-?\d+,\d+$")).as_py() for block in blocks)
    return "comma" if commas else "point"
