"""Work does not grow with history. It is counted in SQLite steps, which load on the machine cannot change."""

import shutil
from functools import partial
from itertools import product

import pytest
from sqlalchemy import event

from hotgraph.storage import History
from hotgraph.storage.database import Database

from .story import hour, open_writer, scan, step, story

SHORT, LONG = 105, 2005


def count_steps(owner):
    """A list that grows by one for every ten steps."""
    steps = []

    @event.listens_for(owner._connections.engine, "checkout")
    def watch(connection, *_):
        connection.set_progress_handler(lambda: steps.append(1), 10)

    return steps


@pytest.fixture(scope="module")
def urls(tmp_path_factory):
    urls = {hours: f"sqlite:///{tmp_path_factory.mktemp('growth')}/a.db" for hours in (SHORT, LONG)}
    for hours, url in urls.items():
        with Database(url) as database, open_writer(database).transaction() as transaction:
            state = {}
            for one in story(hours):
                result, changes = step(state, one)
                transaction.record(one, result, changes)
                state |= changes
    return urls


def assert_flat(urls, ask):
    work = []
    for hours, url in urls.items():
        with History(url) as history:
            steps = count_steps(history)
            ask(history, hours)
            work.append(len(steps))
    assert work[1] < 2 * work[0] + 100


@pytest.mark.slow
@pytest.mark.parametrize("query", ["events", "detections"])
def test_no_mix_of_filters_reads_the_whole_history(urls, query):
    choices = {"stream": ["roads"], "node": ["never-hit"], "state": ["open", "closed"], "since": [30]}
    if query == "detections":
        choices |= {"node": ["never-hit", "7"], "event": [1], "alert": [True]}
    for values in product(*([None, *options] for options in choices.values())):
        filters = dict(zip(choices, values, strict=True))

        def ask(history, hours, filters=filters):
            getattr(history, query)(**filters | {"since": filters["since"] and hour(hours - 30)}, limit=5)

        assert_flat(urls, ask)


@pytest.mark.parametrize("query", ["events", "detections", "scans"])
def test_the_last_page_costs_what_the_first_does(urls, query):
    def ask(history, hours):
        page = partial(getattr(history, query), stream="roads", limit=1)
        page(until=hour(hours), cursor=page(until=hour(30)).next)
        page(since=hour(0), oldest_first=True, cursor=page(since=hour(hours - 30), oldest_first=True).next)

    assert_flat(urls, ask)


def test_the_page_opens_as_quickly(urls):
    assert_flat(urls, lambda history, _: (history.streams(), history.snapshot("roads"), history.event(1)))
    assert_flat(urls, lambda history, _: history.timeline("roads", points=100))


def test_a_commit_costs_the_same(urls, tmp_path):
    work = []
    for hours, url in urls.items():
        shutil.copy(url.removeprefix("sqlite:///"), tmp_path / f"{hours}.db")
        with Database(f"sqlite:///{tmp_path}/{hours}.db") as database:
            writer, steps = open_writer(database), count_steps(database)
            scan(writer, story(hours + 32)[hours:])
            writer.status()
            work.append(len(steps))
    assert work[1] < 1.5 * work[0]
