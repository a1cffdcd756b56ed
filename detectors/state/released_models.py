"""What the models of formats 1 and 2 had learned, as made-up snapshots that today's model can learn from.

They stand in for the real ones after an upgrade, where too few of those are still stored.
"""

import math
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from ..arrays import Floats
from ..settings import Settings
from ..snapshot import Snapshot
from .memory import Memory, State

_DAY, _YEAR = timedelta(days=1), timedelta(days=365.2425)
_MONDAY = date(2001, 1, 1).toordinal()

_SPREAD = 2.0
"""Per mean absolute error. A normal law has 1.25, but those baselines followed the latest values closely."""


def made_up_past(
    state: State, settings: Settings, size: int, count: int, end: datetime
) -> Iterator[Snapshot]:
    """Ordinary snapshots before `end`, in time order."""
    model, random = _Model(Memory(state), settings, size), np.random.default_rng(0)
    for back in range(count, 0, -1):
        yield model.drawn(end - back * (settings.every or timedelta(hours=1)), random)


class _Model:
    def __init__(self, memory: Memory, settings: Settings, size: int) -> None:
        self._memory, self._settings, self._size = memory, settings, size

    def drawn(self, time: datetime, random: np.random.Generator) -> Snapshot:
        memory, kind, size = self._memory, self._settings.kind, self._size
        if taken := memory.record("model/sample", taken=0)["taken"]:
            values, present = memory.array(f"model/nodes/sample/{random.integers(min(taken, 200))}")
            return Snapshot(time, np.where(present > 0, values, np.nan))
        if kind == "count" and self._has("model/nodes/rates"):
            level = self._expected("model/network", time, ("drift", "recent"), relative=True)
            return Snapshot(
                time, self._counts(level * self._expected("model/nodes/rates", time, relative=True), random)
            )
        if kind == "count":
            return Snapshot(time, self._counts(baseline := np.full(size, 5.0), random), baseline)
        if kind in ("pvalue", "binary"):
            return Snapshot(
                time, random.random(size) if kind == "pvalue" else random.binomial(1, 0.1, size) / 1
            )
        noise = random.standard_normal(size)
        if self._has("model/nodes/level"):
            spread = _SPREAD * self._cell("model/nodes/seasonal", "all/0")
            return Snapshot(time, self._expected("model/nodes/level", time) + spread * noise)
        if self._has("model/nodes/given"):
            return Snapshot(
                time, math.sqrt(math.pi / 2) * self._cell("model/nodes/given", "all/0") * noise, 0 * noise
            )
        return Snapshot(time, noise)

    def _counts(self, means: Floats, random: np.random.Generator) -> Floats:
        """Negative binomial, with the variance mean · (batch + excess · mean)."""
        total, x, xx, y, xy = self._memory.record("model/noise", sums=[0.0] * 5)["sums"]
        pooled = self._memory.record("model/excess", found=0.0, weight=0.0)
        scatter = total * xx - x * x
        slope = (total * xy - x * y) / scatter if scatter > 1e-9 * total * xx else 0.0
        excess = max(slope, pooled["found"] / (pooled["weight"] + 1), 0.0)
        batch = max((y - excess * x) / (total + 1), 1.0)
        known = np.nan_to_num(means).clip(1e-12, 1e15)
        extra = batch - 1 + excess * known + 1e-9
        return np.where(np.isnan(means), np.nan, random.poisson(random.gamma(known / extra, extra)))

    def _expected(
        self, name: str, time: datetime, levels: tuple[str, ...] = ("drift",), relative: bool = False
    ) -> Floats:
        """The finest season that is known, and the departures of the later `levels` from it."""
        expected = self._cell(name, "all/0")
        for key in self._seasons(time):
            cell = self._cell(name, key)
            expected = np.where(np.isnan(cell), expected, cell)
        for level in levels:
            departure = np.nan_to_num(self._cell(name, f"{level}/0"))
            expected = expected * (1 + departure) if relative else expected + departure
        return expected

    def _seasons(self, time: datetime) -> list[str]:
        local, every = time.astimezone(ZoneInfo(self._settings.timezone)), self._settings.every or _YEAR
        if every <= _DAY / 1.5:
            slots = 48 if every <= timedelta(minutes=30) else 24
            slot = (local.hour * 60 + local.minute) * slots // 1440
            return [f"day/{slot}", f"workday/{slot + slots * (local.weekday() > 4)}"]
        if every < _DAY / 0.75:
            return [f"week/{local.weekday()}"]
        parts = 26 if every < 20 * _DAY else 12
        return [
            f"year/{math.floor(((local.toordinal() - _MONDAY) * _DAY + every / 2) / _YEAR * parts) % parts}"
        ]

    def _has(self, name: str) -> bool:
        return self._memory.get(f"{name}/cells/all/0") is not None

    def _cell(self, name: str, key: str) -> Floats:
        """Each node's running mean, or NaN."""
        memory = self._memory
        if (stored := memory.get(f"{name}/cells/{key}")) is None:
            return np.full(1, np.nan)
        if stored.ndim == 2:
            return np.where(stored[1] > 0, stored[0], np.nan)
        # Format 2 packed a mean as steps of the inverse hyperbolic sine, from an anchor.
        epoch = memory.record(f"{name.replace('/nodes/', '/')}/packing", cells={})["cells"][f"cells/{key}"][1]
        distances = 1e-15 * np.sinh((stored - 32768.0) / 450)
        return np.where(stored > 0, memory.array(f"{name}/anchors/{epoch}", self._size) + distances, np.nan)
