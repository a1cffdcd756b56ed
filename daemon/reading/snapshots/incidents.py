"""A table of known incidents: when and where something really happened."""

import re
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

from hotgraph.detectors.graph import Graph

from ...common.errors import UserError
from ...common.wording import examples, quote
from ..advice import read_once
from ..options import ReadOptions
from ..tables.blocks import Block, plain_key
from ..tables.files import Document
from ..tables.formats import read_table
from ..tables.times import Times
from .node_ids import NodeIds

_NAMES = {
    "name": ("name", "incident"),
    "start": ("start", "started"),
    "end": ("end", "ended"),
    "nodes": ("nodes", "node"),
}
_CLOCK = re.compile(r":|\dT\d|\d\s*[ap]\.?m|^\d{9}", re.IGNORECASE)


class Incident(NamedTuple):
    name: str
    start: datetime
    end: datetime
    nodes: frozenset[str]


def read_incidents(path: Path, graph: Graph, timezone: str, options: ReadOptions) -> list[Incident]:
    """Times with no zone are in `timezone`. An end that is a date includes that day."""
    return read_once(str(path), partial(_read, path, graph, ZoneInfo(timezone)), options)


def _read(path: Path, graph: Graph, zone: ZoneInfo, options: ReadOptions) -> list[Incident]:
    matcher = NodeIds(graph, options)
    blocks = read_table(Document.at(path), lambda names: "start" in map(plain_key, names), options)
    rows = [row for block in blocks for row in _rows(block)]
    if not rows:
        raise UserError(f"{path}: holds no incidents")
    spelt = [row[key] or row["start"] for _, row in rows for key in ("start", "end")]
    times = Times(zone, None, options.date_order).parse(
        spelt, lambda i: f"{rows[i // 2][0]}: {quote(spelt[i])}"
    )
    incidents = []
    for (place, row), start, end, last in zip(rows, times[::2], times[1::2], spelt[1::2], strict=True):
        if not _CLOCK.search(last):
            end += timedelta(days=1, microseconds=-1)
        start, end = (time.replace(tzinfo=time.tzinfo or zone).astimezone(UTC) for time in (start, end))
        if end < start:
            raise UserError(f"{place}: ends at {quote(last)}, before its start, {quote(row['start'])}")
        positions = matcher.positions(ids := _ids(row["nodes"], graph.index))
        if (unmatched := [node for node, i in zip(ids, positions, strict=True) if i < 0]) or not ids:
            cause = f"the graph has no node {examples(unmatched)}" if ids else "names no nodes"
            raise UserError(f"{place}: {cause}; list node ids with spaces, or semicolons, between them")
        nodes = frozenset(graph.ids[position] for position in positions)
        incidents.append(Incident(row["name"] or place, start, end, nodes))
    return incidents


def _rows(block: Block) -> list[tuple[str, dict[str, str]]]:
    header, cells = block.header, {}
    for role, usual in _NAMES.items():
        column = header.find(usual)
        if column is None and role != "name":
            have = examples(header.names, 12)
            raise header.fault(f"has no column {role}, only {have}; incidents need name,start,end,nodes")
        cells[role] = [""] * len(block) if column is None else block.columns(column).to_pylist()
    return [(block.at(row), {role: cells[role][row] for role in cells}) for row in range(len(block))]


def _ids(cell: str, known: Mapping[str, int]) -> Sequence[str]:
    """Ids may hold spaces themselves."""
    parts = [cell] if cell in known else [part.strip() for part in cell.split(";")]
    return [node for part in parts for node in ([part] if part in known else part.split())]
