"""Lengths as people write them."""

import re
from typing import Annotated

from pydantic import BeforeValidator, Field

_METRES = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "mi": 1609.344}


def metres(text: str) -> float:
    found = re.fullmatch(r"(\d+\.?\d*|\.\d+) ?([a-z]+)", text.strip().lower())
    if not found or found[2] not in _METRES or not float(found[1]):
        raise ValueError(
            f"{text!r} is not a length; write a number above 0 and m, km, ft or mi, as in 500m or 2km"
        )
    return float(found[1]) * _METRES[found[2]]


def length_text(length: float) -> str:
    """Rounded up to a figure that a person would choose."""
    rounded = next(step * 10**power for power in range(9) for step in (1, 2, 5) if step * 10**power >= length)
    return f"{rounded // 1000}km" if rounded >= 1000 else f"{rounded}m"


def _number_or_length(given: object) -> object:
    return metres(given) if isinstance(given, str) and not re.fullmatch(r"[\d.]+", given) else given


Distance = Annotated[float, BeforeValidator(_number_or_length), Field(gt=0, le=1e6)]
"""In metres, unless it is written with another unit."""
