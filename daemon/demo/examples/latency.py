"""A shop's services as Prometheus would have scraped them, and a slow database that holds up its callers."""

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

_CALLS = {
    "gateway": "storefront account checkout search",
    "storefront": "catalog recommend reviews ads",
    "account": "login profile orders",
    "checkout": "cart payment shipping orders",
    "search": "search-index catalog",
    "catalog": "catalog-db images",
    "recommend": "features",
    "reviews": "reviews-db",
    "login": "sessions users-db",
    "profile": "users-db",
    "orders": "orders-db mail",
    "cart": "cart-cache",
    "payment": "fraud ledger",
    "fraud": "features",
    "ledger": "ledger-db",
    "shipping": "rates",
}
_SLOWED = {"ledger-db": 3.0, "ledger": 2.4, "payment": 1.9, "checkout": 1.5}
_SCRAPE, _STEP = 60, 300  # in seconds
_PAST, _FAULT, _AHEAD = 4 * 1440, 20, 180  # in scrapes. Those ahead of the clock stand in for a live system.

_CONFIG = """\
listen = "127.0.0.1:9744"

[streams.shop]
graph = "calls.csv"
kind = "reading"
direction = "high"
every = "5m"
unit = "ms"
recurrence = "1y"

[streams.shop.source]
type = "prometheus"
url = "http://127.0.0.1:9090"
query = '''
1000 * sum by (service) (rate(request_seconds_sum[5m]))
     / sum by (service) (rate(request_seconds_count[5m]))'''
label = "service"
history = "3d"
"""


def write(folder: Path) -> None:
    calls = [(caller, called) for caller, others in _CALLS.items() for called in others.split()]
    (folder / "calls.csv").write_text("source,target\n" + "".join(f"{a},{b}\n" for a, b in calls))
    services = sorted({service for call in calls for service in call})
    with (folder / "metrics.txt").open("w") as file:
        file.writelines(_open_metrics(services, int(time.time()) // _STEP * _STEP))
    (folder / "prometheus.yml").write_text("scrape_configs: []\n")
    (folder / "hotgraph.toml").write_text(_CONFIG)


def _open_metrics(services: list[str], now: int) -> Iterator[str]:
    random, scrapes = np.random.default_rng(5), np.arange(-_PAST, _AHEAD)
    load = 1 + 0.4 * np.sin(2 * np.pi * scrapes * _SCRAPE / 86_400)
    yield "# TYPE request_seconds summary\n"
    for service in services:
        usual = random.uniform(0.04, 0.2) if service in _CALLS else random.uniform(0.004, 0.03)
        seconds = usual * (0.7 + 0.3 * load) * random.lognormal(0, 0.15, len(scrapes))
        seconds[scrapes > -_FAULT] *= _SLOWED.get(service, 1)
        requests = random.poisson(random.uniform(200, 2000) * load)
        totals = zip(now + scrapes * _SCRAPE, requests.cumsum(), (requests * seconds).cumsum(), strict=True)
        for moment, count, total in totals:
            yield f'request_seconds_count{{service="{service}"}} {count} {moment}\n'
            yield f'request_seconds_sum{{service="{service}"}} {total:.3f} {moment}\n'
    yield "# EOF\n"
