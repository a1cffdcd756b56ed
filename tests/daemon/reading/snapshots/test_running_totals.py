from itertools import accumulate

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hotgraph.daemon.common.errors import UserError
from tests.daemon.reading.conftest import read, reader, table

KEYS = {"kind": "count", "cumulative": True, "every": "1d"}


def days(totals, first=1):
    rows = (f"2023-05-{day:02},a,{total}" for day, total in enumerate(totals, first) if total is not None)
    return "\n".join(["date,node,cases", *rows]).encode()


def increases(series):
    return [values[0] for values in table(series).values()]


@pytest.mark.parametrize(
    ("totals", "expected"),
    [
        pytest.param([500, 503, 503, 510], [3, 0, 7], id="the first total is only the start"),
        pytest.param([500, 450, 455, 460], [None, 5, 5], id="a correction hides no later case"),
        pytest.param([500, 4, 9], [4, 5], id="a reset"),
        pytest.param([500, 0, 0, 506], [0, 0, 6], id="a total that drops out and comes back"),
        pytest.param([500, "", "", 530], [None, None, 10], id="empty cells"),
        pytest.param([500, None, None, 530], [10], id="days with no row"),
    ],
)
def test_totals_become_increases(totals, expected):
    assert increases(reader("a", **KEYS).read_bytes(days(totals))) == expected


@given(st.lists(st.integers(0, 99), min_size=2, max_size=20))
def test_increases_undo_the_sums(counts):
    assert increases(reader("a", **KEYS).read_bytes(days(accumulate(counts)))) == counts[1:]


def test_an_interval_ends_at_its_last_total_summed_over_strata():
    rows = [
        "01 08:00,1",
        "01 20:00,2",
        "01 20:00,10",
        "02 08:00,3",
        "02 08:00,11",
        "02 20:00,4",
        "02 20:00,15",
    ]
    content = "time,value,node\n" + "".join(f"2023-05-{row},a\n" for row in rows)
    assert read(content, "a", aggregate="sum", **KEYS) == {"2023-05-02 00:00": [7]}


def test_a_place_may_be_listed_from_its_first_case():
    content = "date,node,cases\n2023-05-01,a,5\n2023-05-02,b,2\n2023-05-03,a,6\n2023-05-03,b,2"
    assert list(read(content, "ab", absent="zero", **KEYS).values()) == [[0, 2], [1, 0]]


def test_only_amounts_can_be_running_totals():
    with pytest.raises(UserError, match="need the kind count"):
        reader(kind="pvalue", cumulative=True)
