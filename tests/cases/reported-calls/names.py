"""The names that the calls in cases.tsv use."""

import random
from types import SimpleNamespace

import pulp

vertices = ["a", "b", "c", "d", "e", "f", "g"]
edges = [("a", "b"), ("a", "c"), ("a", "d"), ("d", "e"), ("e", "f"), ("e", "g"), ("b", "c")]
subsets = [(1, 2, 3), (3, 4), (4, 5, 6), (6, 7), (1, 7)]
universe = [1, 2, 3, 4, 5, 6, 7]


def model(cat="Binary", upper=None):
    """A small cover. With another `cat`, rows keep the variables at 1 or less."""
    problem = pulp.LpProblem("cover", pulp.LpMinimize)
    x = [problem.add_variable(name, 0, upper, cat) for name in "abcde"]
    problem += pulp.lpDot([5, 3, 6, 2, 4], x)
    for row in [(0, 1), (1, 2, 3), (0, 4), (2, 4)]:
        problem += pulp.lpSum(x[each] for each in row) >= 1
    for each in x if cat != "Binary" else ():
        problem += each <= 1
    return problem


def solved(problem, solver, after=lambda problem: problem):
    problem.solve(solver)
    return SimpleNamespace(cost=pulp.value(after(problem).objective))


def knapsacks():
    """Too hard to prove in seconds."""
    rng = random.Random(1)
    problem = pulp.LpProblem("knapsacks", pulp.LpMaximize)
    x = [problem.add_variable(f"x{each}", cat="Binary") for each in range(150)]
    rows = [[rng.randint(1, 1000) for _ in x] for _ in range(15)]
    problem += pulp.lpDot([sum(column) // 15 + rng.randint(1, 500) for column in zip(*rows, strict=True)], x)
    for row in rows:
        problem += pulp.lpDot(row, x) <= sum(row) // 2
    return problem


def ends_in_time(seconds, solver):
    """1 if a limit that is set on the solver object is kept."""
    solver.timeLimit = seconds
    knapsacks().solve(solver)
    return SimpleNamespace(cost=int(solver.result.seconds < seconds + 3))
