"""The oracle and the listing of optima, beside PySAT's Hitman; and incremental MaxSAT, beside its RC2.

python -m benchmarks.loops
"""

import random
from collections.abc import Callable, Iterable
from functools import partial
from itertools import islice
from typing import Any

from pysat.examples.hitman import Hitman
from pysat.examples.rc2 import RC2
from pysat.formula import WCNF

import portfolio
from benchmarks.timing import timed_apart

_STEPS = 1000
_LIMIT = 20.0


def _loop(add: Callable[[list[int]], object], solve: Callable[[], Iterable[int]], elements: int, size: int) -> int:
    """Each new set misses the last solution, as the cores of an implicit hitting set loop do. Returns the last size."""
    generator = random.Random(0)
    solution = set[int]()
    for _ in range(_STEPS):
        add(generator.sample(sorted(set(range(elements)) - solution), size))
        solution = set(solve())
    return len(solution)


def _replay(add: Callable[[list[int]], object], solve: Callable[[], Any], sets: list[list[int]]) -> int:
    for members in sets:
        add(members)
        solution = solve()
    return len(solution)


def _local_sets(elements: int, size: int, reach: int) -> list[list[int]]:
    generator = random.Random(0)
    return [
        generator.sample(range(start, start + reach), size)
        for start in generator.choices(range(elements - reach), k=_STEPS)
    ]


def _row(name: str, ours: Callable[[], int], theirs: Callable[[], int]) -> None:
    our_outcome, our_time = timed_apart(ours, _LIMIT) or (None, _LIMIT)
    their_outcome, their_time = timed_apart(theirs, _LIMIT) or (None, _LIMIT)
    print(
        f"| {name} | {our_outcome}, {their_outcome} | {our_time:.2f} | {their_time:.2f} |",
        flush=True,
    )


def _compare_loops(name: str, loop: Callable[..., int], *arguments: Any) -> None:
    oracle = portfolio.HittingSetOracle()
    hitman = Hitman()
    _row(
        name,
        lambda: loop(oracle.add, lambda: oracle.solve(cores=1).solution, *arguments),
        lambda: loop(hitman.hit, hitman.get, *arguments),
    )


def _compare_lists(name: str, sets: list[list[int]]) -> None:
    solve = partial(portfolio.hitting_set, sets, solutions=_STEPS, cores=1)
    _row(
        name,
        lambda: len(solve().solutions or ()),
        lambda: len(list(islice(Hitman(bootstrap_with=sets).enumerate(), _STEPS))),
    )


def _maxsat_loop(solver: Any, solve: Callable[[], int], variables: int) -> int:
    """Random clauses on near variables, one at a time, against a soft unit for each variable. Returns the last cost."""
    generator = random.Random(0)
    for variable in range(1, variables + 1):
        solver.add_clause([-variable], weight=generator.randint(1, 5))
    for first, *others in _local_sets(variables, 3, 8):
        solver.add_clause([first + 1, *(generator.choice([1, 1, -1]) * (other + 1) for other in others)])
        cost = solve()
    return cost


def _compare_maxsat(name: str, variables: int) -> None:
    ours: Any = portfolio.MaxSatSolver()
    rc2 = RC2(WCNF())
    _row(
        name,
        lambda: _maxsat_loop(ours, lambda: ours.solve(cores=1).cost, variables),
        lambda: _maxsat_loop(rc2, lambda: rc2.compute() and rc2.cost, variables),
    )


def main() -> None:
    print("| task | outcomes | ours (s) | PySAT (s) |\n|---|---|---|---|")
    _compare_loops("loop: cores of 10 among 24", _loop, 24, 10)
    _compare_loops("loop: cores of 5 among 20", _loop, 20, 5)
    _compare_loops("loop: random sets of 12 among 50", _replay, _local_sets(51, 12, 50))
    _compare_loops("loop: local sets of 4 among 1,500", _replay, _local_sets(1500, 4, 10))
    _compare_loops("loop: local sets of 3 among 600", _replay, _local_sets(600, 3, 8))
    _compare_maxsat("MaxSAT: local clauses of 3 among 600", 600)
    _compare_lists("list: local sets of 4 among 1,500", _local_sets(1500, 4, 10))
    _compare_lists("list: local sets of 3 among 600", _local_sets(600, 3, 8))


if __name__ == "__main__":
    main()
