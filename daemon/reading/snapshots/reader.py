"""Snapshots from files, messages and query results."""

import json
import logging
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from functools import cache, partial
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple, TypeVar
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa

from hotgraph.detectors.settings import Settings

from ...common.errors import UserError
from ...common.wording import amount, examples
from ..advice import Changes, Remedy, advised, changed, each, held_warnings, warn
from ..coordinates.columns import position_columns
from ..coordinates.privacy import is_position_name, without_positions
from ..graphs.id_matching import better_ids, check_match
from ..graphs.network import Network
from ..options import ReadOptions
from ..tables.blocks import Block, Header
from ..tables.files import Document, data_files
from ..tables.formats import read_table
from ..tables.frames import Frame
from ..tables.satscan import read_cases
from .checked_rows import CheckedRows, numbered
from .intervals import Intervals, from_micros
from .layouts import Layouts, is_data_header, lacks_only_node
from .measures import AwaitedMeasures, kinds_of
from .series import Series
from .value_checks import Evidence, check_values

log = logging.getLogger(__name__)

_MOST_REPORTED = 100_000
_MOST_TOLD = 10
_BLOCKS_TRIED = 8
_CODE_PAGES = ("cp1250", "cp1251", "cp1254", "cp932", "gbk", "cp949", "cp850")

T = TypeVar("T")
Blocks = Callable[["Reader"], Iterable[Block]]
"""Gives the input afresh, as a reader with its own settings takes it."""


class Reading(NamedTuple):
    time: datetime
    node: str
    value: float | None
    baseline: float | None = None
    unused: str = ""
    """The row's other cells, as a JSON object. They show whether it repeats a row of another message."""
    measure: str = ""
    """Which of several."""

    @property
    def sender(self) -> tuple[str, str]:
        return self.node, self.measure


class Reader:
    """Reads one stream's data. Every fault is raised, as a `UserError`, before any snapshot is given.

    `memory` holds, as JSON, what must not differ from one file to the next, such as the order of day and
    month. A daemon stores it and passes it back after a restart. A read that fails leaves it unchanged.
    With `keep_totals`, running totals are given as they stand, for `take_increase`.
    """

    def __init__(
        self,
        network: Network,
        settings: Settings,
        options: ReadOptions | None = None,
        memory: Mapping[str, Any] | None = None,
        *,
        keep_totals: bool = False,
    ) -> None:
        self.memory: dict[str, Any] = dict(memory or {})
        self.network, self.settings, self.options = network, settings, options or ReadOptions()
        self._layouts = Layouts(network, settings, self.options)
        self._evidence = cache(partial(Evidence, network, settings, self.options))
        self._awaited = AwaitedMeasures(settings)
        self._reported: set[str] = set()
        self._told: set[str] = set()
        self._said: Counter[str] = Counter()
        self._keep_totals = keep_totals
        if self.options.cumulative and not kinds_of(settings) <= {"count", "reading"}:
            raise UserError("running totals (cumulative) need the kind count, or reading")
        if self.options.denominator_column and "count" not in kinds_of(settings):
            raise UserError("a denominator (denominator_column) needs the kind count")

    def read_path(self, path: Path, *, whole: bool = False) -> Series:
        """Read a file, or a folder's data files as if they were one. If `whole`, no more will come."""
        files = data_files(path) if path.is_dir() else [path]
        if not files:
            raise UserError(f"{path}: the folder holds no data files")
        return self._reviewed(str(path), [Document.at(file) for file in files], whole)

    def read_paths(self, paths: Sequence[Path]) -> Series:
        name = str(paths[0]) if len(paths) == 1 else amount(len(paths), "file")
        return self._reviewed(name, [Document.at(path) for path in paths])

    def read_bytes(self, data: bytes, name: str = "message") -> Series:
        return self._reviewed(name, [Document(name, data)])

    def read_frame(self, frame: Frame) -> Series:
        table = frame.without_index() if frame.counts_rows else frame
        return self._reviewed(frame.name, [table], whole=True)

    def read_rows(self, rows: Iterable[Sequence[Any]], name: str = "rows", gather: bool = False) -> Series:
        """Read rows of (time, node, value), or longer ones like a `Reading`.

        With `gather`, snapshots are timed at the start of their interval even if no row is finer than it.
        """
        blocks = _row_blocks(name, rows, "cases" if self.memory.get("cases") else "long", gather)

        def read() -> Series:
            self._check(name, series := self._series(name, lambda _: blocks, gather))
            return series

        return self._advised(name, lambda _: blocks, read)

    def readings(self, data: bytes, name: str = "message", node: str | None = None) -> list[Reading]:
        """The checked rows of a message, for gathering with those of others and then `read_rows`.

        `node` is the node of a message that has a value but names no node.
        """
        return self._readings(name, lambda reader: reader._message_blocks(name, data, node))

    def readings_of(self, messages: Sequence[tuple[bytes, str | None]]) -> list[list[Reading] | None]:
        """`readings` of many (data, node) at once, which is much quicker for messages of one reading.

        None stands for a message that must be read alone, such as one with a fault.
        """
        rows: dict[tuple[str, ...], dict[int, Block]] = {}
        for i, (data, node) in enumerate(messages):
            with suppress(UserError), held_warnings():
                blocks = self._message_blocks("message", data, node)
                if sum(map(len, blocks)) == 1 and len(last := blocks[-1]):
                    rows.setdefault((last.header.delimiter, *last.header.names), {})[i] = last
        found: dict[int, list[Reading]] = {}
        for alike in rows.values():
            cells = pa.concat_arrays([one.cells for one in alike.values()])
            block = Block(next(iter(alike.values())).header, np.array(list(alike)), cells)
            with suppress(UserError), held_warnings() as warnings:
                lines = self._by_line("messages", lambda _: [block], batch=True)  # noqa: B023
                # What is left out is read alone, and then told of. So is one message, given a new doubt.
                doubted = any(kind.startswith("once ") and kind not in self._said for kind in warnings)
                for i, reading in lines:
                    if not doubted or i != lines[0][0]:
                        found.setdefault(i, []).append(reading)
        return [found.get(i) for i in range(len(messages))]

    def row_readings(
        self, rows: Sequence[Sequence[Any]], name: str = "rows", columns: Sequence[str] = ()
    ) -> list[Reading]:
        """As `readings`, from rows. `columns` names their time, node, value, baseline and any other cells.

        If the node has no name, the others hold a position.
        """
        header = Header(name, columns, unit="row", layout="long")
        blocks = [_block_of(header, rows)] if columns else _row_blocks(name, rows, "long", True)
        return self._readings(name, lambda _: blocks)

    def has_position(self, columns: Sequence[str]) -> bool:
        return position_columns(Header("the table", columns), self.options) is not None

    def interval_start(self, time: datetime) -> datetime:
        return self._intervals().start(time)

    def interval_end(self, time: datetime) -> datetime:
        return self._intervals().after(self.interval_start(time))

    def _intervals(self) -> Intervals:
        if self.settings.every is None:
            raise UserError('gathering readings into snapshots needs an interval, such as every = "15m"')
        return Intervals(self.settings.every, ZoneInfo(self.settings.timezone), self.options.weeks == "mmwr")

    def _message_blocks(self, name: str, data: bytes, node: str | None) -> list[Block]:
        return [self._with_node(block, node) for block in self._blocks(Document(name, data))]

    def _with_node(self, block: Block, node: str | None) -> Block:
        if node is None or not lacks_only_node(block.header, self.options):
            return block
        width, cells = len(block.header.names), block.cells.to_pylist()
        header = replace(block.header, names=[*block.header.names, self.options.node_column or "node"])
        rows = ([*cells[start : start + width], node] for start in range(0, len(cells), width))
        return Block.of(header, block.lines.tolist(), rows)

    def _readings(self, name: str, blocks: Blocks) -> list[Reading]:
        return [reading for _, reading in self._advised(name, blocks, partial(self._by_line, name, blocks))]

    def _by_line(self, name: str, blocks: Blocks, batch: bool = False) -> list[tuple[int, Reading]]:
        given = list(blocks(self))
        checked = self._take(name, lambda _: given)
        if checked.spool.count:  # an empty message says nothing about the readings that are being gathered
            self.memory = {**self.memory, **checked.memory, "cases": checked.cases}
            self._tell_once(name, checked.understood)
        if not batch:
            self._report_unmatched(name, checked)
        ids, unused = self.network.graph.ids, _unused_cells(checked, given)
        measures, found = checked.measures.names, []
        for time, value, baseline, node, _, row, line in chain(*(rows.tolist() for rows in checked.spool)):
            figures, measure = (_or_none(value), _or_none(baseline)), measures[node // len(ids)]
            reading = Reading(from_micros(time), ids[node % len(ids)], *figures, unused.get(row, ""), measure)
            found.append((line, reading))
        return found

    def _read(self, name: str, documents: Sequence[Document | Frame]) -> Series:
        """A worker process may do this part, but not the checks, whose evidence spans a stream's files."""
        return self._advised(name, _blocks_of(documents), partial(self._series, name, _blocks_of(documents)))

    def _reviewed(self, name: str, documents: Sequence[Document | Frame], whole: bool = False) -> Series:
        series = self._read(name, documents)
        self._tell_once(name, series.understood)
        self._advised(name, _blocks_of(documents), partial(self._check, name, series, whole))
        return series

    def _check(self, name: str, series: Series, whole: bool = False) -> None:
        self._awaited.check(name, series.measures, series.lacking, len(series), whole)
        check_values(name, series, self._evidence)

    def _advised(self, name: str, blocks: Blocks, read: Callable[[], T]) -> T:
        def trial(changes: Changes, whole: bool) -> int:
            network, options = self.network, changed(self.options, changes)
            if changes.keys() & {"id_column", "population_column"}:
                network = network.read_again(options) if network.read_again else network
            other = Reader(network, changed(self.settings, changes), options, self.memory)
            count = None if whole else _BLOCKS_TRIED
            return other._series(name, lambda _: islice(blocks(other), count)).readings

        censor = partial(without_positions, self.network, self.settings.kind)
        return advised(name, read, trial, self._said, censor)

    def _tell_once(self, name: str, understood: Iterable[str]) -> None:
        for line in understood:
            if line not in self._told and len(self._told) < _MOST_TOLD:
                self._told.add(line)
                log.info("%s: read as %s", name, line)

    def _blocks(self, document: Document | Frame) -> Iterator[Block]:
        options, nodes = self.options, self.network.graph.index
        if isinstance(document, Document) and document.suffix == ".cas":
            return read_cases(document, options.encoding, options.time_format == "none")
        return read_table(
            document, lambda names: is_data_header(names, options, nodes), options, options.sheet
        )

    def _take(self, name: str, blocks: Blocks) -> CheckedRows:
        checked = CheckedRows(self.network, self.settings, self.options, self._layouts, self.memory)
        checked.take(blocks(self))
        if checked.undecided and checked.memory != {key: self.memory.get(key) for key in checked.memory}:
            # A later row may have settled what an earlier one left open.
            checked = CheckedRows(self.network, self.settings, self.options, self._layouts, checked.memory)
            checked.take(blocks(self))
        if checked.undecided:
            raise checked.undecided
        if checked.unmatched:
            self._check_ids(name, checked)
        checked.finish(name)
        return checked

    def _check_ids(self, name: str, checked: CheckedRows) -> None:
        ids, (header, layout) = np.array(self.network.graph.ids, object), checked.sources[0]
        matched, unread = ids[checked.seen], ids[~checked.seen].tolist()
        better = better_ids(self.network.other_ids, {*matched, *checked.unmatched}, len(matched))
        others = [Remedy({"loose_ids": True}), *header.choices("node_column", layout.unused)]
        others += each("layout", ["dates"] * layout.wide, "if each column is a date")
        others += each("encoding", _CODE_PAGES * any(not node.isascii() for node in checked.unmatched))
        check_match(name, len(matched), checked.unmatched, unread, each("id_column", better), others)

    def _report_unmatched(self, name: str, checked: CheckedRows) -> None:
        if new := [node for node in checked.unmatched if node not in self._reported]:
            warn(f"{name}: skipped {amount(len(new), 'id')} not in the graph: {examples(new)}")
            self._reported.update(new[: max(_MOST_REPORTED - len(self._reported), 0)])

    def _series(self, name: str, blocks: Blocks, gather: bool = False) -> Series:
        checked = self._take(name, blocks)
        checked.filter.check_texts(name)
        # Once a stream has been seen to be finer than its interval, all its snapshots are timed alike.
        gathered = gather or self.memory.get("gathered", False)
        since = self.memory.get("measures", {})
        series = Series(name, checked, gathered, self._keep_totals, partial(blocks, self), since)
        self.memory = {**self.memory, **checked.memory, "gathered": series.gathered}
        if series.since and self.options.measure_column:
            self.memory["measures"] = series.since
        self._report_unmatched(name, checked)
        return series


def _blocks_of(documents: Sequence[Document | Frame]) -> Blocks:
    return lambda reader: chain.from_iterable(map(reader._blocks, documents))


def _or_none(value: float) -> float | None:
    return None if math.isnan(value) else value


def _unused_cells(checked: CheckedRows, blocks: Sequence[Block]) -> dict[int, str]:
    """By the number of the row. They wait in the database, so cases and positions are left out."""
    if not checked.has_unused or checked.cases or checked.placer:
        return {}
    found = {}
    for first, block in numbered(blocks):
        names = block.header.names
        unused = checked.source_of(first)[1].unused[:20]
        kept = [i for i in unused if i < len(names) and names[i] and not is_position_name(names[i])]
        for row, cells in enumerate(zip(*(block.columns(i).to_pylist() for i in kept), strict=True), first):
            found[row] = json.dumps({names[i]: cell[:60] for i, cell in zip(kept, cells, strict=True)})
    return found


def _row_blocks(name: str, rows: Iterable[Sequence[Any]], layout: str, filtered: bool) -> list[Block]:
    """Any measures are in the fifth column, which has no name."""
    given = [(*row, None, None, None)[:6] for row in rows]
    unused = {
        key: {"": key[1]} | json.loads(key[0] or "{}") for key in dict.fromkeys(row[4:] for row in given)
    }
    others = [""] * any(measure for _, measure in unused)
    others += {name: None for cells in unused.values() for name in cells if name}
    ends = {key: tuple(map(cells.get, others)) for key, cells in unused.items()}
    names = ("time", "node", "value", "baseline", *others)
    header = Header(name, names, unit="row", layout=layout, filtered=filtered)
    return [_block_of(header, [row[:4] + ends[row[4:]] for row in given])]


def _block_of(header: Header, rows: Sequence[Sequence[Any]]) -> Block:
    cells = ["" if cell is None else str(cell) for row in rows for cell in row]
    return Block.of(header, range(1, len(rows) + 1), [cells])
