import os
import random
import sys
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hotgraph.daemon.common.errors import UserError
from hotgraph.daemon.reading import Reader, read_network
from hotgraph.daemon.sources.base import Context, SourceError
from hotgraph.daemon.sources.directory import DirectoryConfig, read_cache, source
from hotgraph.detectors.settings import Settings
from tests.support.town import IDS, START, table, write_graph


class Inbox:
    """A directory source on a clock that moves only when it is told to."""

    def __init__(self, folder, monkeypatch):
        self.wall = 0.0
        clock = SimpleNamespace(monotonic=lambda: self.now, time=lambda: self.wall)
        monkeypatch.setattr(source, "time", clock)
        write_graph(folder / "edges.csv")
        self.now, self.path = 1000.0, folder / "inbox"
        reader = Reader(read_network(folder / "edges.csv"), Settings(kind="zscore", every="1h"))
        config = DirectoryConfig(type="directory", path=self.path)
        self.source = config.open(Context("town", timedelta(hours=1), reader, {}, lambda: None))

    def write(self, name, content):
        with (self.path / name).open("a") as file:
            file.write(content)

    def poll(self, after=0):
        """The steps that are delivered."""
        self.now += after
        steps = []
        for delivery in self.source.poll():
            try:
                steps += [(snapshot.time - START) // timedelta(hours=1) for snapshot in delivery.snapshots]
            except UserError as error:
                delivery.reject(str(error))
            else:
                delivery.acknowledge()
        return steps

    def settle(self, seconds=2):
        return self.poll() + self.poll(after=seconds)

    def names(self, folder=""):
        return sorted(path.name for path in (self.path / folder).glob("*") if path.is_file())


@pytest.fixture
def inbox(tmp_path, monkeypatch):
    return Inbox(tmp_path, monkeypatch)


def test_hundreds_of_files_come_in_time_order_whatever_their_names(inbox):
    for name, step in enumerate(random.Random(1).sample(range(300), 300)):
        inbox.write(f"{name}.csv", table([step]))
    assert inbox.poll() == []
    assert inbox.source.backlog() == 300
    assert inbox.poll(after=2) == list(range(300))
    assert (inbox.names(), len(inbox.names("archive")), inbox.source.backlog()) == ([], 300, 0)


@pytest.mark.parametrize("room", [1000, 1 << 20])
def test_files_whose_times_interleave_are_merged(inbox, monkeypatch, room):
    monkeypatch.setattr(read_cache, "_MOST_BYTES", room)
    inbox.write("odd.csv", table([1, 3, 5]))
    inbox.write("even.csv", table([4, 0, 2]))
    assert inbox.settle() == [0, 1, 2, 3, 4, 5]


@pytest.mark.slow
@given(st.permutations(range(12)), st.lists(st.integers(0, 4), min_size=12, max_size=12))
@settings(max_examples=25)
def test_however_snapshots_are_spread_over_files_they_come_once_and_in_order(steps, homes):
    with TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as monkeypatch:
        inbox = Inbox(Path(folder), monkeypatch)
        for home in set(homes):
            inbox.write(f"{home}.csv", table(s for s, h in zip(steps, homes, strict=True) if h == home))
        assert inbox.settle() == list(range(12))


def test_a_file_stays_until_it_is_acknowledged(inbox):
    inbox.write("a.csv", table([0]))
    inbox.poll()
    inbox.now += 2
    assert [len(list(delivery.snapshots)) for delivery in inbox.source.poll()][-1] == 1
    assert inbox.names() == ["a.csv"]


def test_only_files_that_rested_before_start_up_skip_the_wait(inbox):
    inbox.write("a.csv", table([0]))
    inbox.wall = (inbox.path / "a.csv").stat().st_ctime + 3600
    assert inbox.poll() == [0]
    inbox.write("b.csv", table([1]))
    assert inbox.poll() == []


def test_a_growing_file_waits(inbox):
    for line in table(range(5)).splitlines(keepends=True):
        inbox.write("a.csv", line)
        assert inbox.poll(after=1.5) == []
    assert inbox.poll(after=2) == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("cut", [0, 10, -200, -2])
def test_a_file_that_stops_in_mid_line_waits_longer(inbox, cut):
    content = table(range(3))
    inbox.write("a.csv", content[:cut])
    assert inbox.settle(seconds=9) == []
    inbox.write("a.csv", content[cut:])
    assert inbox.settle() == [0, 1, 2]
    assert inbox.names("rejected") == []


def test_a_file_that_lacks_nodes_waits_longer_until_that_is_usual(inbox):
    def half(hour):
        return "time,node,value\n" + "".join(f"2014-03-03T0{hour}:00,{node},1\n" for node in IDS[:40])

    inbox.write("a.csv", half(0))
    assert inbox.settle() == []
    assert inbox.poll(after=8) == [0]
    inbox.write("b.csv", half(1))
    assert inbox.settle() == [1]


@pytest.mark.skipif(sys.platform != "linux", reason="needs leases")
def test_a_file_that_is_open_for_writing_waits_however_long(inbox):
    with (inbox.path / "a.csv").open("w") as file:
        file.write(table([0]))
        file.flush()
        assert inbox.settle(seconds=3600) == []
    assert inbox.poll() == [0]


def test_a_file_that_grows_after_all_is_read_again(inbox):
    inbox.write("a.csv", table([0]))
    inbox.poll()
    inbox.now += 2
    *_, delivery = inbox.source.poll()
    inbox.write("a.csv", table([1]).partition("\n")[2])
    delivery.acknowledge()
    assert inbox.settle() == [0, 1]


def test_a_file_that_grows_in_the_archive_comes_back(inbox):
    inbox.write("a.csv", table([0]))
    assert inbox.settle() == [0]
    inbox.write("archive/a.csv", table([1]).partition("\n")[2])
    assert inbox.settle() == [0, 1]
    assert inbox.settle() == []
    assert inbox.names("archive") == ["a.csv"]


def test_files_copied_in_newest_first_wait_for_the_oldest(inbox):
    for step in (5, 4, 3, 2, 1, 0):
        inbox.write(f"{step}.csv", table([step]))
        assert inbox.poll(after=1) == []
    assert inbox.poll(after=2) == [0, 1, 2, 3, 4, 5]


def test_a_feed_faster_than_the_settling_time_is_not_held_up(inbox):
    delivered = []
    for step in range(6):
        inbox.write(f"{step}.csv", table([step]))
        delivered += inbox.poll(after=1)
    assert delivered == [0, 1, 2, 3]


def test_a_file_that_is_never_finished_holds_up_the_rest_for_a_minute_at_most(inbox):
    inbox.write("b.csv", table([1]))
    delivered = []
    for _ in range(65):
        inbox.write("a.csv", "x")
        delivered.append(inbox.poll(after=1))
    assert delivered.index([1]) == 62


def test_temporary_names_are_left_alone_until_renamed(inbox):
    for name in (".a.csv", "b.csv.tmp", "c.part"):
        inbox.write(name, table([0]))
    os.mkfifo(inbox.path / "pipe.csv")
    assert inbox.settle(seconds=60) == []
    (inbox.path / "b.csv.tmp").rename(inbox.path / "b.csv")
    assert inbox.settle() == [0]


def test_a_name_that_is_archived_already_replaces_nothing(inbox):
    for step in range(3):
        inbox.write("latest.csv", table([step]))
        assert inbox.settle() == [step]
    archived = {(inbox.path / "archive" / name).read_text() for name in inbox.names("archive")}
    assert archived == {table([step]) for step in range(3)}


def test_a_bad_file_is_set_aside_with_its_reason(inbox):
    inbox.write("bad.csv", "time,node,value\n2014-03-03T00:00,n1,fast\n")
    inbox.write("good.csv", table([1]))
    assert inbox.settle(seconds=10) == [1]
    assert inbox.names("rejected") == ["bad.csv", "bad.csv.reason.txt"]
    assert "fast" in (inbox.path / "rejected" / "bad.csv.reason.txt").read_text()


def test_a_file_that_cannot_be_moved_blocks_nothing_and_is_tried_again(inbox, caplog):
    (inbox.path / "archive").symlink_to("nowhere")
    inbox.write("a.csv", table([0]))
    assert inbox.settle() == [0]
    inbox.write("b.csv", table([1]))
    assert inbox.settle(seconds=10) == [1]
    assert "a.csv stays in the inbox" in caplog.text
    (inbox.path / "archive").unlink()
    inbox.now += 601
    assert inbox.settle() == [0, 1]
    assert inbox.names("archive") == ["a.csv", "b.csv"]


@pytest.mark.skipif(os.geteuid() != 0, reason="needs to give files away")
def test_another_users_file_is_read_but_not_their_link_to_one_of_ours(inbox, tmp_path):
    inbox.write("theirs.csv", table([0]))
    os.chown(inbox.path / "theirs.csv", 12345, 12345)
    (tmp_path / "ours.csv").write_text(table([1]))
    (inbox.path / "link.csv").symlink_to(tmp_path / "ours.csv")
    os.chown(inbox.path / "link.csv", 12345, 12345, follow_symlinks=False)
    assert inbox.settle(seconds=10) == [0]
    assert "link.csv" in inbox.names("rejected")


def test_a_vanished_inbox_is_an_outage(inbox):
    inbox.path.rmdir()
    with pytest.raises(SourceError, match="cannot list the inbox"):
        inbox.poll()
