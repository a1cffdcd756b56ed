"""How large a departure must be to matter."""

import math
from typing import Any, NamedTuple


class Change(NamedTuple):
    size: float
    relative: bool
    """Whether the size is in per cent of the expected value."""

    def __str__(self) -> str:
        return f"{self.size:.12g}{'%' * self.relative}"

    def is_met(self, observed: Any, expected: Any) -> Any:
        """Of numbers, or of arrays."""
        return abs(observed - expected) >= (self.size / 100 * abs(expected) if self.relative else self.size)


def parse_change(given: object) -> Change:
    text = str(given).strip()
    try:
        size = float(text.removesuffix("%"))
    except ValueError:
        size = math.nan
    if not 0 <= size < math.inf:
        raise ValueError(f'{given!r} is neither a share, such as "25%", nor a number from 0 up, such as 5')
    return Change(size, text.endswith("%"))
