"""CSV and its relatives. The header decides the delimiter; what stands above it is a title."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, takewhile
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...common.errors import UserError
from .. import limits
from ..options import ReadOptions
from .blocks import DATE, Block, Header, HeaderTest, Longs, could_be_header, counts_rows, header_names
from .data_lines import list_array, square
from .files import Document
from .text import passages

_DELIMITERS = "\t;,| "
_QUOTED_CHARACTERS = 8 << 20
_END = "\0"  # no text holds it

csv.field_size_limit(max(csv.field_size_limit(), limits.LINE_CHARACTERS))


def read_delimited(document: Document, options: ReadOptions, is_header: HeaderTest) -> Iterator[Block]:
    """At least one block, which may have no rows."""
    rest = passages(document, options.encoding)
    top: list[str] = []
    for _, passage in rest:
        top += passage.split("\n", limits.TITLE_LINES)
        if len(top) > limits.TITLE_LINES or sum(map(len, top)) > limits.LINE_CHARACTERS:
            break
    if top and re.match(r"[\w,]+\\\w+\t", top[0][:1000]):
        # Eurostat packs a row's labels into one cell, and ends their names with that of the other axis.
        top = [line.replace(",", "\t") for line in [re.sub(r"\\\w+", "", top[0], count=1), *top[1:]]]
        rest = ((line, passage.replace(",", "\t")) for line, passage in rest)
    header = _known_header(document.name, top[: limits.TITLE_LINES], is_header)
    if header is None:
        header = _likely_header(document.name, top[: limits.TITLE_LINES], is_header)
        _check_not_title(header, top[limits.TITLE_LINES :], is_header)
    if _has_row_names(header.names, top[header.line - 1 : limits.TITLE_LINES], header.delimiter):
        header = replace(header, names=["", *header.names], row_names=True)
    titles = [number for number, line in enumerate(top[: header.line - 1], 1) if line.strip(_DELIMITERS)]
    header = replace(header, document=document, skipped=titles)
    body = chain([(header.line + 1, "\n".join(top[header.line :]))], rest)
    for first, passage in body:
        while (split := _split(passage, header.delimiter)) is None:
            more = next(body, None)
            if more is None or len(passage) > _QUOTED_CHARACTERS:
                line = first + int(_split_quoted(passage, header.delimiter)[0][-1])
                raise UserError(f"{header.at(line)}: a quotation mark is opened and never closed")
            passage += "\n" + more[1]
        yield square(header, first + split[0], split[1], options.short_rows == "pad")


def _reader(lines: list[str], delimiter: str) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _cells(line: str, delimiter: str) -> list[str]:
    plain = '"' not in line and delimiter != " "
    return line.split(delimiter) if plain else next(_reader([line], delimiter))


def _names(line: str, delimiter: str) -> list[str]:
    return header_names(_cells(line, delimiter) if delimiter in line else [line])


def _headers(source: str, lines: Iterable[str], delimiters: str, first: int = 1) -> Iterator[Header]:
    """Each way in which one of the lines could be the header."""
    for number, line in enumerate(lines, first):
        for delimiter in delimiters:
            if could_be_header(names := _names(line, delimiter)):
                yield Header(source, names, number, delimiter=delimiter)


def _known_header(source: str, lines: list[str], is_header: HeaderTest) -> Header | None:
    bare = [line.removeprefix("#") for line in lines]
    found = chain(_headers(source, bare, _DELIMITERS[:-1]), _headers(source, bare, " "))
    return next((one for one in found if is_header(one.names) and _fits(one, lines[one.line - 1 :])), None)


def _likely_header(source: str, lines: list[str], is_header: HeaderTest) -> Header:
    for delimiter in _DELIMITERS if lines and re.fullmatch(r'"[^"]+"', lines[0]) else "":
        if _has_row_names(names := [lines[0].strip('"')], lines, delimiter):
            return Header(source, names, delimiter=delimiter)
    delimiter = max(_DELIMITERS, key=lambda delimiter: _regularity(lines, delimiter))
    if header := next(_headers(source, lines, delimiter), None):
        return header
    if not any(map(str.strip, lines)):
        raise UserError(f"{source}: is empty")
    for number, line in enumerate(lines, 1):
        if is_header(names := _names(line, ",")):
            return Header(source, names, number, delimiter=",")
    raise UserError(f"{source}: no header of two or more columns in the first {limits.TITLE_LINES} lines")


def _check_not_title(header: Header, further: list[str], is_header: HeaderTest) -> None:
    """Refuse what was taken for a header if a known one, of another shape, comes too far down."""
    lines = "\n".join(further)[: 1 << 18].split("\n", 20 * limits.TITLE_LINES)[:-1]
    worded = (line if re.search(r"[^\W\d]", line) else "" for line in lines)
    for other in _headers(header.source, worded, _DELIMITERS[:-1], limits.TITLE_LINES + 1):
        same_shape = (other.delimiter, len(other.names)) == (header.delimiter, len(header.names))
        if not same_shape and is_header(other.names):
            raise UserError(
                f"{header.source}: no header in the first {limits.TITLE_LINES} lines; "
                f"if line {other.line} is the header, remove the lines above it"
            )


def _has_row_names(names: Sequence[str], lines: list[str], delimiter: str) -> bool:
    """R writes a name before each row, and nothing above them. `lines` begin with the header's."""
    below = [line for line in lines[1:21] if line.strip()]
    split = (_cells(line.strip(" "), delimiter) for line in below)
    rows = list(takewhile(lambda row: len(row) == len(names) + 1, split))
    if len(rows) < len(below) or not any(row[-1].strip() for row in rows):
        return False
    labels = [row[0] for row in rows]
    quoted = all(line.startswith('"') for line in [lines[0], *below])
    # Anything less could be a column whose name was forgotten, such as the weight of an edge.
    return len(set(labels)) == len(labels) and (
        (quoted and (len(names) > 2 or not set(labels) & {row[1] for row in rows}))
        or (counts_rows(labels) and (quoted or len(names) > 2))
        or labels == list(names[: len(labels)])
        or (all(map(DATE.match, labels)) and not DATE.match(names[0]))
    )


def _fits(header: Header, lines: list[str]) -> bool:
    """Tells a header, the first of the lines, from a title or comment that happens to use the same words."""
    rows = [line for line in lines[1:] if line.strip() and not line.startswith("#")][:5]
    if header.delimiter == " " and rows:
        return len(_names(rows[0], " ")) == len(header.names) or _has_row_names(header.names, lines, " ")
    return not rows or any(header.delimiter in line for line in rows)


def _regularity(lines: list[str], delimiter: str) -> float:
    widths = Counter(len(one.names) for one in _headers("", lines, delimiter))
    # Spaces also stand inside cells, so they must fit much better than any other delimiter.
    return max(widths.values(), default=0) / (2 if delimiter == " " else 1)


def _split(passage: str, delimiter: str) -> tuple[Longs, Any] | None:
    """Each row's line, counted from 0, and its cells; None if the passage ends inside quotation marks."""
    if '"' in passage:
        starts, rows = _split_quoted(passage, delimiter)
        return (starts[:-1], list_array(rows[:-1])) if rows[-1] == [_END] else None
    lines = pc.split_pattern(pa.array([passage], pa.string()), "\n").flatten()
    if delimiter == " ":
        return np.arange(len(lines)), pc.ascii_split_whitespace(pc.ascii_trim_whitespace(lines))
    return np.arange(len(lines)), pc.split_pattern(lines, delimiter)


def _split_quoted(passage: str, delimiter: str) -> tuple[Longs, list[list[str]]]:
    reader = _reader([line + "\n" for line in passage.split("\n")] + [_END], delimiter)
    starts, rows = [0], []
    for row in reader:
        rows.append(row)
        starts.append(reader.line_num)
    return np.array(starts[:-1]), rows
