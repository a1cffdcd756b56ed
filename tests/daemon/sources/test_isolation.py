import os
import time
from contextlib import closing

import psutil
import pytest

from hotgraph.daemon.sources.base import SourceError, Tally
from hotgraph.daemon.sources.isolation import isolated

from .feeds import SqliteFeed
from .rig import Rig, rows

pytestmark = pytest.mark.slow

DIALECT = """
import os, signal, sqlalchemy.dialects.sqlite.pysqlite as base

class Dialect(base.dialect):
    supports_statement_cache = True

    def do_execute(self, *arguments):
        if os.path.exists(os.path.dirname(__file__) + "/crash"):
            os.kill(os.getpid(), signal.SIGKILL)
        super().do_execute(*arguments)
"""


def test_a_driver_that_crashes_costs_a_retry(tmp_path, monkeypatch):
    (tmp_path / "frail.py").write_text(DIALECT)
    (package := tmp_path / "frail-1.dist-info").mkdir()
    (package / "METADATA").write_text("Name: frail\nVersion: 1\n")
    (package / "entry_points.txt").write_text("[sqlalchemy.dialects]\nfrail = frail:Dialect\n")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    feed, children = SqliteFeed(tmp_path), psutil.Process().children()
    feed.send(rows(0))
    with Rig(tmp_path, feed.source | {"url": f"frail:///{feed.path}"}) as rig:
        rig.expect(rows(0))
        (tmp_path / "crash").touch()
        rig.turn()
        assert rig.status.fault == "the driver for frail crashed (SIGKILL)"
        assert 'hotgraph_source_crashes_total{stream="city"} 1.0' in rig.http.get("/metrics").text
        (tmp_path / "crash").unlink()
        feed.send(rows(1))
        rig.expect(rows(0, 1))
    assert set(psutil.Process().children()) <= set(children)


def test_a_client_that_hangs_is_stopped():
    tally = Tally()
    with closing(isolated("the clock", 60, tally, __import__, "time")) as clock:
        assert clock.time() == pytest.approx(time.time(), abs=60)
        clock._patience = 0.05
        with pytest.raises(SourceError, match="the clock hung"):
            clock.sleep(600)
    assert tally.crashes == 1
