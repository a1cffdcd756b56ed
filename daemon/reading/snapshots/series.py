"""Readings to snapshots."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import datetime, timedelta
from functools import cached_property
from itertools import pairwise

import numpy as np

from hotgraph.detectors.arrays import Floats
from hotgraph.detectors.durations import format_duration
from hotgraph.detectors.snapshot import Snapshot

from ...common.wording import amount
from .. import limits
from ..advice import Fault, check_limit, each, warn
from ..tables.blocks import Block, Longs, run_starts, words
from .checked_rows import CheckedRows
from .denominators import shared_out
from .intervals import DAY, MICROSECOND, Intervals, calendar_step, from_micros, to_micros, usual_gap
from .merged_rows import MergedRows
from .running_totals import increases
from .source_rows import Origin, Sourced, each_once, stacked
from .spool import ROW, Rows, join

# A mean of p-values or of z-scores is neither, so those are combined only when the user says how.
_AGGREGATES = {"count": "sum", "reading": "mean", "binary": "max"}
_REDUCERS = {"sum": np.add, "min": np.minimum, "max": np.maximum}
_ROWS_HELD = 1 << 17  # of one interval, before they are combined
_VALUES_AT_ONCE = 1 << 16
_EVER = -(1 << 62)
_STRAY = 5 * 365 * DAY // MICROSECOND


class Series:
    """Checked snapshots in time order. They are made as they are asked for, any number of times."""

    def __init__(
        self,
        name: str,
        checked: CheckedRows,
        gathered: bool,
        keep_totals: bool,
        blocks: Callable[[], Iterable[Block]],
        since: Mapping[str, int],
    ) -> None:
        """`since` is that of the stream's input so far."""
        settings, options = checked.settings, checked.options
        self._name, self._checked, self._totals = name, checked, options.cumulative
        self._gives_increases = options.cumulative and not keep_totals
        self._zeros = (options.absent or ("zero" if checked.cases else "missing")) == "zero"
        self.measures = sorted(checked.measures.named)
        """Empty if there is only one, with no name."""
        self.since: dict[str, int] = {}
        """By measure, from when it is zero where it has no row."""
        if self._zeros and options.measure_column:
            self.since = dict.fromkeys([*self.measures, *settings.measures], _EVER) if checked.cases else {}
            self.since = {**since, **self.since}
            checked.measures.include(self.since)
            check_limit(name, len(checked.measures.names), limits.MEASURES, "measures")
        self._names, self._nodes = checked.measures.names, len(checked.seen)
        self._width = len(self._names) * self._nodes
        self._aggregates = [options.aggregate or _AGGREGATES.get(kind, "") for kind in checked.measures.kinds]
        always = gathered or checked.cases or checked.times.ending or options.aggregate is not None
        self.gathered = settings.every is not None and (always or self._is_finer(settings.every))
        """Rows are gathered into intervals, and snapshots are timed at their starts."""
        self.every: timedelta | None = settings.every
        self.unmatched = list(checked.unmatched)
        """Ids in the data that are not in the graph. Their rows are skipped."""
        self._merging, self.readings, times, merged = True, 0, [np.empty(0, np.int64)], MergedRows(checked)
        kept = 0
        self._had, self._times_had = np.zeros(self._width, np.bool_), np.zeros(len(self._names), np.int64)
        for starts, rows in self._batches(merged):
            times.append(starts[run_starts(starts)])
            starts, rows = self._combined(starts, rows, merged)
            if self.measures:
                self._note_measures(starts, rows)
            self.readings += int(np.count_nonzero(~np.isnan(rows["value"])))
            kept += len(rows)
        merged.check(blocks, self.readings)
        self._micros, self._merging = np.concatenate(times), kept < checked.spool.count
        self._warn_of_strays()
        stamps_known = options.stamped_at or checked.times.ending or checked.cases
        if self.gathered and self._merging and not stamps_known:
            self._warn_of_ends()
        self.every = self.every or self._infer_every()
        if self._zeros and self.every and len(self._micros):
            self._micros = self._with_gaps_filled(self._intervals(self.every))
        self.understood = checked.understood
        """How the columns were taken."""
        self.span = self._span()
        """How many times there are, how far apart, and from when to when."""
        self.has_baseline, self.cases = checked.has_baseline, checked.cases
        self.lacking = [name for _, layout in checked.sources for name in layout.lacking]
        """Value columns that the settings name, and some table had not."""

    @cached_property
    def times(self) -> list[datetime]:
        """Those of the input. Running totals give no increase at the first."""
        return [from_micros(time) for time in self._micros]

    @cached_property
    def unread(self) -> list[str]:
        """Ids in the graph that have no row or column."""
        return [self._checked.network.graph.ids[i] for i in np.flatnonzero(~self._checked.seen)]

    @property
    def sparse(self) -> bool:
        """Most nodes that have rows have none in a typical snapshot, and so count as missing there."""
        cells = len(self._micros) * self._checked.seen.sum()
        if self.measures:
            cells = self._times_had @ self._had.reshape(-1, self._nodes).sum(axis=1)
        return not self._zeros and bool(self._checked.spool.count < cells / 2)

    def _note_measures(self, starts: Longs, rows: Rows) -> None:
        self._had[rows["node"]] = True
        owners = rows["node"] // self._nodes
        for measure in np.unique(owners).tolist():
            name, times = self._names[measure], np.unique(starts[owners == measure])
            self._times_had[measure] += len(times)
            if self._zeros:
                self.since[name] = min(int(times[0]), self.since.get(name, int(times[0])))

    def __len__(self) -> int:
        return max(len(self._micros) - self._gives_increases, 0)

    def __iter__(self) -> Iterator[Snapshot]:
        snapshots, options = self._as_given(), self._checked.options
        if self._gives_increases:
            return increases(snapshots, self.every, options)
        return map(shared_out, snapshots) if options.denominator_column and not self._totals else snapshots

    def _as_given(self) -> Iterator[Snapshot]:
        """With running totals as they stand, and any denominator in place of the baseline."""
        done, step = 0, max(_VALUES_AT_ONCE // self._width, 1)
        for starts, rows in self._batches():
            end = int(np.searchsorted(self._micros, starts[-1])) + 1
            for first in range(done, end, step):
                times = self._micros[first : min(first + step, end)]
                part = slice(*np.searchsorted(starts, [times[0], times[-1] + 1]))
                yield from self._spread(times, starts[part], rows[part])
            done = end

    def _intervals(self, every: timedelta) -> Intervals:
        return Intervals(every, self._checked.zone, self._checked.times.from_sunday)

    def _local(self, micros: int | np.int64) -> str:
        text = f"{from_micros(micros).astimezone(self._checked.zone):%Y-%m-%d %H:%M:%S}"
        return text.removesuffix(":00").removesuffix(" 00:00")

    def _span(self) -> str:
        count = amount(len(self._micros), "time")
        if len(self._micros) < 2:
            return "".join([count, *(f": {self._local(time)}" for time in self._micros)])
        every = f", every {format_duration(self.every)}" if self.every else ""
        return f"{count}{every}, from {self._local(self._micros[0])} to {self._local(self._micros[-1])}"

    def _warn_of_strays(self) -> None:
        """A mistyped year, or a placeholder such as 1900-01-01, leaves a few times far from the rest."""
        times, gaps = self._micros, np.diff(self._micros)
        usual = int(np.quantile(gaps, 0.5, method="lower")) if len(gaps) > 1 else _STRAY // 3
        if gaps.max(initial=0) < max(_STRAY, 10 * usual):
            return
        cut = int(gaps.argmax()) + 1
        sides = [
            rows[starts == time]
            for time in times[cut - 1 : cut + 1]
            for starts, rows in self._batches()
            if time in starts
        ]
        row = sides[(cut, len(sides[0])) > (len(times) - cut, len(sides[1]))][0]
        years = round(int(gaps.max()) * MICROSECOND / DAY / 365)
        cause = f"{self._checked.at(row)}: the time {self._local(row['time'])} is {years} years from the rest"
        if self._zeros and years >= 20 and cut in (1, len(gaps)) and usual < _STRAY / 50:
            raise Fault(f"{cause}, and all between would count as zeros; mend or remove it")
        warn(f"{cause}; if it is a slip, mend or remove it")

    def _warn_of_ends(self) -> None:
        header, layout = self._checked.sources[0]
        for i in layout.time.columns:
            if words(header.names[i]) & {"end", "ending", "ended", "until"}:
                cause = f"{header.title(i)} is read as the start of each row's period"
                warn(header.fault(cause, *each("stamped_at", ["end", "start"], "to settle it")), "ends")

    def _is_finer(self, every: timedelta) -> bool:
        last = np.empty(0, np.int64)
        for rows in self._checked.spool:
            gaps = np.diff(np.concatenate([last, rows["time"]]))
            # Short months, clock changes and a poller's jitter do not make data finer.
            if ((gaps > 0) & (gaps < 0.9 * (every / MICROSECOND))).any():
                return True
            last = rows["time"][-1:]
        return False

    def _infer_every(self) -> timedelta | None:
        if self._checked.times.weekly and (self._zeros or self._totals):
            return 7 * DAY
        if not self._zeros:
            return usual_gap(self._micros)
        step = calendar_step(self._micros, self._checked.zone)
        if step is None and self._checked.cases:
            raise Fault(
                f"{self._name}: does not show over what interval to count cases", *each("every", ["1d", "1h"])
            )
        return step or usual_gap(self._micros)

    def _with_gaps_filled(self, intervals: Intervals) -> Longs:
        first, last = from_micros(self._micros[0]), from_micros(self._micros[-1])
        span = f"{self._name}, from {first:%Y-%m-%d} to {last:%Y-%m-%d}"
        check_limit(span, (last - first) // intervals.every, limits.SNAPSHOTS, "snapshots")
        times = [first]
        for following in map(from_micros, self._micros[1:]):
            while (time := intervals.after(times[-1])) < following - intervals.every / 2:
                times.append(time)
            times.append(following)
        return np.array([to_micros(time) for time in times])

    def _batches(self, merged: MergedRows | None = None) -> Iterator[tuple[Longs, Rows]]:
        """The rows of whole snapshots, and the time of each row's snapshot."""
        starts, rows = np.empty(0, np.int64), np.empty(0, ROW)
        for more in filter(len, self._checked.spool):
            if not self.gathered:
                yield np.ascontiguousarray(more["time"]), more
                continue
            if len(rows) > max(_ROWS_HELD, 2 * self._width):
                starts, rows = self._combined(starts, rows, merged)
            starts, rows = np.append(starts, self._starts(more["time"].copy())), join([rows, more])
            if cut := np.searchsorted(starts, starts[-1]):  # the last interval may go on
                yield starts[:cut], rows[:cut]
                starts, rows = starts[cut:], rows[cut:]
        if len(rows):
            yield starts, rows

    def _starts(self, times: Longs) -> Longs:
        intervals, begin = self._intervals(self._checked.settings.every or DAY), 0
        starts = np.empty_like(times)
        while begin < len(times):
            start = intervals.start(from_micros(times[begin]))
            end = max(int(np.searchsorted(times, to_micros(intervals.after(start)))), begin + 1)
            starts[begin:end], begin = to_micros(start), end
        return starts

    def _combined(self, starts: Longs, rows: Rows, merged: MergedRows | None = None) -> tuple[Longs, Rows]:
        """With one row for each snapshot and node."""
        if not self._merging or not len(rows):
            return starts, rows
        cells = (run_starts(starts).cumsum() - 1) * self._width + rows["node"]
        if np.bincount(cells).max() == 1 if cells.max() < 4 * len(cells) else np.diff(np.sort(cells)).all():
            return starts, rows
        # By value too, so that sums do not depend on the order of the rows.
        blank, by_order = np.isnan(rows["value"]), self._checked.options.aggregate == "last"
        keys = () if by_order else (rows["baseline"], rows["value"])
        order = np.lexsort((*keys, rows["time"], blank, cells))
        joined = ~run_starts(cells[order])
        # One blank row stays for a node that has no other, or it might be filled with zero.
        order, joined = order[keep := ~(blank[order] & joined)], joined[keep]
        if not self._checked.cases and self._checked.options.aggregate is None:
            again = joined & ~run_starts(rows["time"][order])
            if merged:
                merged.note(rows.take(order), again, same_time=True)
            order, joined = order[~again], joined[~again]
        if self._totals:  # a total includes those before it
            times, last = rows["time"][order], np.searchsorted(cells[order], cells[order], side="right") - 1
            order = order[times == times[last]]
            joined = ~run_starts(cells[order])
        rows, firsts = rows.take(order), np.flatnonzero(~joined)
        combined = rows[np.append(firsts[1:], len(rows)) - 1]
        if merged:
            merged.note(rows, joined, same_time=False)
        if joined.any() and not by_order:
            self._reduce(rows, firsts, combined)
        return starts[order[firsts]], combined

    def _reduce(self, rows: Rows, firsts: Longs, combined: Rows) -> None:
        combined["weight"], owners = np.add.reduceat(rows["weight"], firsts), combined["node"] // self._nodes
        for aggregate in dict.fromkeys(self._aggregates):
            own = (np.array(self._aggregates) == aggregate)[owners]
            if not aggregate and (several := own & (np.diff(firsts, append=len(rows)) > 1)).any():
                row = rows[firsts[several.argmax()] + 1]
                cause = f"{self._checked.at(row)}: node {self._checked.id(row)}"
                cause += " has several values in one interval"
                raise Fault(cause, *each("aggregate", ["last", "min", "max", "mean"], "to combine them"))
            for field in ("value", "baseline") * bool(aggregate):
                if aggregate == "mean":
                    reduced = np.add.reduceat(rows[field] * rows["weight"], firsts) / combined["weight"]
                else:
                    reduced = _REDUCERS[aggregate].reduceat(rows[field], firsts)
                combined[field][own] = reduced[own]

    def _spread(self, times: Longs, given_starts: Longs, given: Rows) -> Iterator[Snapshot]:
        checked, (starts, rows) = self._checked, self._combined(given_starts, given)
        places = times.searchsorted(starts) * self._width + rows["node"]

        def spread(field: str, absent: float) -> Floats:
            values = np.full((len(times), len(self._names), self._nodes), absent)
            values.ravel()[places] = rows[field]
            return values

        values = spread("value", 0.0 if self._zeros else np.nan)
        baselines = spread("baseline", np.nan) if checked.has_baseline else None
        repeats = len(rows) < len(given) and not checked.cases and checked.options.aggregate is None
        if self._totals:  # a node's newest total includes all its others
            given_starts, given, repeats = starts, rows, False
        ends = pairwise([*np.searchsorted(given_starts, times).tolist(), len(given)])
        for i, (micros, (begin, end)) in enumerate(zip(times.tolist(), ends, strict=True)):
            own = each_once(given[begin:end]) if repeats and end > begin else given[begin:end]
            time, parts = from_micros(micros), {}
            for at, its in self._by_measure(micros, own) if self._names != [""] else [(0, own)]:
                baseline = None if baselines is None or np.isnan(baselines[i, at]).all() else baselines[i, at]
                aggregate = "last" if self._totals else self._aggregates[at] or None
                origin = Origin(its, aggregate, self._zeros, checked.cases)
                parts[self._names[at]] = Sourced(time, values[i, at], baseline).made_from(origin)
            yield stacked(time, parts)

    def _by_measure(self, micros: int, rows: Rows) -> list[tuple[int, Rows]]:
        """Each measure that has a say at this time, by name, and its rows with the graph's own nodes."""
        owners, rows = rows["node"] // self._nodes, rows.copy()
        rows["node"] %= self._nodes
        present = {*owners.tolist()}
        if not self._checked.options.measure_column:  # an empty value column says nothing
            present = {*owners[~np.isnan(rows["value"])].tolist()} or present
        if self._checked.options.measure_column or not present:
            present |= {
                at for at, name in enumerate(self._names) if self.since.get(name, micros + 1) <= micros
            }
        return [(at, rows[owners == at]) for at in sorted(present, key=self._names.__getitem__)]
