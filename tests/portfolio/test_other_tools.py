"""The ways in from PuLP, spopt and coverage.py, with the real libraries."""

import itertools
import os
import random
import subprocess
import sys

import numpy as np
import pytest

import portfolio
from tests.soak.case import meets


def random_model(seed):
    rng = random.Random(seed)
    objective = {name: rng.choice([-2.5, -1, 0, 1, 3]) for name in "abcdef"}
    rows = [
        (
            {name: rng.randint(-4, 4) for name in rng.sample("abcdef", 4)},
            rng.choice(["<=", ">=", "=="]),
            rng.randint(-2, 2),
        )
        for _ in range(3)
    ]
    subsets = (set(chosen) for size in range(7) for chosen in itertools.combinations("abcdef", size))
    costs = [sum(objective[name] for name in chosen) for chosen in subsets if meets(chosen, rows)]
    return objective, rows, (max if seed % 2 else min)(costs, default=None)


def test_a_linear_model_from_python():
    for seed in range(40):
        objective, rows, best = random_model(seed)
        assert portfolio.solve(portfolio.linear_model(objective, rows, maximise=seed % 2 == 1)).cost == best


def test_pulp_s_models():
    pulp = pytest.importorskip("pulp")
    for seed in range(30):
        objective, rows, best = random_model(seed)
        problem = pulp.LpProblem("model", pulp.LpMaximize if seed % 2 else pulp.LpMinimize)
        x = {name: problem.add_variable(name, cat="Binary") for name in objective}
        one = problem.add_variable("one", 1, 1)
        problem += pulp.lpSum(cost * x[name] for name, cost in objective.items()) + 2 * one + 1
        for terms, sense, limit in rows:
            left = pulp.lpSum(coefficient * x[name] for name, coefficient in terms.items()) + one
            problem += {"<=": left <= limit + 1, ">=": left >= limit + 1, "==": left == limit + 1}[sense]
        status = problem.solve(portfolio.pulp_solver(timeLimit=60, msg=False))
        assert pulp.LpStatus[status] == ("Infeasible" if best is None else "Optimal")
        assert best is None or (pulp.value(problem.objective) == best + 3 and problem.valid())
    problem += problem.add_variable("amount", 0, 5) >= 1
    with pytest.raises(portfolio.InputError, match="'amount' is not binary"):
        problem.solve(portfolio.pulp_solver())


def test_spopt_s_covering_models():
    locate = pytest.importorskip("spopt.locate")
    lengths = np.random.default_rng(1).random((30, 12))
    near = portfolio.reach(lengths, radius=0.4, metric="precomputed")
    fewest = locate.LSCP.from_cost_matrix(lengths, 0.4).solve(portfolio.pulp_solver())
    assert fewest.problem.objective.value() == portfolio.set_cover(near).cost
    most = locate.MCLP.from_cost_matrix(lengths, np.ones(30), 0.4, p_facilities=2).solve(portfolio.pulp_solver())
    assert most.problem.objective.value() == portfolio.max_coverage(near, 2).cost


LIBRARY = "def sign(x):\n    if x > 0:\n        return 1\n    if x < 0:\n        return -1\n    return 0\n"
TESTS = """import time, pytest
from library import sign
def test_all():
    time.sleep(0.2)
    assert [sign(x) for x in (2, -2, 0)] == [1, -1, 0]
@pytest.mark.parametrize("x", [1, -1])
def test_unit(x):
    assert sign(x) == x
class TestZero:
    def test_it(self):
        assert sign(0) == 0
"""


@pytest.mark.parametrize("flags", [[], ["--cov-branch"]], ids=["lines", "branches"])
def test_the_fewest_or_quickest_tests_that_keep_the_coverage(flags, write, tmp_path):
    pytest.importorskip("pytest_cov")
    write(LIBRARY, "library.py")
    write(TESTS, "test_sign.py")

    def measure(*arguments):
        command = [sys.executable, "-m", "pytest", "-q", "--cov=.", *flags, *arguments]
        environment = {name: value for name, value in os.environ.items() if not name.startswith("PYTEST")}
        output = subprocess.check_output(command, cwd=tmp_path, text=True, env=environment)
        return next(line for line in output.splitlines() if line.startswith("library.py"))

    whole = measure("--cov-context=test", "--junitxml=report.xml")
    assert portfolio.solve(tmp_path / ".coverage").solution == ["test_sign.py::test_all"]
    quickest = portfolio.solve(portfolio.read(tmp_path / ".coverage", weights=tmp_path / "report.xml")).solution
    assert len(quickest) == 3 and measure(*quickest) == whole
    with pytest.raises(portfolio.InputError, match="--cov-context=test"):
        portfolio.read(tmp_path / ".coverage")
