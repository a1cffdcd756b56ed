"""A set of times, as a few spans."""

from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta

_MOST_SPANS = 100


class Spans:
    """Each span leaves out its end. With too many, the closest two are joined: asking twice does no harm."""

    def __init__(self, stored: Iterable[Sequence[str]] = ()) -> None:
        self._spans = [(datetime.fromisoformat(start), datetime.fromisoformat(end)) for start, end in stored]

    def __bool__(self) -> bool:
        return bool(self._spans)

    def before(self, limit: datetime) -> list[tuple[datetime, datetime]]:
        return [(start, min(end, limit)) for start, end in self._spans if start < limit]

    def length(self) -> timedelta:
        return sum((end - start for start, end in self._spans), timedelta(0))

    def add(self, start: datetime, end: datetime) -> None:
        touching = [span for span in self._spans if span[0] <= end and start <= span[1]]
        start, end = min([start, *(s for s, _ in touching)]), max([end, *(e for _, e in touching)])
        self._spans = spans = sorted([*(span for span in self._spans if span not in touching), (start, end)])
        if len(spans) > _MOST_SPANS:
            i = min(range(len(spans) - 1), key=lambda i: spans[i + 1][0] - spans[i][1])
            spans[i : i + 2] = [(spans[i][0], spans[i + 1][1])]

    def remove(self, start: datetime, end: datetime) -> None:
        parts = (part for s, e in self._spans for part in ((s, min(e, start)), (max(s, end), e)))
        self._spans = [(s, e) for s, e in parts if s < e]
