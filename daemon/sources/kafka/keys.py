"""The keys of a `source` table with `type = "kafka"`."""

from typing import Literal

from pydantic import Field, field_validator

from hotgraph.detectors.durations import Duration

from ..base import GRACE
from ..login import Login


class KafkaKeys(Login):
    type: Literal["kafka"]
    brokers: str = Field(min_length=1, description="One host:port, or a list of them.")
    topic: str = Field(
        pattern=r"^[A-Za-z0-9._-]+$", description="All its partitions are read, also those added later."
    )
    group: str | None = Field(
        None,
        min_length=1,
        description="The consumer group under which lag is shown. Share it with no other consumer. By "
        "default hotgraph-STREAM.",
    )
    tls: bool = Field(False, description="Whether to connect with TLS.")
    mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] = Field(
        "PLAIN", description="How a username logs in."
    )
    grace: Duration = Field(GRACE, description="How long an interval waits for its readings.")

    @field_validator("brokers", mode="before")
    @classmethod
    def _one_or_many(cls, brokers: object) -> object:
        brokers = ",".join(map(str, brokers)) if isinstance(brokers, list) else brokers
        if "@" in str(brokers):
            raise ValueError("must hold no credentials; give them as username and password")
        return brokers

    @property
    def encrypted(self) -> bool:
        return self.tls
