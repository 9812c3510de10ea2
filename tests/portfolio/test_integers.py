"""Models with integer and continuous variables, from SciPy, Pyomo, CVXPY, PuLP and files, against brute force."""

import itertools
import random
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint

import portfolio
from tests.support import run_solve

BOX = 4  # no variable of a feasible solution lies further from 0


class Model(NamedTuple):
    costs: list
    lower: list
    upper: list  # None where only a row bounds it
    rows: list  # of coefficients, a sense and a limit

    def holds(self, values):
        sums = [(sum(a * x for a, x in zip(row, values, strict=True)), *rest) for row, *rest in self.rows]
        bounds = zip(self.lower, values, self.upper, strict=True)
        return all({"<=": s <= b, ">=": s >= b, "==": s == b}[sense] for s, sense, b in sums) and all(
            low <= x and (high is None or x <= high) for low, x, high in bounds
        )

    def cost(self, values):
        return sum(cost * x for cost, x in zip(self.costs, values, strict=True))

    def optimum(self, steps=None):
        axes = [
            [low + Fraction(k, step) for k in range((BOX - low) * step + 1)] if step > 1 else range(low, BOX + 1)
            for low, step in zip(self.lower, steps or itertools.repeat(1), strict=False)
        ]
        return min((self.cost(values) for values in itertools.product(*axes) if self.holds(values)), default=None)


def random_model(seed, count=4, scale=1):
    rng = random.Random(seed)
    lower = [rng.choice([0, 0, 0, 1, -2]) for _ in range(count)]
    upper = [rng.choice([None, 1, 2, 3, 4]) for _ in range(count)]
    rows = [
        ([rng.choice([0, 1, 1, -1, 2, -3]) for _ in lower], rng.choice(["<=", ">=", ">=", "=="]), rng.randint(-2, 4))
        for _ in range(rng.randint(1, 3))
    ]
    for column in (column for column in range(count) if upper[column] is None):
        other = (column + 1) % count
        rows.append(([int(each in (column, other)) for each in range(count)], "<=", BOX + lower[other]))
    costs = [rng.choice([-2, 0, 1, 3]) * scale + rng.choice([0, 0, 1]) for _ in lower]
    return Model(costs, lower, upper, rows)


def through_milp(model, integrality=1, **options):
    rows = [
        LinearConstraint(row, -np.inf if sense == "<=" else limit, np.inf if sense == ">=" else limit)
        for row, sense, limit in model.rows
    ]
    bounds = Bounds(model.lower, [np.inf if high is None else high for high in model.upper])
    return portfolio.milp(model.costs, integrality=integrality, bounds=bounds, constraints=rows, options=options)


def related(left, sense, limit):
    return left <= limit if sense == "<=" else left >= limit if sense == ">=" else left == limit


def check(model, values):
    """The values are None if the tool says that there is no solution."""
    best = model.optimum()
    assert (values is None) == (best is None)
    if values is not None:
        whole = [round(value or 0) for value in values]
        assert model.holds(whole) and model.cost(whole) == best


@pytest.mark.parametrize("scale", [1, 10**14])
def test_milp_finds_the_optimum_of_integer_models(scale):
    for seed in range(80):
        model = random_model(seed, scale=scale)
        result = through_milp(model)
        check(model, result.x)
        assert (result.status, result.success) == ((2, False) if result.x is None else (0, True))
        assert result.x is None or result.fun == result.mip_dual_bound == model.optimum()


def test_a_continuous_variable_is_refused_unless_some_optimum_is_whole():
    accepted = 0
    for seed in range(250):
        model = random_model(seed, count=3)
        steps = [6, 6 if seed % 2 else 1, 1]
        try:
            result = through_milp(model, [int(step == 1) for step in steps])
        except portfolio.InputError as error:
            assert "'x[0]' is continuous" in str(error) or "'x[1]' is continuous" in str(error)
        else:
            accepted += 1
            assert result.fun == model.optimum(steps)
    assert 40 < accepted < 220


def test_an_integer_that_costs_needs_no_bound_but_one_that_pays_does():
    demand = LinearConstraint([[2, 3]], lb=1000)
    assert portfolio.milp([3, 4], integrality=1, constraints=demand).fun == 1334
    with pytest.raises(portfolio.InputError, match=r"'x\[1\]' needs a bound"):
        portfolio.milp([3, -4], integrality=1, constraints=demand)
    with pytest.raises(portfolio.InputError, match=r"'x\[0\]' has the integrality 2"):
        portfolio.milp([3, 4], integrality=[2, 1], bounds=(0, 5))


def test_milp_takes_its_arguments_in_every_form_that_scipy_does():
    from scipy import optimize, sparse

    matrix = np.array([[-1, 1], [3, 2], [2, 3]])
    limits = [1, 12, 12]
    forms = [
        (matrix, -np.inf, limits),
        [(matrix, -np.inf, limits)],
        LinearConstraint(sparse.coo_array(matrix), ub=limits),
    ]
    for constraints in forms:
        ours, theirs = (
            milp([0, -1], integrality=[1, 1], constraints=constraints) for milp in (portfolio.milp, optimize.milp)
        )
        assert (ours.fun, ours.status, set(ours)) == (theirs.fun, theirs.status, set(theirs))


def test_an_integer_model_in_a_race_on_several_cores():
    for seed in range(6):
        model = random_model(seed, scale=10**14)
        check(model, through_milp(model, cores=3, engines=["oll-height", "cpsat", "scip"], presolve=False).x)


def test_pulp_s_integers():
    pulp = pytest.importorskip("pulp")
    for seed in range(25):
        model = random_model(seed)
        problem = pulp.LpProblem("model")
        bounds = enumerate(zip(model.lower, model.upper, strict=True))
        x = [problem.add_variable(f"x{column}", low, high, "Integer") for column, (low, high) in bounds]
        problem += pulp.lpDot(model.costs, x)
        for row, sense, limit in [*model.rows, ([1] * len(x), ">=", -99)]:
            problem += related(pulp.lpDot(row, x), sense, limit)
        outcome = problem.solve(portfolio.pulp_solver(msg=False))
        check(model, [each.varValue for each in x] if getattr(outcome, "status", outcome) == 1 else None)


def test_pyomo_s_models():
    pyomo = pytest.importorskip("pyomo.environ")
    for seed in range(25):
        model = random_model(seed)
        stated = pyomo.ConcreteModel()
        bounds = dict(enumerate(zip(model.lower, model.upper, strict=True)))
        stated.x = x = pyomo.Var(range(len(bounds)), domain=pyomo.Integers, bounds=bounds)
        stated.gain = pyomo.Objective(expr=7 - model.cost(x.values()), sense=pyomo.maximize)
        stated.rows = pyomo.ConstraintList()
        for row, sense, limit in [*model.rows, ([1] * len(x), ">=", -99)]:
            stated.rows.add(related(sum(a * each for a, each in zip(row, x.values(), strict=True)), sense, limit))
        results = portfolio.pyomo_solver().solve(stated)
        is_solved = pyomo.check_optimal_termination(results)
        check(model, [each.value for each in x.values()] if is_solved else None)
        assert not is_solved or results.problem.lower_bound == 7 - model.optimum()
    stated.square = pyomo.Constraint(expr=x[0] * x[1] <= 1)
    with pytest.raises(portfolio.InputError, match="'square' is not linear"):
        portfolio.pyomo_solver().solve(stated)


def test_cvxpy_s_models():
    cvxpy = pytest.importorskip("cvxpy")
    for seed in range(25):
        model = random_model(seed)
        x = cvxpy.Variable(len(model.costs), integer=True)
        rows = [related(np.array(row) @ x, sense, limit) for row, sense, limit in model.rows]
        rows += [x >= model.lower, *(x[column] <= high for column, high in enumerate(model.upper) if high)]
        problem = cvxpy.Problem(cvxpy.Maximize(7 - np.array(model.costs) @ x), rows)
        problem.solve(solver=portfolio.cvxpy_solver())
        check(model, x.value)
        assert problem.status == "infeasible" if x.value is None else problem.value == 7 - model.optimum()
    share = cvxpy.Variable((2, 2), name="share")
    with pytest.raises(portfolio.InputError, match=r"'share\[1, 0\]' is continuous"):
        problem = cvxpy.Problem(cvxpy.Minimize(cvxpy.sum(share)), [share >= 0, 2 * share[1, 0] >= 1])
        problem.solve(solver=portfolio.cvxpy_solver())


def as_lp(model):
    def terms(row):
        return " ".join(f"{a:+} x{column}" for column, a in enumerate(row))

    rows = [
        f" r{number}: {terms(row)} {sense[:1] if sense == '==' else sense} {limit}"
        for number, (row, sense, limit) in enumerate(model.rows)
    ]
    bounds = enumerate(zip(model.lower, model.upper, strict=True))
    ranges = [f" {low} <= x{column}" + (f" <= {high}" if high else "") for column, (low, high) in bounds]
    names = " ".join(f"x{column}" for column in range(len(ranges)))
    return "\n".join(
        ["Minimize", terms(model.costs), "Subject To", *rows, "Bounds", *ranges, "General", names, "End\n"]
    )


def as_mps(model):
    kinds = {"<=": "L", ">=": "G", "==": "E"}
    lines = ["NAME m", "ROWS", " N z", *(f" {kinds[row[1]]} r{number}" for number, row in enumerate(model.rows))]
    lines += ["COLUMNS", " m 'MARKER' 'INTORG'"]
    for column, cost in enumerate(model.costs):
        lines += [
            f" x{column} z {cost}",
            *(f" x{column} r{number} {row[0][column]}" for number, row in enumerate(model.rows)),
        ]
    lines += [
        " m 'MARKER' 'INTEND'",
        "RHS",
        *(f" b r{number} {row[2]}" for number, row in enumerate(model.rows)),
        "BOUNDS",
    ]
    for column, (low, high) in enumerate(zip(model.lower, model.upper, strict=True)):
        lines += [f" LO b x{column} {low}", f" UP b x{column} {high}" if high else f" PL b x{column}"]
    return "\n".join([*lines, "ENDATA\n"])


@pytest.mark.parametrize(("name", "text_of"), [("m.lp", as_lp), ("m.mps", as_mps)])
def test_files_with_integers(tmp_path, name, text_of):
    for seed in range(40):
        model = random_model(seed)
        (tmp_path / name).write_text(text_of(model))
        counts = portfolio.solve(tmp_path / name).counts
        check(model, None if counts is None else [counts.get(f"x{column}", 0) for column in range(len(model.costs))])


def test_the_command_prints_counts_that_verify_reads(tmp_path, capsys):
    from portfolio.cli.verify import main

    path = tmp_path / "m.lp"
    path.write_text("Minimize\n 3 a + 4 b\nSubject To\n 2 a + 3 b >= 11\nGeneral\n a b\nEnd\n")
    output = run_solve(path, "--json", tmp_path / "report.json").stdout
    assert 'c count 3 "b"' in output
    (tmp_path / "right").write_text(output)
    (tmp_path / "wrong").write_text(output.replace("count 3", "count 2"))
    assert [main([str(path), str(tmp_path / name)]) for name in ("right", "report.json", "wrong")] == [0, 0, 1]
    assert capsys.readouterr().out.count("valid, cost 15") == 2
