"""Reads the config file, fetches the secrets that it refers to, and explains its faults."""

import os
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import (
    BaseModel,
    ValidationError,
)

from hotgraph.detectors.settings import MeasureSettings

from ..common.errors import UserError
from ..common.validation import Location, explain, key_name
from ..sources import AnySourceConfig
from .models import Config, DatabaseConfig, Retention, StreamConfig

Model = TypeVar("Model", bound=BaseModel)

_SOURCE_CONFIGS: tuple[type[BaseModel], ...] = get_args(AnySourceConfig)


def _fetch_references(value: Any, folder: Path, place: tuple[str, ...] = ()) -> Any:
    """Replace each `{ env = "NAME" }` and `{ file = "path" }` by the text that it stands for."""
    match value:
        case {"env": str(name), **rest} if not rest:
            if name not in os.environ:
                raise UserError(f"{key_name(place)}: the environment variable {name} is not set")
            return os.environ[name]
        case {"file": str(name), **rest} if not rest:
            path = folder / os.path.expandvars(name)
            try:
                return path.read_text(encoding="utf-8-sig", errors="replace").rstrip("\r\n")
            except OSError as error:
                raise UserError(f"{key_name(place)}: cannot read {path}: {error.strerror}") from None
        case dict():
            return {key: _fetch_references(part, folder, (*place, key)) for key, part in value.items()}
    return value


def _key(location: Location) -> str:
    """The key as the file spells it: pydantic adds the type of a source, and a mark for a bad name."""
    parts = [part for part in location if part != "[key]"]
    if parts[2:3] == ["source"]:
        del parts[3:4]
    return key_name(parts)


def _explain(error: ValidationError) -> Iterator[str]:
    models: list[type[BaseModel]] = [Config, Retention, StreamConfig, *_SOURCE_CONFIGS]
    known = {key for model in models for key in model.model_fields}
    types = ", ".join(get_args(model.model_fields["type"].annotation)[0] for model in _SOURCE_CONFIGS)
    for fault, sentence in zip(error.errors(), explain(error, _key, sorted(known)), strict=True):
        key = str(fault["loc"][-1]) if fault["loc"] else ""
        if fault["type"] in ("union_tag_invalid", "union_tag_not_found", "model_attributes_type"):
            example = '{ type = "directory", path = "inbox" }'
            yield f"{_key(fault['loc'])}: must be a table such as {example}, with a type among {types}"
        elif fault["type"] == "extra_forbidden" and key in Config.model_fields:
            yield f"{_key(fault['loc'])}: belongs at the top of the file, before any [table]"
        elif fault["type"] == "extra_forbidden" and fault["loc"][-3:-2] == ("measures",):
            keys = ", ".join(MeasureSettings.model_fields)
            yield f"{_key(fault['loc'])}: is not a key of a measure; those are {keys}"
        elif fault["type"] == "extra_forbidden" and key in StreamConfig.model_fields:
            yield f"{_key(fault['loc'])}: belongs directly in a [streams.NAME] table"
        elif fault["type"] == "extra_forbidden" and key in known:
            yield f"{_key(fault['loc'])}: is a key of another table, or of another type of source"
        else:
            yield sentence


def _validate(model: type[Model], text: str, folder: Path) -> Model:
    try:
        tables = tomllib.loads(text)
        if model is not Config:
            tables = {key: value for key, value in tables.items() if key in model.model_fields}
        return model.model_validate(_fetch_references(tables, folder), context={"folder": folder})
    except tomllib.TOMLDecodeError as error:
        raise UserError(f"is not valid TOML: {error}") from None
    except ValidationError as error:
        raise UserError("\n".join(_explain(error))) from None


def _load(model: type[Model], path: Path) -> Model:
    try:
        return _validate(model, path.read_text(encoding="utf-8-sig"), path.absolute().parent)
    except FileNotFoundError:
        raise UserError(f"{path} does not exist; name another with --config, or run: hotgraph init") from None
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise UserError(f"{path} is not UTF-8 text") from None
    except UserError as error:
        raise UserError("\n".join(f"{path}: {line}" for line in str(error).splitlines())) from None


def parse_config(text: str, folder: Path) -> Config:
    """Raises UserError, with a line for each fault."""
    return _validate(Config, text, folder)


def load_config(path: Path) -> Config:
    return _load(Config, path)


def load_database_url(path: Path) -> str:
    """For whoever only reads the database, and may lack the other secrets."""
    return _load(DatabaseConfig, path).database.get_secret_value()
