"""Flags made from pydantic models, so that a flag and the config key of the same name cannot drift apart."""

import functools
import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import timedelta
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

import typer
from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from hotgraph.detectors.settings import MeasureSettings

from ..common.errors import UserError
from ..common.validation import explain, flag_name
from ..common.wording import printable

Model = TypeVar("Model", bound=BaseModel)

# The groups of a stream's settings, in the help and in the manual's reference.
FIRST_SETTINGS = {"Start here": "kind direction every timezone nodes unit"}
FURTHER_SETTINGS = {
    "When to alert": "max_events min_change recurrence alarm_rate significance replicates",
    "What to look for": "max_size window lone_node clusters shape statistic",
    "Several measures": "measure_column measures",
    "What is normal": "holidays exclude expected",
    "The data's rows and columns": "layout time_column node_column value_column sheet encoding",
    "The data's times": "date_order time_format weeks repeated_hour",
    "The data's values": "missing absent invalid aggregate cumulative decimal",
    "The graph": "graph_layout",
    "The solver": "method oracle warm_start",
}

_METAVARS = {int: "N", float: "NUMBER", Path: "FILE", timedelta: "DURATION"}


def model_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Replace each parameter whose type is a pydantic model by one flag per field of that model.

    The command receives validated models, whose `model_fields_set` holds the flags that were given.
    """
    parameters = inspect.signature(command, eval_str=True).parameters.values()
    models = {p.name: p.annotation for p in parameters if _is_model(p.annotation)}
    expanded = []
    for parameter in parameters:
        if parameter.name in models:
            expanded += [_flag(*field) for field in parameter.annotation.model_fields.items()]
        else:
            expanded.append(parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY))

    @functools.wraps(command)
    def run(**given: Any) -> None:
        for name, model in models.items():
            given[name] = validated(model, {key: given.pop(key) for key in model.model_fields})
        command(**given)

    run.__signature__ = inspect.Signature(expanded)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in expanded}
    return run


def _is_model(annotation: Any) -> bool:
    return (
        get_origin(annotation) is None and inspect.isclass(annotation) and issubclass(annotation, BaseModel)
    )


def validated(model: type[Model], flags: Mapping[str, Any]) -> Model:
    given = {key: value for key, value in flags.items() if value not in (None, [])}
    if "measures" in given:
        given["measures"] = _measures(given["measures"])
    try:
        return model.model_validate(given)
    except ValidationError as error:
        raise UserError("\n".join(explain(error, flag_name))) from None


def _measures(flags: Sequence[str]) -> dict[str, dict[str, str]]:
    """From NAME.KEY=VALUE. A direction or a kind needs no key."""
    fields = MeasureSettings.model_fields
    keys = {choice: key for key, field in fields.items() for choice in _choices(field)}
    measures: dict[str, dict[str, str]] = {}
    for flag in flags:
        left, _, value = flag.rpartition("=")
        name, _, key = left.rpartition(".")
        if (key := key.replace("-", "_")) not in fields:
            name, key = left, keys.get(value, "")
        if not (name and key):
            raise UserError(
                f"--measure {printable(flag)}: write NAME=VALUE, with one of {', '.join(keys)}; "
                "or NAME.unit=TEXT, or NAME.min_change=25%"
            )
        if measures.setdefault(name, {}).setdefault(key, value) != value:
            raise UserError(f"--measure: {name!r} is given more than one {key}; keep one")
    return measures


def _choices(field: FieldInfo) -> list[str]:
    literals = (part for part in type_parts(field.annotation) if get_origin(part) is Literal)
    return [str(choice) for part in literals for choice in get_args(part)]


def type_parts(annotation: Any) -> Iterator[Any]:
    yield annotation
    for argument in get_args(annotation):
        yield from type_parts(argument)


def _flag(name: str, field: FieldInfo) -> inspect.Parameter:
    """A flag that passes on text, or None when it is not given: parsing and defaults are the model's."""
    parts = list(type_parts(field.annotation))
    usual = next((text for kind, text in _METAVARS.items() if kind in parts), "TEXT")
    metavar = "|".join(_choices(field)) or usual
    flag, description = flag_name([name]), field.description or ""
    kind: Any = str | None
    repeatable = field.json_schema_extra == {"repeatable": True}
    if bool in parts:
        kind, flag, metavar = bool | None, f"{flag}/--no-{flag[2:]}", ""
    elif name == "measures":
        kind, metavar = list[str] | None, "NAME=VALUE"
        description = "A measure's own setting, as speed=low, flow=count or speed.unit=km/h. May be repeated."
    elif repeatable or any(get_origin(part) in (list, tuple, set, frozenset) for part in parts):
        kind, description = list[str] | None, f"{description} May be repeated."
    if field.is_required():
        description += "  [required]"
    elif isinstance(field.default, bool):
        description += f"  [default: {'on' if field.default else 'off'}]"
    elif isinstance(field.default, str | int | float):
        description += f"  [default: {field.default}]"
    option = typer.Option(flag, help=description, metavar=metavar or None, show_default=False)
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind, option]
    )
