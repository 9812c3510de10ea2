"""Calls on one core beside `scipy.optimize.milp`, in one process. Each is timed after a first, untimed one.

python -m benchmarks.beside_scipy covers FILE...        these covers through both functions named `milp`
python -m benchmarks.beside_scipy rosters               a week of 168 hours and 500 shifts, without and with breaks
python -m benchmarks.beside_scipy markers ROWS COLUMNS  `distinguish` alone, on random genotypes
python -m benchmarks.beside_scipy panel FILE            `distinguish` alone, on a CSV file with a row for each marker
"""

import resource
import sys
import time
from collections.abc import Callable, Iterable
from functools import partial
from statistics import geometric_mean
from typing import Any

import numpy as np
from scipy import optimize, sparse

import portfolio

_HOURS = 168
_SHIFTS = 500
_Pair = tuple[str, Callable[[], Any], Callable[[], Any]]


def _compare(pairs: Iterable[_Pair]) -> None:
    ratios = []
    for number, (name, ours, theirs) in enumerate(pairs):
        if not number:
            ours()
            theirs()
        began = time.perf_counter()
        cost = ours()
        between = time.perf_counter()
        if round(theirs()) != cost:
            raise SystemExit(f"the optima of {name} differ")
        seconds = between - began, time.perf_counter() - between
        ratios.append(seconds[0] / seconds[1])
        print(f"| {name} | {seconds[0]:.3f} | {seconds[1]:.3f} |", flush=True)
    print(f"we take {geometric_mean(ratios):.2f} times as long in the geometric mean, and at worst {max(ratios):.2f}")


def _optimum(milp: Any, costs: Any, matrix: Any, demand: Any, most: float, **options: Any) -> Any:
    rows = optimize.LinearConstraint(matrix, demand)
    return milp(costs, integrality=1, bounds=(0, most), constraints=rows, options={"mip_rel_gap": 0} | options).fun


def _cover(path: str) -> _Pair:
    formula = portfolio.read(path).formula
    offsets, literals = formula.clauses
    shape = len(offsets) - 1, formula.num_variables
    model = formula.costs, sparse.csr_array((np.ones(len(literals)), literals - 1, offsets), shape), 1, 1
    return path, partial(_optimum, portfolio.milp, *model, cores=1), partial(_optimum, optimize.milp, *model)


def _roster(has_breaks: bool) -> _Pair:
    """Shifts last 4 to 10 hours, and the long ones may have a break. Nights cost more, and days need more people."""
    generator = np.random.default_rng(0)
    hours = np.arange(_HOURS)
    works = np.zeros((_HOURS, _SHIFTS), bool)
    for shift in range(_SHIFTS):
        length = generator.integers(4, 11)
        span = (shift + np.arange(length)) % _HOURS
        works[np.delete(span, length // 2) if has_breaks and length > 6 else span, shift] = True
    costs = np.where((hours % 24 < 6) | (hours % 24 > 21), 30, 20) @ works + 25
    demand = np.rint(12 - 8 * np.cos(hours * 2 * np.pi / 24)).astype(int) + generator.integers(0, 4, _HOURS)

    def ours() -> Any:
        return portfolio.set_cover(works, costs, demand=demand, copies=True, cores=1, timeout=60).cost

    return (
        "with breaks" if has_breaks else "without breaks",
        ours,
        partial(_optimum, optimize.milp, costs, works, demand, np.inf),
    )


def markers(rows: str, columns: str) -> None:
    generator = np.random.default_rng(0)
    shares = generator.uniform(0.05, 0.5, int(columns))
    table = np.array([generator.binomial(2, shares) for _ in range(int(rows))], np.int8)
    table[generator.integers(0, 100, table.shape, np.int8) < 2] = -1
    print(portfolio.distinguish(table, missing=-1, cores=1, timeout=30))
    print(f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10} MB in this process")


def panel(path: str) -> None:
    import pandas

    varieties = pandas.read_csv(path, index_col=0, dtype=str).T
    print(portfolio.distinguish(varieties.where(varieties.isin(["0", "1", "2"])), cores=1, timeout=30))


def covers(*paths: str) -> None:
    _compare(map(_cover, paths))


def rosters() -> None:
    _compare(map(_roster, (False, True)))


if __name__ == "__main__":
    measurements: list[Any] = [covers, rosters, markers, panel]
    {each.__name__: each for each in measurements}[sys.argv[1]](*sys.argv[2:])
