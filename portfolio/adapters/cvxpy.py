"""The solver object that CVXPY calls. CVXPY states the problem for it as it does for SciPy."""

import sys
from typing import Any

import numpy as np
from cvxpy import settings
from cvxpy.reductions.solvers.conic_solvers.scipy_conif import SCIPY
from scipy.optimize import Bounds, LinearConstraint

from portfolio.adapters.common import check_keywords, solve_with_log
from portfolio.adapters.scipy import array_instance, scipy_result
from portfolio.result import Result


class PortfolioSolver(SCIPY):
    """Keywords that are passed to `problem.solve` override the solver's own."""

    def __init__(self, **keywords: Any) -> None:
        check_keywords(keywords)
        self._keywords = keywords
        self.result: Result | None = None

    def name(self) -> str:
        return "PORTFOLIO"

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> Any:
        keywords = self._keywords | {name: value for name, value in solver_opts.items() if name != "use_quad_obj"}
        check_keywords(keywords)
        count = len(data[settings.C])
        lower, upper = (
            np.full(count, endless) if data.get(key) is None else np.array(data[key], float)
            for key, endless in ((settings.LOWER_BOUNDS, -np.inf), (settings.UPPER_BOUNDS, np.inf))
        )
        booleans = data[settings.BOOL_IDX]
        lower[booleans] = np.maximum(lower[booleans], 0)
        upper[booleans] = np.minimum(upper[booleans], 1)
        integrality = np.isin(np.arange(count), booleans + data[settings.INT_IDX])
        constraints = []
        if data[settings.A] is not None:
            constraints.append(LinearConstraint(data[settings.A], data[settings.B], data[settings.B]))
        if data[settings.G] is not None:
            constraints.append(LinearConstraint(data[settings.G], ub=data[settings.H]))
        names = _names(data[settings.PARAM_PROB], count)
        instance = array_instance(names, data[settings.C], integrality, Bounds(lower, upper), constraints)
        self.result = solve_with_log(instance, [sys.stdout] if verbose else [], keywords)
        return scipy_result(self.result, names, keywords.get("gap"))


def _names(problem: Any, count: int) -> list[str]:
    """Return each column's name, such as "x[2, 0]". CVXPY lists a matrix by columns."""
    names = [f"column {column}" for column in range(count)]
    taken = set()
    for variable in problem.variables:
        stem = f"{variable.name()}#{variable.id}" if variable.name() in taken else variable.name()
        taken.add(stem)
        for column, index in enumerate(np.ndindex(variable.shape[::-1]), problem.var_id_to_col[variable.id]):
            names[column] = f"{stem}{list(index[::-1]) or ''}"
    return names
