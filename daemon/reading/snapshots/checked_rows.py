"""Blocks of a data table to checked readings."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow.compute as pc

from hotgraph.detectors.arrays import Bools, Floats
from hotgraph.detectors.settings import Settings

from ...common.wording import amount, quote
from .. import limits
from ..advice import Fault, Remedy, Undecided, check_limit, each, warn
from ..coordinates.placing import Placer
from ..graphs.network import Network
from ..options import ReadOptions
from ..tables.blocks import Block, Header, Longs, Texts, are_filled, distinct, fits, raw_cells, told_skipped
from ..tables.data_lines import without_text_rows
from ..tables.numbers import Numbers
from ..tables.oversize import check_alike, check_different
from ..tables.row_filter import RowFilter, check_flags
from .clock_changes import RepeatedHours
from .layouts import Layout, Layouts
from .measures import Measures, kinds_of, place_of
from .missing_marks import MissingMarks, is_mark
from .row_times import RowTimes
from .spool import ROW, Rows, Spool
from .unused_columns import check_unused

_ROWS_PER_LOOK = 1 << 20
_TIME_WORDS = "[tzwqm]|[ap]m|utc|gmt|week|(mon|tue|wed|thu|fri|sat|sun)[a-z]*"
_TIME_WORDS += "|(jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec)[a-z]*"
_TIME = rf"(?i)^([\W_]|{_TIME_WORDS})*\d([\d\W_]|{_TIME_WORDS})*$"
_SUMMARY = r"(?i)^(grand |sub-?)?(totals?|count|sum|summe|gesamt|mean|average|median|min(imum)?|max(imum)?)\b"


def numbered(blocks: Iterable[Block]) -> Iterator[tuple[int, Block]]:
    """With the number of each block's first row."""
    first = 0
    for block in blocks:
        yield first, block
        first += len(block)


def _are_plain_times(cells: Texts) -> bool:
    """Much quicker than a pattern: each begins with a digit, and none has a word."""
    bounds, data = raw_cells(cells)
    if not are_filled(cells).all() or data.tobytes().translate(None, b"0123456789-:./+ TZ"):
        return False
    return data[bounds[:-1]].tobytes().isdigit()


class CheckedRows:
    """One pass over some input. Its readings end in `spool`, and what its spellings showed in `memory`."""

    def __init__(
        self,
        network: Network,
        settings: Settings,
        options: ReadOptions,
        layouts: Layouts,
        memory: dict[str, Any],
    ) -> None:
        self.network, self.settings, self.options, self._layouts = network, settings, options, layouts
        self.zone, self.spool = ZoneInfo(settings.timezone), Spool()
        self.cases = self.has_baseline = self.has_unused = False
        self.seen = np.zeros(len(network.graph), np.bool_)
        self.unmatched: dict[str, None] = {}
        self.undecided: Undecided | None = None
        self.placer: Placer | None = None
        self.sources: list[tuple[Header, Layout]] = []
        self.times, self.filter = RowTimes(settings, options, memory), RowFilter("where", options.where)
        self._firsts: list[int] = []
        """The number of each source's first row."""
        self._numbers = Numbers(options.decimal, options.missing, memory.get("decimals"))
        self.measures, self._repeated = Measures(settings), RepeatedHours(options.repeated_hour)
        self._marks: dict[tuple[int, str], MissingMarks] = defaultdict(MissingMarks)
        """By measure, of its values and of any baselines."""
        self._dropped: dict[str, tuple[int, str]] = {}
        """By what was dropped: how many, and the first."""

    @property
    def memory(self) -> dict[str, Any]:
        return {**self.times.memory, "decimals": self._numbers.shown}

    @property
    def understood(self) -> list[str]:
        """How the columns were taken; a line for each kind of header."""
        lines = dict.fromkeys(
            one.understood + "; no population" * self._lacks_sizes(one) for _, one in self.sources
        )
        ending = "; a time ends its period" * self.times.ending
        return [line + ending + told_skipped(header for header, _ in self.sources) for line in lines][:3]

    def source_of(self, row: int) -> tuple[Header, Layout]:
        return self.sources[max(bisect_right(self._firsts, row) - 1, 0)]

    def at(self, row: np.void) -> str:
        return self.source_of(int(row["row"]))[0].at(row["line"])

    def id(self, row: np.void) -> str:
        measure, node = divmod(int(row["node"]), len(self.seen))
        name = self.measures.names[measure]
        return quote(self.network.graph.ids[node]) + f" (measure {quote(name)})" * bool(name)

    def take(self, blocks: Iterable[Block]) -> None:
        header, block = None, None
        for first, whole in numbered(blocks):
            if not len(block := self.filter.apply(whole)):
                continue
            if fresh := block.header is not header:
                header = block.header
                layout, columns = self._begin(block, first)
            if not header.layout:
                block = self._with_data(block, layout)
            block = self._with_cell(block, layout.measure, "measure")
            if fresh and len(block) and not header.filtered:
                check_unused(block, layout, self.settings, self.options, self._lacks_sizes(layout))
                self._check_size(block, layout)
            before = self.spool.count
            try:
                if len(block):
                    self._add(block, layout, columns, first)
            except Undecided as doubt:
                self.undecided = self.undecided or doubt
            count, limit = self.spool.count, limits.ROWS_AT_ONE_TIME
            if count > limit and count // _ROWS_PER_LOOK > before // _ROWS_PER_LOOK:
                check_limit(header.source, self.spool.most_at_one_time(), limit, "rows with one time")
        if header is None and block is not None and not self.options.where:
            self._begin(block, 0)

    def finish(self, name: str) -> None:
        if self.placer:
            self.placer.report(name)
        for what, (count, first) in self._dropped.items():
            mostly_unnamed = what.startswith("row with no") and count >= self.spool.count
            if mostly_unnamed and self.options.invalid == "refuse":
                cause = f"{first}, as in {count:,} of {amount(count + self.spool.count, 'row')}"
                raise Fault(cause, *each("invalid", ["missing"], "to skip such rows"))
            noun, _, rest = what.partition(" ")
            warn(f"skipped {amount(count, noun)} {rest}; the first: {first}")
        for (measure, field), marks in self._marks.items():
            marks.check(place_of(name, self.measures.names[measure]) + field, self.measures.kinds[measure])
        self.measures.check_spellings(name)
        if (held := self._repeated.resolve(self.at)) is not None:
            self.spool.add(held)

    def _drop(self, what: str, count: int, first: str) -> None:
        before, first = self._dropped.get(what, (0, first))
        self._dropped[what] = before + count, first

    def _begin(self, block: Block, first: int) -> tuple[Layout, Longs]:
        """The layout, and in a wide table the node of each of its value columns."""
        header, layout = block.header, self._layouts.of(block, [*self.filter.columns(block.header)])
        if self.sources and layout.cases != self.cases:
            raise header.fault("one of this and the input before it lists cases, and the other has values")
        if layout.cases and kinds_of(self.settings) != {"count"}:
            raise header.fault("lists cases, which are counts", *each("kind", ["count"]))
        if layout.cases and (self.options.cumulative or self.options.denominator_column):
            raise header.fault("lists cases, which are neither running totals nor have a denominator")
        self.cases = layout.cases
        self.has_baseline |= layout.baseline is not None
        self.has_unused |= bool(layout.values) and any(i or header.names[i] for i in layout.unused)
        self.sources.append((header, layout))
        self._firsts.append(first)
        if layout.position:
            self.placer = self.placer or Placer(self.network, self.options)
            self.seen |= layout.cases
        return layout, self._match(layout.labels)[: len(layout.values)] if layout.wide else np.empty(0, int)

    def _lacks_sizes(self, layout: Layout) -> bool:
        return self.settings.kind == "count" and layout.baseline is None and self.network.population is None

    def _with_data(self, block: Block, layout: Layout) -> Block:
        """Less the rows of units, notes and totals, and those that the publisher could not place."""
        suspects = np.full(len(block), not layout.time.columns)
        for i, column in enumerate(layout.time.columns):
            if _are_plain_times(cells := block.columns(column)):
                continue
            times = pc.dictionary_encode(cells)
            spellings, which = times.dictionary, times.indices.to_numpy()
            labels = fits(spellings, _SUMMARY)[which]
            if not i:
                suspects = ~fits(spellings, _TIME)[which]
                if layout.wide and not suspects.all():  # rows above the data may describe the columns
                    labels |= fits(spellings, r"^\D*\pL\D*$")[which] & (np.cumsum(~suspects) == 0)
            block, suspects = block.skip(labels), suspects[~labels]
        if layout.node is not None and suspects.any():
            ids = block.only(suspects).columns(layout.node).to_pylist()
            suspects[suspects] = self._layouts.ids.positions(ids) < 0
            totals = suspects & fits(block.columns(layout.node), _SUMMARY) & bool(layout.time.columns)
            block, suspects = block.skip(totals), suspects[~totals]
        block = without_text_rows(block, suspects, layout.values or (layout.position or ())[:2])
        return self._with_cell(block, layout.node, "id")

    def _with_cell(self, block: Block, column: int | None, what: str) -> Block:
        if column is None or (named := are_filled(block.columns(column))).all():
            return block
        under = f" under {block.header.title(column)}" * bool(block.header.names[column])
        cause = f"{block.at(np.argmin(named))}: the {what}{under} is empty"
        self._drop(f"row with no {what}", int((~named).sum()), cause)
        return block.only(named)

    def _check_size(self, block: Block, layout: Layout) -> None:
        """If the first rows point past a limit, count at once."""
        nodes, time = len(self.seen), layout.time.columns
        if layout.node is not None and len(block) > nodes and not self.options.where:
            check_different(block, [layout.node], limits.NODES, "ids that are not nodes", known=nodes)
            if len(time) == 1:
                check_alike(block, time[0], limits.ROWS_AT_ONE_TIME, "rows with one time")

    def _match(self, ids: Sequence[str]) -> Longs:
        positions = self._layouts.ids.positions(ids)
        self.seen[positions[positions >= 0]] = True
        self.unmatched.update((ids[i], None) for i in np.flatnonzero(positions < 0).tolist())
        check_limit(self.sources[-1][0].source, len(self.unmatched), limits.NODES, "ids that are not nodes")
        return positions

    def _add(self, block: Block, layout: Layout, columns: Longs, first: int) -> None:
        rows = np.empty((len(block), len(columns) if layout.wide else max(len(layout.values), 1)), ROW)
        places = np.arange(len(block)) if block.places is None else block.places
        rows["line"], rows["row"] = block.lines[:, None], first + places[:, None]
        rows["baseline"], rows["weight"] = np.nan, 1
        try:
            rows["value"] = values = (
                self._numbers.columns(block, *layout.values) if layout.values else np.ones(1)
            )
            if layout.baseline is not None:
                rows["baseline"] = self._numbers.columns(block, layout.baseline)
        except Undecided:
            self.times.of(block, layout)  # the dates may still have something to show
            raise
        rows["time"], shifts = self.times.of(block, layout)
        if layout.position and self.placer:
            rows["node"] = nodes = self.placer.nodes(block, layout.position)[:, None]
            self.seen[nodes[nodes >= 0]] = True
        elif layout.node is None:
            rows["node"] = nodes = columns
        else:
            ids, which = distinct(block.ids(layout.node))
            rows["node"] = nodes = self._match(ids)[which, None]
        if layout.unused and not block.header.filtered:  # a flag on a row with no reading changes nothing
            counted = (~np.isnan(rows["value"]) & (nodes >= 0)).any(axis=1)
            adds = layout.cases or self.options.aggregate == "sum"
            check_flags(block.only(counted), layout.unused[:50], "cases" if adds else "readings")
        if (measures := self.measures.of(block, layout)).any():
            rows["node"] += (measures * len(self.seen)).astype(np.int32) * (nodes >= 0)
        flat = rows.ravel()
        if shifts.any() or (nodes < 0).any():
            known = flat["node"] >= 0
            flat, shifts = flat[known], np.broadcast_to(shifts, rows.shape).ravel()[known]
            flat = self._without_skipped_hour(flat, shifts)
            values = flat["value"]
        values, has_baseline = values.ravel() if layout.values else flat["value"], layout.baseline is not None
        owners, kinds = flat["node"] // len(self.seen) if measures.any() else None, self.measures.kinds
        for measure in [0] if owners is None else np.unique(measures).tolist():
            own = slice(None) if owners is None else owners == measure
            part = flat[own]
            self._marks[measure, ""].add(values[own])
            if layout.baseline is not None:
                self._marks[measure, f", under {block.header.title(layout.baseline)}"].add(part["baseline"])
            self._check_values(part, values[own], kinds[measure], has_baseline)
            if self.options.denominator_column and kinds[measure] != "count":
                part["baseline"] = np.nan
            if owners is not None:
                flat[own] = part
        self.spool.add(self._repeated.hold(flat, shifts[shifts >= 0]))

    def _without_skipped_hour(self, rows: Rows, shifts: Longs) -> Rows:
        """Tables with a row for every hour of the clock leave the skipped one empty."""
        cause = f"is at a time that the calendar or the clocks in {self.zone} skip"
        in_utc = Remedy({"timezone": "UTC"}, "if the times are in UTC")
        self._refuse(rows, (shifts < 0) & ~np.isnan(rows["value"]), cause, in_utc)
        return rows[shifts >= 0]

    def _check_values(self, rows: Rows, values: Floats, kind: str, has_baseline: bool) -> None:
        baselines = rows["baseline"]
        base = "denominator" if self.options.denominator_column else "baseline"
        rules = {"is too large": np.abs(values) > 1e100}
        if kind == "pvalue":
            rules["is not a p-value, from 0 to 1"] = (values < 0) | (values > 1)
        elif kind == "binary":
            rules["is neither 0 nor 1"] = (values != 0) & (values != 1) & ~np.isnan(values)
        elif kind == "count":
            rules["is a negative count"] = values < 0
        if has_baseline:
            rules[f"has no finite {base}"] = np.abs(baselines) > 1e100
        if kind in ("count", "binary") and has_baseline:
            rules[f"has a negative {base}"] = baselines < 0
            rules[f"counts cases against a {base} of zero"] = (values > 0) & (baselines == 0)
        if kind in ("count", "binary") and self.network.population is not None:
            nobody = (self.network.population == 0)[rows["node"] % len(self.seen)] & np.isnan(baselines)
            rules["counts cases in a population of zero"] = (values > 0) & nobody
        for cause, broken in rules.items():
            self._refuse(rows, broken, cause)

    def _refuse(self, rows: Rows, broken: Bools, cause: str, *remedies: Remedy) -> None:
        if not broken.any():
            return
        row = rows[np.argmax(broken)]
        value = f"{row['value']:.15g}"
        message = f"{self.at(row)}, node {self.id(row)}: {value} {cause}"
        if self.options.invalid == "refuse":
            few = 2 * broken.sum() <= len(broken) + 1
            marks = each("missing", [(value,)] * is_mark(value), "if it marks a missing reading")
            skipping = each("invalid", ["missing"] * bool(few), "to skip such values")
            raise Fault(message, *marks, *remedies, *skipping)
        self._drop("value that cannot be", int(broken.sum()), message)
        rows["value"][broken] = rows["baseline"][broken] = np.nan
