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
def union(first: Ints, second: Ints) -> Ints:
    """In ascending order."""
    both, count = np.sort(np.concatenate((first, second))), 0
    for node in both:
        if count == 0 or node != both[count - 1]:
            both[count] = node
            count += 1
    return both[:count]


@kernel
def all_of(member: Bools, nodes: Ints) -> bool:
    found = True
    for node in nodes:
        found &= member[node]
    return found
