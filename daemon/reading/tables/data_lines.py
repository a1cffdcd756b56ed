"""Tells rows of data from the lines around and between them: comments, footers, rows of types or units."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hotgraph.detectors.arrays import Bools

from ...common.wording import amount
from ..advice import Fault, each
from .blocks import Block, Header, Longs, are_filled, fits, mask, raw_cells

_FIGURE = re.compile(r"[+-]?\.?\d(?!.*[^\W\d]{4})")
_PROSE = re.compile(r"(#|%|//|End of|END OF) |[^\d:]+:( |$)|(\S+ ){7}")
_FOOTNOTE = re.compile(r"\d\d?\t(\S+ ){2,}\S+\.")
_RULE = re.compile(r":?[-=+]{3,}:?")
_CLOSING = re.compile(r"(?i)end|ende|fin|eof|total|(foot)?notes?|sources?|.*[^\w.-].*|\W+")
_TYPE = re.compile(
    r"(?-i:\d+[sdn])|#[a-z]\S*|[(\[<].*[)\]>]|(var)?char(acter)?|str(ing)?|text|int(eger)?\d*|long|"
    r"float\d*|double|numeric|number|bool(ean)?|date(time)?",
    re.IGNORECASE,
)


def list_array(rows: Sequence[Sequence[str]]) -> Any:
    return pa.array(rows, pa.list_(pa.string()))


def square(header: Header, lines: Longs, rows: Any, pad: bool) -> Block:
    """Make a block of a list array of rows, less those whose shape shows that they are no data."""
    width = len(header.names)
    cells = pc.utf8_trim_whitespace(rows.flatten())
    offsets, (bounds, data) = rows.offsets.to_numpy().astype(np.int64), raw_cells(cells)
    filled = np.concatenate([[0], are_filled(cells).cumsum(dtype=np.int32)])
    counts = filled[offsets[1:]] - filled[offsets[:-1]]
    used = counts > 0
    lines, starts, ends, lone = lines[used], offsets[:-1][used], offsets[1:][used], counts[used] == 1
    short, long = ends - starts < width, filled[ends] > filled[np.minimum(starts + width, ends)]
    ragged, initials = short | long, data[bounds[starts]]
    # Only the odd rows are looked at one by one.
    odd = (initials == ord("#")) | (lines <= header.line + 3)
    if header.names[0].encode()[:1] in initials.tobytes():
        odd |= mask(pc.equal(cells.take(starts), header.names[0]))
    if (misshapen := (ragged | lone) & ~odd).any():
        odd[misshapen] = ~fits(cells.take(starts[misshapen]), r"^\d[\d\W]*$")
        odd[-100:] |= ragged[-100:]  # footnotes begin with their number
    mixed = ragged.any() and not ragged.all()
    numbered = mixed and all(map(_FIGURE.match, cells.take(starts[~ragged & ~lone][:50]).to_pylist()))
    keep = np.ones(len(lines), np.bool_)
    for i in np.flatnonzero(odd).tolist():
        row = cells[starts[i] : min(ends[i], starts[i] + 50)].to_pylist()
        keep[i] = not _is_no_data(row, header.names, bool(ragged[i]), bool(numbered))
        if lines[i] <= header.line + 3 and _are_types(row):  # unless the data is written alike, as tags are
            keep[i] &= len(lines) > 1 and _are_types(cells[starts[-1] : ends[-1]].to_pylist())
    header.skipped.extend(lines[~keep].tolist())
    if (short := short & keep).any():
        # Columns that are empty in every whole row lose nothing by being left out.
        whole = starts[keep & ~ragged]
        pad |= bool(
            len(whole) and (filled[whole + width] == filled[whole + (ends - starts)[short].min()]).all()
        )
    for i in np.flatnonzero(keep & long if pad else keep & ragged)[:1]:
        raise _misfit(header, lines[i], int(ends[i] - starts[i]))
    if keep.sum() * width != len(cells) or short.any():
        places = starts[keep, None] + np.arange(width)
        places[places >= ends[keep, None]] = len(cells)
        cells = pa.concat_arrays([cells, pa.array([""], pa.string())]).take(places.ravel())
    return Block(header, lines[keep], cells)


def _are_types(row: list[str]) -> bool:
    return sum(map(bool, row)) > 1 and all(map(_TYPE.fullmatch, filter(None, row)))


def _is_no_data(row: list[str], names: Sequence[str], ragged: bool, numbered: bool) -> bool:
    """`numbered` says that the rows of data begin with a figure."""
    first, filled = row[0], [cell for cell in row if cell]
    if row[: min(len(names), 4)] == list(names[:4]):
        return not any(name.isdigit() for name in names[:2])
    if first.startswith("# " if not ragged else ("#", "%", "//")):
        return True
    if all(map(_RULE.fullmatch, filled)):
        return True
    if not ragged:
        return len(filled) == 1 and bool(_PROSE.match(first))
    if _FIGURE.match(first):
        return bool(_FOOTNOTE.fullmatch("\t".join(filled)))
    if len(filled) == 1:  # among names, a lone word may as well be an id
        return numbered or bool(_CLOSING.fullmatch(filled[0]))
    return bool(_PROSE.match(first) or (numbered and re.fullmatch(r"\D+|.* .*", first)))


def _misfit(header: Header, line: int, count: int) -> Fault:
    width = len(header.names)
    cause = f"{header.at(line)}: has {amount(count, 'cell')}, but the header on "
    cause += f"{header.unit} {header.line} has {width}"
    if count < width:
        return Fault(cause, *each("short_rows", ["pad"], "if rows leave out their empty last cells"))
    return Fault(cause + "; a cell that holds a comma needs quotation marks" * (header.delimiter == ","))


def without_text_rows(block: Block, suspects: Bools, figures: Sequence[int]) -> Block:
    """Less those of the suspect rows that have no number in any of the columns that are for figures."""
    if not suspects.any():
        return block
    numbers = fits(block.only(suspects).columns(*figures), r"^[+-]?[.,]?\d[\d\W]*([eE][+-]?\d+| [a-z]+)?$")
    text = suspects.copy()
    text[suspects] = ~numbers.reshape(int(suspects.sum()), len(figures)).any(axis=1)
    return block.skip(text)
