"""What the columns of a data table mean."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from .faults import quote, setting
from .options import ReadOptions
from .table import Header, column_key, plain_key

NODE_NAMES = ["node", "nodeid", "sensorid", "stationid", "locationid", "siteid", "sensor", "station"]
NODE_NAMES += ["location", "site", "fips", "geoid", "zip", "zipcode", "district", "region", "id"]
_TIME_NAMES = ("timestamp", "datetime", "time", "date", "ts", "day", "week", "month", "year")
_CLOCK_NAMES = ("time", "hour", "timeofday")
_CALENDAR_PARTS = ("year", "month", "week", "day", "hour", "minute")
_VALUE_NAMES = ("value", "values", "count", "cases", "observed", "reading", "pvalue", "zscore")
_BASELINE_NAMES = ("baseline", "expected")


@dataclass(frozen=True)
class Layout:
    time: tuple[int, ...]
    """One column, or a date's and a time of day's."""
    node: int | None
    """None in a wide table."""
    values: tuple[int, ...]
    """In a wide table, a column per node. Empty if each row is one case."""
    baseline: int | None = None
    cases: bool = False
    """Rows add up, and where there is none there were no cases."""


def is_data_header(names: Sequence[str], options: ReadOptions, nodes: Mapping[str, int]) -> bool:
    keys = {key(name) for name in [*names[:50], *names[-50:]] for key in (column_key, plain_key)}
    times = [column_key(options.time_column)] if options.time_column else _TIME_NAMES
    ids = [column_key(options.node_column)] if options.node_column else [*NODE_NAMES, *_VALUE_NAMES]
    timed = bool(keys.intersection(times)) or "" in names[:1]
    return timed and (bool(keys.intersection(ids)) or any(name in nodes for name in names))


def lacks_only_node(header: Header, options: ReadOptions) -> bool:
    def has(usual: Sequence[str], chosen: str | None) -> bool:
        return header.find([plain_key(chosen)] if chosen else usual) is not None

    return has(_VALUE_NAMES, options.value_column) and not has(NODE_NAMES, options.node_column)


def find_layout(header: Header, options: ReadOptions, kind: str, nodes: Mapping[str, int]) -> Layout:
    if header.layout:
        cases = "cases" in (header.layout, options.layout)
        return Layout((0,), 1, (2,), 3 if len(header.names) > 3 else None, cases)
    time = _time_columns(header, options)
    others = [i for i in range(len(header.names)) if i not in time]
    node = None if options.layout == "wide" else header.find(NODE_NAMES, "node_column", options.node_column)
    if node is not None and header.names[node] in nodes and not (options.node_column or options.layout):
        node = None  # a node that happens to be called "station"
    if node is None:
        looks_long = options.value_column or header.find(_VALUE_NAMES) is not None
        looks_wide = any(header.names[i] in nodes for i in others)
        if options.layout in ("long", "cases") or (looks_long and not looks_wide and not options.layout):
            raise header.lacks("node ids", "node_column")
        return Layout(time, None, tuple(i for i in others if header.names[i]))
    baseline = header.find(_BASELINE_NAMES, "baseline_column", options.baseline_column)
    value = header.find(_VALUE_NAMES, "value_column", options.value_column)
    spare = [i for i in others if i not in (node, baseline) and header.names[i]]
    if options.layout == "cases" or (value is None and not spare and kind == "count" and not options.layout):
        return Layout(time, node, () if value is None else (value,), baseline, cases=True)
    # Beside counts, a lone other column may as well be an age as the count.
    if value is None and (len(spare) != 1 or kind == "count"):
        remedy = f", or use {setting('layout', 'cases')} if each row is one case" if kind == "count" else ""
        raise header.lacks("values", "value_column", remedy)
    return Layout(time, node, (spare[0] if value is None else value,), baseline)


def _time_columns(header: Header, options: ReadOptions) -> tuple[int, ...]:
    date, clock = header.find(["date"]), header.find(_CLOCK_NAMES)
    time = header.find(_TIME_NAMES, "time_column", options.time_column)
    if date is not None and clock is not None and time in (date, clock) and options.time_column is None:
        return date, clock
    if time is None and "" in header.names:  # the index of a data frame
        time = header.names.index("")
    if time is None:
        raise header.lacks("times", "time_column")
    parts = [i for part in _CALENDAR_PARTS if (i := header.find([part])) is not None]
    if time in parts and len(parts) > 1 and options.time_column is None:
        names = " and ".join(quote(header.names[i]) for i in parts)
        raise header.fault(f"the time is spread over the columns {names}; join them into one")
    return (time,)
