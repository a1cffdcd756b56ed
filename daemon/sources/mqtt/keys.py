"""The keys of a `source` table with `type = "mqtt"`."""

import re
from typing import Literal

from pydantic import Field, field_validator

from hotgraph.detectors.durations import Duration

from ..base import GRACE
from ..login import Login, check_url


class MqttKeys(Login):
    type: Literal["mqtt"]
    url: str = Field(description="mqtt://host:1883, or mqtts://host:8883 for TLS.")
    topic: str = Field(description="A filter, which may have + and #.")
    client_id: str | None = Field(
        None,
        min_length=1,
        description="Names the session on the broker. No other client may use it. By default hotgraph-"
        "STREAM.",
    )
    protocol: Literal["5", "3.1.1"] = Field("5", description="3.1.1 is for older brokers.")
    grace: Duration = Field(GRACE, description="How long an interval waits for its readings.")

    @field_validator("url")
    @classmethod
    def _usable_url(cls, url: str) -> str:
        return check_url(url, "mqtt", "mqtts")

    @field_validator("topic")
    @classmethod
    def _usable_topic(cls, topic: str) -> str:
        if not topic or not re.fullmatch(r"(?:(?:\+|[^/+#]*)/)*(?:[+#]|[^/+#]*)", topic):
            raise ValueError('must be a filter such as "city/+/speed": + is a whole level, and # the last')
        if topic.startswith("$share/"):
            raise ValueError("cannot be a shared subscription: a stream needs every reading")
        return topic

    @property
    def encrypted(self) -> bool:
        return self.url.startswith("mqtts:")
