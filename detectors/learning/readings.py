"""Expected values and their spread, for raw measurements."""

import math
from dataclasses import replace

import numpy as np

from ..arrays import Bools, Floats
from ..frame import TINY, Frame, capped
from .forecast import Forecast
from .lesson import LEARNED_ALONE, Learn, Lesson, median

_MEAN_SIZE = math.sqrt(2 / math.pi)
"""The mean absolute value of a standard normal variable."""


def assess_readings(lesson: Lesson) -> tuple[Frame, Learn]:
    """A reading counts as far as it is unusual both for its season and against the last few snapshots.

    The season alone misses a sudden jam on a road that varies from day to day. The recent level alone takes
    the end of every jam for an event.
    """
    values, seen = lesson.values, lesson.seen
    start = np.full(len(values), median(values[seen]))
    level = Forecast(lesson.memory, "model/nodes/level", lesson.places, start, rates=False)
    errors = (values - level.expected) * seen
    sudden = _Spread(lesson, "sudden", errors)
    seasonal = _Spread(lesson, "seasonal", (values - level.usual) * seen)
    deviation = sudden.deviation
    shared = _SharedShift(lesson, errors / deviation)
    shift = shared.usual_part * deviation
    # An onset need be only half as unusual for the season; in an event, the recent level is out of date.
    allowed = np.maximum(seasonal.deviation * np.where(lesson.held, 1.0, 0.5), deviation)
    normal = _lesser((errors - shift) / deviation, (values - level.usual - shift) / allowed)
    normal = _lesser(normal, 2 * errors / deviation)  # staying put while the rest moves is no event

    def learn(held: Bools) -> None:
        limited = capped(lesson.graph, errors / deviation, LEARNED_ALONE, np.inf) * deviation
        learned = level.expected + np.where(level.experience < 3, errors, limited)
        level.learn(learned, seen.astype(np.float64), deviation**-2, held, lesson.settled, shift)
        for spread in (sudden, seasonal):
            spread.learn(shift, seen & (level.experience > 0), held)
        shared.learn()

    return Frame.of("normal", values, level.expected + shift, seen, normal), learn


def assess_against_baseline(lesson: Lesson, baseline: Floats) -> tuple[Frame, Learn]:
    """Only the spread is learned."""
    errors = (lesson.values - baseline) * lesson.seen
    spread = _Spread(lesson, "given", errors)
    frame = Frame.of("normal", lesson.values, baseline, lesson.seen, errors / spread.deviation)
    return frame, lambda held: spread.learn(0.0, lesson.seen, held)


class _Spread:
    """The standard deviation of a forecast's errors, by node and season, from their mean absolute size."""

    def __init__(self, lesson: Lesson, name: str, errors: Floats) -> None:
        self._lesson, self._errors, self._name = lesson, errors, f"model/{name}"
        overall, *finer = lesson.places
        places = [replace(overall, memory=lesson.span(overall.memory))]
        if lesson.settled:  # before that, errors come from not knowing the season
            places += [place for place in finer[:1] if not place.relative]
        sizes = np.abs(errors[lesson.seen])
        typical = median(sizes) or float(sizes.sum()) / max(len(sizes), 1)
        start = np.full(len(errors), typical)
        self._sizes = Forecast(lesson.memory, f"model/nodes/{name}", places, start, rates=False)
        size = np.maximum(self._sizes.expected, 0.7 * self._sizes.overall)
        if lesson.age < 16:  # a few errors say little about one node, so it borrows from the others
            size += (typical - size) * 4 / (self._sizes.experience**2 + 4)
        self._unit = np.maximum(size / _MEAN_SIZE, 1e-9 * np.abs(lesson.values) + 1e-15)
        # Forecasts improve faster than one node's spread can follow; all nodes together show by how much.
        self._ratio = lesson.memory.record(self._name, ratio=1.0)["ratio"]
        self.deviation: Floats = self._unit * max(self._ratio, 0.25)

    def learn(self, shift: Floats | float, known: Bools, held: Bools) -> None:
        # The shift is in deviations, so without the bound a large one would feed on itself.
        lesson, sizes = self._lesson, np.minimum(np.abs(self._errors - shift), 2 * np.abs(self._errors))
        if lesson.age > 3:
            sizes = np.minimum(sizes, 2 * LEARNED_ALONE * np.maximum(self.deviation, self._sizes.overall))
        self._sizes.learn(sizes, known.astype(np.float64), self._unit**-2, held)
        relative = np.minimum(sizes / self._unit, 3)[known & ~held]
        if len(relative) and lesson.age > 1:
            change = float(relative.mean()) / _MEAN_SIZE - self._ratio
            span = lesson.span(max(30, 3000 / len(relative)))
            lesson.memory[self._name] = {"ratio": self._ratio + change / span}


class _SharedShift:
    """How far the whole network moved, in deviations, and how much of that is usual for it, like weather."""

    def __init__(self, lesson: Lesson, normal: Floats) -> None:
        calm = normal[lesson.seen & ~lesson.held]
        self._lesson, self._middle = lesson, median(calm)
        self._variance = lesson.memory.record("model/shift", variance=0.0)["variance"]
        shared = max(self._variance - math.pi / 2 / max(len(calm), 1), 0.0)  # less that of a median of noise
        limit = 6 * math.sqrt(shared)  # generous: a short, autocorrelated past understates the variance
        self.usual_part: float = min(max(self._middle * shared / (self._variance + TINY), -limit), limit)

    def learn(self) -> None:
        if self._lesson.age > 1:
            change = min(self._middle**2, 9 * self._variance + 1) - self._variance
            self._lesson.memory["model/shift"] = {
                "variance": self._variance + change / self._lesson.span(200)
            }


def _lesser(first: Floats, second: Floats) -> Floats:
    """Whichever is nearer to 0; or 0 where their signs differ."""
    return np.minimum(np.maximum(first, np.minimum(second, 0)), np.maximum(second, 0))
