"""Lists of each node's neighbours, as lines of words: GAL, GWT, and plain adjacency lists."""

import re
from collections.abc import Iterator
from itertools import islice

from ...common.errors import UserError
from ...common.wording import amount, quote
from .. import limits
from ..advice import check_limit, warn
from ..options import ReadOptions
from ..tables.blocks import BLOCK_CELLS
from ..tables.files import Document
from ..tables.satscan import word_rows
from ..tables.text import lines
from .draft import Draft, texts

Lists = list[list[str]]
"""Each is a node, and then its neighbours."""


def _whole_number(place: str, word: str, what: str) -> int:
    if not re.fullmatch("[0-9]{1,18}", word):
        raise UserError(f"{place}: expected {what}, not {quote(word)}")
    return int(word)


def _weights_file(document: Document, options: ReadOptions) -> tuple[int, Iterator[tuple[int, list[str]]]]:
    """The number of nodes that the header of a GAL or GWT file gives, and the lines below it."""
    rows = word_rows(document, options.encoding)
    line, words = next(rows, (1, [""]))
    # The header is either the count alone, or: 0, count, layer, id column.
    size = _whole_number(f"{document.name}, line {line}", words[len(words) > 1], "the number of nodes")
    check_limit(document.name, size, limits.NODES, "nodes")
    return size, rows


def read_gwt(document: Document, options: ReadOptions) -> Draft:
    """A header with the number of nodes; then a line for each pair, with its weight or distance."""
    document.check_count(limits.EDGES, "edges")
    size, rows = _weights_file(document, options)
    draft = Draft("GWT weights")
    while batch := list(islice(rows, BLOCK_CELLS)):
        if line := next((line for line, words in batch if len(words) != 3), None):
            raise UserError(f"{document.name}, line {line}: expected two ids and a weight")
        draft.ends.append(texts(node for _, words in batch for node in words[:2]))
    if (lacking := size - len(draft.ids())) < 0:
        raise UserError(f"{document.name}: its first line promises {size} nodes, but it has more")
    if lacking and options.nodes is None:
        warn(f"{document.name}: does not name {amount(lacking, 'node')} with no neighbour; add a node table")
    return draft


def read_gal(document: Document, options: ReadOptions) -> Draft:
    """A header with the number of nodes; then for each node its id and degree, and a line of neighbours."""
    (size, rows), lists = _weights_file(document, options), []
    for line, words in rows:
        place = f"{document.name}, line {line}"
        if len(words) != 2:
            raise UserError(f"{place}: expected a node's id and its number of neighbours")
        own, degree = words[:1], _whole_number(place, words[1], "a number of neighbours")
        while len(own) <= degree and (row := next(rows, None)):
            own += row[1]
        if len(own) != degree + 1:
            raise UserError(f"{place}: {quote(own[0])} should have {degree} neighbours, not {len(own) - 1}")
        lists.append(own)
    if (found := len({own[0] for own in lists})) != size:
        raise UserError(f"{document.name}: its header promises {size} nodes, but it has {found}")
    return _draft(document.name, "GAL weights", lists)


def read_neighbours(document: Document, options: ReadOptions) -> Draft:
    """A line per node. Unless `graph_layout` says that this is the layout, each neighbour must agree."""
    found = (re.findall(r'[^\s,;:"]+', text) for _, text in lines(document, options.encoding))
    rows = [words for words in found if words and words[0][0] not in "#%"] or [[""]]
    headed = rows[0][0] == str(len(rows) - 1) or not {word for row in rows[1:] for word in row} & {*rows[0]}
    rows = rows[headed:]
    # INLA puts the number of neighbours after the node, and METIS leaves the node out.
    forms = [[[row[0], *row[2:]] for row in rows]] * all(row[1:2] == [str(len(row) - 2)] for row in rows)
    forms += [rows, *([[str(i), *row] for i, row in enumerate(rows, first)] for first in (1, 0) if headed)]
    forms = [lists for lists in forms if len({own[0] for own in lists}) == len(lists)]
    for lists in forms:
        arcs = {(own[0], other) for own in lists for other in own[1:]}
        if arcs and all((second, first) in arcs for first, second in arcs):
            return _draft(document.name, "neighbour lists", lists)
    if forms and options.graph_layout:
        return _draft(document.name, "neighbour lists", forms[0])
    return read_gal(document, options)


def _draft(source: str, kind: str, lists: Lists) -> Draft:
    ends = texts(end for node, *others in lists for other in others for end in (node, other))
    draft = Draft(kind, [own[0] for own in lists], [ends], obeyed={"graph_layout"})
    for node in draft.ids()[len(set(draft.nodes)) :]:
        raise UserError(f"{source}: the neighbour {quote(node)} is not declared as a node")
    return draft
