from datetime import timedelta

import pytest

from hotgraph.daemon.common.wording import once_in


@pytest.mark.parametrize(("days", "said"), [(130, "4 months"), (136, "5 months"), (167, "6 months")])
def test_a_half_rounds_up_as_on_the_dashboard(days, said):
    assert once_in(1 / days, timedelta(days=1), timedelta(days=365)) == said
