"""An invented city: its streets, their usual speeds, and jams."""

import csv
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy.sparse.csgraph import dijkstra

from hotgraph.detectors.arrays import Floats
from hotgraph.detectors.graph import Graph

EVERY = timedelta(minutes=15)

_STREETS = (
    *("Dock", "Mill", "Canal", "Foundry", "Market", "Chapel", "Union", "Orchard", "Oak"),
    *("Elm", "Cedar", "Maple", "Willow", "Linden", "Garden", "College", "Summit", "Ridge"),
)
_AVENUES = 30
_BRIDGES = (3, 9, 14, 20, 26)
_PARKS = ((7.0, 13.0, 2.1), (23.0, 3.0, 1.6))  # avenue, street and radius, in blocks
_BLOCK_METRES = 180
_JAM_REACH = (1, 2, 2, 3, 3, 4, 4, 4, 3, 3, 2, 1)
"""How many blocks a jam extends in each snapshot of its life."""

Place = tuple[int, int]


@dataclass(frozen=True)
class Jam:
    centre: int
    start: datetime

    @property
    def end(self) -> datetime:
        return self.start + len(_JAM_REACH) * EVERY


def _ordinal(number: int) -> str:
    ending = "th" if 11 <= number <= 13 else {1: "st", 2: "nd", 3: "rd"}.get(number % 10, "th")
    return f"{number}{ending}"


def _river(avenue: float) -> float:
    return float(7.2 + 2.4 * np.sin(avenue / 4.6 + 2.6) + 0.06 * avenue)


def _is_built(avenue: int, street: int) -> bool:
    inside = abs((avenue - 14.5) / 15.4) ** 3 + abs((street - 8.5) / 9.4) ** 3 < 1
    in_park = any(np.hypot(avenue - x, street - y) < radius for x, y, radius in _PARKS)
    return inside and not in_park and abs(street - _river(avenue)) > 0.75


def _roads(places: list[Place]) -> list[tuple[Place, Place]]:
    built, roads = set(places), []
    for avenue, street in places:
        ends = [(avenue + 1, street), (avenue, street + 1)]
        if avenue - street in (-3, 11):  # two diagonal boulevards
            ends.append((avenue + 1, street + 1))
        bank = street > _river(avenue)
        roads += [
            ((avenue, street), end) for end in ends if end in built and (end[1] > _river(end[0])) == bank
        ]
    for avenue in _BRIDGES:
        banks = [place for place in places if place[0] == avenue]
        south = max(place for place in banks if place[1] < _river(avenue))
        roads.append((south, banks[banks.index(south) + 1]))
    return roads


class City:
    def __init__(self) -> None:
        self._random = random = np.random.default_rng(7)
        places = [(a, s) for a in range(_AVENUES) for s in range(len(_STREETS)) if _is_built(a, s)]
        number = {place: i for i, place in enumerate(places)}
        self.graph = Graph(
            [str(i) for i in range(len(places))], [(number[a], number[b]) for a, b in _roads(places)]
        )
        self.names = [f"{_STREETS[street]} St & {_ordinal(avenue + 1)} Ave" for avenue, street in places]
        avenues, streets = np.array(places, float).T
        bent = [
            avenues + 0.7 * np.sin(streets / 4) + 0.08 * streets,
            streets + 0.5 * np.sin(avenues / 4.6 + 2.6),
        ]
        self._metres = _BLOCK_METRES * (np.column_stack(bent) + random.normal(0, 0.07, (len(places), 2)))
        self._free_speed = np.where((avenues % 6 == 2) | (streets % 5 == 4), 55, 40) + random.normal(
            0, 2, len(places)
        )
        self._crowding = 0.15 + 0.25 * np.exp(-((avenues - 15) ** 2 + (streets - 9) ** 2) / 70)
        self._trouble_spots = [number[place] for place in ((16, 12), (6, 4), (24, 13), (15, 2), (11, 14))]

    def jam(self, number: int, start: datetime) -> Jam:
        return Jam(self._trouble_spots[number % len(self._trouble_spots)], start)

    @cached_property
    def _blocks(self) -> dict[int, Floats]:
        distances = dijkstra(self.graph.to_scipy(), indices=self._trouble_spots, unweighted=True)
        return dict(zip(self._trouble_spots, distances, strict=True))

    def speeds(self, time: datetime, jam: Jam | None = None) -> Floats:
        """In km/h, with a rush hour each morning and evening."""
        hour = time.hour + time.minute / 60
        rush = np.exp(-(((hour - 8.25) / 1.5) ** 2)) + np.exp(-(((hour - 17.5) / 1.9) ** 2))
        speeds = self._free_speed * (1 - rush * self._crowding)
        if jam and jam.start <= time < jam.end:
            reach, blocks = _JAM_REACH[(time - jam.start) // EVERY], self._blocks[jam.centre]
            speeds *= np.where(blocks <= reach, 0.3 + 0.3 * blocks / reach, 1)
        noisy: Floats = np.round(speeds * self._random.lognormal(0, 0.06, len(speeds)), 1)
        return noisy

    def write(self, edges: Path, nodes: Path) -> None:
        with edges.open("w", newline="") as file:
            csv.writer(file).writerows([("source", "target"), *self.graph.edges.tolist()])
        with nodes.open("w", newline="") as file:
            rows = zip(self.graph.ids, self.names, *self._metres.round().T.tolist(), strict=True)
            csv.writer(file).writerows([("node", "name", "x", "y"), *rows])
