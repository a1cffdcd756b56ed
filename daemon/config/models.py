"""The config file's tables and keys."""

import ipaddress
import re
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    Field,
    SecretStr,
    ValidationInfo,
    field_validator,
    model_validator,
)

from hotgraph.detectors.durations import Duration
from hotgraph.detectors.settings import Settings

from ..common.config_types import ConfigPath, Section
from ..reading import ReadOptions
from ..sources import AnySourceConfig
from ..sources.directory import DirectoryConfig

Model = TypeVar("Model", bound=BaseModel)

Age = Annotated[Duration | None, BeforeValidator(lambda text: None if text == "forever" else text)]


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"


def parse_address(text: object) -> Address:
    parts = re.fullmatch(r"(?:\[(.+)\]|([^:/\s]*)):(\d{1,5})", str(text))
    if not parts or int(parts[3]) > 65535:
        raise ValueError('must be a host and a port, as in "127.0.0.1:9744" or "[::1]:9744"')
    return Address(parts[1] or parts[2] or "0.0.0.0", int(parts[3]))


def _stream_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w.-]{0,63}", name):
        raise ValueError("a stream's name is up to 64 letters, digits, dots, dashes and underscores")
    return name


class StreamConfig(Settings, ReadOptions):
    """A detector's settings and the reading options, under the names that `scan` gives them."""

    graph: ConfigPath = Field(description="The network's file.")
    nodes: ConfigPath | None = None
    every: Duration = Field(description="The time between snapshots, such as 15m.")
    source: Annotated[AnySourceConfig, Field(discriminator="type")] = Field(
        description="Where snapshots come from."
    )
    stale_after: Duration | None = Field(
        None,
        description="How long without a new snapshot makes the stream stale. Raise it for a feed that "
        "rests at night or comes in batches. By default three intervals, and at least a "
        "minute.",
    )
    max_ahead: Duration | None = Field(
        None,
        description="A snapshot that is dated further ahead of the clock is scanned only if it is sent "
        "again in time. By default one interval and an hour.",
    )
    horizon: Duration | None = Field(
        None,
        description="How far before the newest scan late and revised data is scanned again. By default 30"
        " intervals, and at least a day.",
    )
    overlap: Literal["add", "replace"] | None = Field(
        None,
        description="What a row does to a stored one of the same node and time. By default it replaces "
        "it; cases are held until this is set.",
    )
    first_measure: str | None = Field(
        None,
        min_length=1,
        description="For a stream that had one measure and now has several: the name of that one, which "
        "then keeps its past and what was learned from it.",
    )

    @model_validator(mode="before")
    @classmethod
    def _negated_flag(cls, keys: Any) -> Any:
        """Every flag of `scan` is a key, and `--no-warm-start` is one."""
        if not isinstance(keys, dict) or "no_warm_start" not in keys:
            return keys
        keys = dict(keys)
        cold = keys.pop("no_warm_start")
        if not isinstance(cold, bool):
            raise ValueError("no_warm_start must be true or false")
        if keys.setdefault("warm_start", not cold) == cold:
            raise ValueError("warm_start and no_warm_start disagree; keep one")
        return keys

    @model_validator(mode="after")
    def _fits_source(self) -> Self:
        for key in ("denominator_column", "column_pattern"):
            if getattr(self, key) and self.source.type in ("sql", "prometheus"):
                raise ValueError(f"{key} does not apply to a {self.source.type} source; do that in its query")
        return self

    @model_validator(mode="after")
    def _has_its_measures(self) -> Self:
        columns = [name.strip() for name in (self.value_column or "").split(",")]
        if len(columns) > 1 and self.source.type == "prometheus":
            raise ValueError("a series has one value; set measure_column to the label that names the measure")
        for name in () if self.measure_column else self.measures:
            if len(columns) < 2:
                raise ValueError("measures needs a measure_column, or several columns as value_column")
            if name not in columns and "," not in name:
                raise ValueError(f"measures.{name} is none of value_column: {', '.join(columns)}")
        return self

    @property
    def has_measures(self) -> bool:
        return bool(self.measure_column) or "," in (self.value_column or "")

    @model_validator(mode="after")
    def _first_measure_is_one(self) -> Self:
        if self.first_measure and not self.has_measures:
            raise ValueError("first_measure needs a measure_column, or several columns as value_column")
        if (
            self.first_measure
            and not self.measure_column
            and self.first_measure not in str(self.value_column)
        ):
            raise ValueError(f"first_measure is none of value_column: {self.value_column}")
        return self

    def _part(self, model: type[Model]) -> Model:
        return model.model_validate(
            {key: getattr(self, key) for key in self.model_fields_set & {*model.model_fields}}
        )

    @property
    def settings(self) -> Settings:
        return self._part(Settings)

    @property
    def read_options(self) -> ReadOptions:
        return self._part(ReadOptions)

    @property
    def silence_allowed(self) -> timedelta:
        return self.stale_after or max(3 * self.every, timedelta(minutes=1))

    @property
    def rescan_span(self) -> timedelta:
        return self.horizon or max(30 * self.every, timedelta(days=1))

    @property
    def lead_allowed(self) -> timedelta:
        """How far ahead of the clock a snapshot may be; it may be labelled by its interval's end."""
        return self.max_ahead or self.every + timedelta(hours=1)


class Retention(Section):
    detections: Age = Field(
        None, description="How long findings are kept, as a duration or forever. By default, forever."
    )
    snapshots: Age = Field(
        timedelta(days=90), description="How long readings are kept, as a duration or forever."
    )


class DatabaseConfig(Section):
    database: SecretStr = Field(
        SecretStr("sqlite:///hotgraph.db"),
        validate_default=True,
        description="An SQLite file, or postgresql://user:password@host/name. Tables are made at start-up.",
    )

    @field_validator("database")
    @classmethod
    def _locate_database(cls, secret: SecretStr, info: ValidationInfo) -> SecretStr:
        url = secret.get_secret_value()
        if file := re.fullmatch(r"(sqlite(?:\+\w+)?:///)(.+)", url):
            if file[2] == ":memory:":
                raise ValueError("must be a file: a database in memory would lose everything")
            return SecretStr(f"{file[1]}{(info.context or {}).get('folder', Path()) / file[2]}")
        if not re.match(r"postgres(ql)?(\+\w+)?://", url):
            raise ValueError(
                'must look like "sqlite:///hotgraph.db" or "postgresql://user:password@host/name"'
            )
        return secret


class Config(DatabaseConfig):
    listen: Annotated[Address, BeforeValidator(parse_address)] = Field(
        Address("127.0.0.1", 9744),
        description="The one port of the dashboard, the API, metrics and health. IPv6 as [::1]:9744.",
    )
    token: SecretStr | None = Field(
        None, description="The bearer token, for pushing, labelling and muting, and if need be for reading."
    )
    allow_anonymous: bool | None = Field(
        None,
        description="Whether the dashboard and the read API may be used without the token. By default, "
        "only on loopback.",
    )
    log_format: Literal["text", "json"] = Field("text", description="json writes an object per line.")
    log_level: Literal["debug", "info", "warning", "error"] = Field(
        "info", description="debug names every snapshot."
    )
    dask: str | None = Field(
        None, description="A Dask scheduler, as tcp://host:8786. By default, the local cores do the work."
    )
    hung_after: Duration = Field(
        timedelta(minutes=15),
        description="One step that takes longer fails /healthz and stops feeding systemd's watchdog.",
    )
    retention: Retention = Field(Retention(), description="How long the database keeps what it holds.")
    streams: dict[Annotated[str, AfterValidator(_stream_name)], StreamConfig] = Field(
        default_factory=dict,
        description="A table for each network that is watched, under a name of your choice.",
    )

    @field_validator("token")
    @classmethod
    def _usable_token(cls, token: SecretStr | None) -> SecretStr | None:
        if token is not None and not re.fullmatch(r"[!-~]+", token.get_secret_value()):
            raise ValueError("must be ASCII letters, digits or punctuation, with no space, and not empty")
        return token

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.streams:
            raise ValueError("there is no stream; add a [streams.NAME] table")
        anonymous = self.listen.is_loopback if self.allow_anonymous is None else self.allow_anonymous
        if self.token is None and not anonymous:
            raise ValueError(
                f'the API and dashboard on {self.listen} need a token = "..."; '
                "or set allow_anonymous = true to let anyone who can reach them read"
            )
        inboxes: dict[Path, str] = {}
        for name, stream in self.streams.items():
            if stream.source.type == "push" and self.token is None:
                raise ValueError(
                    f'streams.{name} takes pushed snapshots, which needs a token = "..." at the top'
                )
            if isinstance(stream.source, DirectoryConfig):
                other = inboxes.setdefault(stream.source.path.resolve(), name)
                if other != name:
                    raise ValueError(f"streams.{other} and streams.{name} share an inbox; give each its own")
        return self

    @property
    def warning(self) -> str | None:
        if self.token is None or self.allow_anonymous is not None or not self.listen.is_loopback:
            return None
        return (
            "local requests may read without the token, and a proxy can look local; "
            "set allow_anonymous = false to always ask for it, or true to never"
        )

    def secrets(self) -> set[str]:
        return set(_secrets(self))


def _secrets(value: object) -> Iterator[str]:
    if isinstance(value, SecretStr):
        yield value.get_secret_value()
    elif isinstance(value, BaseModel | dict):
        for part in dict(value).values():
            yield from _secrets(part)
