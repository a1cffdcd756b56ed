"""Columns that no role took, but whose first cells suggest that one should have."""

import re

from hotgraph.detectors.settings import Settings

from ...common.wording import examples, quote
from ..advice import each, warn
from ..graphs.node_table import size_columns
from ..options import ReadOptions
from ..tables.blocks import DATE, Block, are_numbers, plain_key, words
from ..tables.row_filter import one_kind_of_row
from .intervals import DAY
from .layouts import Layout
from .time_columns import CLOCK, is_zone_name, part_of_time

_MEASURE = re.compile(
    r"(measure(ment)?|param(eter)?|variable|metric|(air)?pollutant|indicator|statistic|element|species|analyte"
    r"|units?(ofmeasure(ment)?)?|uom)(name|code|cd|type)?"
)
_OFFSET = re.compile(r":\d\d[\d.]*(Z|[+-][\d:]+)$")


def is_measure(name: str, of_counts: bool = False) -> bool:
    """Beside counts, a unit is as often a ward or a squad."""
    return bool(_MEASURE.fullmatch(plain_key(name))) and not (of_counts and plain_key(name) == "unit")


def check_unused(
    block: Block, layout: Layout, settings: Settings, options: ReadOptions, lacks_sizes: bool
) -> None:
    header, time, unused = block.header, layout.time.columns, layout.unused[:50]
    used = ",".join(header.names[i] for i in time)
    for i in unused if not (layout.cases or options.aggregate) else ():
        name = header.names[i]
        if (
            is_measure(name, settings.kind == "count")
            and len(kinds := dict.fromkeys(filter(None, block.sample(i)))) > 1
            and not are_numbers(kinds)
            and not _follows(block, i, layout.measure)
        ):
            cause = f"{quote(name)} holds {examples(kinds, 4)}, but all rows are read as values of one thing"
            apart = each("measure_column", [name] * (layout.measure is None), "to watch each as a measure")
            warn(header.fault(cause, *apart, *one_kind_of_row(name, kinds)), "parts")
    marks = [i for i in unused if layout.dated and re.sub(r"\D", "", header.names[i]) in layout.labels]
    if len(flags := {cell for i in marks for cell in block.sample(i) if cell.isalpha()}) > 1:
        names = [header.names[i] for i in marks]
        cause = f"the flags {examples(sorted(flags))} under {examples(names)} are not used"
        warn(header.fault(f"{cause}; empty the readings that they mark as invalid"), "flags")
    if not (unused and time):
        return
    first = block.cells[time[0]].as_py()
    is_date, has_offset = ":" not in first or first.endswith("00:00:00"), _OFFSET.search(first)
    for i in () if is_date or has_offset or "utc" in used.lower() else unused:
        signed = plain_key(header.names[i]) == "offset" and block.mostly(i, re.compile(r"[+-]\d+$").match)
        if (signed or is_zone_name(header.names[i])) and len(zones := dict.fromkeys(block.sample(i))) > 1:
            cause = (
                f"{header.title(i)} holds {examples(zones)}, but all times are taken as {settings.timezone}"
            )
            warn(header.fault(f"{cause}; write them with offsets"), "zones")
    if header.layout:  # the source has chosen the columns
        return
    if not options.time_column and (
        others := [header.names[i] for i in unused if _has_other_dates(block, time[0], i)]
    ):
        cause = f"{quote(used)} is read as the time, but {examples(others)} has other dates"
        warn(header.fault(cause, *each("time_column", [used, *others], "to settle it")), "times")
    by_day = settings.every is not None and settings.every >= DAY
    finer = []
    if len(time) == 1 and re.fullmatch(r"\d{4}", first):
        finer = [i for i in unused if part_of_time(header.names[i]) in ("quarter", "month", "week", "day")]
    elif len(time) == 1 and DATE.fullmatch(first) and not by_day:
        hours = [i for i in unused if header.names[i].lower() in ("hr", "hour")]
        finer = [i for i in unused if i in hours or CLOCK.fullmatch(block.cells[i].as_py())]
    if names := [header.names[i] for i in finer]:
        cause = f"the time is read from {quote(used)} alone, without {examples(names)}"
        fuller = each("time_column", [f"{used},{name}" for name in names], "if that belongs to it")
        warn(header.fault(cause, *fuller), "parts")
    if lacks_sizes and not layout.cases and layout.node is not None:
        counts = [float(cell) if cell.isdecimal() else 0.0 for cell in block.sample(layout.values[-1])]
        sums = [i for i in unused if layout.dated and words(header.names[i]) & {"total", "sum", "annual"}]
        if names := size_columns(block, [i for i in unused if i not in sums], counts):
            cause = "no population is used, so at first the largest places stand out"
            sizes = each("denominator_column", names, "if the counts are out of another column")
            warn(header.fault(cause, *sizes), "denominator", only_if_mended=True)


def _follows(block: Block, column: int, measure: int | None) -> bool:
    """Whether it has one text for each measure, as their units do."""
    names = [] if measure is None else block.sample(measure)
    return len(set(zip(names, block.sample(column), strict=False))) == len(set(names)) > 0


def _has_other_dates(block: Block, time: int, column: int) -> bool:
    """Whether its dates change, but not as the time does, such as onset beside report."""
    if not DATE.match(block.cells[column].as_py()):
        return False
    own, days = block.sample(time), [day and day[0] for day in map(DATE.match, block.sample(column))]
    # Another spelling of the time, or the start of its week, has one date for each time.
    return len(set(zip(own, days, strict=True))) > len(set(own))
