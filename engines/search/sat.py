"""The SAT solvers of python-sat, loaded when first used."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from portfolio.preprocess.native.arrays import Flags, flags
from portfolio.system import KISSAT_WORKS


def new_cadical(clauses: Iterable[Sequence[int]] = (), **options: int) -> Any:
    from pysat.solvers import Cadical195

    solver = Cadical195()
    solver.configure(options)
    for clause in clauses:
        solver.add_clause(clause)
    return solver


def solve_with_kissat(clauses: Iterable[Sequence[int]], num_variables: int) -> Flags | None:
    """A model, or None if there is none. The call cannot be interrupted."""
    from pysat.solvers import Cadical195, Kissat404

    with (Kissat404 if KISSAT_WORKS else Cadical195)() as solver:
        for clause in clauses:
            solver.add_clause(clause)
        return model_of(solver, num_variables) if solver.solve() else None


def solve_within(solver: Any, assumptions: Sequence[int], conflicts: int) -> bool | None:
    """Whether the assumptions are satisfiable, or None if the conflicts ran out first."""
    solver.conf_budget(conflicts)
    return solver.solve_limited(assumptions)


def model_of(solver: Any, num_variables: int) -> Flags:
    """The values of the first variables; those that the solver never saw are false."""
    model = (solver.get_model() or [])[:num_variables]
    values = flags(num_variables)
    values[: len(model)] = np.array(model, np.int32) > 0
    return values
