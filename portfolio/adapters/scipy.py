"""`milp`: SciPy's arrays as a linear model, and our result as SciPy's."""

import sys
import warnings
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult

from portfolio.adapters.common import check_keywords, is_within_gap, solve_with_log, values_in, variable_between
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.floats import Number, to_number
from portfolio.preprocess.model.instance import Instance
from portfolio.preprocess.native.arrays import Array, Rows
from portfolio.preprocess.problems.domains import Variable
from portfolio.preprocess.problems.integers import instance_of
from portfolio.preprocess.problems.linear_model import Model
from portfolio.preprocess.problems.row_table import StatedRows
from portfolio.result import Result

_RENAMED = {"time_limit": "timeout", "mip_rel_gap": "gap"}
_OPTIMAL, _LIMIT, _INFEASIBLE = range(3)
_MESSAGES = (
    "Optimization terminated successfully.",
    "A limit on time or memory was reached.",
    "The problem is infeasible.",
)
_INFINITE = 1e20
_NO_TIME = 1e-9  # seconds, for a limit of 0
_LARGEST_EXACT = 2**53


def solve_milp(c: Any, integrality: Any, bounds: Any, constraints: Any, options: dict[str, Any]) -> Any:
    costs = np.atleast_1d(c).astype(float)
    if costs.ndim != 1 or not costs.size or not np.isfinite(costs).all():
        raise InputError("`c` must be a one-dimensional array of finite numbers, with at least one element")
    names = [f"x[{column}]" for column in range(len(costs))]
    instance = array_instance(names, costs, integrality, bounds, _listed(constraints))
    check_keywords(options, "disp", "presolve", "node_limit", *_RENAMED)
    if options.pop("node_limit", None) is not None:
        warnings.warn("node_limit means nothing in a race of engines; use time_limit", RuntimeWarning, stacklevel=3)
    logs = [sys.stdout] if options.pop("disp", False) else []
    keywords: dict[str, Any] = {"reductions": None if options.pop("presolve", True) else "none"}
    keywords |= {_RENAMED.get(name, name): value for name, value in options.items()}
    if (seconds := options.get("time_limit")) is not None:
        keywords["timeout"] = None if seconds == np.inf else seconds or _NO_TIME
    return scipy_result(solve_with_log(instance, logs, keywords), names, keywords.get("gap"))


def _listed(constraints: Any) -> list[Any]:
    """Return `LinearConstraint`s. As in SciPy, a sequence of three is first tried as a matrix and its two limits."""
    if isinstance(constraints, LinearConstraint):
        return [constraints]
    given = [] if constraints is None else list(constraints)
    if len(given) == 3:
        try:
            return [LinearConstraint(*given)]
        except (TypeError, ValueError):
            pass
    try:
        return [each if isinstance(each, LinearConstraint) else LinearConstraint(*each) for each in given]
    except TypeError:
        raise InputError("`constraints` must be `LinearConstraint`s, or tuples of their arguments") from None


def array_instance(
    names: Sequence[Hashable], costs: Array, integrality: Any, bounds: Any, constraints: Sequence[Any]
) -> Instance:
    codes, numbers = _coded(costs)
    objective = [numbers[code] for code in codes.tolist()]
    model = Model(names, objective, _rows(constraints, len(costs)), [])
    return instance_of("linear", model, _variables(names, integrality, bounds))


def _variables(names: Sequence[Hashable], integrality: Any, bounds: Any) -> list[Variable]:
    try:
        limits = Bounds(0, np.inf) if bounds is None else bounds if isinstance(bounds, Bounds) else Bounds(*bounds)
        given = limits.lb, limits.ub, 0 if integrality is None else integrality
        table = np.stack([np.broadcast_to(each, len(names)).astype(float) for each in given], axis=1)
    except (TypeError, ValueError):
        raise InputError("`bounds` and `integrality` must hold numbers, and be broadcastable to `c`") from None
    for column in np.flatnonzero(~np.isin(table[:, 2], (0, 1)))[:1].tolist():
        cause = f"the variable {names[column]!r} has the integrality {table[column, 2]:g}"
        raise InputError(f"{cause}; only 0 and 1 are supported, and no semi-continuous variables")
    kinds = list(map(tuple, table.tolist()))
    variables = {kind: variable_between(kind[0], kind[1], bool(kind[2])) for kind in set(kinds)}
    return [variables[kind] for kind in kinds]


def _rows(constraints: Sequence[Any], width: int) -> StatedRows:
    """Return a row for each finite limit, or one for both of an equation."""
    matrices = [sparse.csr_array(each.A, dtype=float) for each in constraints]
    if any(matrix.shape[1] != width for matrix in matrices):
        raise InputError("each constraint's `A` must have a column for each element of `c`")
    matrix = sparse.vstack([sparse.csr_array((0, width)), *matrices], format="csr")
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    lower = np.concatenate([[], *(each.lb for each in constraints)])
    upper = np.concatenate([[], *(each.ub for each in constraints)])
    if np.isnan(lower).any() or np.isnan(upper).any():
        raise InputError("a constraint has a limit that is NaN")
    floors = np.flatnonzero(lower > -_INFINITE)
    ceilings = np.flatnonzero((upper < _INFINITE) & (upper != lower) | (upper <= -_INFINITE))
    sources = np.concatenate([floors, ceilings])
    signs = np.concatenate([lower[floors] != upper[floors], np.full(len(ceilings), -1)])
    stated = matrix[sources]
    limits = np.clip(np.concatenate([lower[floors], upper[ceilings]]), -sys.float_info.max, sys.float_info.max)
    codes, numbers = _coded(np.concatenate([stated.data, limits]))
    literals = Rows(stated.indptr.astype(np.int64), stated.indices.astype(np.int32) + 1)
    count = len(stated.data)
    return StatedRows(literals, codes[:count], signs, codes[count:], numbers or [0], lambda row: f"row {sources[row]}")


def _coded(values: Array) -> tuple[Array, list[Number]]:
    """Return the place of each value among the numbers that the distinct ones mean."""
    distinct = np.unique(values)
    numbers = [
        int(each) if each.is_integer() and abs(each) < _LARGEST_EXACT else to_number(each, "coefficient")
        for each in distinct.tolist()
    ]
    return np.searchsorted(distinct, values).astype(np.int32), numbers


def scipy_result(result: Result, names: Sequence[Hashable], gap: Any) -> Any:
    """There is no single tree whose nodes could be counted, so their number is given as 0."""
    status = _OPTIMAL if is_within_gap(result, gap) else _INFEASIBLE if result.status == "infeasible" else _LIMIT
    found: dict[str, Any] = dict.fromkeys(("x", "fun", "mip_node_count", "mip_dual_bound", "mip_gap"))
    if result.solution is not None and result.cost is not None and result.bound is not None:
        values = values_in(result)
        cost = float(result.cost)
        difference = float(result.cost - result.bound)
        found["x"] = np.array([float(values.get(name, 0)) for name in names])
        found |= {"fun": cost, "mip_node_count": 0, "mip_dual_bound": float(result.bound)}
        found["mip_gap"] = difference / abs(cost) if cost else np.inf if difference else 0.0
    message = " ".join(filter(None, [_MESSAGES[status], result.reason and f"({result.reason})"]))
    return OptimizeResult(status=status, success=status == _OPTIMAL, message=message, **found)
