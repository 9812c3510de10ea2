"""The ways in from PuLP and spopt, with the real libraries."""

import itertools
import pickle
import random
import runpy

import numpy as np
import pytest

import portfolio
from tests.soak.case import meets
from tests.support import CASES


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


def status_of(problem, **keywords):
    """PuLP 3 returns the status, and PuLP 4 a record with it."""
    outcome = problem.solve(portfolio.pulp_solver(**keywords))
    return getattr(outcome, "status", outcome)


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
        assert status_of(problem, timeLimit=60, msg=False) == (-1 if best is None else 1)
        assert best is None or (pulp.value(problem.objective) == best + 3 and problem.valid())
    problem += 2 * problem.add_variable("amount", 0, 5) == x["a"]
    with pytest.raises(portfolio.InputError, match="'amount' is continuous"):
        problem.solve(portfolio.pulp_solver())


def test_pulp_s_rows_may_share_a_name_and_hold_fixed_variables():
    pulp = pytest.importorskip("pulp")
    problem = pulp.LpProblem("model", pulp.LpMaximize)
    old, *new = (problem.add_variable(name, cat="Binary") for name in "abcd")
    problem += old + new[0] - new[1] - new[2]
    if hasattr(pulp, "LpSolveStats"):
        pytest.skip("in PuLP 4 the names of rows are distinct")
    problem.extend({x.name: pulp.LpConstraint(x + 0, pulp.LpConstraintGE, "need", 1) for x in new[1:]})
    problem += 16792.15 * old + 43.42 * new[0] <= 16835.57
    old.setInitialValue(1)
    old.fixValue()
    problem.solve(portfolio.pulp_solver())
    assert [x.varValue for x in (old, *new)] == [1, 1, 1, 1]


def knapsacks():
    pytest.importorskip("pulp")
    return runpy.run_path(CASES / "reported-calls" / "names.py")["knapsacks"]()


def test_pulp_s_statuses_say_why_it_stopped():
    problem = knapsacks()
    is_version_4 = hasattr(pytest.importorskip("pulp"), "LpSolveStats")
    for gap in ({"gapRel": 0.9}, {"gapAbs": 10**9}):
        assert status_of(problem, threads=1, **gap) == (-7 if is_version_4 else 1) and problem.valid()
    assert status_of(problem, threads=1, timeLimit=1, warmStart=True) == (-4 if is_version_4 else 0) and problem.valid()
    assert is_version_4 or problem.sol_status == 2


def test_pulp_s_keywords_and_attributes(tmp_path, capsys):
    pulp = pytest.importorskip("pulp")
    problem = pulp.LpProblem("model")
    a, b = (problem.add_variable(name, low, None, "Integer") for name, low in (("a", 1), ("b", 0)))
    problem += 3 * a + b
    for row in (2 * a <= 3, -b >= -1, a + b <= 5):
        problem += row
    b.setInitialValue(1)  # with a at 0, that is no solution
    solver = portfolio.pulp_solver(msg=True, warmStart=True, seed=3)
    problem.solve(solver)
    assert (a.varValue, b.varValue) == (1, 0) and "optimal" in capsys.readouterr().out
    for twin in (solver.copy(), pickle.loads(pickle.dumps(solver))):
        assert twin.result.cost == 3 and twin.toDict() == solver.toDict()
        twin.optionsDict["logPath"] = str(tmp_path / "log")
        problem.solve(twin)
        assert "optimal" in (tmp_path / "log").read_text() and not capsys.readouterr().out
    with pytest.raises(portfolio.InputError, match="did you mean 'gapRel'"):
        portfolio.pulp_solver(gapRell=0.1)
    with pytest.raises(portfolio.InputError, match="relaxation"):
        status_of(problem, mip=False)


def test_spopt_s_covering_models():
    locate = pytest.importorskip("spopt.locate")
    lengths = np.random.default_rng(1).random((30, 12))
    near = portfolio.reach(lengths, radius=0.4, metric="precomputed")
    fewest = locate.LSCP.from_cost_matrix(lengths, 0.4).solve(portfolio.pulp_solver())
    assert fewest.problem.objective.value() == portfolio.set_cover(near).cost
    most = locate.MCLP.from_cost_matrix(lengths, np.ones(30), 0.4, p_facilities=2).solve(portfolio.pulp_solver())
    assert most.problem.objective.value() == portfolio.max_coverage(near, 2).cost
