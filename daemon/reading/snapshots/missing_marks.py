"""Values that look like marks for a missing reading, such as -9999, and were not declared."""

import re
from collections import Counter

import numpy as np

from hotgraph.detectors.arrays import Floats

from ..advice import Fault, Remedy, warn

_MARK = re.compile(
    r"-?(9{2,}(\.9+)?|9{3,}\.\d+|[67]9{3}|9{3,}[78]|7{3,}|8{3,}|3276[78]|65535|214748364[78]|4294967295)"
    r"|-?[\d.]+e\+[2-9]\d|-1|-9(\.9+)?|-[1-9]0{2,}|255"
)


def is_mark(text: str) -> bool:
    return bool(_MARK.fullmatch(text))


class MissingMarks:
    """A mark is a well-known figure that lies far outside all the real values."""

    def __init__(self) -> None:
        self._counts: Counter[float] = Counter()
        self._low, self._high = np.inf, -np.inf

    def add(self, values: Floats) -> None:
        for _ in range(6):
            ends = (
                float(np.fmin.reduce(values, None, initial=np.inf)),
                float(np.fmax.reduce(values, None, initial=-np.inf)),
            )
            mark = next((end for end in ends if is_mark(f"{end:.15g}")), None)
            if mark is None:
                break
            self._counts[mark] += int(np.count_nonzero(values == mark))
            values = values[values != mark]
        self._low, self._high = min(self._low, ends[0]), max(self._high, ends[1])
        if self._counts[-1] and not ends[0]:
            self._counts[0] += int(np.count_nonzero(values == 0))

    def check(self, source: str, kind: str) -> None:
        marks = [
            mark for mark, count in self._counts.items() if count and self._stands_out(mark, count, kind)
        ]
        if marks and self._low <= self._high:
            texts = tuple(f"{mark:.15g}" for mark in marks)
            cause = (
                f"{source}: {' and '.join(texts)} looks like a mark for missing readings, as the other "
                f"values run from {self._low:.15g} to {self._high:.15g}"
            )
            warn(Fault(cause, Remedy({"missing": texts}, "if it is")), f"marks {texts}")

    def _stands_out(self, mark: float, count: int, kind: str) -> bool:
        if -99 < mark < 500:  # real values come to these too, but in their turn and not over and over
            usual = kind == "reading" and count > max(2 * self._counts[0] * (mark == -1), 2 * (mark > 0))
            apart = count > 2 or self._low - mark > self._high - self._low
            return usual and (
                self._low >= 0 and self._high > 5 and apart if mark < 0 else mark > 2 * self._high
            )
        return mark < min(2 * self._low, 0) if mark < 0 else mark > 2 * self._high
