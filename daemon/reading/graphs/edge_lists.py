"""Edge lists."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, combinations

import pyarrow as pa
import pyarrow.compute as pc

from ...common.wording import quote
from .. import limits
from ..advice import Fault, Remedy, check_limit, each, warn
from ..options import ReadOptions
from ..tables.blocks import (
    DATE,
    Block,
    Header,
    are_filled,
    are_numbers,
    column_key,
    mask,
    told_skipped,
    words,
)
from ..tables.numbers import Numbers
from ..tables.oversize import check_different
from ..tables.row_filter import RowFilter, check_flags
from .draft import Draft, texts
from .node_table import coordinate_choices

_PAIRS = [("source", "target"), ("from", "to"), ("src", "dst"), ("source", "destination"), ("u", "v")]
_PAIRS += [("origin", "destination"), ("start", "end"), ("1", "2"), ("a", "b"), ("focal", "neighbor")]
_ENDS = [
    (form.format(first), form.format(second))
    for form in ("{}", "{}id", "{}node", "{}nodeid", "node{}", "id{}")
    for first, second in _PAIRS
    if form != "{}" or first not in ("1", "a")  # those would be ids
] + [(node, f"neighbo{end}") for node in ("node", "id") for end in ("r", "ur", "rs", "urs")]
_ENDS += [("countygeoid", "neighborgeoid"), ("fipscounty", "fipsneighbor")]  # the Census Bureau's, and NBER's
_NO_NODE = re.compile(r"NA|N/A|NaN|nan|NULL|null|None|none|-|-1|-9+")
_FRACTION = re.compile(r"-?\d+[.,]\d*[1-9]\d*$")
_NO_ID = re.compile(rf"\[|{DATE.pattern}|{_FRACTION.pattern}")


def end_columns(header: Header) -> Iterator[tuple[int, int]]:
    """The pairs of columns that are named as the ends of edges are, the likeliest first."""
    named = (pair for pair in _ENDS if pair[0] in header.by_key and pair[1] in header.by_key)
    return ((header.single(header.by_key[a]), header.single(header.by_key[b])) for a, b in named)


def end_choices(block: Block) -> list[Remedy]:
    """The pairs of columns that could be the ends of edges, as they hold some of the same ids."""
    names = block.header.names
    cells = {
        name: set(block.sample(i)) - {""}
        for i, name in enumerate(names[:12])
        if name and not block.mostly(i, _NO_ID.match)
    }
    flags = {name for name in cells if cells[name] <= {"0", "1"} and len(block) > 2}
    shared = {(a, b): len(cells[a] & cells[b]) for a, b in combinations(cells, 2) if flags.isdisjoint((a, b))}
    best = sorted((pair for pair in shared if shared[pair]), key=lambda pair: -shared[pair])
    close = [pair for pair in best if 2 * shared[pair] >= shared[best[0]]]
    # To name the columns by a first row that is an edge would lose that edge.
    headed = [(a, b) for a, b in close if block.header.named or not {a, b} & (cells[a] | cells[b])]
    return [Remedy({"source_column": a, "target_column": b}) for a, b in headed]


def _ends(block: Block, options: ReadOptions) -> tuple[int, int] | None:
    """Refuses if the first pair of columns with the names of ends is no likelier than another."""
    header, pairs, sizes = block.header, list(end_columns(block.header)), {}
    if options.source_column or options.target_column:
        source = header.find(["source"], "source_column", options.source_column)
        target = header.find(["target"], "target_column", options.target_column)
        if source is None or target is None:
            raise header.fault("source_column and target_column go together", *end_choices(block))
        return source, target
    for pair in pairs if len(pairs) > 1 and column_key(header.names[pairs[0][0]]) != "source" else ():
        sources, targets = (set(block.sample(i)) for i in pair)
        if sources & targets and not all(map(DATE.match, sources)):
            sizes[pair] = len(sources), len(targets), len(sources & targets)
    # Pairs of one shape are the same nodes by id and by name.
    if len(set(sizes.values())) > 1 or (sizes and pairs[0] not in sizes):
        raise header.fault("several pairs of columns may be the ends of the edges", *end_choices(block))
    return next(iter(pairs), None)


def read_edges(top: Block, blocks: Iterable[Block], options: ReadOptions) -> Draft:
    draft = Draft("edge list", obeyed={"source_column", "target_column", "graph_where"})
    header, kept, named = top.header, RowFilter("graph_where", options.graph_where), _ends(top, options)
    source, target = named or (0, 1)
    check_different(top, (source, target), limits.NODES, "nodes")
    count = 0
    for whole in filter(len, (_without_units(block, source, target) for block in blocks)):
        block, names = kept.apply(whole), whole.header.names
        unused = [i for i in range(len(names)) if i not in (source, target, *kept.columns(whole.header))]
        if named and unused:
            _check_unused(block.only(mask(pc.not_equal(*map(block.columns, named)))), named, unused[:50])
        if len(block) < len(whole):
            ids = pc.unique(whole.columns(source, target)).to_pylist()
            draft.nodes += (node for node in ids if node and not _NO_NODE.fullmatch(node))
            draft.nodes += filter(None, pc.unique(whole.columns(source)).to_pylist())
        draft.understood = whole.header.told(whole.header.roles(source=source, target=target), unused)
        # A row with no target declares a node that has no edge.
        sources, joined = block.ids(source), are_filled(block.columns(target))
        draft.nodes += sources.filter(~joined).to_pylist()
        draft.ends.append(block.only(joined).columns(source, target))
        check_limit(header.source, count := count + len(block), limits.EDGES, "edges")
    kept.check_texts(header.source)
    if named is None:
        _add_first_row(top, draft, options)
    else:
        sources, targets = top.sample(source), top.sample(target)
        if re.search("[ ,;|]", "".join(targets)):
            _split_lists(draft)
        _check_marks(header, target, {*sources}, {*targets})
    draft.understood += told_skipped([header])
    return draft


def _without_units(block: Block, source: int, target: int) -> Block:
    """A row of units says the same of both ends, and has text where other rows have figures."""
    names, first = block.header.names, block.cells[: len(block.header.names)].to_pylist()
    if len(block) < 2 or block.lines[0] > block.header.line + 1 or first[source] != first[target]:
        return block
    figures = [i for i in range(min(len(names), 50)) if block.mostly(i, lambda cell: are_numbers([cell]))]
    is_units = any(Numbers(None).is_text(first[i]) for i in figures if i not in (source, target))
    return block.skip((block.lines == block.lines[0]) & is_units)


def _check_unused(block: Block, ends: tuple[int, int], unused: Sequence[int]) -> None:
    """A matrix that is written as a row per pair has a row also for those that are not joined."""
    check_flags(block, unused, "edges")
    ids = len(set(block.sample(ends[0])) | set(block.sample(ends[1])))
    every_pair = ids > 3 and min(len(block), 2000) >= ids * (ids - 1) / 2
    for column in unused:
        name, cells = block.header.names[column], set(block.sample(column))
        weights, flags = bool(words(name) & {"weight", "w"}), cells in ({"0", "1"}, {"0.0", "1.0"})
        zeros = sorted(cells & {"0", "0.0"})
        if zeros and (weights or every_pair or (flags and len(unused) == 1)):
            every_row = tuple(f"{name}={cell}" for cell in sorted(cells))
            doubt = Fault(
                f"{block.header.source}: every row is taken as an edge, also where {quote(name)} is 0",
                Remedy({"graph_where": (f"{name}!={zeros[0]}",)}, "if those are not joined"),
                *each("graph_where", [every_row] if flags else [], "if they are"),
            )
            if weights and flags:
                raise doubt
            warn(doubt, "zeros")


def _check_marks(header: Header, column: int, sources: set[str], targets: set[str]) -> None:
    """A node with no neighbour, or a river's outlet, may have a mark for its target."""
    name = header.names[column]
    for mark in sorted(filter(_NO_NODE.fullmatch, targets - sources)):
        is_namibia = mark == "NA" and all(len(one) == 2 and not one.isdigit() for one in sources)
        if not is_namibia:
            remedy = Remedy({"graph_where": (f"{name}!={mark}",)}, "if it marks that there is none")
            warn(header.fault(f"{quote(mark)} under {quote(name)} is read as a node", remedy), "marks")


def _split_lists(draft: Draft) -> None:
    """A target may list all the neighbours of its source."""
    ends = pa.chunked_array(draft.ends, pa.string())
    sources, targets = ends[::2].to_pylist(), ends[1::2].to_pylist()
    known = {*sources, *draft.nodes}
    between = next((mark for mark in ";|," if any(mark in cell for cell in {*targets} - known)), " ")
    lists = [
        [cell] if cell in known else [one.strip(" []'\"") for one in cell.split(between)] for cell in targets
    ]
    if len(set(sources)) == len(sources) and any(len(own) > 1 and known.issuperset(own) for own in lists):
        draft.kind = "neighbour lists"
        pairs = ((node, other or node) for node, own in zip(sources, lists, strict=True) for other in own)
        draft.ends = [texts(chain.from_iterable(pairs))]


def _add_first_row(top: Block, draft: Draft, options: ReadOptions) -> None:
    """An edge list whose first row has none of the usual names may have no header."""
    header, names, first = top.header, top.header.names, texts(top.header.names[:2])
    ends = pa.chunked_array(draft.ends, pa.string())
    # A fraction in the second column is rather a coordinate or a value than an id.
    fractions = any(map(_FRACTION.match, ends[1:200:2].to_pylist()))
    if len(names) > 2 and not (header.named or options.graph_layout):
        _check_third_column(top)
    if header.named:
        numbered = list(names) in (["0", "1"], ["column_0", "column_1"])
        chained = not set(ends[:2000:2].to_pylist()).isdisjoint(ends[1:2000:2].to_pylist())
        if len(names) == 2 and not fractions and (numbered or chained):
            return
    elif header.delimiter == " " and (names[0], names[-1]) == (str(len(draft.ids())), str(len(ends) // 2)):
        draft.understood = "the numbers of nodes and edges, and then the edges"
        return
    elif "" not in names[:2] and (options.graph_layout or not fractions):
        if are_numbers(names[:2]) or pc.any(pc.is_in(ends, first)).as_py():
            draft.ends.append(first)
            draft.understood = "the first two columns, with no header"
            return
        if len(names) == 2 and are_numbers(ends[:1000].to_pylist()):
            return
    raise header.lacks("ends of the edges", "", (), *end_choices(top), *coordinate_choices(top))


def _check_third_column(top: Block) -> None:
    """With no header, rows that begin with an edge's own id, or list further neighbours, would be misread."""
    names, below = top.header.names, [set(top.sample(i)) - {""} for i in range(3)]
    ends, thirds = {*names[:2], *below[0], *below[1]}, {names[2], *below[2]}
    headless = any(name in cells for name in names[:3] for cells in below)
    if headless and not are_numbers(thirds) and 2 * len(thirds & ends) > len(thirds):
        raise top.header.fault("has ids in its third column too; add a header that names source and target")


def is_census(block: Block) -> bool:
    """The Census Bureau's county adjacency file of 2010: a county's name and id, then a neighbour's."""
    names = block.header.names
    if block.header.named or len(names) != 4:
        return False
    return [are_numbers([name]) for name in names] == [False, True, False, True] and "" in block.sample(1)


def read_census(top: Block, blocks: Iterable[Block], _: ReadOptions) -> Draft:
    """A county is left out after its first row."""
    draft, county = Draft("county adjacency file"), ""
    for block in chain([top.header.as_row()], blocks):
        ends: list[str] = []
        columns = block.columns(1), block.columns(2), block.ids(3)
        for own, name, neighbour in zip(*(column.to_pylist() for column in columns), strict=True):
            county = own or county
            ends += county, neighbour
            if name:
                draft.names[neighbour] = name
        draft.ends.append(texts(ends))
    return draft
