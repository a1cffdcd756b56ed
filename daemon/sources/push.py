"""Snapshots that are POSTed. The route stores them in the stream's queue, so there is nothing to poll."""

from collections.abc import Iterator
from datetime import timedelta
from typing import Literal

from pydantic import ByteSize, Field

from hotgraph.detectors.durations import Duration

from .base import Context, Delivery, Source, SourceConfig


class PushKeys(SourceConfig):
    type: Literal["push"]
    max_body: ByteSize = Field(ByteSize(64 << 20), gt=0, description="The largest body, as sent.")
    max_backlog: int = Field(
        10_000, ge=1, description="How many snapshots may wait to be scanned before requests get 429."
    )
    poll: Duration = Field(timedelta(minutes=1), description="How often to look for more.")

    def open(self, context: Context) -> Source:
        return _Push()


class _Push(Source):
    def poll(self) -> Iterator[Delivery]:
        return iter(())
