"""Tables in JSON and JSON Lines."""

import json
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from ...common.errors import UserError
from ...common.wording import examples, quote
from .blocks import BLOCK_CELLS, Block, Header, column_key
from .files import Document
from .json_text import json_values

Record = dict[str, str]

_PER_NODE = {"value": "value", "values": "value", "baseline": "baseline", "baselines": "baseline"}
_SINGULAR = {"times": "time", "nodes": "node", "values": "value", "baselines": "baseline"}


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        for key, value in pairs:
            if members[key] != value:
                raise ValueError(f"the key {quote(key)} is given twice, with different values")
    return members


# Numbers stay as they were written: an id may look like one.
_AS_TEXT = json.JSONDecoder(
    parse_float=str, parse_int=str, parse_constant=str, object_pairs_hook=_unique_keys
)


def read_records(document: Document, code_page: str | None) -> Iterator[Block]:
    records = (
        (line, record)
        for line, value in json_values(document, code_page, _AS_TEXT)
        for record in _flatten(value, f"{document.name}, line {line}")
    )
    names: dict[str, None] = {}  # kept from block to block, since a key that is left out is an empty cell
    header = Header(document.name, ())
    for first in records:
        batch = [first, *islice(records, BLOCK_CELLS // max(len(first[1]), len(names), 1))]
        names.update((name, None) for _, record in batch for name in record)
        if len(names) != len(header.names):
            header = Header(document.name, [name.strip() for name in names], first[0])
        step = BLOCK_CELLS // max(len(names), 1) + 1
        for start in range(0, len(batch), step):
            part = batch[start : start + step]
            rows = ([record.get(name, "") for name in names] for _, record in part)
            try:
                yield Block.of(header, [line for line, _ in part], rows)
            except UnicodeEncodeError:
                raise header.fault("from here on, a text holds half of a surrogate pair") from None


def _flatten(value: Any, place: str) -> Iterable[Record]:
    """Flat records. An object's plain members are shared by the records nested in it."""
    if isinstance(value, list):
        return (record for item in value for record in _flatten(item, place))
    if not isinstance(value, dict):
        raise UserError(f'{place}: expected an object such as {{"time": ..., "node": ..., "value": ...}}')
    if all(type(member) is str for member in value.values()):
        return [value]
    if isinstance(answer := value.get("data"), dict) and "resultType" in answer:
        return _prometheus_samples(answer.get("result"), place)
    shared = {key: _text(member) for key, member in value.items()}
    maps = {
        _PER_NODE[column_key(key)]: key
        for key, member in value.items()
        if isinstance(member, dict) and column_key(key) in _PER_NODE
    }
    if "value" in maps:
        shared = {key: text for key, text in shared.items() if key not in maps.values()}
        return (
            shared | {"node": node} | {role: _text(value[key].get(node)) for role, key in maps.items()}
            for node in value[maps["value"]]
        )
    if lists := _parallel_lists(value, place):
        shared = {key: text for key, text in shared.items() if key not in lists}
        names = [_SINGULAR.get(column_key(key), key) for key in lists]
        rows = zip(*lists.values(), strict=True)
        return (shared | dict(zip(names, map(_text, row), strict=True)) for row in rows)
    for key, member in value.items():
        if isinstance(member, list) and column_key(key) in ("readings", "data", "rows", "items", "values"):
            del shared[key]
            return (shared | record for record in _flatten(member, place))
    return [shared]


def _prometheus_samples(result: Any, place: str) -> Iterator[Record]:
    """A saved answer of Prometheus's query API. Its labels become columns."""
    try:
        for series in result:
            labels = {name: _text(label) for name, label in series["metric"].items()}
            for time, value in series["values"] if "values" in series else [series["value"]]:
                yield labels | {"time": _text(time), "value": _text(value)}
    except (TypeError, KeyError, ValueError, AttributeError):
        raise UserError(f"{place}: is an answer from Prometheus, but not a vector or matrix") from None


def _parallel_lists(value: dict[str, Any], place: str) -> dict[str, list[Any]]:
    """The columns of a table that is written as a list of nodes, a list of values, and perhaps more."""
    lists = {key: member for key, member in value.items() if isinstance(member, list)}
    roles = {_SINGULAR.get(column_key(key), column_key(key)): key for key in lists}
    values = lists[roles["value"]] if "value" in roles else []
    if not values or any(isinstance(item, dict | list) for item in values):
        return {}
    if "node" not in roles:
        raise UserError(
            f'{place}: the values have no ids; write "values": {{"ID": 1.5, ...}}, or add "nodes"'
        )
    columns = {key: lists[key] for role, key in roles.items() if role in _SINGULAR.values()}
    if len({len(column) for column in columns.values()}) > 1:
        raise UserError(f"{place}: the lists {examples(list(columns))} differ in length")
    return columns


def _text(member: Any) -> str:
    if isinstance(member, str):
        return member
    return "" if member is None else json.dumps(member)
