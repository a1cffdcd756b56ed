import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from hotgraph.storage.streams.contents import Content
from hotgraph.storage.streams.readings import READING, Cells, Rules

NODES = 3
NUMBERS = st.integers(0, 9)
READINGS = st.dictionaries(
    st.tuples(st.integers(0, NODES - 1), st.integers(0, 2)),
    st.tuples(NUMBERS, st.just(np.nan) | NUMBERS),
    min_size=1,
)
RULES = Rules(aggregate="sum")


def cells(readings):
    rows = np.array([(*key, *readings[key], 1) for key in sorted(readings)], READING)
    nothing = Content({"": Cells(np.full((1, NODES), np.nan), rows[:0])})
    return nothing.merged(Content({"": Cells(nothing.table, rows)}), {"": RULES})[0].parts[""]


CONTENTS = st.dictionaries(st.sampled_from(["a", "b", 'c,"']), READINGS.map(cells), min_size=1).map(
    lambda parts: Content(dict(sorted(parts.items())))
)


@settings(derandomize=True, deadline=None)
@given(CONTENTS)
def test_measures_come_back_as_they_were_stored(content):
    again = Content.decoded(content.encoded())
    assert again.same_as(content) and not again.differences(content)
    assert Content.of_snapshot(again.snapshot(None)).digest == content.digest


@settings(derandomize=True, deadline=None)
@given(CONTENTS, CONTENTS)
def test_a_delivery_changes_only_its_own_measures(old, new):
    merged, held = old.merged(new, dict.fromkeys(new.parts, RULES))
    assert held is None and merged.parts.keys() == old.parts.keys() | new.parts.keys()
    assert merged.differences(old).keys() <= new.parts.keys()
    assert merged.merged(new, dict.fromkeys(new.parts, RULES))[0].same_as(merged)
