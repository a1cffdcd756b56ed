"""A detector's settings. The command line's options and a stream's config keys are made from these."""

from datetime import date, datetime, timedelta
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    FieldSerializationInfo,
    ValidationError,
    field_serializer,
    field_validator,
    model_validator,
)

from .changes import Change, parse_change
from .durations import Duration, Rate, parse_rate
from .holidays import checked_region

Kind = Literal["pvalue", "zscore", "count", "reading", "binary"]
StatisticName = Literal["ems", "ebp", "kulldorff", "bernoulli", "berk-jones"]
Shape = Literal["compact", "free"]
Method = Literal["ghtp", "iht"]
OracleName = Literal["fast", "textbook"]

# The statistics that suit each kind of value; the first is the default.
_STATISTICS: dict[Kind, tuple[StatisticName, ...]] = {
    "pvalue": ("ems", "berk-jones"),
    "zscore": ("ems", "berk-jones"),
    "reading": ("ems", "berk-jones"),
    "count": ("ebp", "kulldorff", "ems", "berk-jones"),
    "binary": ("bernoulli", "ebp", "kulldorff", "ems"),
}

_MONITORING = {"window": 7, "clusters": 20}
"""For a stream that adapts: evidence builds over a week of daily data, and open events crowd out none."""

_BURST = 5
"""How many events the default allowance lets open at once."""


def _first_and_last(dates: str) -> tuple[date, date]:
    first, dots, last = dates.partition("..")
    return date.fromisoformat(first.strip()), date.fromisoformat((last if dots else first).strip())


def _as_date_range(dates: object) -> str:
    try:
        first, last = _first_and_last(str(dates))
    except ValueError:
        raise ValueError(f'{dates!r} is neither a date, "2024-12-25", nor "2024-12-24..2025-01-02"') from None
    if last < first:
        raise ValueError(f"{dates!r} ends before it begins")
    return str(first) if first == last else f"{first}..{last}"


MinChange = Annotated[str, BeforeValidator(lambda given: str(parse_change(given)))]


class MeasureSettings(BaseModel):
    """Where one of several measures differs from its stream."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    kind: Kind | None = Field(None, description="What its values are.")
    direction: Literal["high", "low", "both"] | None = Field(None, description="Which way is abnormal.")
    unit: str | None = Field(None, max_length=24, description="Shown beside its values.")
    min_change: MinChange | None = Field(None, description="Its least departure that may alert.")


class Settings(BaseModel):
    """What a detector looks for and when it alerts. Only `kind` is required."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    kind: Kind = Field(description="What the values are. zscore: already standardised; reading: raw.")
    direction: Literal["high", "low", "both"] = Field(
        "high", description="Which way is abnormal. Of p-values, small ones always are."
    )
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
    window: int = Field(
        default_factory=lambda: 1,
        ge=1,
        le=1000,
        description="The most snapshots over which a cluster's evidence is added up: 7 by default. "
        "With the free shape, or with significance monte-carlo or none, the default is 1.",
    )
    clusters: int = Field(
        default_factory=lambda: 5,
        ge=1,
        description="The most clusters in a snapshot: 20 by default. "
        "With the free shape, or with significance monte-carlo or none, the default is 5.",
    )
    lone_node: Literal["alert", "suspect"] | None = Field(
        None,
        description="Whether one node that is wild by itself alerts or is a suspect sensor. "
        "By default a count alerts, and a sensor does once it lasts and varies.",
    )
    significance: Literal["history", "monte-carlo", "none"] = Field(
        "history", description="What a cluster is compared with: the stream's own noise, or simulations."
    )
    alarm_rate: float = Field(0.01, gt=0, lt=1, description="The share of ordinary snapshots that may alert.")
    recurrence: Duration | None = Field(
        None, description="In place of an alarm rate: the mean time between false alarms, such as 30d."
    )
    max_events: str | None = Field(
        None,
        description="The cap on events, such as 2/week, or none. Where more happens, the strongest alert. "
        "The default is 1/day, or the false-alarm rate if that is more. Monte Carlo has no default cap.",
    )
    min_change: MinChange | None = Field(
        None,
        description="The least departure from the expected value that may alert: a share such as 25%, "
        "or a number in the values' unit.",
    )
    replicates: int = Field(
        999, ge=19, le=999_999, description="How many random snapshots monte-carlo ranks a score among."
    )
    expected: Literal["seasonal", "empirical"] = Field(
        "seasonal",
        description="What a value is compared with: its level and season, or its rank in the node's past.",
    )
    exclude: tuple[Annotated[str, BeforeValidator(_as_date_range)], ...] = Field(
        (), description="Dates not to learn from, each as 2024-12-25 or 2024-12-24..2025-01-02."
    )
    holidays: Annotated[str, AfterValidator(checked_region)] | None = Field(
        None, description="A country or region, such as DE-BY, whose public holidays are expected to differ."
    )
    every: Duration | None = Field(None, description="The time between snapshots, such as 15m.")
    timezone: str = Field("UTC", description="The zone of daily patterns and of times that carry none.")
    unit: str | None = Field(None, max_length=24, description="Shown beside values, such as km/h.")
    measures: dict[str, MeasureSettings] = Field(
        {}, description="By the name of a measure, its own kind, direction, unit or min_change."
    )

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(f'{name!r} is not a time zone; use a name such as "Europe/Berlin"') from None
        return name

    @field_validator("max_events")
    @classmethod
    def _a_rate(cls, text: str | None) -> str | None:
        if text not in (None, "none"):
            parse_rate(str(text))
        return text

    @model_validator(mode="before")
    @classmethod
    def _without_unset(cls, keys: Any) -> Any:
        if not isinstance(keys, dict):
            return keys
        return {key: value for key, value in keys.items() if value is not None or key not in _MONITORING}

    @field_serializer(*_MONITORING)
    def _only_if_set(self, value: int, info: FieldSerializationInfo) -> int | None:
        """So that settings which are dumped, changed and read again get the defaults that suit them."""
        return value if info.field_name in self.model_fields_set else None

    @model_validator(mode="after")
    def _monitoring_defaults(self) -> Self:
        if self.adapts:
            vars(self).update({key: _MONITORING[key] for key in _MONITORING.keys() - self.model_fields_set})
        return self

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.statistic is not None and self.statistic not in _STATISTICS[self.kind]:
            choices = ", ".join(_STATISTICS[self.kind])
            raise ValueError(
                f"statistic {self.statistic} does not suit kind {self.kind}; use one of {choices}"
            )
        if self.expected == "empirical" and self.kind not in ("reading", "count"):
            raise ValueError(f"expected values are learned only for kinds reading and count, not {self.kind}")
        if self.expected == "empirical" and self.statistic in ("ebp", "kulldorff"):
            raise ValueError(
                f"statistic {self.statistic} needs expected counts, which empirical does not give"
            )
        if self.recurrence and self.alarm_rate != type(self).model_fields["alarm_rate"].default:
            raise ValueError("alarm_rate and recurrence both set the budget of false alarms; give only one")
        if self.recurrence and self.every and self.recurrence <= self.every:
            raise ValueError("recurrence must be longer than every, the time between snapshots")
        if self.least_change and self.kind == "pvalue":
            raise ValueError("min_change needs values with an expected size, which p-values have not")
        if self.least_change and self.least_change.relative and self.kind == "zscore":
            raise ValueError("a z-score is expected to be 0, so give min_change as a number, not a share")
        for name in self.measures:
            if not name:
                raise ValueError("a measure needs a name")
            try:
                Settings.model_validate(
                    {key: getattr(self.of_measure(name), key) for key in Settings.model_fields}
                )
            except ValidationError as error:
                raise ValueError(f"measure {name!r}: {error.errors()[0]['ctx']['error']}") from None
        return self

    def __hash__(self) -> int:
        return hash((self.kind, self.direction, self.every, *self.measures))

    def of_measure(self, name: str | None) -> Self:
        """The settings by which one of several measures is judged."""
        if (own := self.measures.get(name or "")) is None:
            return self
        return self.model_copy(update=own.model_dump(exclude_none=True) | {"measures": {}})

    @property
    def least_change(self) -> Change | None:
        return parse_change(self.min_change) if self.min_change else None

    @property
    def chosen_statistic(self) -> StatisticName:
        return self.statistic or ("ems" if self.expected == "empirical" else _STATISTICS[self.kind][0])

    @property
    def budget(self) -> float:
        """The share of ordinary snapshots that may alert, whichever way it was given."""
        return self.every / self.recurrence if self.recurrence and self.every else self.alarm_rate

    @property
    def adapts(self) -> bool:
        """Whether evidence is weighed against the stream's own noise, and not taken as independent."""
        return self.shape == "compact" and self.significance == "history"

    @property
    def allowance(self) -> Rate | None:
        if self.max_events is not None:
            return None if self.max_events == "none" else parse_rate(self.max_events)
        if self.significance != "history":
            return None
        days = min(self.every / timedelta(days=1) / self.budget, 1) if self.every else 1
        return Rate(_BURST, timedelta(days=_BURST * days))

    def excludes(self, time: datetime) -> bool:
        if not self.exclude:
            return False
        day = time.astimezone(ZoneInfo(self.timezone)).date()
        return any(first <= day <= last for first, last in map(_first_and_last, self.exclude))
