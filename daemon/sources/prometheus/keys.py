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
    url: str
    query: str = Field(min_length=1)
    label: str = "node"
    evaluate_at: Literal["start", "end"] = "start"
    token: SecretStr | None = None
    history: Duration | None = None
    grace: Duration = GRACE
    poll: Duration = timedelta(seconds=5)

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
