"""The measures of some input.

Each has its own copy of the graph's nodes, so a row's `node` is `measure × nodes + node`, and rows are merged
and checked as those of one measure are. A stream with only one leaves it unnamed.
"""

from collections.abc import Iterable
from difflib import get_close_matches

import numpy as np

from hotgraph.detectors.settings import Settings

from ...common.wording import examples, quote
from .. import limits
from ..advice import Fault, check_limit, warn
from ..tables.blocks import Block, Longs, distinct
from .layouts import Layout

_LONGEST_NAME = 100
_PATIENCE = 20
"""So many snapshots pass before a live stream is told of a measure that has not come."""


def kinds_of(settings: Settings) -> set[str]:
    return {settings.kind, *(settings.of_measure(name).kind for name in settings.measures)}


def place_of(source: str, measure: str) -> str:
    return f"{source}, measure {quote(measure)}" if measure else source


class Measures:
    """Numbered in the order in which they appear."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._numbers: dict[str, int] = {}

    @property
    def named(self) -> list[str]:
        return [name for name in self._numbers if name]

    @property
    def names(self) -> list[str]:
        return list(self._numbers) or [""]

    @property
    def kinds(self) -> list[str]:
        return [self._settings.of_measure(name).kind for name in self.names]

    def include(self, names: Iterable[str]) -> Longs:
        return np.array([self._numbers.setdefault(name, len(self._numbers)) for name in names], np.int64)

    def of(self, block: Block, layout: Layout) -> Longs:
        """The measure of each reading, by row or by value column."""
        if layout.measure is None:
            return self.include([*layout.measures] or [""])
        (names, which), title = distinct(block.columns(layout.measure)), block.header.title(layout.measure)
        if len(longest := max(names, key=len)) > _LONGEST_NAME:
            place = block.at(np.argmax(which == names.index(longest)))
            raise Fault(f"{place}, under {title}: a measure's name has at most {_LONGEST_NAME} characters")
        numbers = self.include(names)
        check_limit(block.header.source, len(self._numbers), limits.MEASURES, f"measures under {title}")
        return numbers[which, None]

    def check_spellings(self, source: str) -> None:
        firsts: dict[str, str] = {}
        for name in self.named:
            if (first := firsts.setdefault(" ".join(name.casefold().split()), name)) != name:
                cause = f"{source}: {quote(first)} and {quote(name)} are two measures"
                warn(f"{cause}; if one, write them alike", f"spelling {first}")


class AwaitedMeasures:
    """Those that the settings name, until a stream has had them."""

    def __init__(self, settings: Settings) -> None:
        self._wanted, self._had = dict.fromkeys(settings.measures), dict[str, None]()
        self._snapshots = 0

    def check(
        self, source: str, found: Iterable[str], lacking: Iterable[str], snapshots: int, whole: bool
    ) -> None:
        """`lacking` are value columns. If the input is `whole`, none of them will come."""
        self._wanted |= dict.fromkeys(lacking)
        self._had |= dict.fromkeys(found)
        self._snapshots += snapshots
        for name in [name for name in self._wanted if name not in self._had and self._snapshots]:
            cause = f"{source}: has no measure {quote(name)}"
            if self._had:
                cause += f"; the measures are {examples(sorted(self._had), 30)}"
            else:
                cause += "; name the column of measures with --measure-column (measure_column), "
                cause += "or a column for each with --value-column (value_column)"
            if whole:
                raise Fault(cause)
            if self._snapshots >= _PATIENCE or get_close_matches(name, self._had, cutoff=0.85):
                warn(cause, f"lacks {name}")
