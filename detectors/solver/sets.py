"""Small operations on sets of nodes. NumPy takes several times as long to start them as these do to end."""

import numpy as np

from ..arrays import Bools, Floats, Ints
from .compiled import kernel


@kernel
def indicator(nodes: Ints, size: int) -> Floats:
    x = np.zeros(size)
    for node in nodes:
        x[node] = 1.0
    return x


@kernel
def union(first: Ints, second: Ints, size: int) -> Ints:
    """In ascending order."""
    member = np.zeros(size, np.bool_)
    for nodes in (first, second):
        for node in nodes:
            member[node] = True
    both, count = np.empty(len(first) + len(second) + 1, np.int32), 0
    for node in range(size):
        both[count] = node
        count += member[node]
    return both[:count]


@kernel
def all_of(member: Bools, nodes: Ints) -> bool:
    found = True
    for node in nodes:
        found &= member[node]
    return found
