"""A stream with several measures, from its deliveries to what is stored, listed and exported."""

import csv
import io
import random
import re

import pytest

from hotgraph.daemon.cli import main
from hotgraph.daemon.process.changes import describe_change
from hotgraph.daemon.service.setups import set_up
from hotgraph.storage import Measure, NotFound, all_pages
from hotgraph.storage.reading.previews import stored_setup
from hotgraph.storage.upkeep.copying import copy_database
from tests.daemon.sources.rig import Rig
from tests.support import clinics
from tests.support.clinics import EAST, LEARNED, MARKUP, USUAL, WEST, cases, count, day

TWO_IN_THE_EAST = {"measles": EAST, MARKUP: EAST}


def open_rig(folder, url=None, **keys):
    folder.mkdir(exist_ok=True)
    clinics.write_graph(folder)
    keys = {"measure_column": "disease", "measures": {"measles": {"unit": "cases"}}} | keys
    return Rig(folder, {"type": "push"}, url or f"sqlite:///{folder}/hotgraph.db", **clinics.KEYS | keys)


def send(rig, *what, **more):
    rig.post(cases(*what, **more)).raise_for_status()
    rig.turn()


def events(rig, **filters):
    return rig.service.history.events(oldest_first=True, **filters).items


def findings(rig):
    return list(all_pages(rig.service.history.detections))


def listed(rig):
    return re.findall(r"^hotgraph_event_open(\{.*\})", rig.http.get("/metrics").text, re.M)


def mute(rig, **what):
    answer = rig.http.post("/api/v1/streams/city/mutes", json={"until": "30d", "reason": "recount", **what})
    rig.turn()
    return answer


@pytest.fixture
def learned(tmp_path):
    with open_rig(tmp_path) as rig:
        send(rig, range(LEARNED))
        assert not events(rig)
        yield rig


def test_one_place_in_trouble_is_one_event_that_names_its_measures(tmp_path, database_url):
    with open_rig(tmp_path, database_url) as rig:
        send(rig, range(LEARNED))
        send(rig, [LEARNED], TWO_IN_THE_EAST)
        history, (event,) = rig.service.history, events(rig)
        assert event.measures == [MARKUP, "measles"]
        assert history.streams().items[0].measures[-1] == Measure("measles", "count", "high", "cases")

        (cluster,) = history.detections(event=event.id).items
        assert cluster.measures == [MARKUP, "measles"]
        assert cluster.nodes == cluster.departures[0].nodes
        for one in cluster.departures:
            sent = {node: count(LEARNED, one.measure, int(node), TWO_IN_THE_EAST) for node in EAST}
            assert {member.node: member.value for member in one.nodes} == sent
            assert one.value == sum(sent.values())
            assert one.expected == pytest.approx(3 * USUAL[one.measure], rel=0.3)
            assert history.event_series(event.id, measure=one.measure).points[-1].observed == one.value
        assert history.event_series(event.id).measure == MARKUP
        series = rig.http.get("/api/v1/streams/city/series?node=0&measure=flu").json()
        assert series["points"][-1]["observed"] == count(LEARNED, "flu", 0, {})

        assert [len(events(rig, measure=name)) for name in ("measles", "flu")] == [1, 0]
        for filters in ({}, {"node": "11"}, {"event": event.id}, {"stream": "city"}):
            assert history.detections(measure="measles", alert=True, **filters).items == [cluster]
            assert history.detections(measure="flu", alert=True, **filters).items == []
        with pytest.raises(NotFound, match=r"no measure 'mesles'; try .*flu, measles"):
            events(rig, measure="mesles")

        figure = 'hotgraph_listed_measure_observed{measure="measles",slot="0",stream="city",unit="cases"}'
        assert f"{figure} {cluster.departures[1].value}" in rig.http.get("/metrics").text
    copied = copy_database(database_url, f"sqlite:///{tmp_path}/copy.db")
    assert copied["event_measures"] == 2


def test_a_measure_that_joins_an_event_does_not_change_its_alert(learned):
    send(learned, [LEARNED], {"measles": EAST})
    (labels,) = listed(learned)
    assert 'measures="measles"' in labels
    send(learned, [LEARNED + 1], TWO_IN_THE_EAST)
    learned.restart()
    assert listed(learned) == [labels]
    assert [one.measures for one in events(learned)] == [["measles", MARKUP]]


def test_a_revision_of_one_measure_leaves_the_others_alone(learned):
    send(learned, [LEARNED], {"measles": EAST, "flu": WEST})
    send(learned, [LEARNED + 1])
    history = learned.service.history
    (flu,), (measles,) = (events(learned, measure=name) for name in ("flu", "measles"))
    shown = {one.id: history.detections(event=one.id).items for one in (flu, measles)}
    before = [one.values for one in learned.stream._writer.scanned()][1]

    send(learned, [LEARNED], diseases=["flu"])
    after = [one.values for one in learned.stream._writer.scanned()][1]
    assert (before != after).any(axis=1).tolist() == [False, True, False]
    assert [history.event(one.id).withdrawn_reason for one in (flu, measles)] == ["revised", None]
    assert history.detections(event=flu.id, measure="flu").items == shown[flu.id]
    assert history.detections(event=measles.id).items[-1].departures == shown[measles.id][-1].departures
    assert [one.measures for one in events(learned, measure="flu")] == [["flu"]]


def test_a_paged_event_is_not_withdrawn_for_another_measures_readings_at_its_nodes(learned):
    send(learned, [LEARNED], {"measles": EAST})
    (cluster,) = learned.service.history.detections(event=1).items
    learned.keys["measures"] = {"measles": {"direction": "low"}}  # so that no rescan finds it again
    learned.restart()
    learned.post(f"time,node,disease,count\n{day(LEARNED).isoformat()},11,flu,201\n").raise_for_status()
    learned.turn()
    assert learned.status.outcomes["rescanned"]
    assert learned.service.history.detections(event=1).items == [cluster]
    assert [(one.withdrawn, one.measures) for one in events(learned)] == [(False, ["measles"])]


def test_results_do_not_depend_on_how_the_measures_arrive(learned, tmp_path):
    days = range(LEARNED, LEARNED + 3)
    send(learned, days, TWO_IN_THE_EAST)
    with open_rig(tmp_path / "apart") as apart:
        send(apart, range(LEARNED))
        parts = [(number, disease) for number in days for disease in USUAL] * 2
        random.Random(1).shuffle(parts)
        for number, disease in parts:
            send(apart, [number], TWO_IN_THE_EAST, diseases=[disease])
        assert findings(apart) == findings(learned)


def test_a_mute_may_name_a_measure(learned):
    send(learned, [LEARNED], TWO_IN_THE_EAST)
    assert mute(learned, measures=["measles"], event=1).json()["measures"] == ["measles"]
    assert len(listed(learned)) == 1
    send(learned, [LEARNED + 1], TWO_IN_THE_EAST | {"measles": EAST + WEST})
    clusters = learned.service.history.snapshot("city").detections
    named = {tuple(n.node for n in one.nodes): one.measures for one in clusters if one.alert}
    assert named == {EAST: [MARKUP], WEST: ["measles"]}

    mute(learned, measures=[MARKUP])
    assert [one.muted for one in events(learned)] == [True, False]
    assert not learned.status.muted and not learned.status.cannot_alert["muted"]
    mute(learned, measures=["flu", "measles"])
    assert not listed(learned) and learned.status.cannot_alert["muted"]
    refusal = mute(learned, measures=["Flu"])
    assert refusal.status_code == 404 and "flu, measles" in refusal.json()["detail"]


def test_a_mute_of_the_past_withdraws_only_its_measures_events(learned):
    send(learned, [LEARNED], {"measles": EAST, "flu": WEST})
    mute(learned, measures=["flu"], since=day(LEARNED).isoformat())
    learned.until(lambda: learned.status.outcomes["rescanned"])
    assert {one.measures[0]: one.withdrawn_reason for one in events(learned)} == {
        "flu": "muted",
        "measles": None,
    }


def test_a_new_measure_blinds_no_other(tmp_path):
    with open_rig(tmp_path) as rig:
        send(rig, range(LEARNED), diseases=["flu", "measles"])
        send(rig, [LEARNED], {"measles": EAST})
        assert rig.status.learning == 0
        assert [one.measures for one in events(rig)] == [["measles"]]
        assert len(rig.service.history.streams().items[0].measures) == 3


@pytest.mark.parametrize("named", [True, False])
def test_a_stream_goes_from_one_measure_to_several(tmp_path, caplog, named):
    with open_rig(tmp_path, measure_column=None, measures={}) as rig:
        rig.post(re.sub("disease,|measles,", "", cases(range(LEARNED), diseases=["measles"])))
        rig.turn()
        rig.keys |= {"measure_column": "disease", "first_measure": "measles" if named else None}
        change = describe_change(stored_setup(rig.database, "city"), set_up(rig.config.streams["city"]))
        rig.restart()
        send(rig, [LEARNED], {"measles": EAST})
        assert ("first_measure" in change) == ("first_measure" in caplog.text) == (not named)
        assert [one.measures for one in events(rig)] == [["measles"]] * named
        if named:
            send(rig, [LEARNED - 2], diseases=["measles"])
            assert rig.status.outcomes["duplicate"] == 1
            send(rig, [LEARNED - 2], diseases=["flu"])
            assert [one.measures for one in rig.stream._writer.scanned()][2:4] == [
                ("flu", "measles"),
                ("measles",),
            ]
            assert rig.status.learning == 0 and [one.ended for one in events(rig)] == [None]


def test_commands_show_and_take_measures(learned, capsys):
    send(learned, [LEARNED], TWO_IN_THE_EAST | {"flu": WEST})
    (event,) = events(learned, measure="measles")

    def run(*words):
        assert main([*words, "--database", learned.database]) == 0
        return capsys.readouterr().out

    def export(table):
        return list(
            csv.DictReader(io.StringIO(run("export", table, "--measure", "measles", "--state", "open")))
        )

    total = sum(count(LEARNED, "measles", int(node), TWO_IN_THE_EAST) for node in EAST)
    assert [line.split("  ")[-1] for line in run("events", "--measure", "flu").splitlines()] == [
        "measures",
        "flu",
    ]
    assert re.search(rf"measles +high +{total} +[\d.]+ +cases", run("events", str(event.id)))
    assert [row["measures"] for row in export("events") + export("detections")] == [
        f'["{MARKUP}", "measles"]'
    ] * 2
    assert [(row["measure"], float(row["value"])) for row in export("measures")] == [("measles", total)]
    assert sum(float(row["value"]) for row in export("nodes")) == total
    assert "all, in flu" in run("mute", "--measure", "flu", "--until", "1d", "--reason", "season")


def stored(rig):
    """By time and measure, the oldest first."""
    return [
        dict(zip(one.measures, one.values.tolist(), strict=True)) for one in rig.stream._writer.scanned()
    ][::-1]


def post(rig, header, *rows):
    rig.post(
        "\n".join([header, *(f"{day(number).isoformat()},{rest}" for number, rest in rows)])
    ).raise_for_status()
    rig.turn()


@pytest.mark.parametrize(("overlap", "total"), [("add", 3), ("replace", 1)])
def test_only_cases_of_the_same_measure_overlap(tmp_path, overlap, total):
    with open_rig(tmp_path, layout="cases") as rig:
        post(rig, "time,node,disease", (0, "0,flu"), (0, "0,flu"), (1, "1,flu"))
        post(rig, "time,node,disease", (0, "0,measles"))
        assert not rig.status.held
        post(rig, "time,node,disease", (0, "0,flu"), (0, "1,measles"))
        assert rig.status.held == 1
        rig.keys["overlap"] = overlap
        rig.restart()
        assert {name: row[:3] for name, row in stored(rig)[0].items()} == {
            "flu": [total, 0, 0],
            "measles": [1, 1, 0],
        }


def test_a_revised_total_changes_the_increases_of_its_own_measure(tmp_path):
    with open_rig(tmp_path, cumulative=True, measure_column=None, value_column="flu,measles") as rig:
        totals = [(n, f"{node},{100 * n},{10 * n}") for n in range(1, 5) for node in range(clinics.DISTRICTS)]
        post(rig, "time,node,flu,measles", *totals)
        post(rig, "time,node,measles", (3, "0,38"))
        history = rig.service.history
        seen = {name: history.series("city", node="0", measure=name).points for name in ("flu", "measles")}
        assert {name: [one.observed for one in points] for name, points in seen.items()} == {
            "flu": [100, 100, 100],
            "measles": [10, 18, 2],
        }


def test_stored_measures_follow_their_nodes_into_another_graph(learned):
    before = stored(learned)[-1]
    edges = "".join(f"{i + 1},{i}\n" for i in reversed(range(clinics.DISTRICTS)))
    (learned.folder / "districts.csv").write_text(f"source,target\n{edges}")
    learned.restart()
    order = [learned.stream.network.graph.index[str(node)] for node in range(clinics.DISTRICTS)]
    assert {name: [row[at] for at in order] for name, row in stored(learned)[-1].items()} == before
    send(learned, [LEARNED], TWO_IN_THE_EAST)
    assert [one.measures for one in events(learned)] == [[MARKUP, "measles"]]
