"""Positions for a graph that has no coordinates.

Each component starts from pivot MDS (Brandes and Pich, 2006) and is refined under a sparse stress model
(after Ortmann, Klimenta and Brandes, 2016). A large mesh is then spread out evenly. All the work is short
array operations, so a server's other threads keep running.
"""

from typing import Any

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.sparse import triu
from scipy.sparse.csgraph import dijkstra

from hotgraph.detectors.arrays import Floats
from hotgraph.detectors.graph import Graph

_ASPECT = 1.6  # of the area into which components are packed
_MOST_ROUNDS = 150
_PIVOT_TERMS = 1_500_000  # nodes times pivots, where that leaves enough pivots
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))
_GRID = 192
_HUB_DEGREE = 24  # the pairs two steps apart through a hub are too many to list


def layout(graph: Graph) -> Floats:
    """An (x, y) for each node, in units of about one edge. The same graph always gets the same answer."""
    labels = graph.components()
    order = np.argsort(labels, kind="stable")
    sizes = np.bincount(labels)
    matrix = graph.to_scipy()[order][:, order]
    # Rounds are rationed, so that a huge graph, or one in thousands of pieces, still takes seconds.
    rounds = int(np.clip(2_500_000 / (len(graph) + 150 * np.sum(sizes > 2)), 3, _MOST_ROUNDS))
    pieces = [
        _component(matrix[end - size : end, end - size : end], rounds) if size > 2 else np.eye(2)[::-1][:size]
        for size, end in zip(sizes, np.cumsum(sizes), strict=True)
    ]
    positions = np.empty((len(graph), 2))
    positions[order] = np.concatenate(_pack(pieces))
    return positions


def complete(graph: Graph, known: Floats) -> Floats:
    """Fill the NaN rows of `known`: beside a placed neighbour, or else in rows under the drawing."""
    positions = known.copy()
    placed = np.isfinite(known).all(axis=1)
    if placed.all():
        return positions
    low, high = known[placed].min(axis=0), known[placed].max(axis=0)
    step = (float((high - low).max()) or 1.0) / max(2 * np.sqrt(len(graph)), 20)
    hops, _, anchors = dijkstra(
        graph.to_scipy(), indices=np.flatnonzero(placed), min_only=True, return_predecessors=True
    )
    near = np.flatnonzero(~placed & np.isfinite(hops))
    positions[near] = known[anchors[near]] + step * _spiral(hops[near])
    far = np.flatnonzero(np.isinf(hops))
    row, column = np.divmod(np.arange(len(far)), max(20, int((high - low)[0] / step)))
    positions[far] = low + step * np.column_stack([column, -2 - row])
    return positions


def _component(matrix: Any, rounds: int) -> Floats:
    size = matrix.shape[0]
    count = size if size <= 400 else int(np.clip(_PIVOT_TERMS / size, 8, 150))
    pivots, distances = _pivots(matrix, count)
    jitter = np.random.default_rng(0).normal(0, 0.2, (size, 2))  # parts nodes with the same neighbours
    is_mesh = size > 2000 and matrix.nnz > 4.5 * size
    start = _scale(pivots, distances) + jitter
    positions = _relax(matrix, start, pivots, distances, rounds // 3 if is_mesh else rounds)
    if is_mesh:
        positions = _spread(matrix, positions, 2 * rounds)
    if count < size:
        positions += jitter / 3
        _fan_out_leaves(matrix, positions)
    positions -= positions.mean(axis=0)
    longest_axis_first = np.linalg.eigh(positions.T @ positions)[1][:, ::-1]
    return np.asarray(positions @ longest_axis_first)


def _pivots(matrix: Any, count: int) -> tuple[Any, Floats]:
    """`count` nodes spread over a connected graph, and every node's distance from each."""
    if count == matrix.shape[0]:
        return np.arange(count), dijkstra(matrix)
    pivots = np.zeros(count, dtype=np.int64)
    distances = np.empty((matrix.shape[0], count))
    nearest = dijkstra(matrix, indices=0)
    for i in range(count):
        pivots[i] = nearest.argmax()
        distances[:, i] = dijkstra(matrix, indices=pivots[i])
        nearest = np.minimum(nearest, distances[:, i])
    return pivots, distances


def _scale(pivots: Any, distances: Floats) -> Floats:
    """Classical scaling of the distances to the pivots."""
    centred = distances**2
    centred -= centred.mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    values, vectors = np.linalg.eigh(centred.T @ centred)
    positions = centred @ vectors[:, -2:] / np.maximum(values[-2:], 1e-6 * values[-1]) ** 0.25
    drawn = np.linalg.norm(positions - positions[pivots[0]], axis=1)
    scaled: Floats = positions * (distances[:, 0].sum() / drawn.sum())
    return scaled


def _close_pairs(matrix: Any) -> tuple[Any, Any, Floats]:
    """Pairs one or two steps apart, and that distance. The second kind unfolds branches and leaves."""
    ordinary = matrix[np.flatnonzero(np.diff(matrix.indptr) <= _HUB_DEGREE)]
    pairs = triu((ordinary.T @ ordinary).sign() + 2 * matrix, k=1, format="coo")
    return pairs.row.astype(np.intp), pairs.col.astype(np.intp), np.where(pairs.data > 1, 1.0, 2.0)


def _relax(matrix: Any, start: Floats, pivots: Any, distances: Floats, rounds: int) -> Floats:
    """Stress majorisation: each node moves to the weighted mean of where the others would have it."""
    size = len(start)
    first, second, lengths = _close_pairs(matrix)
    close = lengths**-2
    # A pivot stands for the nodes around it, but for fewer of them when seen from nearby.
    region = np.bincount(distances.argmin(axis=1), minlength=len(pivots))
    far = np.where(distances > 0, np.minimum(region, distances**2 / 4 + 1) / np.maximum(distances, 1) ** 2, 0)
    reach = far * distances
    total = np.bincount(first, close, size) + np.bincount(second, close, size) + far.sum(axis=1)
    positions, velocity = start, np.zeros_like(start)
    for _ in range(rounds):
        anchors = positions[pivots]
        gaps = positions @ (-2 * anchors.T)
        gaps += (positions**2).sum(axis=1, keepdims=True)
        gaps += (anchors**2).sum(axis=1) + 1e-4
        pull = far - reach / np.sqrt(gaps, out=gaps)
        force = pull @ anchors - positions * pull.sum(axis=1, keepdims=True)
        across, up = (axis.take(second) - axis.take(first) for axis in positions.T.copy())
        tension = close * (1 - lengths / np.sqrt(across**2 + up**2 + 1e-4))
        for axis, tug in enumerate((across * tension, up * tension)):
            force[:, axis] += np.bincount(first, tug, size) - np.bincount(second, tug, size)
        velocity = 0.7 * velocity + force / total[:, None]
        positions = positions + velocity
    return positions


def _spread(matrix: Any, positions: Floats, rounds: int) -> Floats:
    """Undo the folds that stress leaves in a mesh: edges pull, and crowding, measured on a grid, pushes."""
    degrees = np.diff(matrix.indptr)[:, None]
    waves = np.fft.fftfreq(_GRID)[:, None] ** 2 + np.fft.rfftfreq(_GRID) ** 2
    repulsion = np.exp(-20 * waves) / (waves + 1 / 12**2)  # smooth, and fading over a few cells
    velocity = np.zeros_like(positions)
    for _ in range(rounds):
        positions = positions - positions.min()
        positions = _GRID * (0.1 + 0.8 * positions / positions.max())
        cells = np.ravel_multi_index(tuple(positions.T.astype(np.intp)), (_GRID, _GRID))
        crowding = np.bincount(cells, minlength=_GRID**2).reshape(_GRID, _GRID)
        slopes = np.gradient(np.fft.irfft2(np.fft.rfft2(crowding) * repulsion))
        push = -np.column_stack([map_coordinates(slope, positions.T - 0.5, order=1) for slope in slopes])
        pull = matrix @ positions - degrees * positions
        push *= -np.vdot(pull, positions) / np.vdot(push, positions - positions.mean(axis=0))  # in balance
        velocity = 0.9 * velocity + 0.8 * (pull + push) / (degrees + 1)
        positions = positions + velocity
    first, second = matrix.nonzero()
    return positions / float(np.median(np.linalg.norm(positions[first] - positions[second], axis=1)))


def _fan_out_leaves(matrix: Any, positions: Floats) -> None:
    """Seen from the pivots, a hub's leaves are all alike and so gather in one spot. Set them around it."""
    degrees = np.diff(matrix.indptr)
    for hub in np.flatnonzero(degrees > _HUB_DEGREE):
        around = matrix.indices[matrix.indptr[hub] : matrix.indptr[hub + 1]]
        leaves = around[degrees[around] == 1]
        positions[leaves] = positions[hub] + _spiral(np.linspace(0.1, 0.6, len(leaves)))


def _spiral(squared_radii: Floats) -> Floats:
    """Offsets that turn by the golden angle, which keeps them apart."""
    angles = _GOLDEN_ANGLE * np.arange(len(squared_radii))
    radii = np.sqrt(squared_radii)
    return np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])


def _pack(pieces: list[Floats]) -> list[Floats]:
    """Set the pieces in rows, the tallest first and at the top."""
    pieces = [piece - piece.min(axis=0) for piece in pieces]
    boxes = np.array([piece.max(axis=0) for piece in pieces])
    boxes += max(1.5, 0.015 * boxes.max())
    width = max(boxes[:, 0].max(), np.sqrt(_ASPECT * boxes.prod(axis=1).sum()))
    left = top = row_height = 0.0
    for i in np.argsort(-boxes[:, 1], kind="stable"):
        if left + boxes[i, 0] > width:
            left, top, row_height = 0.0, top - row_height, 0.0
        pieces[i] += (left, top - boxes[i, 1])
        left, row_height = left + boxes[i, 0], max(row_height, boxes[i, 1])
    return pieces
