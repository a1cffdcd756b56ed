import gc
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Before NumPy is imported. Its idle threads spin, in every process that a test starts.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(50_000)  # at the default, collecting garbage takes an eighth of the time

pytest_plugins = ["tests.support.postgres", "tests.storage.fixtures"]

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


_SLOW_TO_SET_UP = {"real_data", "browser", "postgres", "prometheus", "mosquitto", "mqtt", "kafka", "tansu"}
"""Names of fixtures, and of the parameters that make a fixture ask for one."""

_LONGEST_FIRST = ("deploy", "daemon/service", "test_docs", "benchmarks", "detectors", "daemon/sources")
"""A long file that starts late would leave one worker running alone."""


def _turn(item):
    folders = (turn for turn, start in enumerate(_LONGEST_FIRST) if item.nodeid.startswith(f"tests/{start}"))
    return next(folders, len(_LONGEST_FIRST))


@pytest.hookimpl(tryfirst=True)  # before -m selects
def pytest_collection_modifyitems(items):
    items.sort(key=_turn)
    for item in items:
        parameters = item.callspec.params.values() if hasattr(item, "callspec") else ()
        if _SLOW_TO_SET_UP & {*item.fixturenames, *(one for one in parameters if isinstance(one, str))}:
            item.add_marker(pytest.mark.slow)


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(scope="session")
def real_data():
    """The folder of public data sets, which is not part of the repository."""
    folder = Path(os.environ.get("HOTGRAPH_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("set HOTGRAPH_DATA to the folder of public data sets")
    return folder
