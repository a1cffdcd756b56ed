"""Snapshots from a table that another program fills.

The watermark is the time of the newest row of a closed interval. Rows after it are read afresh at each poll,
so within an open interval they may be inserted in any order, and updated. Those before it, back to the
horizon, are read again now and then, and delivered again where they have changed.
"""

import time
from collections.abc import Iterator, Sequence
from datetime import datetime

from ...common.errors import UserError
from ...reading import Reading
from ..base import Context, Delivery, Position, Source
from ..gathering import LONG_AGO, Gatherer, refusal
from .keys import SqlKeys
from .table import Row, decode_mark, encode_mark, open_table
from .watermarks import Span, checksum, load_spans, trim

_PAGE = 50_000
_MOST_FAULTS = 100
"""If a page starts with this many bad rows and ends in one, the settings are at fault: do not skip it all."""
_REST_PER_SWEEP = 20
"""After reading the old rows again, this many times as long passes before the next time."""


class Sql(Source):
    def __init__(self, config: SqlKeys, context: Context) -> None:
        self._horizon, self._reader = context.horizon, context.reader
        self._name, self._table = config.origin, open_table(config, context.tally)
        try:
            has_position = context.reader.has_position(self._table.column_names())
            self._columns = self._table.choose_columns(context.reader.options, has_position)
        except BaseException:
            self._table.close()
            raise
        self._gatherer = Gatherer(context, config.grace, read_again=True)
        self._origin = [config.table or config.query, context.reader.options.time_column]
        self._repointed = context.position.get("origin", self._origin) != self._origin
        """A watermark means nothing to another table, so its old rows are passed over, and are not late."""
        self._spans = load_spans(None if self._repointed else context.position.get("marks"))
        self._sweep_at = 0.0
        self._reported: set[str] = set()

    def poll(self) -> Iterator[Delivery]:
        yield from self._sweep()
        limit = _PAGE
        while True:
            mark = self._spans[-1].mark
            rows = self._table.rows(decode_mark(mark), limit)
            yield from self._take(rows, drained=len(rows) < limit)
            if len(rows) < limit:
                self._repointed = False
                return
            if self._spans[-1].mark == mark:
                limit *= 2  # not even one interval fitted

    def _position(self) -> Position:
        marks = [list(span) for span in self._spans]
        return self._gatherer.position(with_readings=False) | {"origin": self._origin, "marks": marks}

    def _sweep(self) -> Iterator[Delivery]:
        """Counting shows an insertion at once. An update shows only in the rows themselves."""
        spans, began = self._spans, time.monotonic()
        if len(spans) == 1:
            return
        if began < self._sweep_at:
            found = self._table.count(decode_mark(spans[0].mark), decode_mark(spans[-1].mark))
            if found == sum(span.rows for span in spans[1:]):
                return
        spent = 0.0
        for i, span in enumerate(spans[1:], 1):
            began = time.monotonic()
            rows = self._table.between(decode_mark(spans[i - 1].mark), decode_mark(span.mark))
            spans[i] = span._replace(rows=len(rows), checksum=checksum(rows))
            spent += time.monotonic() - began
            if spans[i] != span:
                if span.checksum is not None or len(rows) != span.rows:
                    yield from self._gatherer.revise(self._sift(rows, strict=False)[0])
                late = max(len(rows) - span.rows, 0)
                yield Delivery(self._name, position=self._position(), late_readings=late)
        self._sweep_at = time.monotonic() + _REST_PER_SWEEP * spent

    def _take(self, rows: list[Row], *, drained: bool) -> Iterator[Delivery]:
        readings, faults = self._sift(rows)
        for row, error in faults.items():
            if row not in self._reported:
                yield refusal(f"the row {row[:200]}", error)
        self._reported = set(faults)
        late = self._gatherer.replace(readings)
        closed = self._gatherer.closed
        yield from self._gatherer.revise([] if self._repointed else late)
        yield from self._gatherer.close(readings[-1].time if readings else LONG_AGO, drained=drained)
        if (late or self._gatherer.closed != closed) and (done := self._rows_before(rows)):
            end = self._gatherer.closed
            self._spans.append(
                Span(encode_mark(rows[done - 1][0]), done, checksum(rows[:done]), end.isoformat())
            )
            trim(self._spans, end - min(self._horizon, end - LONG_AGO))
            late = [] if self._repointed else late
            self._gatherer.report_late(late)
            yield Delivery(self._name, position=self._position(), late_readings=len(late))

    def _read(self, rows: Sequence[Row]) -> list[Reading]:
        if any(isinstance(row[0], str) and not row[0][:4].isdigit() for row in rows):
            raise UserError("times stored as text must sort in time order, as 2026-03-01 08:00:00 does")
        readings = self._reader.row_readings(rows, self._name, self._columns if len(rows[0]) > 3 else ())
        self._gatherer.check_times(readings)
        return readings

    def _sift(self, rows: list[Row], *, strict: bool = True) -> tuple[list[Reading], dict[str, UserError]]:
        """The readings of the good rows, and the fault of each bad one, found by halving."""
        readings: list[Reading] = []
        faults: dict[str, UserError] = {}
        parts = [rows] if rows else []
        while parts:
            part = parts.pop()
            try:
                readings += self._read(part)
            except UserError as error:
                if len(part) > 1:
                    parts += [part[len(part) // 2 :], part[: len(part) // 2]]
                    continue
                # The other cells, such as a case's position, stay out of the log.
                shown = (str(cell) for cell, name in zip(part[0][:4], self._columns, strict=False) if name)
                faults[f"({', '.join(shown)})"] = error
                if (
                    strict
                    and len(faults) == _MOST_FAULTS
                    and not readings
                    and self._time_of(rows[-1]) is None
                ):
                    raise UserError(f"the rows of {self._name} cannot be read: {error}") from None
        return readings, faults

    def _rows_before(self, rows: list[Row]) -> int:
        """How many of the rows, which are in time order, belong to closed intervals."""
        low, high, any_node = 0, len(rows), self._reader.network.graph.ids[0]
        while low < high:
            probe = middle = (low + high) // 2
            while probe < high and (moment := self._time_of((rows[probe][0], any_node, None))) is None:
                probe += 1
            if probe < high and moment is not None and moment < self._gatherer.closed:
                low = probe + 1
            else:
                high = middle
        return low

    def _time_of(self, row: Row) -> datetime | None:
        """None if the row cannot be read."""
        try:
            readings = self._read([row])
        except UserError:
            return None
        return readings[0].time if readings else None

    def close(self) -> None:
        self._table.close()
