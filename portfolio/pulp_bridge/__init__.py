"""A solver for PuLP 3 and 4, which is imported only when one is asked for."""

from typing import Any


def pulp_solver(**keywords: Any) -> Any:
    """Return a solver for `problem.solve(...)`, on PuLP models whose variables are 0-1 or fixed.

    It takes PuLP's `msg`, `timeLimit`, `gapRel`, `gapAbs`, `threads`, `logPath` and `warmStart`, and the keywords of
    `solve`. After a solve, its `result` holds our `Result`.
    """
    from portfolio.pulp_bridge.solver import PortfolioSolver

    return PortfolioSolver(**keywords)
