"""The prize-collecting Steiner tree, from pcst_fast. Nothing else in the package calls that library."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from pcst_fast import pcst_fast

from ..arrays import Ints


class BrokenInstall(RuntimeError):
    """The installed pcst_fast gives wrong answers."""


def steiner_tree(
    edges: ArrayLike, prizes: ArrayLike, costs: ArrayLike, pruning: Literal["strong", "gw"] = "strong"
) -> tuple[Ints, Ints]:
    """One tree with much prize for its cost: its nodes and its rows of `edges`, both sorted.

    `costs` is one number or one per edge. Strong pruning gives the best prize less cost; "gw" keeps the
    Goemans-Williamson bound, cost + 2 · prize left out ≤ 2 · (cost + prize left out) of any tree.
    """
    pairs = np.ascontiguousarray(edges, dtype=np.int64).reshape(-1, 2)
    node_prizes = np.ascontiguousarray(prizes, dtype=np.float64)
    edge_costs = np.full(len(pairs), costs, dtype=np.float64)
    # The library reads out of bounds on a stray edge, and its event queue has no order for NaN.
    if len(pairs) and (pairs.min() < 0 or pairs.max() >= len(node_prizes)):
        raise ValueError(f"edges must join positions from 0 to {len(node_prizes) - 1}")
    for name, values in (("prizes", node_prizes), ("costs", edge_costs)):
        if len(values) and not 0 <= values.min() <= values.max() < np.inf:
            raise ValueError(f"{name} must be finite and not negative")
    if not node_prizes.any():
        return np.empty(0, np.int32), np.empty(0, np.int32)
    nodes, rows = pcst_fast(pairs, node_prizes, edge_costs, -1, 1, pruning, 0)
    return np.sort(nodes).astype(np.int32), np.sort(rows).astype(np.int32)


def verify() -> None:
    """Raise BrokenInstall unless a known problem gets its known answer.

    Two distributions install a module named pcst_fast, and one returns wrong nodes under NumPy 2.
    """
    nodes, rows = steiner_tree([(0, 1), (1, 2), (2, 3)], [5, 0, 5, 0], 1)
    if nodes.tolist() != [0, 1, 2] or rows.tolist() != [0, 1]:
        raise BrokenInstall(
            f"the installed pcst_fast module gives wrong answers (nodes {nodes.tolist()} for [0, 1, 2]), as "
            "the package pcst-fast does under NumPy 2. Replace it: "
            "pip uninstall -y pcst-fast pcst-fast2 && pip install pcst-fast2"
        )
