"""Each node's season: the sum of the calendar's cells that a snapshot falls in."""

import math

import numpy as np

from ..arrays import Floats, Ints, Singles
from ..solver.compiled import kernel
from ..state import Memory
from ..threads import over_nodes
from .calendar import CELLS, MEMORY, PRIOR, SHARE, VISIT, Places

CELL = "model/nodes/season/"
"""Each cell is an entry of its own, so that a step reads and writes only a few."""

SHARED = "model/season"
"""For each cell, how many passes it has seen, and the season of the network's level."""

_PRIOR_CASES = 2.0
"""A cell of counts learns at half its pace until this many cases were expected in it."""

_LARGEST = 1e37


class Seasons:
    """For counts the season is the logarithm of a factor."""

    def __init__(self, memory: Memory, places: Places, size: int, youth: float) -> None:
        self._memory, self._places, self._youth = memory, places, youth
        self.is_holiday = places.is_holiday
        self._names = [f"{CELL}{cell}" for cell in places.cells.tolist()]
        self._cells = np.zeros((len(self._names), size), np.float32)
        for row, name in enumerate(self._names):
            if (cell := memory.get(name)) is not None:
                self._cells[row] = cell
        self._shared = memory.array(SHARED, 2, CELLS)
        self.nodes, self.network, self.doubt = _read(self._cells, self._shared, places.cells, places.table)
        """`doubt` is the error of a forecast over the noise alone, which is large while a cell is new."""

    def learn(
        self,
        errors: Floats,
        experience: Floats,
        cases: Floats | None = None,
        network: tuple[float, float] = (0, 0),
    ) -> None:
        """For counts, `errors` are relative, and `cases` were expected; `network` has the same two."""
        places, counts = self._places, cases is not None
        self._memory[SHARED] = shared = self._shared.copy()
        over_nodes(
            _learn,
            len(errors) + 1,
            self._cells,
            self._shared,
            places.cells,
            places.table,
            errors,
            experience,
            errors if cases is None else cases,
            counts,
            float(network[0]),
            float(network[1]),
            self._youth,
            shared,
        )
        for row, name in enumerate(self._names):
            self._memory[name] = self._cells[row].copy()


@kernel
def _read(cells: Singles, shared: Floats, numbers: Ints, places: Floats) -> tuple[Floats, float, float]:
    nodes, network, doubt = np.zeros(cells.shape[1]), 0.0, 1.0
    for row, number in enumerate(numbers):
        share = places[row, SHARE]
        for node in range(len(nodes)):
            nodes[node] += share * cells[row, node]
        network += share * shared[1, number]
        doubt += share / (shared[0, number] + places[row, PRIOR])
    return nodes, network, math.sqrt(doubt)


@kernel
def _learn(
    first: int,
    last: int,
    cells: Singles,
    shared: Floats,
    numbers: Ints,
    places: Floats,
    errors: Floats,
    experience: Floats,
    cases: Floats,
    counts: bool,
    network_error: float,
    network_cases: float,
    youth: float,
    learned: Floats,
) -> None:
    """Moves the `cells`, and a copy of what is `shared`, in place. After the last node comes the network."""
    gains = np.empty(len(numbers))
    for node in range(first, last):
        is_network = node == len(errors)
        seen = 1.0 if is_network else experience[node]
        expected = network_cases if is_network else cases[node] if counts else np.inf
        if seen <= 0 or expected <= 0:
            continue
        total = 0.0
        for row, number in enumerate(numbers):
            passes = min(seen * shared[0, number] / youth + places[row, VISIT], places[row, MEMORY])
            gains[row] = places[row, VISIT] / (passes + places[row, PRIOR] + _PRIOR_CASES / expected)
            total += gains[row]
        error = (network_error if is_network else errors[node]) / max(total, 1.0)  # together, never overshoot
        for row, number in enumerate(numbers):
            step = math.log1p(gains[row] * error) if counts else gains[row] * error
            if is_network:
                learned[1, number] += step
            else:
                cells[row, node] = min(max(cells[row, node] + step, -_LARGEST), _LARGEST)
    if last > len(errors):
        for row, number in enumerate(numbers):
            learned[0, number] += places[row, VISIT]
