"""The keys of a `source` table with `type = "sql"`."""

import re
from datetime import timedelta
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, SecretStr, ValidationInfo, field_validator, model_validator

from hotgraph.detectors.durations import Duration

from ..base import GRACE, SourceConfig


class SqlKeys(SourceConfig):
    type: Literal["sql"]
    url: SecretStr = Field(description="A SQLAlchemy URL, with any credentials and TLS parameters.")
    table: str | None = Field(
        None, min_length=1, description="A table or view with a row per reading, as name or schema.name."
    )
    query: str | None = Field(
        None,
        min_length=1,
        description="A SELECT, in place of table. It takes no parameters: the daemon adds the condition "
        "on time.",
    )
    grace: Duration = Field(GRACE, description="How long an interval waits for its readings.")
    poll: Duration = Field(timedelta(seconds=10), description="How often to look for more.")

    @field_validator("url")
    @classmethod
    def _beside_config(cls, url: SecretStr, info: ValidationInfo) -> SecretStr:
        if file := re.fullmatch(r"sqlite(?:\+\w+)?:///(.+)", url.get_secret_value()):
            return SecretStr(f"sqlite:///{(info.context or {}).get('folder', Path()) / file[1]}")
        return url

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if (self.table is None) == (self.query is None):
            raise ValueError("give either a table or a query")
        return self

    @property
    def origin(self) -> str:
        """Its name in messages."""
        return f"table {self.table}" if self.table else "the query"
