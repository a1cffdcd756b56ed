"""Writes the reference of commands and of config keys from the code. With --check, only compares them."""

import re
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import typer
from pydantic import BaseModel, ByteSize, SecretStr
from pydantic.fields import FieldInfo

from hotgraph.daemon.cli import COMMAND_GROUPS, build_app
from hotgraph.daemon.cli.help import Command, arrange
from hotgraph.daemon.cli.options import FIRST_SETTINGS, FURTHER_SETTINGS, type_parts
from hotgraph.daemon.common.validation import flag_name
from hotgraph.daemon.config.models import Address, Config, StreamConfig
from hotgraph.daemon.reading import ReadOptions
from hotgraph.daemon.sources import AnySourceConfig
from hotgraph.detectors.durations import format_duration
from hotgraph.detectors.settings import Settings

DOCS = Path(__file__).parent
_MADE = "<!-- Made from the code by `make reference`. Change the code, and not this file. -->"
_SHARED = Settings.model_fields | ReadOptions.model_fields
_TYPES = {
    bool: "`true`, `false`",
    timedelta: "duration",
    Path: "path",
    ByteSize: "size",
    int: "whole number",
    float: "number",
}


def _prose(text: str) -> str:
    return re.sub(r"([*|<])", r"\\\1", " ".join(text.split()))


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(row)} |" for row in (headings, *rows)]
    return "\n".join([lines[0], "|---" * len(headings) + "|", *lines[1:]])


def _flag_table(heading: str, rows: Iterable[tuple[str, str]]) -> str:
    return _table(
        [heading, "meaning"], ((f"`{name.replace('|', ', ')}`", _prose(text)) for name, text in rows)
    )


def _command(name: str, command: Command) -> Iterator[str]:
    context = typer.Context(command)
    yield f"## {name}"
    yield from map(_prose, command.description.split("\n\n"))
    yield f"```text\n{' '.join(['hotgraph', name, *command.collect_usage_pieces(context)])}\n```"
    if command.examples:
        yield f"```sh\n{command.examples}\n```"
    if command.arguments():
        yield _flag_table("argument", command.arguments())
    groups = command.flags(context)
    if _SHARED.keys() <= {key for rows in groups.values() for key in rows}:
        yield "It takes every [setting](reference-config.md#settings) as a flag, and also these:"
        groups = {
            title: {k: row for k, row in rows.items() if k not in _SHARED} for title, rows in groups.items()
        }
    if rows := [row for group in groups.values() for row in group.values()]:
        yield _flag_table("flag", rows)


def commands_page() -> Iterator[str]:
    commands = typer.main.get_command(build_app()).commands  # type: ignore[attr-defined]
    yield from ("# Reference: commands", _MADE)
    yield "Every command and its flags. `hotgraph COMMAND --help` prints the same."
    for title, names in arrange(commands, COMMAND_GROUPS).items():
        yield _table([title, ""], ((f"[`{name}`](#{name})", commands[name].summary) for name in names))
    for name, command in commands.items():
        yield from _command(name, command)


def _nested(field: FieldInfo) -> list[type[BaseModel]]:
    types = (part for part in type_parts(field.annotation) if isinstance(part, type) and not get_origin(part))
    return [one for one in types if issubclass(one, BaseModel)]


def _values(field: FieldInfo) -> str:
    if _nested(field):
        return "table"
    parts = list(type_parts(field.annotation))
    choices = [f"`{choice}`" for part in parts if get_origin(part) is Literal for choice in get_args(part)]
    one = ", ".join(choices) or next((text for kind, text in _TYPES.items() if kind in parts), "text")
    return f"list of {one}" if any(get_origin(part) in (list, tuple) for part in parts) else one


def _default(field: FieldInfo) -> str:
    value: Any = field.default
    if field.is_required():
        return "required"
    if isinstance(value, SecretStr):
        value = value.get_secret_value()
    elif isinstance(value, timedelta):
        value = format_duration(value)
    elif isinstance(value, ByteSize):
        value = value.human_readable().replace(".0", "")
    elif isinstance(value, bool):
        value = str(value).lower()
    return f"`{value}`" if isinstance(value, str | int | float | Address) else ""


def _key_rows(fields: Mapping[str, FieldInfo], prefix: str = "") -> Iterator[list[str]]:
    for key, field in fields.items():
        if not field.description:
            sys.exit(f"the key {prefix}{key} has no description; give it one with Field(description=...)")
        flag = f"<br>`{flag_name([key])}`" if field is _SHARED.get(key) else ""
        yield [f"`{prefix}{key}`{flag}", _values(field), _default(field), _prose(field.description)]
        if key not in ("streams", "source"):  # which have sections of their own
            named = "NAME." if dict in map(get_origin, type_parts(field.annotation)) else ""
            for model in _nested(field):
                yield from _key_rows(model.model_fields, f"{prefix}{key}.{named}")


def _keys(fields: Mapping[str, FieldInfo]) -> str:
    return _table(["key", "value", "default", "meaning"], _key_rows(fields))


def config_page() -> Iterator[str]:
    yield from ("# Reference: settings and config keys", _MADE)
    yield (
        "Every key of `hotgraph.toml`. [Config](config.md) shows a whole file, and "
        "[choosing settings](settings.md)\nsays which ones to start with."
    )
    yield from ("## Top-level keys", "These go before the first table.", _keys(Config.model_fields))
    own = {k: v for k, v in StreamConfig.model_fields.items() if k not in _SHARED or v.is_required()}
    yield from (
        "## A stream",
        "A `[streams.NAME]` table takes these keys, and the settings below.",
        _keys(own),
    )
    yield "## Settings"
    yield "Each is a key of a stream, and a flag of `scan` and `tune`. For a list, repeat the flag."
    for title, keys in arrange(_SHARED, FIRST_SETTINGS | FURTHER_SETTINGS).items():
        yield from (f"### {title}", _keys({key: _SHARED[key] for key in keys}))
    yield "## Sources"
    yield "The keys of a stream's `source`, by its `type`. See [feeding a stream](sources.md)."
    for source in get_args(AnySourceConfig):
        fields = dict(source.model_fields)
        (name,) = get_args(fields.pop("type").annotation)
        yield from (
            f"### {name}",
            _keys(dict(sorted(fields.items(), key=lambda one: not one[1].is_required()))),
        )


def pages() -> dict[Path, str]:
    made = {"reference-commands.md": commands_page(), "reference-config.md": config_page()}
    return {DOCS / name: "\n\n".join(parts) + "\n" for name, parts in made.items()}


if __name__ == "__main__":
    for path, text in pages().items():
        if "--check" not in sys.argv:
            path.write_text(text, encoding="utf-8")
        elif path.read_text(encoding="utf-8") != text:
            sys.exit(f"docs/{path.name} is not what the code says; run: make reference")
