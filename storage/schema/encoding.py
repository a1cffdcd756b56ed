"""Arrays and JSON as bytes. Arrays are in NumPy's .npy format; nothing is ever pickled."""

import io
import json
import zlib
from typing import Any

import numpy as np

_NPY = b"\x93NUMPY"


def encode(value: Any) -> bytes:
    if not isinstance(value, np.ndarray):
        return json.dumps(value, separators=(",", ":"), default=_plain_number).encode()
    buffer = io.BytesIO()
    np.save(buffer, value, allow_pickle=False)
    return buffer.getvalue()


def decode(data: bytes) -> Any:
    return np.load(io.BytesIO(data), allow_pickle=False) if data.startswith(_NPY) else json.loads(data)


def compress(data: bytes) -> bytes:
    return zlib.compress(data, 1)


def unpack(data: bytes | None) -> Any:
    """The value that was encoded and compressed."""
    return None if data is None else decode(zlib.decompress(data))


def _plain_number(value: object) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"a {type(value).__name__} cannot be stored as JSON")
