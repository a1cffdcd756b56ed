"""Reading in the worker processes.

To read a small file costs as much as to scan it, and nearly all under the interpreter's lock. With many
streams, the daemon's own process would be the bottleneck.
"""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache, partial
from logging.handlers import BufferingHandler
from typing import Any

from hotgraph.detectors.arrays import Floats
from hotgraph.detectors.detector import Detector
from hotgraph.detectors.snapshot import Snapshot

from ..common.errors import UserError
from ..reading import Document, Frame, Network, Reader, ReadOptions, Series
from .executor import Executor
from .tasks import NoWorker

log = logging.getLogger(__name__)

_MOST_BYTES = _MOST_VALUES = 1 << 20
"""Larger input is streamed, in flat memory, by the daemon itself."""


class _Finished(Series):
    """A series that holds its snapshots, and so can be pickled."""

    def __init__(self, series: Series) -> None:
        self._snapshots, self._sparse = list(series), series.sparse
        self.times, self.every, self.gathered = series.times, series.every, series.gathered
        self.unread, self.unmatched = series.unread, series.unmatched
        self.understood, self.span = series.understood, series.span
        self.has_baseline, self.cases, self.readings = series.has_baseline, series.cases, series.readings
        self.measures, self.lacking, self.since = series.measures, series.lacking, series.since

    @property
    def sparse(self) -> bool:
        return self._sparse

    def __len__(self) -> int:
        return len(self._snapshots)

    def __iter__(self) -> Iterator[Snapshot]:
        return iter(self._snapshots)

    _as_given = __iter__


_Answer = tuple[Series, dict[str, Any], list[str]]
"""The series, the reader's new memory, and warnings for the daemon's log."""


class ParallelReader(Reader):
    """Hands a small file or request to a worker process, if there are any."""

    def __init__(
        self,
        network: Network,
        detector: Detector,
        options: ReadOptions,
        memory: Mapping[str, Any] | None,
        executor: Executor,
    ) -> None:
        super().__init__(network, detector.settings, options, memory, keep_totals=True)
        self._detector, self._executor = detector, executor

    def _read(self, name: str, documents: Sequence[Document | Frame]) -> Series:
        """A worker knows only the graph, so all that needs the map or the nodes' columns is read here."""
        network, files = self.network, [one for one in documents if isinstance(one, Document)]
        areas = network.geometry and self.settings.kind == "count"
        if areas or self.options.place_within or network.left_settings or len(files) < len(documents):
            return super()._read(name, documents)

        def task() -> Callable[[], _Answer]:
            contents = (document.content for document in files)
            if (
                sum(len(one) if isinstance(one, bytes) else one.stat().st_size for one in contents)
                > _MOST_BYTES
            ):
                raise NoWorker
            stream = self._detector, self.network.population, self.options, self.memory
            return partial(_read_in_worker, *stream, name, files)

        try:
            series, memory, warnings = self._executor.nearby(task)
        except (NoWorker, UserError):
            return super()._read(name, documents)
        if any(
            not set(series.unmatched).isdisjoint(ids)
            for ids in network.other_ids.values()
            if series.unmatched
        ):
            return super()._read(name, documents)
        self.memory = memory
        for warning in warnings:
            log.warning("%s", warning)
        return series


@lru_cache(maxsize=256)
def _reader(detector: Detector, options: ReadOptions) -> Reader:
    return Reader(Network(detector.graph), detector.settings, options, keep_totals=True)


def _read_in_worker(
    detector: Detector,
    population: Floats | None,
    options: ReadOptions,
    memory: dict[str, Any],
    name: str,
    documents: Sequence[Document],
) -> _Answer:
    reader, warnings = _reader(detector, options), BufferingHandler(1000)
    reader.network, reader.memory = Network(detector.graph, population=population), memory
    logging.root.addHandler(warnings)
    try:
        series = reader._read(name, documents)
    finally:
        logging.root.removeHandler(warnings)
    if len(series) * len(detector.graph) > _MOST_VALUES:
        raise NoWorker
    return _Finished(series), reader.memory, [record.getMessage() for record in warnings.buffer]
