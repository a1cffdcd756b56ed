"""How to read a graph and its data. Each field is a flag of `scan` and a config key of a stream."""

import re
from pathlib import Path
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from .lengths import Distance

Aggregate = Literal["sum", "mean", "min", "max", "last"]
_TOGETHER = (("lat_column", "lon_column"), ("x_column", "y_column"))
_APART = (("lat_column", "x_column"), ("baseline_column", "denominator_column"))


class ReadOptions(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    nodes: Path | None = Field(None, description="A table of the nodes' names, coordinates or population.")
    graph_layout: Literal["edges", "matrix", "points", "neighbours"] | None = Field(
        None, description="What the graph's table holds. By default, told from its header."
    )
    source_column: str | None = Field(None, description="The edge list's column of first ends.")
    target_column: str | None = Field(None, description="The edge list's column of second ends.")
    graph_where: tuple[str, ...] = Field((), description="Keep only such edges, as adjacent=1 or weight!=0.")
    id_column: str | None = Field(None, description="The column of ids in the map or the node table.")
    nodes_id_column: str | None = Field(None, description="The node table's ids, if named unlike the map's.")
    name_column: str | None = Field(None, description="The map's or node table's column of names.")
    population_column: str | None = Field(None, description="The map's or node table's column of population.")
    lat_column: str | None = Field(None, description="The nodes' or cases' column of latitudes.")
    lon_column: str | None = Field(None, description="The nodes' or cases' column of longitudes.")
    x_column: str | None = Field(None, description="The nodes' or cases' column of projected eastings.")
    y_column: str | None = Field(None, description="The nodes' or cases' column of projected northings.")
    layer: str | None = Field(None, description="The map's layer, in a file that has several.")
    join_within: float | None = Field(
        None, gt=0, le=1e6, description="Also join a map's polygons or lines across gaps of so many metres."
    )
    join_islands: bool = Field(False, description="Tie each cut-off part of the graph to the nearest node.")
    neighbours: int = Field(
        6, ge=1, le=100, description="How many nearest neighbours each bare coordinate is joined to."
    )
    place_within: Distance | None = Field(
        None, description="Give a row that has only a position to the nearest node this close, as 500m."
    )
    layout: Literal["long", "wide", "dates", "cases"] | None = Field(
        None,
        description="The data has a row per reading, time, node or case. By default, told from its header.",
    )
    time_column: str | None = Field(
        None,
        description="The data's column of times, or several, as year,week or date,hour.",
        json_schema_extra={"repeatable": True},
    )
    node_column: str | None = Field(None, description="The data's column of node ids.")
    value_column: str | None = Field(
        None,
        description="The data's column of values. Several, as speed,flow, are each a measure.",
        json_schema_extra={"repeatable": True},
    )
    baseline_column: str | None = Field(None, description="The data's column of expected values.")
    denominator_column: str | None = Field(
        None, description="The data's column of population, tests or whatever the counts are out of."
    )
    column_pattern: str | None = Field(
        None, description="The data's columns to read, with * for the node or date, as RATE_*."
    )
    where: tuple[str, ...] = Field((), description="Keep only such rows of data, as age=all or age!=all.")
    loose_ids: bool = Field(False, description="Match the data's ids despite case, leading zeros or a .0.")
    cumulative: bool = Field(False, description="The values are running totals.")
    measure_column: str | None = Field(
        None, min_length=1, description="The data's column that says which of several measures a row is."
    )
    sheet: str | None = Field(None, description="The data's sheet, in a workbook that has several.")
    encoding: str | None = Field(None, description="The code page of files that are not Unicode, as cp1250.")
    short_rows: Literal["refuse", "pad"] = Field(
        "refuse", description="What to do with a row that has fewer cells than the header."
    )
    decimal: Literal["point", "comma"] | None = Field(
        None, description="The decimal mark, where the numbers do not show it."
    )
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        None, description="The order of day, month and year, where the dates do not show it."
    )
    time_format: str | None = Field(
        None, description="For unusual times: a strptime pattern, unix (seconds), excel (days) or none."
    )
    weeks: Literal["iso", "mmwr"] | None = Field(
        None, description="How weeks are numbered: iso from Monday, or mmwr from Sunday."
    )
    stamped_at: Literal["start", "end"] | None = Field(
        None,
        description="Which end of its period a row's time marks. By default, the end if days end at 24:00.",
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

    @field_validator("missing", "where", "graph_where", mode="before")
    @classmethod
    def _one_or_many(cls, markers: object) -> object:
        return [markers] if isinstance(markers, str | int | float) else markers

    @field_validator("time_column", "value_column", mode="before")
    @classmethod
    def _joined(cls, names: object) -> object:
        return ",".join(map(str, names)) if isinstance(names, list | tuple) else names

    @field_validator("where", "graph_where")
    @classmethod
    def _conditions(cls, conditions: tuple[str, ...]) -> tuple[str, ...]:
        for condition in conditions:
            if "=" not in condition:
                raise ValueError(f"{condition!r} is not COLUMN=TEXT or COLUMN!=TEXT")
        return conditions

    @field_validator("column_pattern")
    @classmethod
    def _one_star(cls, pattern: str | None) -> str | None:
        if pattern is not None and pattern.count("*") != 1:
            raise ValueError(f'{pattern!r} needs one * where the node or date stands, as in "RATE_*"')
        return pattern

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
        if pattern not in (None, "unix", "excel", "none") and "%" not in str(pattern):
            raise ValueError(f'{pattern!r} is not unix, excel, none or a pattern such as "%d/%m/%Y %H:%M"')
        return pattern

    @model_validator(mode="after")
    def _compatible(self) -> Self:
        for first, second in _TOGETHER:
            if (getattr(self, first) is None) != (getattr(self, second) is None):
                raise ValueError(f"{first} and {second} go together; give both")
        for first, second in _APART:
            if getattr(self, first) and getattr(self, second):
                raise ValueError(f"{first} and {second} exclude each other; keep one")
        if self.weeks and re.search("%[UWV]", self.time_format or ""):
            raise ValueError("weeks and time_format both say how weeks are numbered; keep one")
        return self
