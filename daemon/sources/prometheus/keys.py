"""The keys of a `source` table with `type = "prometheus"`."""

import re
from datetime import timedelta
from typing import Literal, Self

from pydantic import Field, SecretStr, field_validator, model_validator

from hotgraph.detectors.durations import Duration

from ..base import GRACE
from ..login import Login, check_url


class PrometheusKeys(Login):
    type: Literal["prometheus"]
    url: str = Field(description="The server, with any path prefix. Redirects are not followed.")
    query: str = Field(min_length=1, description="PromQL that gives one series per node.")
    label: str = Field("node", description="The label that holds the node's id.")
    evaluate_at: Literal["start", "end"] = Field(
        "start",
        description="At which edge of an interval the query is evaluated. The snapshot bears the "
        "interval's start.",
    )
    token: SecretStr | None = Field(None, description="A bearer token, in place of username and password.")
    history: Duration | None = Field(
        None, description="How far back a new stream starts, to learn from the past."
    )
    grace: Duration = Field(
        GRACE, description="How long after a time to ask for it. Keep it above the scrape interval."
    )
    poll: Duration = Field(timedelta(seconds=5), description="How often to look for more.")

    @field_validator("url")
    @classmethod
    def _usable_url(cls, url: str) -> str:
        return check_url(url, "http", "https")

    @model_validator(mode="after")
    def _one_login(self) -> Self:
        if self.token and self.username:
            raise ValueError("give either a token or a username and password")
        if self.token and not re.fullmatch(r"[!-~]+", self.token.get_secret_value()):
            raise ValueError("the token must be ASCII, with no space or line break")
        return self

    @property
    def encrypted(self) -> bool:
        return self.url.startswith("https:")
