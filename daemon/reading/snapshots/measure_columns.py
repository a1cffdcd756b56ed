"""Where a table keeps several measures: in a column that names them, or in a value column for each."""

from collections.abc import Sequence

from ...common.wording import examples, quote
from ..advice import Remedy
from ..options import ReadOptions
from ..tables.blocks import Block, Header, are_numbers

_MOST_OFFERED = 8


def measure_column(header: Header, options: ReadOptions) -> int | None:
    return header.find((), "measure_column", options.measure_column)


def value_columns(header: Header, options: ReadOptions) -> dict[str, int | None]:
    """By the user's name for each, if there are several. A file or message may have only some."""
    names = header.listed(options.value_column) if options.value_column else []
    if len(names) < 2:
        return {}
    if options.measure_column or options.baseline_column:
        other = "measure_column" if options.measure_column else "baseline_column"
        raise header.fault(f"{other} goes with one value_column, not with {examples(names)}")
    columns = {name: header.chosen("value_column", name) if header.called(name) else None for name in names}
    if set(columns.values()) == {None}:
        given = quote(str(options.value_column))
        raise header.fault(f"value_column is {given}, but the columns are {examples(header.names, 12)}")
    return columns


def as_measures(block: Block, columns: Sequence[int]) -> list[Remedy]:
    """For a table with several columns that could be the value."""
    names = [
        block.header.names[i]
        for i in columns[:50]
        if (cells := [*filter(None, block.sample(i, 40))]) and are_numbers(cells)
    ]
    offered = 1 < len(names) <= _MOST_OFFERED
    return [Remedy({"value_column": ",".join(names)}, "to watch each as a measure")] * offered
