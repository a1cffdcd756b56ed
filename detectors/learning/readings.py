"""Expected values and their spread, for raw measurements."""

import math
from dataclasses import replace

import numpy as np

from ..arrays import Bools, Floats
from ..frame import TINY, Frame, capped
from .calendar import Place
from .forecast import Forecast
from .lesson import LEARNED_ALONE, Learn, Lesson

LEVEL, SPREAD = "model/nodes/level", "model/nodes/spread"

_MEAN_SIZE = math.sqrt(2 / math.pi)
"""The mean absolute value of a standard normal variable."""


def assess_readings(lesson: Lesson, baseline: Floats | None) -> tuple[Frame, Learn]:
    memory, values, seen = lesson.memory, lesson.values, lesson.seen
    level = None
    if baseline is None:
        level = Forecast(memory, LEVEL, lesson.places, np.full(len(values), _median(values[seen])), False)
    expected = level.expected if level else baseline
    assert expected is not None
    errors = (values - expected) * seen

    shared = memory.record("model/shared", shift=0.0, size=_MEAN_SIZE)
    typical = _median(np.abs(errors[seen])) or float(np.abs(errors).mean())
    spread = Forecast(memory, SPREAD, _spread_places(lesson), np.full(len(values), typical), False)
    # A few errors say little about a node's spread, so it starts out near that of the others.
    own = spread.experience**2 / (spread.experience**2 + 4) if lesson.age < 16 else 1.0
    size = own * np.maximum(spread.expected, 0.4 * spread.overall) + (1 - own) * typical
    unit = np.maximum(size / _MEAN_SIZE, 1e-9 * np.abs(expected) + 1e-15)
    deviation = unit * max(shared["size"] / _MEAN_SIZE, 0.25)

    calm = seen & ~lesson.held
    middle = _median((errors / deviation)[calm])
    shift = _usual_part(middle, shared["shift"], np.count_nonzero(calm)) * deviation if level else 0.0
    departure = errors - shift
    if level:
        # It must be unusual for this time of day too, or the end of every jam would be an event.
        seasonal = values - level.usual - shift
        departure = np.clip(departure, np.minimum(seasonal, 0), np.maximum(seasonal, 0))

    def learn(held: Bools) -> None:
        exposure, calm = seen.astype(np.float64), seen & ~held
        limited = capped(lesson.graph, errors / deviation, LEARNED_ALONE, np.inf) * deviation
        if level:
            learned = expected + np.where(level.experience < 3, errors, limited)
            level.learn(learned, exposure, deviation**-2, held, lesson.settled)
            exposure = exposure * (level.experience > 0)
        sizes = np.abs(errors - shift)
        if lesson.age > 3:
            sizes = np.minimum(sizes, 2 * LEARNED_ALONE * np.maximum(deviation, spread.overall))
        spread.learn(sizes, exposure, unit**-2, held)
        if calm.any() and lesson.age > 1:
            relative = np.minimum(sizes / unit, 3)[calm]
            span = lesson.span(max(30, 3000 / len(relative)))
            shared["size"] += (float(relative.mean()) - shared["size"]) / span
            shared["shift"] += (min(middle**2, 9 * shared["shift"] + 1) - shared["shift"]) / lesson.span(200)
            memory["model/shared"] = shared

    return Frame.of("normal", values, expected + shift, seen, departure / deviation), learn


def _spread_places(lesson: Lesson) -> list[Place]:
    """Overall, and by the first season once the errors no longer come from not knowing it."""
    overall, first = lesson.places[:2]
    places = [replace(overall, memory=lesson.span(overall.memory))]
    return [*places, first] if lesson.settled and not first.relative else places


def _usual_part(middle: float, variance: float, count: int) -> float:
    """How much of a network-wide shift is the kind that this network often has, such as weather."""
    shared = max(variance - math.pi / 2 / max(count, 1), 0.0)  # less the variance of a median of noise
    limit = 3 * math.sqrt(shared)
    return min(max(middle * shared / (variance + TINY), -limit), limit)


def _median(values: Floats) -> float:
    if len(values) == 0:
        return 0.0
    middle = [(len(values) - 1) // 2, len(values) // 2]
    return float(np.partition(values, middle)[middle].sum() / 2)
