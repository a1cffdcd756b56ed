"""Which of a stream's events Prometheus is shown, each to become an alert of its own."""

import threading
import time
from collections import defaultdict
from contextlib import suppress
from datetime import UTC, datetime, timedelta

from hotgraph.detectors.outlook import together
from hotgraph.storage import DetectionNode, History, NotFound, StorageError
from hotgraph.storage.reading.listed_events import Listing, Paged, read_listing
from hotgraph.storage.streams.checkpoints import START
from hotgraph.storage.streams.mutes import Muted
from hotgraph.storage.streams.paging import News
from hotgraph.storage.writing.transaction import Transaction

from ..config import StreamConfig
from .intake import Outcome
from .recorder import Recorder
from .status import Figures, ListedEvent, Status

_MOST_LISTED = 100
_LEAST_SECONDS = 180.0
"""However soon an event ends, it is listed this long after its first scrape, to be surely evaluated."""
_DAY = _LONGEST_UNSCRAPED = timedelta(days=1)
_LONGEST_STUCK_SECONDS = 60.0
"""Input that waits this long with nothing scanned, as an unfinished file does, holds up no page."""


class Paging:
    """It mirrors the database, so that a restart, a standby and a rescan all show the same events."""

    def __init__(self, stream: str, status: Status, history: History) -> None:
        self._stream, self._status, self._history = stream, status, history
        self._listing = Listing([], Muted(), {}, None, False, [])
        self._lock = threading.Lock()
        self._caught_up_at: datetime | None = None
        """The last scan after which nothing more was waiting."""
        self._last_progress = 0.0
        self._look_again = False

    def refresh(self, config: StreamConfig) -> None:
        """Any thread may call this. While the database is away, what was listed stays."""
        with suppress(StorageError):
            self.read(config)

    def read(self, config: StreamConfig) -> None:
        with self._lock, suppress(NotFound):  # a new stream has no row yet
            self._listing = now = read_listing(self._history, self._stream)
            self._status.events = [_listed(one, config) for one in now.events[:_MOST_LISTED]]
            self._status.muted = now.muted.nodes()
            self._status.all_measures_muted = bool(now.measures) and all(
                map(now.muted.everywhere, now.measures)
            )

    def begin(self, recorder: Recorder) -> None:
        """As this daemon becomes the writer. The last one may have gone on until now."""
        self.read(recorder.setup.config)
        self._caught_up_at = self._listing.undecided_since or recorder.last_time
        self._last_progress, self._look_again = time.monotonic(), True

    def commit(self, recorder: Recorder, polled: bool) -> list[Outcome]:
        """Commit its batch, and with that which events are news. `polled`: the source is drained."""
        scanned, listing, due = recorder.uncommitted, self._listing, 0
        news = self._news(recorder, scanned, polled)
        undecided = listing.undecided_since is not None or listing.backfilled
        # After a rescan, the queue comes first: it may go on with an event that the rescan has put off.
        judging = scanned or (recorder.effects and not recorder.behind)
        judging = judging or (undecided and news.caught_up and self._look_again)

        def judge(transaction: Transaction) -> None:
            nonlocal due
            due = transaction.judge_news(news)

        outcomes = recorder.commit(judge if judging else None)
        if news.caught_up:
            self._caught_up_at = recorder.last_time
        if judging:
            recorder.effects.clear()
            self._look_again = not news.caught_up
            self._status.events_opened += due
            self.refresh(recorder.setup.config)
        return outcomes

    def _news(self, recorder: Recorder, scanned: list[datetime], polled: bool) -> News:
        if scanned:
            self._last_progress, self._caught_up_at = time.monotonic(), self._caught_up_at or scanned[0]
        stuck = time.monotonic() - self._last_progress > _LONGEST_STUCK_SECONDS
        caught_up = polled and not recorder.behind and (stuck or not self._status.undelivered)
        every, last_time = recorder.setup.config.every, recorder.last_time or START
        in_step = last_time - (self._caught_up_at or last_time) <= max(30 * every, _DAY)
        return News(min(max(7 * every, _DAY), 14 * _DAY), caught_up, in_step)

    def beat(self, recorder: Recorder) -> None:
        """Only a commit here ends the listing of an event that is over, so that no restart loses its page."""
        seen, now = self._status.first_scraped, time.monotonic()
        sent = [
            event
            for event, since in self._listing.due.items()
            if now - seen.get(event, now) > _LEAST_SECONDS or datetime.now(UTC) - since > _LONGEST_UNSCRAPED
        ]
        if sent:
            with recorder.writer.transaction() as transaction:
                transaction.mark_sent(sent)
        for event in seen.copy().keys() - self._listing.due.keys():
            del seen[event]
        self.refresh(recorder.setup.config)
        self._look_again = True


def _listed(paged: Paged, config: StreamConfig) -> ListedEvent:
    members = [node for cluster in paged.clusters for node in cluster.nodes]
    abnormal: dict[str, list[DetectionNode]] = defaultdict(list)
    for departure in (one for cluster in paged.clusters for one in cluster.departures):
        abnormal[departure.measure] += departure.nodes
    by_measure = {name: _figures(nodes, config, name) for name, nodes in abnormal.items()}
    figures = next(iter(by_measure.values()), None) or _figures(members, config, None)
    return ListedEvent(paged.event, len(members), figures, paged.measures, by_measure)


def _figures(nodes: list[DetectionNode], config: StreamConfig, measure: str | None) -> Figures:
    settings = config.settings.of_measure(measure)
    return Figures(
        *together(((one.value, one.expected) for one in nodes), settings.kind), settings.unit or ""
    )
