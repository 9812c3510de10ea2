"""The ways in from other modelling tools. Each tool is imported only when it is asked for.

They take linear models whose variables are integers with bounds, given or implied, or are continuous but whole at some
optimum. Any other variable is refused by its name, with an `InputError`.
"""

from collections.abc import Mapping
from typing import Any


def milp(
    c: Any,
    *,
    integrality: Any = None,
    bounds: Any = None,
    constraints: Any = None,
    options: Mapping[str, Any] | None = None,
) -> Any:
    """Minimise `c @ x`, with the arguments, result and statuses of `scipy.optimize.milp`.

    `options` may also hold the keywords of `solve`, such as `cores`.
    """
    from portfolio.adapters.scipy import solve_milp

    return solve_milp(c, integrality, bounds, constraints, dict(options or {}))


def pulp_solver(**keywords: Any) -> Any:
    """Return a solver for PuLP's `problem.solve(...)`.

    It takes PuLP's `msg`, `timeLimit`, `gapRel`, `gapAbs`, `threads`, `logPath` and `warmStart`, and the keywords of
    `solve`. After a solve, its `result` holds our `Result`.
    """
    from portfolio.adapters.pulp import PortfolioSolver

    return PortfolioSolver(**keywords)


def pyomo_solver(**keywords: Any) -> Any:
    """Return a solver to use in place of Pyomo's `SolverFactory(...)`, as in `pyomo_solver().solve(model)`.

    It takes the keywords of `solve`. After a solve, its `result` holds our `Result`.
    """
    from portfolio.adapters.pyomo import PortfolioSolver

    return PortfolioSolver(**keywords)


def cvxpy_solver(**keywords: Any) -> Any:
    """Return a solver for CVXPY's `problem.solve(solver=...)`.

    It takes the keywords of `solve`. After a solve, its `result` holds our `Result`.
    """
    from portfolio.adapters.cvxpy import PortfolioSolver

    return PortfolioSolver(**keywords)
