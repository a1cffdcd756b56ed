"""A detector's settings. The command line's options and a stream's config keys are made from these."""

from typing import Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import BaseModel, ConfigDict, Field, field_validator

from .durations import Duration

Kind = Literal["pvalue", "zscore", "count", "reading", "binary"]
StatisticName = Literal["ems", "ebp", "kulldorff", "bernoulli", "berk-jones"]
Shape = Literal["compact", "free"]
Method = Literal["ghtp", "iht"]
OracleName = Literal["fast", "textbook"]


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    kind: Kind = Field(description="What the values are. zscore: already standardised; reading: raw.")
    direction: Literal["high", "low", "both"] = Field("high", description="Which way is abnormal.")
    statistic: StatisticName | None = Field(None, description="The score. By default, chosen by kind.")
    shape: Shape = Field(
        "compact", description="compact penalises sprawl; free is the paper's problem: no penalty or cap."
    )
    max_size: int | None = Field(
        None, ge=1, description="The most nodes in a cluster. By default, chosen by the graph's size."
    )
    method: Method = Field("ghtp", description="The solver.")
    oracle: OracleName = Field("fast", description="The solver's head and tail steps.")
    warm_start: bool = Field(True, description="Start each search from the previous snapshot's clusters.")
    window: int = Field(1, ge=1, description="The longest span, in snapshots, that a cluster may cover.")
    clusters: int = Field(5, ge=1, description="The most disjoint clusters per snapshot.")
    significance: Literal["history", "monte-carlo", "none"] = Field(
        "history", description="What a score is ranked against."
    )
    alarm_rate: float = Field(0.01, gt=0, lt=1, description="The share of ordinary snapshots that may alert.")
    every: Duration | None = Field(None, description="The time between snapshots, such as 15m.")
    timezone: str = Field("UTC", description="The zone of daily patterns and of times that carry none.")

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(f'{name!r} is not a time zone; use a name such as "Europe/Berlin"') from None
        return name
