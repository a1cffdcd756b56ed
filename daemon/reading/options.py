"""How to read a graph and its data. Each field is a flag of `scan` and a config key of a stream."""

from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

Aggregate = Literal["sum", "mean", "min", "max", "last"]


class ReadOptions(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    nodes: Path | None = Field(None, description="A table of the nodes' names, coordinates or population.")
    graph_layout: Literal["edges", "matrix", "points"] | None = Field(
        None, description="What the graph's table holds. By default, told from its header."
    )
    source_column: str | None = Field(None, description="The edge list's column of first ends.")
    target_column: str | None = Field(None, description="The edge list's column of second ends.")
    id_column: str | None = Field(None, description="The node table's column, or GeoJSON property, of ids.")
    neighbours: int = Field(
        6, ge=1, le=100, description="How many nearest neighbours each bare coordinate is joined to."
    )
    layout: Literal["long", "wide", "cases"] | None = Field(
        None, description="The data has a row per reading, time or case. By default, told from its header."
    )
    time_column: str | None = Field(None, description="The data's column of times.")
    node_column: str | None = Field(None, description="The data's column of node ids.")
    value_column: str | None = Field(None, description="The data's column of values.")
    baseline_column: str | None = Field(None, description="The data's column of expected values.")
    sheet: str | None = Field(None, description="The data's sheet, in a workbook that has several.")
    encoding: str | None = Field(None, description="The code page of files that are not Unicode, as cp1250.")
    decimal: Literal["point", "comma"] | None = Field(
        None, description="The decimal mark, where the numbers do not show it."
    )
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        None, description="The order of day, month and year, where the dates do not show it."
    )
    time_format: str | None = Field(
        None, description="For unusual times: a strptime pattern, unix (seconds) or excel (serial days)."
    )
    repeated_hour: Literal["first", "second"] | None = Field(
        None, description="Which pass of a clock change's repeated hour is meant, where rows do not show it."
    )
    missing: tuple[str, ...] = Field((), description="A value that marks a missing reading, such as -999.")
    absent: Literal["missing", "zero"] | None = Field(
        None, description="What a node or interval with no row means. By default missing; zero for cases."
    )
    invalid: Literal["refuse", "missing"] = Field(
        "refuse", description="What to do with an impossible value, such as a negative count."
    )
    aggregate: Aggregate | None = Field(
        None, description="How a node's rows in one interval are combined. By default, chosen by kind."
    )

    @field_validator("missing", mode="before")
    @classmethod
    def _one_or_many(cls, markers: object) -> object:
        return [markers] if isinstance(markers, str | int | float) else markers

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "ascii")
        except (LookupError, ValueError):
            raise ValueError(f"{name!r} is not an encoding; use a name such as cp1252") from None
        return name

    @field_validator("time_format")
    @classmethod
    def _known_format(cls, pattern: str | None) -> str | None:
        if pattern not in (None, "unix", "excel") and "%" not in str(pattern):
            raise ValueError(f'{pattern!r} is not unix, excel or a pattern such as "%d/%m/%Y %H:%M"')
        return pattern
