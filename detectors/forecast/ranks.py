"""Empirical p-values, as in the paper: each value's rank among a sample of the node's own past."""

from datetime import timedelta

import numpy as np

from .frame import OBSERVED, Frame, Input, Learning, p_to_normal, table_of

_SAMPLE = 200
_REACH = timedelta(days=28)
"""A fast stream is sampled thinly, so that the sample still reaches about this far back."""

_GOLDEN = 0.6180339887498949


def against_past(given: Input, every: timedelta | None) -> Frame:
    memory, values, seen = given.memory, given.values, given.seen
    taken = memory.record("model/sample", taken=0)["taken"]
    known, above, total, squares = np.zeros((4, len(values)))
    for slot in range(min(taken, _SAMPLE)):
        past, present = memory.array(f"model/nodes/sample/{slot}")
        known += present
        above += present * np.sign(past - values)
        total += past
        squares += past * past
    normal = p_to_normal(0.5 + above / (2 * known + 2))  # ties count as half
    expected = total / np.maximum(known, 1)
    spread = np.sqrt(np.maximum(squares / np.maximum(known, 1) - expected**2, 0))
    if not taken and seen.any():  # with no past at all, the other nodes stand in for it
        ordered = np.sort(values[seen])
        ranks = np.searchsorted(ordered, values, "left") + np.searchsorted(ordered, values, "right")
        normal = p_to_normal(1 - ranks / (2 * len(ordered)))
        expected = np.full(len(values), ordered.mean())

    def learn(learning: Learning) -> None:
        # Multiples of the golden ratio pick snapshots evenly, but never in step with the day or the week.
        share = _SAMPLE * (every / _REACH) if every else 1.0
        if taken < _SAMPLE or given.age * _GOLDEN % 1 < max(share, _SAMPLE / given.age):
            kept = learning.level > 0
            memory[f"model/nodes/sample/{taken % _SAMPLE}"] = np.stack([values * kept, kept])
            memory["model/sample"] = {"taken": taken + 1}

    table = table_of(normal, 1.0, values, expected, seen)
    return Frame("normal", table, table[OBSERVED], spread, learn)
