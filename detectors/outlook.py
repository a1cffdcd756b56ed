"""Observed against expected, as a person is shown it."""

import math
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .arrays import Singles

SHOWN_BEFORE, _SHOWN_AFTER = 100, 20
"""Snapshots on either side of an event."""

PLANES = 11
_MOST_POINTS = 400

_REACH = 2.0
"""The ordinary range is this many deviations either way, and so holds about 95% of ordinary values."""

_MEDIAN_SIZE = 0.674
_ENOUGH = 10
"""Snapshots, to measure how much a group of nodes scatters."""


class Outlook(NamedTuple):
    """One number per node. All but `observed` are NaN where the node gave no evidence."""

    observed: Singles
    expected: Singles
    spread: Singles
    """The standard deviation of ordinary values."""
    deviation: Singles
    """The observed value as a standard normal one."""


class Course(NamedTuple):
    """One number per snapshot; NaN where it is not known."""

    observed: NDArray[np.float64]
    expected: NDArray[np.float64]
    low: NDArray[np.float64]
    high: NDArray[np.float64]


def adds_up(kind: str | None) -> bool:
    """Whether values are summed over nodes. Others are averaged."""
    return kind in ("count", "binary")


def together(
    pairs: Iterable[tuple[float | None, float | None]], kind: str | None
) -> tuple[float | None, float | None]:
    """The observed and the expected value of a cluster, from those of its nodes."""
    known = [(value, expected) for value, expected in pairs if value is not None and expected is not None]
    if not known:
        return None, None
    observed, expected = (
        sum(side) / (1 if adds_up(kind) else len(known)) for side in zip(*known, strict=True)
    )
    return observed, expected


def unusualness(value: float | None, expected: float | None, kind: str | None, direction: str) -> float:
    """Ranks the nodes of a cluster."""
    if value is None:
        return -math.inf
    if kind == "pvalue":
        return -value
    excess = (value - (expected or 0)) * (-1 if direction == "low" else 1)
    return excess / math.sqrt((expected or 0) + 1) if kind == "count" else excess


def shown_span(started: datetime, last_seen: datetime, every: timedelta) -> tuple[datetime, datetime]:
    """The times between which an event is plotted."""
    earliest, latest = datetime.min.replace(tzinfo=UTC), datetime.max.replace(tzinfo=UTC)
    before = max(SHOWN_BEFORE * every, last_seen - started)
    return started - min(before, started - earliest), last_seen + min(
        _SHOWN_AFTER * every, latest - last_seen
    )


def thinned(times: list[datetime]) -> list[datetime]:
    """Evenly spaced ones, few enough to plot, with the last among them."""
    return times[:: -max(math.ceil(len(times) / _MOST_POINTS), 1)][::-1]


def packed(outlook: Outlook) -> NDArray[np.uint8]:
    """`PLANES` rows of one byte per node, which compress far better than the numbers do.

    They are the bytes of the observed and the expected value, the upper two of the spread, and the deviation
    in tenths, with -128 for none. The expected value loses its lowest byte where the spread dwarfs that.
    """
    numbers = np.stack(outlook[:3]).astype("<f4", copy=False)
    words = numbers.view("<u4")
    coarse = np.abs(numbers[1]) < 256 * numbers[2]
    words[1] = np.where(coarse, (words[1] + 0x80) & 0xFFFFFF00, words[1])
    words[2] += 0x8000  # rounds what is cut off
    planes = np.empty((PLANES, numbers.shape[1]), np.uint8)
    parts = numbers.view(np.uint8).reshape(3, -1, 4)
    planes[:4], planes[4:8], planes[8:10] = parts[0].T, parts[1].T, parts[2].T[2:]
    tenths = np.rint(10 * outlook.deviation.clip(-12.7, 12.7))
    planes[10] = np.where(np.isnan(tenths), -128, tenths).astype(np.int8).view(np.uint8)
    return planes


def unpacked(planes: NDArray[np.uint8]) -> Singles:
    """Observed, expected and spread, each in the shape of a plane."""
    parts = np.zeros((12, *planes.shape[1:]), np.uint8)
    parts[:8], parts[10:] = planes[:8], planes[8:10]
    by_number = np.moveaxis(parts.reshape(3, 4, *planes.shape[1:]), 1, -1)
    return np.ascontiguousarray(by_number).view("<f4")[..., 0]


def course(table: Singles, kind: str | None, calm: int = 0) -> Course:
    """Of some nodes together. `table` is as `unpacked` gives it, with a row per snapshot.

    Neighbours err together, so a group's range is widened to fit its first `calm` snapshots.
    """
    observed, expected, spread = table.astype(np.float64)
    judged = ~np.isnan(expected)
    # Both lines cover the same nodes. If none was judged, as under a mute, what was read is still shown.
    counted = np.where(judged.any(axis=1, keepdims=True), judged, ~np.isnan(observed))
    nodes = counted.sum(axis=1)
    share = np.where(nodes, 1 if adds_up(kind) else 1 / np.maximum(nodes, 1), np.nan)
    observed, expected, variance = (
        np.where(counted, one, 0).sum(axis=1) for one in (observed, expected, spread**2)
    )
    observed, expected, spread = observed * share, expected * share, np.sqrt(variance) * share
    known = spread[:calm] > 0
    if table.shape[2] > 1 and np.count_nonzero(known) >= _ENOUGH:
        sizes = np.abs(observed - expected)[:calm][known] / spread[:calm][known]
        spread *= max(float(np.median(sizes)) / _MEDIAN_SIZE, 1.0)
    reach = np.outer((-_REACH, _REACH), spread)
    if adds_up(kind):  # counts are skewed, and their power 2/3 hardly is
        ends = expected * np.maximum(1 + reach / np.maximum(1.5 * expected, 1e-30), 0) ** 1.5
    else:
        ends = expected + reach
    low, high = np.clip(ends, 0, 1) if kind == "pvalue" else ends
    return Course(observed, expected, low, high)
