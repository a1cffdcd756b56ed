"""NPHGS (Chen and Neill, 2014): grow a few seeds by the neighbours that raise their Berk-Jones scores."""

import numpy as np
from scipy.special import rel_entr
from scipy.stats import rankdata

from hotgraph.detectors.arrays import Floats

from .problem import Candidates, Problem

ALPHA_MAX = 0.15
SEEDS = 5


def nphgs(problem: Problem) -> Candidates:
    # One snapshot has no history, so a node's empirical p-value is its rank among the nodes.
    p_values = rankdata(-problem.residuals) / len(problem.graph)
    significant = problem.ranking[p_values[problem.ranking] <= ALPHA_MAX]
    for seed in problem.ranking[:SEEDS]:
        cluster = np.array([seed])
        while True:
            yield cluster
            inside = np.zeros(len(problem.graph))
            inside[cluster] = 1
            bordering = (problem.adjacency @ inside > 0) & (inside == 0)
            frontier = significant[bordering[significant]][: problem.max_size - len(cluster)]
            if not len(frontier):
                break
            joining = frontier[p_values[frontier] <= _best_level(p_values[cluster], p_values[frontier])]
            if not len(joining):
                break
            cluster = np.concatenate([cluster, joining])


def _best_level(inside: Floats, frontier: Floats) -> float:
    """The α at which the cluster, with its neighbours significant at α, has the highest Berk-Jones score."""
    levels = np.unique(np.concatenate([inside[inside <= ALPHA_MAX], frontier]))
    added = np.searchsorted(frontier, levels, side="right")
    size = len(inside) + added
    share = (np.searchsorted(np.sort(inside), levels, side="right") + added) / size
    scores = size * (rel_entr(share, levels) + rel_entr(1 - share, 1 - levels)) * (share > levels)
    return float(levels[np.argmax(scores)])
