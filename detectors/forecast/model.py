"""From a snapshot's values to their residuals, by whichever baseline suits their kind."""

import math
from collections.abc import Callable
from datetime import datetime
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Bools, Floats, Singles
from ..constants import Constants
from ..graph import Graph
from ..outlook import Outlook
from ..settings import Settings
from ..snapshot import Snapshot
from ..solver.compiled import kernel
from ..state import Memory
from ..threads import over_nodes
from . import counts, quality, ranks, readings
from .calendar import Calendar, Places
from .frame import EXPECTED, WEIGHT, Family, Frame, Input, nearer, standardised_p_values, table_of
from .seasons import Seasons
from .spells import Spells

_LARGEST = 1e30
"""Values are clipped to this, so that no power of them overflows."""

_LEAST_PAST = 8
"""No baseline is trusted on fewer snapshots."""

_THREE_DAYS = 72
"""Of hourly snapshots. A faster stream has enough of each time of day after one."""

_RANGES = {"pvalue": (0.0, 1.0), "binary": (0.0, 1.0), "count": (0.0, np.inf)}


class Assessment(NamedTuple):
    family: Family
    table: Floats
    """A frame's, with only what is evidence."""
    spells: Floats
    """How long each node had been in one."""
    unreported: Bools | None
    learn: Callable[[Bools, Bools], None]
    """Takes in the snapshot, given the nodes in significant clusters and the outliers."""
    warming: int
    """How many more snapshots the baseline needs before residuals mean anything."""
    network_shift: float
    coverage: float
    outage: bool
    stuck: int
    outlook: Outlook


class Model:
    def __init__(
        self, graph: Graph, settings: Settings, constants: Constants, population: ArrayLike | None
    ) -> None:
        self._graph, self.settings, self._constants = graph, settings, constants
        self._calendar = Calendar(settings.every, settings.timezone, settings.holidays)
        self._shares = _shares(population, len(graph))
        self.warm_up = _warm_up(settings, self._calendar.cycle)
        """How many snapshots pass before a learned baseline is good enough to measure noise by."""

    def cells(self, time: datetime) -> set[str]:
        """The cells of the seasons that a step at this time reads."""
        ways = (self._calendar.places(time, as_usual) for as_usual in (False, True))
        return {str(cell) for places in ways for cell in places.cells.tolist()}

    def assess(self, memory: Memory, snapshot: Snapshot) -> Assessment:
        settings, muted = self.settings, snapshot.muted
        spells = Spells(memory, self._constants, self._calendar, len(self._graph))
        values, baseline, read = self._checked(snapshot)
        seen, stuck = read if muted is None else read & ~muted, 0
        unmuted = values if muted is None else values * seen
        if settings.kind == "reading" and quality.all_fell_to_zero(memory, unmuted, seen):
            seen = np.zeros_like(seen)
        if settings.kind in ("reading", "zscore") and settings.shape == "compact":
            seen, stuck = quality.without_stuck(memory, values, seen, spells.clustered)
        learned = settings.kind == "reading" or (settings.kind == "count" and baseline is None)
        age = memory.record("model/age", snapshots=0)["snapshots"]
        warm_up = max(self.warm_up, _LEAST_PAST) * learned
        known, calm, reporting, newcomers = _standing(seen, spells.ages, spells.lengths, float(warm_up))
        given = Input(
            memory, values if reporting == len(seen) else values * seen, seen, calm, spells.ages, age
        )
        frame = self._frame(given, snapshot.time, baseline, learned)
        coverage = quality.coverage(frame.table[WEIGHT], muted, spells.ages if learned else None)
        table = spells.without_accepted(frame) if settings.adapts else frame.table
        table = table * known if newcomers else table
        rows = np.empty((4, len(seen)), np.float32)
        over_nodes(_outlook, len(seen), values, read, known, frame.table, frame.spread, frame.residuals, rows)

        def learn(clustered: Bools, outlying: Bools) -> None:
            if reporting:
                frame.learn(spells.learning(frame.residuals, seen, clustered, outlying, age, warm_up))
                memory["model/age"] = {"snapshots": age + 1}

        return Assessment(
            frame.family,
            table,
            spells.lengths,
            frame.unreported,
            learn,
            max(self.warm_up - age, 0) * learned,
            frame.network_shift,
            coverage,
            quality.too_few(memory, coverage),
            stuck,
            Outlook(rows[0], rows[1], rows[2], rows[3]),
        )

    def _frame(self, given: Input, time: datetime, baseline: Floats | None, learned: bool) -> Frame:
        settings, constants, size = self.settings, self._constants, len(self._graph)
        if learned and baseline is not None:
            return readings.against_given(given, constants, baseline)
        if learned and settings.expected == "seasonal":
            frame = self._seasonal(given, places := self._calendar.places(time))
            if places.is_holiday:  # some are working days for most
                return nearer(frame, self._seasonal(given, self._calendar.places(time, as_usual=True)))
            return frame
        if learned:
            frame = ranks.against_past(given, settings.every)
        elif settings.kind == "pvalue":
            residuals = standardised_p_values(given.values)
            frame = readings.as_given(given, "uniform", residuals, np.full(size, 0.5), math.sqrt(1 / 12))
        elif settings.kind == "zscore":
            expected = np.zeros(size) if baseline is None else baseline
            frame = readings.as_given(given, "normal", given.values - expected, expected, 1.0)
        else:
            return self._cases(given, baseline)
        return readings.restandardised(given, constants, frame) if settings.adapts else frame

    def _seasonal(self, given: Input, places: Places) -> Frame:
        seasons = Seasons(given.memory, places, len(self._graph), self._constants.season_youth)
        if self.settings.kind == "count":
            return counts.against_learned(given, self._constants, seasons, self._shares)
        return readings.against_learned(given, self._constants, seasons)

    def _cases(self, given: Input, baseline: Floats | None) -> Frame:
        """Counts with a baseline, and binary values."""
        settings, values = self.settings, given.values
        if baseline is not None and settings.statistic != "bernoulli":
            return counts.against_given(given, self._constants, baseline, settings.adapts)
        rate = np.full(len(values), values.sum() / max(np.count_nonzero(given.seen), 1))
        if settings.chosen_statistic != "bernoulli":
            return counts.against_given(given, self._constants, np.maximum(rate, 1e-12), overdispersed=False)
        spread = np.sqrt(rate * (1 - rate))
        residuals = (values - rate) / np.maximum(spread, 1e-3)
        return Frame("binary", table_of(values, 1.0, values, rate, given.seen), residuals, spread)

    def _checked(self, snapshot: Snapshot) -> tuple[Floats, Floats | None, Bools]:
        """The values and any baseline with 0 for what is missing, and which nodes have all they need."""
        kind, muted = self.settings.kind, snapshot.muted
        values, seen, wrong = self._column(snapshot.values, "values", *_RANGES.get(kind, (-np.inf, np.inf)))
        if muted is not None and (muted.shape != seen.shape or muted.dtype.kind != "b"):
            raise ValueError(f"muted must be {len(seen)} booleans, one for each node")
        if wrong >= 0:
            raise ValueError(
                f"node {self._graph.ids[wrong]!r} has the value {values[wrong]:g} at {snapshot.time}, "
                f"which kind {kind} cannot have"
            )
        if snapshot.baseline is None or kind == "pvalue":
            return values, None, seen
        baseline, given, _ = self._column(snapshot.baseline, "baseline", -np.inf, np.inf)
        return (values * given, baseline, seen & given) if given.any() else (values, None, seen)

    def _column(self, numbers: ArrayLike, name: str, least: float, most: float) -> tuple[Floats, Bools, int]:
        column = np.array(numbers, dtype=np.float64)
        if column.shape != (len(self._graph),):
            raise ValueError(f"{name}: shape {column.shape}, for a graph of {len(self._graph)} nodes")
        return column, *_made_finite(column, least, most)


def _warm_up(settings: Settings, cycle: int) -> int:
    if settings.kind not in ("reading", "count") or settings.significance == "none":
        return 0
    if settings.significance == "monte-carlo":
        return 0 if settings.kind == "count" and settings.expected == "seasonal" else _LEAST_PAST
    return max(cycle + _LEAST_PAST, min(3 * cycle, _THREE_DAYS)) if cycle > 7 else max(2 * cycle, _LEAST_PAST)


def _shares(population: ArrayLike | None, size: int) -> Floats:
    """Each node's population over the mean. An unknown one counts as average, and 0 as nearly none."""
    people = np.ones(size) if population is None else np.asarray(population, dtype=np.float64)
    if people.shape != (size,) or (people < 0).any():
        raise ValueError(f"population must be {size} numbers, one for each node, and none negative")
    known = np.isfinite(people)
    if not people[known].any():
        return np.ones(size)
    shares: Floats = np.maximum(np.where(known, people / people[known].mean(), 1.0), 1e-6)
    return shares


@kernel
def _made_finite(column: Floats, least: float, most: float) -> tuple[Bools, int]:
    """In place. Returns which values were finite, and the first that is out of range, or -1."""
    finite, wrong = np.empty(len(column), np.bool_), -1
    for node, value in enumerate(column):
        finite[node] = math.isfinite(value)
        column[node] = min(max(value, -_LARGEST), _LARGEST) if finite[node] else 0.0
        if wrong < 0 and not least <= column[node] <= most:
            wrong = node
    return finite, wrong


@kernel
def _standing(seen: Bools, ages: Floats, spells: Floats, warm_up: float) -> tuple[Bools, Bools, int, int]:
    """The nodes that give evidence, those of them that stand for the network, and how many are seen and new.

    A node that joins a running stream gives none until it has some history of its own.
    """
    known, calm = np.empty(len(seen), np.bool_), np.empty(len(seen), np.bool_)
    oldest, balance, reporting, newcomers = 0.0, 0, 0, 0
    for age in ages:
        oldest = max(oldest, age)
    enough = min(warm_up, oldest // 4)
    for node, age in enumerate(ages):
        known[node] = seen[node] and age >= enough
        calm[node] = known[node] and not spells[node]
        balance += 4 * calm[node] - known[node]
        reporting, newcomers = reporting + seen[node], newcomers + (seen[node] != known[node])
    return known, calm if balance >= 0 else known, reporting, newcomers


@kernel
def _outlook(
    first: int,
    last: int,
    values: Floats,
    read: Bools,
    known: Bools,
    table: Floats,
    spread: Floats,
    residuals: Floats,
    rows: Singles,
) -> None:
    for node in range(first, last):
        rows[0, node] = values[node] if read[node] else np.nan
        rows[1, node] = rows[2, node] = rows[3, node] = np.nan
        if known[node] and table[WEIGHT, node] > 0:
            rows[1, node], rows[2, node] = min(table[EXPECTED, node], 1e37), min(spread[node], 1e37)
            rows[3, node] = residuals[node]
