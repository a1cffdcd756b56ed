"""Snapshots from a PromQL query, evaluated once for each interval. A time here is an interval's start."""

import logging
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

from ...common.errors import UserError
from ...common.wording import stamp
from ..arrival import arrivals
from ..base import Context, Delivery, Position, Source
from ..gathering import refusal
from .client import Answer, Client, Failed, Sample, TooLarge
from .keys import PrometheusKeys
from .spans import Spans

log = logging.getLogger(__name__)

_MOST_STEPS = 10_000  # Prometheus refuses more than 11,000 points in a series
_MOST_SAMPLES = 200_000
_EMPTY_FINAL_AFTER = timedelta(hours=1)
"""Until then, a time that lacks data is asked for again: remote writes may still be catching up."""
_REST_PER_RETRY = 10
"""A store that is down may answer only by timing out. Asking it again takes this small a part of the time."""


def check(config: PrometheusKeys) -> None:
    if not Client(config).works_now():
        log.warning("the query gives no series at present: %s", config.query)


def _origin(moment: datetime) -> str:
    return f"the query at {moment:%Y-%m-%d %H:%M:%S} UTC"


class _Run(NamedTuple):
    """Consecutive times, and the answer for them."""

    times: list[datetime]
    end: datetime
    samples: dict[datetime, list[Sample]]
    faults: dict[datetime, UserError]
    missing: str | None


class Prometheus(Source):
    def __init__(self, config: PrometheusKeys, context: Context) -> None:
        self._config, self._reader = config, context.reader
        self._client = Client(config, context.reader.options.measure_column)
        self._stream, self._every, self._tally = context.stream, context.every, context.tally
        self._most_steps = max(1, min(_MOST_STEPS, _MOST_SAMPLES // len(context.reader.network.graph)))
        self._stride = self._most_steps
        """How many times to ask for at once. It is halved by a failure, and then grows back."""
        self._sizes: dict[datetime, int] = {}
        """How many samples each recent time gave."""
        self._refilled_for: datetime | None = None
        self._partial = Spans(context.position.get("partial", ()))
        """The times whose last answer was partial."""
        self._retry_at, self._told = 0.0, False
        self._placed = "after" in context.position
        if self._placed:
            self._next = self._reader.interval_end(datetime.fromisoformat(context.position["after"]))
        else:
            self._next = self._last_due(datetime.now(UTC) - (config.history or timedelta(0)))
        self._count_partial()

    def _last_due(self, now: datetime) -> datetime:
        return self._time_of(now - self._config.grace)

    def _time_of(self, evaluated: datetime) -> datetime:
        start = self._reader.interval_start(evaluated)
        if self._config.evaluate_at == "end":
            return self._reader.interval_start(start - timedelta.resolution)
        return start

    def _evaluated(self, moment: datetime) -> datetime:
        return self._reader.interval_end(moment) if self._config.evaluate_at == "end" else moment

    def _position(self) -> Position:
        after = self._reader.interval_start(self._next - timedelta.resolution)
        passed = [[start.isoformat(), end.isoformat()] for start, end in self._partial.before(self._next)]
        return {"after": after.isoformat()} | ({"partial": passed} if passed else {})

    def poll(self) -> Iterator[Delivery]:
        now, first = datetime.now(UTC), self._next
        until = self._last_due(now)
        if not self._placed:  # so that an outage from now on leaves no gap
            self._placed = True
            yield Delivery("start", position=self._position())
        if time.monotonic() >= self._retry_at:
            yield from self._retry_partial()
        if first <= until and self._sizes and self._refilled_for != first:
            self._refilled_for = first
            yield from self._refill(now)
        while first <= until:
            run = self._fetch(first, until)
            self._note(run)
            settled = [moment for moment in run.times if moment < now - _EMPTY_FINAL_AFTER]
            for moment in sorted({*run.samples, *run.faults}) or settled[-1:]:
                yield from self._deliver(run, moment)
                self._next = self._reader.interval_end(moment)
                yield Delivery(_origin(moment), position=self._position())
            # What follows the last time with data is asked for again, as the server may have left it out.
            first = self._next if self._next > first else run.end

    def _retry_partial(self) -> Iterator[Delivery]:
        """Those that the stream has passed. A span is left at its first answer that is still partial."""
        wasted = 0.0
        for start, end in self._partial.before(self._next):
            first = self._reader.interval_start(start)  # `every` may have changed
            while first < end:
                began = time.monotonic()
                try:
                    run = self._fetch(first, end - timedelta.resolution)
                except TooLarge:  # the times to come may not need the slow store
                    run = None
                if run is None or run.missing:
                    wasted += time.monotonic() - began
                    break
                for moment in sorted({*run.samples, *run.faults}):
                    yield from self._deliver(run, moment)
                self._note(run)
                yield Delivery(_origin(first), position=self._position())
                first = run.end
        self._retry_at = time.monotonic() + _REST_PER_RETRY * wasted

    def _note(self, run: _Run) -> None:
        had = bool(self._partial)
        (self._partial.add if run.missing else self._partial.remove)(run.times[0], run.end)
        if run.missing and not self._told:
            log.warning(
                "%s: %s gives only part of the answer from %s on, which is used, and asked for again: %s",
                *(self._stream, self._config.url, stamp(run.times[0]), run.missing),
            )
        elif had and not self._partial:
            log.info("%s: what was missing from partial answers has been fetched", self._stream)
        self._told = bool(self._partial) and (self._told or bool(run.missing))
        self._count_partial()

    def _count_partial(self) -> None:
        self._tally.partial = round(self._partial.length() / self._every)

    def _refill(self, now: datetime) -> Iterator[Delivery]:
        """Ask again for recent times that had fewer series than others."""
        self._sizes = {one: size for one, size in self._sizes.items() if one >= now - _EMPTY_FINAL_AFTER}
        usual = max(self._sizes.values(), default=0)
        if short := [moment for moment, size in self._sizes.items() if size < usual]:
            with suppress(TooLarge, Failed):
                run = self._ask(self._due(min(short), max(short), self._most_steps))
                for moment, samples in run.samples.items():
                    if not run.missing and len(samples) > self._sizes.get(moment, 0):
                        yield from self._read(moment, samples)

    def _fetch(self, first: datetime, until: datetime) -> _Run:
        """As many times from `first` on as the server will answer for at once."""
        self._stride = min(2 * self._stride, self._most_steps)
        times = self._due(first, until, self._stride)
        while True:
            try:
                run = self._ask(times)
                break
            except (TooLarge, Failed) as error:
                if len(times) > 1:
                    self._stride = len(times := times[: len(times) // 2])
                    self._most_steps = len(times) if isinstance(error, TooLarge) else self._most_steps
                    continue
                if isinstance(error, TooLarge):
                    raise
                self._client.works_now()
                return self._as_run(Answer({}, {self._evaluated(first).timestamp(): error}), times)
        if run.faults and not run.samples and not self._client.works_now():
            raise next(iter(run.faults.values()))
        return run

    def _ask(self, times: list[datetime]) -> _Run:
        first, last = self._evaluated(times[0]).timestamp(), self._evaluated(times[-1]).timestamp()
        step = (last - first) / (len(times) - 1) if len(times) > 1 else 1.0
        return self._as_run(self._client.samples(first, last, step), times)

    def _as_run(self, answer: Answer, times: list[datetime]) -> _Run:
        def by_time(found: dict[float, Any]) -> dict[datetime, Any]:
            keys = {self._time_of(datetime.fromtimestamp(key, UTC)): key for key in found}
            return {moment: found[key] for moment, key in keys.items() if times[0] <= moment <= times[-1]}

        end = self._reader.interval_end(times[-1])
        return _Run(times, end, by_time(answer.samples), by_time(answer.faults), answer.missing)

    def _deliver(self, run: _Run, moment: datetime) -> Iterator[Delivery]:
        if moment in run.faults:
            yield refusal(f"part of {_origin(moment)}", run.faults[moment])
        if moment in run.samples:
            yield from self._read(moment, run.samples[moment])

    def _read(self, moment: datetime, samples: list[Sample]) -> Iterator[Delivery]:
        """A node whose series disagree is left out, and costs the others nothing."""
        origin = _origin(moment)
        self._sizes[moment] = max(len(samples), self._sizes.get(moment, 0))
        rows = ((moment, one.node, one.value, None, one.labels, one.measure) for one in samples)
        try:
            series = self._reader.read_rows(rows, origin)
        except UserError as error:
            yield refusal(origin, error)
            counts = Counter((one.node, one.measure) for one in samples)
            if (
                0
                < len(single := [one for one in samples if counts[one.node, one.measure] == 1])
                < len(samples)
            ):
                yield from self._read(moment, single)
        else:
            yield Delivery(origin, arrivals(series, read_again=True))

    def close(self) -> None:
        self._tally.partial = 0

    def _due(self, moment: datetime, until: datetime, most: int) -> list[datetime]:
        """As many times as one range query can cover: they must be evenly spaced, as days are not always."""
        times: list[datetime] = []
        steps: list[datetime] = []
        while moment <= until and len(times) < most:
            step = self._evaluated(moment)
            if len(steps) > 1 and step - steps[-1] != steps[1] - steps[0]:
                break
            times.append(moment)
            steps.append(step)
            moment = self._reader.interval_end(moment)
        return times
