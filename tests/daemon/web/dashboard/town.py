"""A grid of streets with hourly counts: an outbreak that grows and ends, and a second that is still open."""

import csv
from datetime import UTC, datetime, timedelta

SIDE = 12
START = datetime(2024, 7, 1, tzinfo=UTC)
ZONE = "Asia/Kolkata"
HOURS = 24
MARKUP = [
    '<img src=x onerror="window.injected=1">',
    "</script><script>window.injected=1</script>",
    '"><b>bold</b> &amp; <!--',
]
ODD_ID = '"]<i>'
# The hour, and the corner and side of the square that is raised in it.
OUTBREAKS = {4: (1, 2), 5: (1, 3), 6: (1, 4), 7: (1, 3), 21: (8, 2), 22: (8, 3), 23: (8, 3)}
SETTINGS = {"kind": "count", "significance": "monte-carlo", "replicates": 199, "timezone": ZONE}


def node(row, column):
    return ODD_ID if (row, column) == (2, 2) else f"n{row}-{column}"


def _write(path, header, rows):
    draft = path.with_name(f".{path.name}")
    with draft.open("w", newline="") as file:
        csv.writer(file).writerows([header, *rows])
    draft.rename(path)


def write_network(folder):
    places = [(row, column) for row in range(SIDE) for column in range(SIDE)]
    edges = [(node(r, c), node(r + 1, c)) for r, c in places if r + 1 < SIDE]
    edges += [(node(r, c), node(r, c + 1)) for r, c in places if c + 1 < SIDE]
    _write(folder / "edges.csv", ["source", "target"], edges)
    names = dict(zip([(1, 1), (1, 2), (2, 1)], MARKUP, strict=True))
    rows = [(node(r, c), names.get((r, c), f"Street {r} & {c}"), c, r) for r, c in places]
    _write(folder / "nodes.csv", ["node", "name", "x", "y"], rows)


def write_counts(path, hours):
    """Ten are expected everywhere. An outbreak has 40, and 60 at its corner."""
    rows = []
    for hour in hours:
        corner, side = OUTBREAKS.get(hour, (0, 0))
        for row in range(SIDE):
            for column in range(SIDE):
                raised = corner <= min(row, column) and max(row, column) < corner + side
                value = (60 if row == column == corner else 40) if raised else 9 + (row + column + hour) % 2
                rows.append(((START + timedelta(hours=hour)).isoformat(), node(row, column), value, 10))
    _write(path, ["time", "node", "value", "baseline"], rows)


def stream(folder, name, hours, **keys):
    """A stream's config keys, with these hours waiting in its inbox."""
    (folder / name).mkdir()
    if hours:
        write_counts(folder / name / "first.csv", hours)
    source = {"type": "directory", "path": name, "poll": "100ms", "settle": "50ms"}
    return {"graph": "edges.csv", "nodes": "nodes.csv", "every": "1h", "source": source, **SETTINGS, **keys}
