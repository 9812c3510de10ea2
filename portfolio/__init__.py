"""A parallel portfolio solver for hitting set, dominating set, MaxSAT and weighted CSPs.

The names in `__all__` are the public API. They load on first use, so that the command line can catch signals
before NumPy is imported, and a worker need not import the coordinator.
"""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.2.0"

_ABOVE = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
if not os.path.isdir(os.path.join(__path__[0], "engines")):  # in a checkout, three subpackages lie beside this folder
    __path__.append(_ABOVE)

if TYPE_CHECKING:
    from portfolio.adapters import cvxpy_solver, milp, pulp_solver, pyomo_solver
    from portfolio.api import read, solve
    from portfolio.calls import Interrupted
    from portfolio.data.linear import linear_model
    from portfolio.data.networks import weighted_csp
    from portfolio.data.reach import Reach, reach
    from portfolio.maxsat import MaxSatSolver
    from portfolio.minimal import MinimalSets, minimal_hitting_sets
    from portfolio.oracle import HittingSetOracle
    from portfolio.preprocess.model.errors import InputError
    from portfolio.preprocess.model.instance import Instance
    from portfolio.problems import (
        clique,
        distinguish,
        dominating_set,
        feedback_arc_set,
        feedback_vertex_set,
        hitting_set,
        independent_set,
        max_coverage,
        set_cover,
        vertex_cover,
    )
    from portfolio.result import EngineRecord, Progress, Result
    from portfolio.siting import Curve, coverage_curve, p_center

__all__ = [
    "Curve",
    "EngineRecord",
    "HittingSetOracle",
    "InputError",
    "Instance",
    "Interrupted",
    "MaxSatSolver",
    "MinimalSets",
    "Progress",
    "Reach",
    "Result",
    "clique",
    "coverage_curve",
    "cvxpy_solver",
    "distinguish",
    "dominating_set",
    "feedback_arc_set",
    "feedback_vertex_set",
    "hitting_set",
    "independent_set",
    "linear_model",
    "max_coverage",
    "milp",
    "minimal_hitting_sets",
    "p_center",
    "pulp_solver",
    "pyomo_solver",
    "reach",
    "read",
    "set_cover",
    "solve",
    "vertex_cover",
    "weighted_csp",
]
_HOMES = (
    "portfolio.preprocess.model.errors",
    "portfolio.preprocess.model.instance",
    "portfolio.result",
    "portfolio.calls",
    "portfolio.api",
    "portfolio.problems",
    "portfolio.data.networks",
    "portfolio.data.linear",
    "portfolio.data.reach",
    "portfolio.oracle",
    "portfolio.maxsat",
    "portfolio.minimal",
    "portfolio.adapters",
    "portfolio.siting",
)


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'portfolio' has no attribute {name!r}")
    return next(getattr(module, name) for module in map(import_module, _HOMES) if hasattr(module, name))


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
