"""Daily cases of several diseases in a row of districts."""

from datetime import UTC, datetime, timedelta

import numpy as np

DISTRICTS = 14
MARKUP = "<b>mumps</b>"
USUAL = {"flu": 200, "measles": 6, MARKUP: 20}
LEARNED = 130
"""Days after which a stream can alert."""
EAST, WEST = ("10", "11", "12"), ("1", "2", "3")
START = datetime.now(UTC).replace(hour=0, minute=0, second=0, microsecond=0) - timedelta(days=LEARNED + 5)
KEYS = {
    "graph": "districts.csv",
    "kind": "count",
    "every": "1d",
    "significance": "history",
    "shape": "compact",
}
KEYS |= {"alarm_rate": 1e-5, "max_events": "none"}


def day(number):
    return START + timedelta(days=number)


def write_graph(folder):
    edges = "".join(f"{i},{i + 1}\n" for i in range(DISTRICTS - 1))
    (folder / "districts.csv").write_text(f"source,target\n{edges}")


def count(number, disease, district, outbreaks):
    seed = [number, list(USUAL).index(disease), district]
    rise = 5 if str(district) in outbreaks.get(disease, ()) else 1
    return int(np.random.default_rng(seed).poisson(USUAL[disease])) * rise


def cases(days, outbreaks=None, diseases=USUAL):
    """`outbreaks` gives the districts of each disease that are at five times their usual."""
    outbreaks = outbreaks or {}
    rows = [
        f"{day(number).isoformat()},{district},{disease},{count(number, disease, district, outbreaks)}\n"
        for number in days
        for disease in diseases
        for district in range(DISTRICTS)
    ]
    return "time,node,disease,count\n" + "".join(rows)
