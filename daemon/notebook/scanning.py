"""`hotgraph scan` as one call."""

import logging
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any
from zoneinfo import available_timezones

from pydantic import ValidationError

from hotgraph.detectors.settings import Settings

from ..common.errors import UserError
from ..common.validation import explain
from ..reading import Frame, Reader, ReadOptions, as_keywords, network_of, survey
from ..service.file_scan import SPARSE, check_not_empty, detector_for
from ..web.dashboard.report import Report
from .findings import Findings
from .tables import Tables

_KEYS = (*Settings.model_fields, *ReadOptions.model_fields)


def scan(graph: Any, data: Any, *, nodes: Any = None, **keys: Any) -> Findings:
    """Find abnormal connected regions in a pandas or Polars DataFrame, long or wide.

    `graph` is a table of edges, a NetworkX graph, a GeoDataFrame or a `Graph`, and `nodes` a table of names,
    coordinates or population. Any of the three may be a path. The keywords are a stream's config keys, of
    which `kind` is required. Bad input raises ValueError.
    """
    graph, data, nodes = (
        Path(one) if isinstance(one, str | PathLike) else one for one in (graph, data, nodes)
    )
    with _for_python() as doubts:
        source = data if isinstance(data, Path) else Frame.of("data", data)
        if isinstance(source, Frame) and len(zones := source.zones) == 1 and zones <= available_timezones():
            keys.setdefault("timezone", zones.pop())
        settings, options = _validated(keys)
        network = network_of(graph, nodes, options)
        reader = Reader(network, settings, options)
        series = (
            reader.read_path(source, whole=True) if isinstance(source, Path) else reader.read_frame(source)
        )
        check_not_empty(source.name, series)
        if series.sparse:
            doubts.append(SPARSE)
        detector = detector_for(network, settings, series, doubts.append)
    tables = Tables(network, detector.settings, bool(series.measures))
    report = Report(network, detector.settings, source.name)
    for result in detector.run(series):
        tables.add(result)
        report.add(result)
    understood = "\n".join(survey(network, series, components=False).lines())
    events, detections, members, measures = tables.like(data)
    return Findings(events, detections, members, understood, cache(report.html), measures)


def _validated(keys: dict[str, Any]) -> tuple[Settings, ReadOptions]:
    reading = {key: value for key, value in keys.items() if key in ReadOptions.model_fields}
    try:
        settings = Settings.model_validate({key: keys[key] for key in keys if key not in reading})
        return settings, ReadOptions.model_validate(reading)
    except ValidationError as error:
        raise UserError("\n".join(explain(error, known=_KEYS))) from None


class _Doubts(logging.Handler):
    """Gathers the reader's warnings in this thread."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []
        self._thread = threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread:
            self.messages.append(record.getMessage())


@contextmanager
def _for_python() -> Iterator[list[str]]:
    """Refusals become ValueError and doubts become warnings, and both name keywords in place of flags."""
    log, doubts = logging.getLogger("hotgraph.daemon.reading"), _Doubts()
    log.addHandler(doubts)
    try:
        yield doubts.messages
    except UserError as error:
        raise ValueError(as_keywords(str(error), _KEYS)) from None
    finally:
        log.removeHandler(doubts)
    for message in doubts.messages:
        warnings.warn(as_keywords(message, _KEYS), stacklevel=4)
