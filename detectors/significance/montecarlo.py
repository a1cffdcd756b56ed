"""Significance by simulation: a cluster's strength ranked among the strongest of random snapshots."""

import hashlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from ..arrays import Floats
from ..constants import CONSTANTS
from ..evidence.gathering import Gathered
from ..evidence.window import Window
from ..forecast.frame import EXPECTED, OBSERVED, TINY, VALUES, WEIGHT, Family, standardised_p_values
from ..graph import Graph
from ..search import Search
from ..settings import Settings
from ..state import Memory
from .gumbel import NO_CLUSTER
from .ranking import Ranking

Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
"""Like the built-in map with one iterable: results in order. The function and the items can be pickled."""

_BATCH = 25
_FIRST_LOOK, _ENOUGH = 50, 15
"""Simulation stops after the first look if this many of its snapshots beat the real one."""


class Simulated(Ranking):
    """The classical test, by rank alone, unless the budget is finer than the replicates can resolve."""

    def __init__(self, strengths: Floats, extrapolate: bool) -> None:
        super().__init__(strengths)
        self._extrapolate = extrapolate

    def p_value(self, strength: float) -> float:
        return super().p_value(strength) if self._extrapolate else self.by_rank(strength)

    def threshold(self, rate: float) -> float:
        resolved = rate * (len(self._sorted) + 1) >= 1
        return self.threshold_by_rank(rate) if resolved and not self._extrapolate else super().threshold(rate)


@dataclass(frozen=True, eq=False)
class _Null:
    """Snapshots in which nothing is happening. Called with a range of replicates, gives their strengths."""

    graph: Graph
    search: Search
    measures: list[tuple[Settings, Window, bool]]
    """The last is whether it is conditional."""
    seed: int

    def __call__(self, replicates: range) -> list[float]:
        strengths = []
        for replicate in replicates:
            random, evidence = np.random.default_rng([self.seed, replicate]), []
            for settings, window, conditional in self.measures:
                drawn = window._replace(table=window.table.copy())
                for frame in drawn.table.transpose(1, 0, 2):
                    _draw(frame, window.family, conditional, random)
                evidence += Gathered(self.graph, settings, CONSTANTS, drawn, conditional=conditional).evidence
            found = self.search.begin(evidence).best()
            strengths.append(NO_CLUSTER if found is None else found.strength)
        return strengths


def _draw(frame: Floats, family: Family, conditional: bool, random: np.random.Generator) -> None:
    weight = frame[WEIGHT]
    seen = weight > 0
    if family == "normal":
        frame[OBSERVED] = frame[VALUES] = random.standard_normal(len(seen)) * seen
    elif family == "uniform":
        frame[VALUES] = random.random(len(seen)) * seen
        frame[OBSERVED] = standardised_p_values(frame[VALUES]) * seen
    elif family == "binary":
        frame[OBSERVED, seen] = random.permutation(frame[OBSERVED, seen])
    else:
        if conditional:
            total = round(min(frame[OBSERVED].sum(), 1e18))
            frame[OBSERVED] = random.multinomial(total, weight / max(weight.sum(), TINY))
        else:
            frame[OBSERVED] = random.poisson(np.minimum(weight, 1e18))
        frame[VALUES] = frame[OBSERVED] * np.maximum(frame[EXPECTED] / np.maximum(weight, TINY), 1.0)


def simulate(
    memory: Memory,
    graph: Graph,
    search: Search,
    settings: Settings,
    gathered: Sequence[Gathered],
    time: datetime,
    top: float,
    map: Map,
) -> Ranking:
    """The null distribution for this evidence, whose strongest cluster has strength `top`.

    It is kept for as long as it cannot change. Where it changes with every snapshot, an ordinary snapshot
    gets only a first look (Besag and Clifford's sequential test).
    """
    # The draws are not in the user's units, which `min_change` is.
    measures = [
        (one.settings.model_copy(update={"min_change": None}), _nearly_complete(one.window), one.conditional)
        for one in gathered
    ]
    key = " ".join(_fingerprint(window, conditional) for _, window, conditional in measures)
    stored = memory.record("scores/null", key=None)["key"]
    strengths = memory.array("scores/null/strengths", 0)[: settings.replicates if stored == key else 0]
    if len(strengths) < settings.replicates:
        seed = hashlib.sha256(f"{settings.model_dump_json()} {time.timestamp()}".encode()).digest()
        null = _Null(graph, search, measures, int.from_bytes(seed[:8]))
        if stored not in (None, key):
            strengths = _extended(strengths, min(_FIRST_LOOK, settings.replicates), null, map)
        clearly_ordinary = np.count_nonzero(strengths >= top) >= max(
            _ENOUGH, 3 * settings.budget * _FIRST_LOOK
        )
        if stored == key or not clearly_ordinary:
            strengths = _extended(strengths, settings.replicates, null, map)
        memory["scores/null"], memory["scores/null/strengths"] = {"key": key}, strengths
    return Simulated(strengths, extrapolate=settings.budget * (settings.replicates + 1) < 1)


def _extended(strengths: Floats, count: int, null: _Null, map: Map) -> Floats:
    batches = [range(first, min(first + _BATCH, count)) for first in range(len(strengths), count, _BATCH)]
    return np.concatenate([strengths, *map(null, batches)])


def _nearly_complete(window: Window) -> Window:
    """A few missing readings barely lower the null, and ignoring them lets it be reused."""
    table = window.table.copy()
    if window.family in ("normal", "uniform"):
        table[WEIGHT, table[WEIGHT].mean(axis=1) >= 0.9] = 1.0
    return window._replace(table=table)


def _fingerprint(window: Window, conditional: bool) -> str:
    """Equal for windows whose null distributions are equal."""
    digest = hashlib.sha256(window.family.encode() + window.table[WEIGHT].tobytes())
    if window.family == "poisson":
        digest.update(window.table[EXPECTED].tobytes())
    if conditional or window.family == "binary":
        digest.update(window.table[VALUES].sum(axis=1).tobytes())
    return digest.hexdigest()
