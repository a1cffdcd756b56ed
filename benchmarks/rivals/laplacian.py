"""GraphLaplacian (Sharpnack, Rinaldo and Singh, 2013): minimise |x − residuals|² + λ xᵀLx, then round."""

from scipy.sparse import diags_array
from scipy.sparse.linalg import cg

from .problem import Candidates, Problem
from .rounding import round_to_subgraph

LAMBDAS = (0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0)


def laplacian(problem: Problem) -> Candidates:
    x = problem.residuals
    for trade_off in LAMBDAS:
        diagonal = 1 + trade_off * problem.graph.degrees
        system = diags_array(diagonal) - trade_off * problem.adjacency
        x, _ = cg(system, problem.residuals, x0=x, rtol=1e-8, M=diags_array(1 / diagonal))
        yield round_to_subgraph(problem, x)
