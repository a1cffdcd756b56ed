"""One measure's part in a step: from its values to evidence, and then what it learns."""

from datetime import timedelta
from functools import partial

from .arrays import Bools
from .constants import Constants
from .evidence.gathering import Gathered
from .evidence.noise import Noise, independent, snapshots_measured
from .evidence.spans import ladder
from .evidence.window import slid
from .forecast.model import Model
from .graph import Graph
from .settings import Settings
from .significance.gumbel import STRENGTHS
from .snapshot import Snapshot
from .state import Memory
from .threads import side_by_side

_QUARTER_DAY, _WEEK = timedelta(hours=6), timedelta(days=7)


def noise_snapshots(settings: Settings) -> int:
    """From how many, after the warm-up, the noise is measured before anything alerts."""
    if settings.significance != "history":
        return 0
    every = settings.every
    return 60 if not every or every < _QUARTER_DAY else 28 if every < _WEEK else 16


class Measure:
    """A stream with only one leaves it unnamed."""

    def __init__(
        self, name: str, memory: Memory, graph: Graph, model: Model, constants: Constants, snapshot: Snapshot
    ) -> None:
        self.name, self.settings = name, model.settings
        settings, own = model.settings, memory.of_measure(name)
        self.assessed = assessed = model.assess(own, snapshot)
        window = slid(own, settings, assessed.family, assessed.table, snapshot.time, snapshot.muted)
        self._noise = None
        if settings.adapts:
            spans = len(ladder(settings.shape, settings.window, settings.window))
            self._noise = Noise(own, graph, constants, spans, assessed.family in ("poisson", "binary"))
        measured = snapshots_measured(own) if self._noise else len(memory.array(STRENGTHS, 0))
        self.learning = assessed.warming + max(noise_snapshots(settings) - measured, 0)
        # A short file of binary sensors is mostly its incident, which must not pass for correlation.
        self._unmeasured = assessed.family == "binary" and self.learning > 0
        fitted = self._noise.fitted if self._noise else None
        if fitted is not None and self._unmeasured:
            fitted = independent(len(fitted))
        self.gathered = Gathered(graph, settings, constants, window, fitted)
        self.shows_noise = not (
            assessed.outage
            or assessed.warming
            or (settings.exclude and any(map(settings.excludes, window.times)))
        )

    @property
    def suspects(self) -> list[int]:
        sums = self.gathered.sums
        return [] if sums is None or self.assessed.warming else sums.suspects.nonzero()[0].tolist()

    def learn(self, in_cluster: Bools) -> None:
        """Given the nodes of the significant clusters that this measure is abnormal in."""
        assessed, sums = self.assessed, self.gathered.sums
        calls = [partial(assessed.learn, in_cluster, sums.outlying if sums else in_cluster)]
        if self._noise and sums and self.shows_noise:
            # Outbreaks are part of how counts spread, and `count_correlation` allows for them.
            left_out = None if assessed.family == "poisson" or self._unmeasured else in_cluster
            shown = sums.errors, sums.residuals, sums.information
            calls.append(partial(self._noise.learn, *shown, assessed.spells, assessed.unreported, left_out))
        side_by_side(len(in_cluster), calls)
