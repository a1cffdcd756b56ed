"""What the columns of a data table mean, by their names and by their first cells."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, compress

from hotgraph.detectors.settings import Settings

from ...common.wording import amount, examples, quote
from ..advice import Remedy, each, no_effect, warn
from ..coordinates.columns import Position, position_columns, takes_position
from ..graphs.network import Network
from ..graphs.node_table import NODE_NAMES, coordinate_choices
from ..options import ReadOptions
from ..tables.blocks import DATE, Block, Header, column_key, plain_key, words
from ..tables.numbers import Numbers
from .column_labels import YEAR, is_period, is_time, labels, parts_among, patterns, times_among
from .measure_columns import as_measures, measure_column, value_columns
from .node_ids import NodeIds
from .time_columns import USUAL_NAMES, TimeColumns, date_columns, find_time, time_in, with_clock

_BASELINE_NAMES = ("baseline", "expected")
_VALUE_NAMES_BY_KIND = {
    "count": ("count", "cases", "observed"),
    "reading": ("reading", "observed"),
    "pvalue": ("pvalue", "p"),
    "zscore": ("zscore", "z"),
    "binary": (),
}
_PLAIN_NAMES = ("value", "values")
VALUE_NAMES = (*_PLAIN_NAMES, *chain(*_VALUE_NAMES_BY_KIND.values()))
_ROW_NAMES = (*NODE_NAMES, *VALUE_NAMES, "lat", "latitude")
_SHARE = re.compile(r"(?!reading).*(%|percent|pct|rate|share|per capita|(per|/) ?\d)", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    time: TimeColumns
    node: int | None
    """None in a wide table, and where rows have a position."""
    values: tuple[int, ...]
    """One, or a column per node, time or measure. Empty if each row is one case."""
    baseline: int | None = None
    """Or the denominator."""
    cases: bool = False
    """Rows add up, and where there is none there were no cases."""
    labels: Sequence[str] = ()
    """The node or the time of each value column."""
    position: Position | None = None
    unused: tuple[int, ...] = ()
    understood: str = ""
    measure: int | None = None
    """The column that names each row's measure."""
    measures: Sequence[str] = ()
    """Or the measure of each value column."""
    lacking: Sequence[str] = ()
    """Further value columns, which the settings name and this table has not."""

    def with_measures(self, measure: int | None, values: Mapping[str, int | None]) -> "Layout":
        if self.wide or self.dated or not values:
            return replace(self, measure=measure)
        present = {name: column for name, column in values.items() if column is not None}
        lacking = [name for name in values if name not in present]
        return replace(self, values=tuple(present.values()), measures=list(present), lacking=lacking)

    @property
    def wide(self) -> bool:
        return self.node is None and self.position is None

    @property
    def dated(self) -> bool:
        return self.node is not None and bool(self.labels)


def is_data_header(names: Sequence[str], options: ReadOptions, nodes: Mapping[str, int]) -> bool:
    ends = [*names[:50], *names[-50:]]
    keys = {key(name) for name in ends for key in (column_key, plain_key)}
    chosen = options.time_column
    times = [column_key(name) for name in (chosen, chosen.split(",")[0])] if chosen else USUAL_NAMES
    ids = [column_key(options.node_column)] if options.node_column else _ROW_NAMES
    labelled = labels(ends, range(len(ends)), options.column_pattern).values()
    if keys.intersection(times) or "" in names[:1] or options.time_format == "none":
        is_row = not names[0] and any(is_time(name) and not name.isdigit() for name in ends[:5])
        has_nodes = not is_row and any(name in nodes for name in chain(labelled, names))
        return has_nodes or bool(keys.intersection(ids))
    dates = sum(map(is_time, labelled))
    return bool(keys.intersection(ids)) and 2 * dates >= min(len(ends), 12) and not is_time(names[0])


def lacks_only_node(header: Header, options: ReadOptions) -> bool:
    def has(usual: Sequence[str], chosen: str | None) -> bool:
        return header.find(map(plain_key, header.listed(chosen)) if chosen else usual) is not None

    return has(VALUE_NAMES, options.value_column) and not has(NODE_NAMES, options.node_column)


class Layouts:
    """Keeps a layout that no cells could change, since a stream's files repeat it and it may be long."""

    def __init__(self, network: Network, settings: Settings, options: ReadOptions) -> None:
        self._network, self._settings, self._options = network, settings, options
        self.ids, self._nodes = NodeIds(network.graph, options), network.graph.index
        self._last: tuple[Sequence[str], Layout] | None = None

    def of(self, block: Block, filtered: Sequence[int]) -> Layout:
        header, options = block.header, self._options
        if header.layout:
            return self._fixed(header, filtered)
        if (last := self._last) and last[0] == header.names:
            return last[1]
        measure, values = measure_column(header, options), value_columns(header, options)
        taken = {*filtered, measure, *values.values()}
        layout = self._arranged(block, [i for i in range(len(header.names)) if i not in taken])
        layout = layout.with_measures(measure, values)
        roles = (measure, layout.node, layout.baseline, layout.time.zone, *(layout.position or ())[:2])
        used = [*layout.time.columns, *layout.values, *(i for i in roles if i is not None)]
        if len(set(used)) < len(used):
            twice = next(i for i in used if used.count(i) > 1)
            raise header.fault(f"the column {quote(header.names[twice])} cannot have two roles")
        for name in self._network.left_settings if layout.position is None else ():
            given = quote(getattr(options, name))
            raise header.fault(f"{name} is {given}, but neither the nodes nor these rows have such a column")
        unused = sorted(set(range(len(header.names))) - {*used, *filtered})
        _check_idle_settings(header, layout, self._settings, options)
        understood = header.told(_roles(header, layout, options), () if layout.wide else unused)
        layout = replace(layout, unused=tuple(unused), understood=understood)
        if len(block) and (len(layout.values) > 100 or (len(used) <= 3 and not unused)):
            self._last = header.names, layout
        return layout

    def _fixed(self, header: Header, filtered: Sequence[int]) -> Layout:
        """Of a SaTScan case file, or of rows whose first columns a source has chosen."""
        options, values = self._options, dict[str, int | None]()
        if (measure := 4 if header.names[4:5] == ("",) else None) is None and not header.filtered:
            measure, values = measure_column(header, options), value_columns(header, options)
        others = [i for i in range(4, len(header.names)) if i not in (*filtered, measure, *values.values())]
        cases, baseline = "cases" in (header.layout, options.layout), 3 if len(header.names) > 3 else None
        layout = Layout(
            TimeColumns((0,), weeks=options.weeks), 1, (2,), baseline, cases, unused=tuple(others)
        ).with_measures(measure, values)
        if not header.names[1]:
            position, cases = position_columns(header, options), cases or self._settings.kind == "count"
            told = "rows of time and position"
            return replace(layout, node=None, position=position, cases=cases, understood=told)
        if header.unit == "row":
            return replace(layout, understood="rows of time, node and value")
        for name in ("time_column", "node_column", "value_column", "baseline_column", "column_pattern"):
            if getattr(options, name):
                no_effect(header.source, name, "the columns have no names")
        return replace(layout, understood="SaTScan cases")

    def _arranged(self, block: Block, others: list[int]) -> Layout:
        """`others` are the columns that no setting has taken."""
        header, options, zone = block.header, self._options, self._settings.timezone
        by_date, pattern = options.layout == "dates", options.column_pattern
        time = None if by_date and not options.time_column else find_time(block, options, zone)
        if time is None:
            labelled = labels(header.names, others, pattern)
            dates = labelled if by_date and pattern else times_among(labelled)
            if dates and (by_date or (not options.layout and _is_by_date(header, dates, self._nodes))):
                if not options.time_format:
                    dates = {i: label.replace("_", "-") for i, label in dates.items()}
                return self._by_time(block, TimeColumns((), weeks=options.weeks), dates, others)
            time = find_time(block, options, zone) or time_in(block, self._unnamed_time(block), options, zone)
        others = [i for i in others if i not in time.columns and i != time.zone]
        labelled = labels(header.names, others, pattern)
        if pattern and not labelled:
            raise header.fault(f"no column fits {quote(pattern)}; they are {examples(header.names, 12)}")
        if (by_date or not options.layout) and not options.value_column and header.find(_PLAIN_NAMES) is None:
            part, found = parts_among(block, labelled, time.columns, bool(by_date or pattern))
            if (
                found
                and not self._are_nodes(block, time, found)
                and self.ids.column(block, [i for i in others if i not in found]) is not None
            ):
                return self._by_time(block, replace(time, parts=(*time.parts, part)), found, others)
        if pattern and options.layout in ("long", "cases"):
            raise header.fault("column_pattern is for a column per node or per date; drop it, or the layout")
        return (None if pattern else self._long(block, time, others)) or self._wide(header, time, labelled)

    def _wide(self, header: Header, time: TimeColumns, labelled: Mapping[int, str]) -> Layout:
        if self._options.denominator_column:
            raise header.fault(
                "has a column per node, and so no place for a denominator; use a row per reading"
            )
        names, is_node = list(labelled.values()), self._nodes.__contains__
        unmatched = not (self._options.column_pattern or any(map(is_node, names)))
        if unmatched and (forms := patterns(header.names, is_node)):
            raise header.fault("no column is named as a node is", *each("column_pattern", forms))
        known = self.ids.positions(names) >= 0
        ordered = [*compress(names, known.tolist()), *compress(names, (~known).tolist())]
        return Layout(time, None, tuple(compress(labelled, known.tolist())), labels=ordered)

    def _are_nodes(self, block: Block, time: TimeColumns, found: Mapping[int, str]) -> bool:
        """Nodes may be numbered as hours are, but then no two rows have the same time."""
        times = list(zip(*map(block.sample, time.columns), strict=True))
        names = [*(block.header.names[i] for i in found), *found.values()]
        return len(set(times)) == len(times) and self.ids.fit(names) > 0

    def _unnamed_time(self, block: Block) -> list[int]:
        header, options, dates = block.header, self._options, date_columns(block)
        if any(map(DATE.match, header.names[:3])):
            raise header.fault("looks like a row of data; add a header above it, such as time,node,value")
        if "" in header.names or len(dates) == 1:  # the first is the index of a data frame
            time = dates[0] if len(dates) == 1 else header.names.index("")
            return with_clock(block, time, options) if header.names[time] else [time]
        years = [i for i in range(min(len(header.names) - 2, 50)) if block.mostly(i, YEAR.fullmatch)]
        raise header.lacks(
            "times",
            "time_column",
            dates or years or range(len(header.names)),
            *each("time_column", [",".join(header.names[i : i + 3]) for i in years], "if they make a date"),
            *each("column_pattern", patterns(header.names, is_time), "if each column is a date"),
            *each("time_format", ["none"], "for one snapshot with no time"),
        )

    def _by_time(
        self, block: Block, time: TimeColumns, labelled: Mapping[int, str], others: Sequence[int]
    ) -> Layout:
        baseline = block.header.find((), "denominator_column", self._options.denominator_column)
        spare = [i for i in others if i != baseline and i not in labelled]
        if (node := self.ids.column(block, spare)) is None and len(spare) != 1:
            raise block.header.lacks("node ids", "node_column", spare)
        node = spare[0] if node is None else node
        return Layout(time, node, tuple(labelled), baseline, labels=list(labelled.values()))

    def _looks_wide(self, header: Header, others: Sequence[int]) -> bool:
        are_ids = (header.names[i] in self._nodes for i in others)
        if (named := header.find(NODE_NAMES)) is None:
            return any(are_ids)
        # A wide table may have a column of row ids, or a node that is called "station".
        mostly_ids = sum(are_ids) > max(len(others) // 2, 1)
        return header.names[named] in self._nodes or (mostly_ids and header.find(VALUE_NAMES) is None)

    def _long(self, block: Block, time: TimeColumns, others: Sequence[int]) -> Layout | None:
        """None for a wide table."""
        header, options, kind = block.header, self._options, self._settings.kind
        told = options.layout or options.node_column or options.value_column
        if options.layout == "wide" or (not told and self._looks_wide(header, others)):
            return None
        several = [i for i in value_columns(header, options).values() if i is not None]
        value = several[0] if several else header.find(_PLAIN_NAMES, "value_column", options.value_column)
        if options.denominator_column:
            baseline: int | None = header.chosen("denominator_column", options.denominator_column)
        else:
            usual = () if several else _BASELINE_NAMES
            baseline = header.find(usual, "baseline_column", options.baseline_column)
            baseline = None if baseline == value and not options.baseline_column else baseline
        node = self.ids.column(block, [i for i in others if i not in (value, baseline) and header.names[i]])
        position = takes_position(block, node, self.ids.fit, self._network, kind, options)
        spare = [i for i in others if i not in (node, baseline, *(position or ())[:2]) and header.names[i]]
        if node is None and position is None:
            # With no id at all, it is best reported as a wide table of the wrong ids, unless it looks long.
            is_long = told or header.find(VALUE_NAMES) is not None
            if not is_long and (len(others) != 2 or patterns(header.names, self._nodes.__contains__)):
                return None
            degrees, taken = self._network.geographic, [value, *header.among(VALUE_NAMES)]
            positions = [one for one in coordinate_choices(block) if ("lat_column" in one.changes) == degrees]
            raise header.lacks("node ids", "node_column", (i for i in spare if i not in taken), *positions)
        if not options.value_column:
            value = _value_by_name(block, kind, value, spare, baseline is not None)
        cases = options.layout == "cases" or (
            kind == "count" and not options.layout and (bool(position) if value is not None else not spare)
        )
        # Beside counts, a lone other column may as well be an age as the count.
        if value is None and not cases and (len(spare) != 1 or kind == "count"):
            if len(periods := [header.names[i] for i in spare if is_period(header.names[i])]) > 1:
                cause = f"seems to have a column for each part of a time: {examples(periods)}"
                remedy = Remedy({"layout": "dates"}, "if they are hours, days or months")
                raise header.fault(f"{cause}. It can be read once it has a row for each reading", remedy)
            one_each = Remedy({"layout": "cases"}, "if each row is one case")
            raise header.lacks("values", "value_column", spare, one_each, *as_measures(block, spare))
        values = (value,) if value is not None else () if cases else (spare[0],)
        return Layout(time, None if position else node, values, baseline, cases, position=position)


def _is_by_date(header: Header, dates: Mapping[int, str], nodes: Mapping[str, int]) -> bool:
    """Not a row of data in a table with no header, nor nodes whose numbers look like years."""
    if "" in header.names and header.among(NODE_NAMES) and all(len(label) == 4 for label in dates.values()):
        return False  # a data frame whose index is the time, with a column such as a census
    signs = (len(dates) > 1) + bool(header.among(NODE_NAMES)) + (0 not in dates)
    return signs > 1 and not any(label in nodes for label in dates.values())


def _value_by_name(
    block: Block, kind: str, value: int | None, spare: Sequence[int], has_baseline: bool
) -> int | None:
    """The column called `value`, or else by a name for the kind; with a warning if another may be meant."""
    header = block.header
    # `% Observed` and `Cases (per 100,000)` are not what was observed, though `Reading (%)` is a reading.
    named = header.among(_VALUE_NAMES_BY_KIND[kind])
    rivals = [i for i in named if i in spare and not _SHARE.match(header.names[i])]
    if value is not None and rivals and block.mostly(value, Numbers(None).is_text):
        value = None
    if value is None and len(rivals) > 1:
        raise header.lacks("values", "value_column", rivals)
    if value is None and rivals:
        value, key = rivals[0], plain_key(header.names[rivals[0]])
        # With nothing expected beside it, "observed" is as often a flag of quality. Beside "new cases",
        # plain "cases" are often the running total.
        vague = key == "observed" and not has_baseline
        rivals = [i for i in spare if i != value and (vague or {key, "new"} <= words(header.names[i]))]
    if value is not None and rivals:
        cause = f"{header.title(value)} is read as the value, though {header.title(rivals[0])} could be"
        warn(header.fault(cause, *header.choices("value_column", [value, *rivals], "to settle it")), "value")
    return value


def _check_idle_settings(header: Header, layout: Layout, settings: Settings, options: ReadOptions) -> None:
    idle = {}
    if layout.wide:
        idle = dict.fromkeys(("node_column", "value_column", "baseline_column"), "each column is a node")
    elif layout.dated:
        idle = dict.fromkeys(("value_column", "baseline_column"), "each column is a time")
    elif settings.kind == "pvalue":
        idle["baseline_column"] = "p-values have no baseline"
    if ", sheet " not in header.source:
        idle["sheet"] = "this is no workbook"
    if layout.position is None:
        idle["place_within"] = "the rows are not placed by their coordinates"
    if settings.every is None:
        idle["stamped_at"] = "without every, no rows are gathered into intervals"
    for name, why in idle.items():
        if getattr(options, name):
            no_effect(header.source, name, why)
    if "%" in (pattern := options.time_format or "") and not re.search("%[YyGcx]", pattern):
        warn(f"{header.source}: time_format has no year, so the times are in 1900, with its weekdays", "year")


def _roles(header: Header, layout: Layout, options: ReadOptions) -> list[str]:
    time, parts = layout.time, list(map(header.title, layout.time.columns))
    if layout.dated:
        parts.append(f"a column per {time.parts[-1] if time.columns else 'date'}")
    weeks = f" ({time.weeks.upper()} weeks)" if time.weeks else ""
    roles = [f"time {' + '.join(parts) or 'none'}{weeks}", *header.roles(zone=time.zone, node=layout.node)]
    if layout.position:
        roles.append(layout.position.told(header))
    if layout.wide:
        roles.append(f"{amount(len(layout.labels), 'column')} of nodes")
    elif layout.measures:
        roles.append(f"values {' and '.join(map(header.title, layout.values))}")
    elif not layout.dated:
        roles += header.roles(value=layout.values[0]) if layout.values else ["a row per case"]
    roles += header.roles(measure=layout.measure)
    roles += header.roles(**{"denominator" if options.denominator_column else "baseline": layout.baseline})
    return roles + ["running totals"] * options.cumulative + [f"only {quote(one)}" for one in options.where]
