"""Before a node's rows become one reading, looks at what their unused columns say.

Most input has no such rows. So their cells are not kept, but fetched again if there are any.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable

import numpy as np
import pyarrow as pa

from hotgraph.detectors.arrays import Bools

from ...common.wording import examples, quote
from ..advice import Fault, Remedy, each, warn
from ..tables.blocks import DATE, Block, Longs, are_numbers, distinct, words
from ..tables.row_filter import one_kind_of_row
from ..totals import TotalFinder
from .checked_rows import CheckedRows, numbered
from .intervals import DAY, from_micros
from .spool import Rows
from .time_columns import CLOCK, part_of_time
from .unused_columns import is_measure

Cells = dict[str, list[list[str]]]
"""By unused column, the cells of each group of rows."""

_SAMPLE_GROUPS, _SAMPLE_ROWS = 200, 10_000
_TOTAL = re.compile(
    r"(?i)\b(all|totale?|overall|both|any|sum|alle|(ins)?gesamt|tous|todos|ensemble|totaal)\b|^_?T$|^00?\+$"
)
_AGE_BAND = re.compile(r"(?i)\D*(\d{1,3})(?: ?\+|\D+(\d{1,3}))(?: ?y\D*)?")
_HOUR, _MINUTE = re.compile(r"[01]?\d|2[0-4]|[0-2]\d[0-5][05]"), re.compile(r"[0-5]?\d")
_OF_YEAR = re.compile(r"M\d\d|Q[1-4]|W\d\d")
_STRATUM_WORDS = {"age", "sex", "gender", "lane", "class", "type", "code", "direction"}


class MergedRows:
    def __init__(self, checked: CheckedRows) -> None:
        self._checked = checked
        self._repeats: list[Longs] = []
        """Pairs of rows with the same node, time and value."""
        self._clash: Rows | None = None
        self._samples: dict[bool, list[Rows]] = {True: [], False: []}
        """Groups of rows that share a time, and groups that share a snapshot."""

    def note(self, rows: Rows, joined: Bools, same_time: bool) -> None:
        """`joined` says which rows go with the one before."""
        pairs = np.flatnonzero(joined)
        if same_time and len(pairs):
            before, after = rows[pairs - 1], rows[pairs]
            differs = (before["value"] != after["value"]) | (
                np.abs(before["baseline"] - after["baseline"]) > 0
            )
            if self._clash is None and differs.any():
                self._clash = rows[pairs[differs.argmax()] - 1 :][:2].copy()
            elif self._clash is None and self._checked.has_unused:
                self._repeats.append(np.column_stack([before["row"], after["row"]]))
        sample, starts = self._samples[same_time], np.flatnonzero(~joined)
        if len(pairs) and len(sample) < _SAMPLE_GROUPS and sum(map(len, sample)) < _SAMPLE_ROWS:
            # A total shows best in large figures.
            sizes, largest = np.diff(starts, append=len(rows)), np.maximum.reduceat(rows["value"], starts)
            order = np.flatnonzero(sizes > 1)[np.argsort(-largest[sizes > 1], kind="stable")]
            for i in order[:_SAMPLE_GROUPS]:
                if sum(map(len, sample)) < _SAMPLE_ROWS:
                    sample.append(rows[starts[i] :][: min(sizes[i], _SAMPLE_ROWS)].copy())

    def check(self, blocks: Callable[[], Iterable[Block]], readings: int) -> None:
        if not any(self._samples.values()):
            return
        checked, repeats = self._checked, np.concatenate([np.empty((0, 2), np.int64), *self._repeats])
        clashing = self._samples[True] + ([] if self._clash is None else [self._clash])
        sampled = [group["row"] for group in (*clashing, *self._samples[False])]
        wanted = np.unique(np.concatenate([repeats.ravel(), *sampled]))
        columns = self._fetch(blocks(), wanted) if len(wanted) and checked.has_unused else {}

        def cells(groups: list[Rows]) -> Cells:
            places = [np.searchsorted(wanted, group["row"]) for group in groups]
            found = {
                name: [[texts[i] for i in which[own]] for own in places]
                for name, (texts, which) in columns.items()
            }
            return {name: own for name, own in found.items() if any(len(set(one)) > 1 for one in own)}

        firsts, seconds = np.searchsorted(wanted, repeats).T
        apart = [name for name, (_, which) in columns.items() if (which[firsts] != which[seconds]).any()]
        if self._clash is not None or apart:
            raise self._refusal(clashing, cells(clashing), apart, readings)
        if varying := cells(self._samples[False]):
            self._check_combining(self._samples[False], varying, readings)

    def _fetch(self, blocks: Iterable[Block], wanted: Longs) -> dict[str, tuple[list[str], Longs]]:
        """The unused columns of these rows, but for a first with no name, which numbers them."""
        tables = []
        for first, block in numbered(blocks):
            if first > wanted[-1]:
                break
            if len(rows := wanted[slice(*np.searchsorted(wanted, [first, first + len(block)]))] - first):
                names, unused = block.header.names, self._checked.source_of(first + rows[0])[1].unused[:50]
                titles = {names[i] or f"column {i + 1}": i for i in unused if i or names[i]}
                own = {title: block.cells.take(rows * len(names) + i) for title, i in titles.items()}
                tables.append(pa.table({"": rows, **own}))
        table = pa.concat_tables(tables, promote_options="default")
        return {
            name: distinct(table[name].combine_chunks().fill_null("")) for name in table.column_names if name
        }

    def _refusal(self, groups: list[Rows], varying: Cells, apart: list[str], readings: int) -> Fault:
        """For rows of one node and time that are not repeats."""
        checked, last = self._checked, Remedy({"aggregate": "last"}, "if the later row corrects the earlier")
        first, second = np.sort((groups[0] if self._clash is None else self._clash), order="row")[:2]
        node, earlier = f"{checked.at(second)}: node {checked.id(second)}", f"in {checked.at(first)}"
        when = f"at {from_micros(second['time']).astimezone(checked.zone)}"
        cause = f"{node} has another row {when}, {earlier}"
        for field in ("baseline", "value") if self._clash is not None else ():
            if abs(first[field] - second[field]) > 0:
                cause = f"{node} has the {field} {second[field]:.15g} {when}, "
                cause += f"but {first[field]:.15g} {earlier}"
        keys = _telling(varying)
        if not keys:
            mean = each("aggregate", ["mean"] * bool(checked.placer), "if they are from several positions")
            return Fault(cause + f". Such rows differ under {examples(apart)}" * bool(apart), *mean, last)
        name, labels = keys[0], list(dict.fromkeys(cell for group in varying[keys[0]] for cell in group))
        shown = f" ({examples(labels, 4)})" * (len(keys) == 1 and not checked.placer)
        cause += f". Such rows differ under {examples(keys)}{shown}"
        whole = self._samples[True]  # the clashing pair alone would count two parts twice
        if totals := tuple(f"{name}={label}" for name in keys for label, _ in _total(whole, varying[name])):
            return Fault(cause, Remedy({"where": totals}, "to keep only the totals"), readings=readings)
        remedies = self._fuller_times(varying, keys)
        if (not remedies or DATE.match(labels[0])) and not any(map(is_measure, keys)):
            how = {"count": ("sum", "parts of one count"), "reading": ("mean", "readings of one thing")}
            for aggregate, what in filter(None, [how.get(checked.settings.kind)]):
                remedies.append(Remedy({"aggregate": aggregate}, f"if they are {what}"))
        if len(labels) == sum(map(len, varying[name])) > 2 * len(varying[name][0]) or DATE.match(labels[0]):
            return Fault(cause, *remedies, last, readings=readings)  # row numbers, or dates of publication
        # To keep one hour or one age would lose the rest.
        of_time = part_of_time(name) or "time" in words(name) or CLOCK.match(labels[0])
        if not (of_time or (len(labels) > 12 and are_numbers(labels))):
            remedies += [*self._as_measures(varying, keys), *one_kind_of_row(name, labels[:6])]
        return Fault(cause, *remedies, readings=readings)

    def _as_measures(self, varying: Cells, keys: list[str]) -> list[Remedy]:
        strata = [name for name in keys if words(name) & _STRATUM_WORDS or are_numbers(varying[name][0])]
        names = [name for name in keys if is_measure(name) or name not in strata]
        rest = {"aggregate": "sum"} if len(keys) > 1 and self._checked.settings.kind == "count" else {}
        remedies = [Remedy({"measure_column": name, **rest}, "to watch each as a measure") for name in names]
        return [] if self._checked.measures.named else remedies[:2]

    def _fuller_times(self, varying: Cells, keys: list[str]) -> list[Remedy]:
        header, layout = self._checked.source_of(0)
        used = [header.names[i] for i in layout.time.columns]
        labels = {name: {cell for own in varying[name] for cell in own} for name in varying}
        finer = (_OF_YEAR if layout.time.parts == ("year",) else CLOCK).fullmatch
        sure = [name for name in labels if part_of_time(name) or all(map(finer, labels[name]))]
        akin = [name for name in sure if words(name) & words(" ".join(used))]  # as Time GMT is to Date GMT
        figure = (_MINUTE if "hour" in layout.time.parts else _HOUR).fullmatch
        hours = [name for name in keys if not words(name) & _STRATUM_WORDS and all(map(figure, labels[name]))]
        dates = [name for name in labels if all(map(DATE.match, labels[name]))]
        named = list(filter(part_of_time, sure))
        parts = [named] * (len(named) > 1) + [[name] for name in akin or sure[:3] or hours]
        fuller = [",".join(used + more) for more in parts if used and not set(more) & set(dates)]
        return each("time_column", fuller + dates, "if that belongs to the time")

    def _check_combining(self, groups: list[Rows], varying: Cells, readings: int) -> None:
        """For rows that a setting, or the kind, says how to combine."""
        checked, keys = self._checked, _telling(varying)
        source, options, every = checked.source_of(0)[0].source, checked.options, checked.settings.every
        adds = checked.cases if options.aggregate is None else options.aggregate == "sum"
        found = [(name, *total) for name in varying if adds for total in _total(groups, varying[name])]
        if totals := {f"{name}={label}": sure for name, label, sure in found if name in keys or sure}:
            cause = f"{source}: a sum counts cases twice, {'as' if any(totals.values()) else 'if'} "
            cause += f"the rows with {examples(totals)} are totals"
            doubt = Fault(cause, Remedy({"where": tuple(totals)}, "to keep only those"), readings=readings)
            if any(totals.values()):
                raise doubt
            warn(doubt, "parts")
        for name in (name for name in keys if adds and words(name) & {"age", "agegroup", "altersgruppe"}):
            if wider := dict.fromkeys(band for own in varying[name] for band in _wider_bands(own)):
                cause = f"{source}: a sum counts cases twice, as {examples(wider)} under {quote(name)} "
                finest = Remedy({"where": tuple(f"{name}!={one}" for one in wider)}, "to leave those out")
                warn(Fault(cause + "overlap other ages", finest, readings=readings), "parts")
        if checked.cases:
            return
        counts, told = checked.settings.kind == "count", options.aggregate is not None
        averaged = not (told or counts)
        for name, own in varying.items():
            labels = list(dict.fromkeys(cell for group in own for cell in group if cell))
            named = is_measure(name, counts and not told)
            if len(labels) > 1 and (named or (averaged and _differ_in_level(groups, own, labels))):
                cause = f"{source}: rows that differ under {quote(name)} ({examples(labels, 4)}) are combined"
                doubt = Fault(cause, *self._as_measures(varying, [name]), *one_kind_of_row(name, labels[:6]))
                if is_measure(name) and not told:
                    raise doubt
                warn(doubt, "parts")
        share_times = any(len(set(group["time"])) < len(group) for group in groups)
        if told and share_times and (every is None or every < DAY):
            cause = f"{source}: rows that differ under {examples(keys)} are combined"
            warn(Fault(cause, *self._fuller_times(varying, keys)), "parts", only_if_mended=True)


def _telling(varying: Cells) -> list[str]:
    """The fewest columns that tell the rows apart. Labels recur, whereas rates and row numbers do not."""
    flat = {
        name: [(i, cell) for i, group in enumerate(own) for cell in group] for name, own in varying.items()
    }

    def told(names: list[str]) -> int:
        return len(set(zip(*(flat[name] for name in names), strict=True)))

    def fitness(name: str) -> tuple[int, bool, bool]:
        labels = {cell for _, cell in flat[name]}
        return len(labels), not any(map(_TOTAL.search, labels)), are_numbers(labels)

    keys, most = sorted(flat, key=fitness), told(list(flat))
    for name in reversed(keys.copy()):
        if told(fewer := [key for key in keys if key != name]) == most:
            keys = fewer
    return keys


def _total(groups: list[Rows], cells: list[list[str]]) -> list[tuple[str, bool]]:
    """The label of a total, if there is one, and whether that is sure."""
    finder, sums = TotalFinder(), defaultdict[str, float](float)
    for group, own in zip(groups, cells, strict=False):
        labels, which = np.unique(own, return_inverse=True)
        finder.add(labels.tolist(), values := np.bincount(which, group["value"]).astype(float), least_parts=2)
        for label, value in zip(labels.tolist(), values, strict=True):
            sums[label] += value
    largest = max(sums, key=lambda label: (sums[label], bool(_TOTAL.search(label))))
    named, fitting = bool(_TOTAL.search(largest.replace("_", " "))), finder.total == largest
    return [(largest, fitting and (named or finder.sure))] if named or fitting else []


def _wider_bands(labels: list[str]) -> list[str]:
    """The age bands that hold another, as 60+ holds 60-64."""
    found = filter(None, map(_AGE_BAND.fullmatch, labels[:200]))
    ages = {one[0]: set(range(int(one[1]), int(one[2] or 150) + 1)) for one in found}
    return [band for band in ages if any(other and other < ages[band] for other in ages.values())]


def _differ_in_level(groups: list[Rows], cells: list[list[str]], labels: list[str]) -> bool:
    """Whether one label's values lie well above the rest in nearly every group, as another measure's do."""
    for label in labels if len(labels) <= 12 and not are_numbers(labels) else ():
        parts = [(group["value"], np.array(own) == label) for group, own in zip(groups, cells, strict=True)]
        mixed = [(values, own) for values, own in parts if own.any() and not own.all()]
        above = sum(values[own].min() > 1.5 * values[~own].max() for values, own in mixed)
        if above >= max(0.9 * len(groups), 2):
            return True
    return False
