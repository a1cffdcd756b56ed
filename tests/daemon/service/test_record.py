"""A seeded state machine: whatever is done to a stream, what was paged is a record, and pages once.

Each move changes something, and is followed by the daemon's turns, among which fall kills and failovers.
The promises are checked after every turn, through `/metrics` and `History`.
"""

import os
import random
import re
from collections import Counter
from contextlib import ExitStack, suppress
from datetime import UTC, datetime, timedelta

import pytest

from hotgraph.daemon.service.backfill import backfilling
from hotgraph.storage import History, all_pages
from hotgraph.storage.writing.transaction import Transaction
from tests.daemon.sources.rig import Rig, as_csv

SEEDS = range(int(os.environ.get("HOTGRAPH_SEEDS", 3)))
MOVES, HORIZON, NODES = 30, 25, 17
AREAS = [("0", "1", "2"), ("7", "8", "9"), ("14", "15", "16")]
START = datetime.now(UTC).replace(second=0, microsecond=0) - timedelta(hours=10)
LONG_AGO = -200_000
KEYS = {"significance": "monte-carlo", "replicates": 99, "alarm_rate": 0.02, "max_events": "none"}
CHANGES = {
    "max_size": [4, 5],
    "window": [1, 2],
    "warm_start": [True, False],
    "timezone": ["UTC", "Etc/UTC"],
    "graph": ["road.csv", "longer.csv"],
}


class Killed(BaseException):
    pass


def at(step):
    return START + timedelta(minutes=step)


def readings(step, hot=()):
    high = {node for area in hot for node in area}
    return {(at(step), str(i)): 9.0 if str(i) in high else (step + i) % 3 / 100 for i in range(NODES)}


def as_body(cells):
    return as_csv((*cell, value) for cell, value in cells.items())


class Machine:
    def __init__(self, folder, url, seed, stack):
        self.random, self.url = random.Random(seed), url
        for name, size in (("road.csv", NODES), ("longer.csv", NODES + 2)):
            (folder / name).write_text("source,target\n" + "".join(f"{i},{i + 1}\n" for i in range(size - 1)))
        keys = KEYS | {key: values[0] for key, values in CHANGES.items()} | {"horizon": f"{HORIZON}m"}
        count = 1 if url.startswith("sqlite") else 2
        self.daemons = [stack.enter_context(Rig(folder, {"type": "push"}, url, **keys)) for _ in range(count)]
        self.history = stack.enter_context(History(url))
        self.now, self.oldest, self.hot, self.cells = -1, LONG_AGO, set(), {}
        self.labels, self.mutes, self.dying = {}, {}, False
        self.revised = set()
        """The cells whose revision may not have been taken up yet."""
        self.recomputed_from = None
        self.events, self.shown, self.findings = {}, {}, []
        self.listed, self.paged, self.may_return = set(), set(), set()
        self.seen = Counter()

    @property
    def writer(self):
        return next((one for one in self.daemons if not one.status.standby), self.daemons[0])

    @property
    def muted(self):
        return set(self.mutes.values())

    def run(self):
        moves = {self.deliver: 8, self.revise: 6, self.remove: 1, self.backfill: 1, self.take_up_old: 1}
        moves |= {self.recompute: 1, self.change_settings: 2, self.label: 2, self.mute: 1, self.lift: 2}
        self.deliver(8)
        for move in self.random.choices(list(moves), list(moves.values()), k=MOVES):
            print(move.__name__)
            self.may_return = set()
            move()
            self.settle()

    # The moves

    def deliver(self, steps=None):
        """New snapshots, in which areas turn hot and calm down."""
        cells, known = {}, set(self.events)
        for _ in range(steps or self.random.choice([1, 1, 2, 6])):
            self.now += 1
            self.hot ^= {area for area in AREAS if self.now and self.random.random() < 0.12}
            cells |= readings(self.now, self.hot)
        # An event that a revision withdrew is news if it does happen after all.
        self.may_return = {id for id, event in self.events.items() if event.withdrawn or event.ended is None}
        self.send(cells)
        self.settle()
        for area in self.hot - self.muted:
            assert self.open_in(area) & self.listed, f"{area} is hot, and nothing pages"
        for id in self.events.keys() - known:
            assert id in self.paged or self.events[id].merged_into, f"event {id} never paged"

    def revise(self):
        """Make an area hot or calm for some past snapshots."""
        area, hot = self.random.choice(AREAS), self.random.random() < 0.5
        first = max(self.now - self.random.choice([0, 1, 2, 4, 8, 12, 40]), 0)
        steps = range(first, min(first + self.random.choice([1, 2, 9]), self.now + 1))
        cells = {}
        for step in steps:
            whole = (at(step), "0") not in self.cells
            cells |= {c: v for c, v in readings(step, [area] * hot).items() if whole or c[1] in area}
        print(" ", area, hot, steps, "of", self.now)
        self.revised |= {cell for cell, value in cells.items() if self.cells.get(cell) != value}
        known, untouched = set(self.events), self.going_on(but=cells)
        self.may_return = set(self.events)
        self.send(cells)
        self.settle()
        self.check_going_on(untouched)
        if steps[-1] < self.now - HORIZON:
            assert self.events.keys() == known

    def remove(self):
        time = at(self.random.randrange(max(self.now - 10, 0), self.now))
        if gone := {cell for cell in self.cells if cell[0] == time}:
            self.revised |= gone
            self.cells = {cell: value for cell, value in self.cells.items() if cell not in gone}
            untouched, self.may_return = self.going_on(), set(self.events)
            with self.job() as job:
                job.remove([time])
            self.settle()
            self.check_going_on(untouched)

    def backfill(self):
        """Files from months ago, with an event in them, by the command or as a delivery."""
        self.oldest -= 10
        area, untouched = self.random.choice(AREAS), self.going_on()
        cells = {}
        for step in range(10):
            cells |= readings(self.oldest + step, [area] * (step in (2, 3)))
        self.revised |= cells.keys()
        self.may_return = set(self.events)
        if self.random.random() < 0.5:
            self.send(cells)
        else:
            with self.job() as job:
                job.add(job.reader.read_bytes(as_body(cells).encode()))
        self.take_up_old()
        self.check_going_on(untouched)
        assert at(self.oldest + 2) in {event.started for event in self.events.values()}

    def take_up_old(self):
        known, self.may_return = set(self.events), set(self.events)
        with self.job() as job:
            job.take_up_revised()
        self.settle()
        for event in (self.events[id] for id in self.events.keys() - known):
            assert event.id not in self.paged or event.last_seen >= at(self.now - HORIZON)

    def recompute(self):
        self.recomputed_from, untouched = at(self.random.randrange(self.now)), self.going_on()
        self.may_return = set(self.events)
        with self.job() as job:
            job.recompute(self.recomputed_from)
        self.settle()
        self.check_going_on(untouched)

    def change_settings(self):
        key = self.random.choice(list(CHANGES))
        value = next(one for one in CHANGES[key] if one != self.writer.keys[key])
        before, untouched = (self.events, self.findings), self.going_on()
        for daemon in self.daemons:
            daemon.keys[key] = value
            self.restart(daemon)
        self.settle()
        assert (self.events, self.findings) == before
        self.deliver(1)
        self.check_going_on(untouched)

    def label(self):
        if self.events:
            id, label = self.random.choice(list(self.events)), self.random.choice(["real", "false-alarm"])
            self.random.choice(self.daemons).http.put(f"/api/v1/events/{id}/label", json={"label": label})
            self.labels[id] = label

    def mute(self):
        area = self.random.choice(AREAS)
        mute = {"nodes": area, "until": "1d", "reason": "works"}
        self.mutes[self.writer.http.post("/api/v1/streams/city/mutes", json=mute).json()["id"]] = area
        self.settle()
        assert not self.open_in(area) & self.listed

    def lift(self):
        if self.mutes:
            id = self.random.choice(list(self.mutes))
            self.may_return = self.open_in(self.mutes.pop(id))
            self.writer.http.delete(f"/api/v1/streams/city/mutes/{id}").raise_for_status()

    # The daemons

    def send(self, cells):
        self.writer.post(as_body(cells)).raise_for_status()
        self.cells |= cells

    def job(self):
        return backfilling(self.writer.config, "city")

    def restart(self, daemon):
        """On Postgres, the other daemon takes over meanwhile."""
        daemon.stop()
        for other in self.daemons:
            if other is not daemon:
                self.turn(other)
        daemon.start(turn=False)
        self.seen["restarts"] += 1

    def turn(self, daemon):
        daemon.stream.reconfigure(daemon.stream.config, daemon.stream.setup)  # skips the back-off
        daemon.stream.wake()
        more = daemon.stream.turn()
        assert daemon.status.fault is None
        return more

    def settle(self):
        more, kills = True, self.random.choice([0, 0, 1, 2])
        while more or self.writer.status.standby:
            writer, killed = self.writer, kills and self.random.random() < 0.3
            self.dying = killed and self.random.random() < 0.5
            with suppress(Killed):
                more = self.turn(writer)
            self.dying = False
            if killed:
                self.restart(writer)
                more, kills = True, kills - 1
            self.check_record()
            if self.random.random() < 0.5:
                self.scrape()
        for daemon in self.daemons:
            self.turn(daemon)
        self.scrape()
        assert sum(not one.status.standby for one in self.daemons) == 1
        assert self.listed >= {id for id in self.paged if self.is_open(id) and not self.events[id].muted}
        waiting = self.writer.stream._writer.status().revised
        self.revised = {cell for cell in self.revised if cell[0] in waiting}
        self.recomputed_from = None

    # The promises

    def scrape(self):
        text = self.writer.http.get("/metrics").text
        listed = {int(id) for id in re.findall(r'^hotgraph_event_open\{event="(\d+)"', text, re.M)}
        for id in listed - self.listed:
            event = self.history.event(id)
            assert event.last_seen >= START, f"event {id} is old news"
            assert not event.withdrawn
            if id in self.paged:
                assert id in self.may_return and event.ended is None, f"event {id} pages again"
                self.seen["returns"] += 1
        self.listed = listed
        self.paged |= listed

    def check_record(self):
        events = {one.id: one for one in all_pages(self.history.events)}
        findings = list(all_pages(self.history.detections, oldest_first=True))
        shown = {id: [one for one in findings if one.event_id == id] for id in events}

        changes = [time for time, _ in self.revised] + [self.recomputed_from or at(self.now + 1)]
        earlier = [one for one in self.findings if one.time < min(changes)]
        assert findings[: len(earlier)] == earlier

        for id, old in self.events.items():
            new = events[id]
            assert (new.place, new.label) == (old.place, self.labels.get(id))
            if new.withdrawn and not old.withdrawn:
                self.check_withdrawal(new)
        self.events, self.findings, self.shown = events, findings, shown

    def check_withdrawal(self, event):
        self.seen["withdrawals"] += 1
        shown = self.shown[event.id]
        assert event.withdrawn_at and event.withdrawn_reason
        assert list(all_pages(self.history.detections, event=event.id, oldest_first=True)) == shown
        if (event.id in self.paged or event.label) and not self.recomputed_from:
            assert any(
                one.since <= time <= one.time and node in {member.node for member in one.nodes}
                for one in shown
                for time, node in self.revised
            ), f"event {event.id} is withdrawn, though its readings stand"

    def is_open(self, id):
        return self.events[id].ended is None

    def open_in(self, area):
        return {
            id
            for id, shown in self.shown.items()
            if self.is_open(id) and shown and {one.node for one in shown[-1].nodes} & set(area)
        }

    def going_on(self, but=()):
        """The open events of the areas that are hot in the newest snapshot, unless that is being revised."""
        newest = {area: (at(self.now), area[0]) for area in set(AREAS) - self.muted}
        hot = (area for area, cell in newest.items() if self.cells[cell] == 9 and cell not in but)
        seen_now = {id for id, event in self.events.items() if event.last_seen == at(self.now)}
        return {area: self.open_in(area) & seen_now for area in hot}

    def check_going_on(self, before):
        for area, ids in before.items():
            assert not ids or ids & self.open_in(area), f"event {ids} has lost its id"


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_the_promises_hold_whatever_happens(tmp_path, database_url, monkeypatch, seed):
    monkeypatch.setattr("hotgraph.daemon.service.intake._BATCH_SNAPSHOTS", 8)  # so that kills fall in rescans
    monkeypatch.setattr("hotgraph.daemon.service.recorder._BATCH_SECONDS", 1e6)
    monkeypatch.setattr("hotgraph.daemon.service.stream._HEARTBEAT_SECONDS", 0)
    monkeypatch.setattr("hotgraph.daemon.service.paging._LEAST_SECONDS", 0)
    flush = Transaction.flush

    def flush_or_die(transaction):
        flush(transaction)
        if machine.dying:
            raise Killed

    with ExitStack() as stack:
        machine = Machine(tmp_path, database_url, f"{seed} {database_url[:6]}", stack)
        monkeypatch.setattr(Transaction, "flush", flush_or_die)
        machine.run()
    assert machine.paged and machine.seen["restarts"]
