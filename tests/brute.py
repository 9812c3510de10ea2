"""Seeded random problems, and their optima by trying everything. None of it uses the solver's own evaluation."""

import dataclasses
import itertools
import random

import numpy as np

from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.instance import NetworkInstance
from portfolio.preprocess.model.network import CostFunction, Network
from portfolio.preprocess.native.arrays import Rows

HUGE = 2**63 - 1
WEIGHTS = {
    "unit": [1],
    "equal": [7],
    "positive": [1, 2, 2, 3, 7],
    "small": [0, 1, 1, 2, 3, 5, 9],
    "wide": [1, 2, 40, 41, 1000, 30000],
    "huge": [0, 1, HUGE, HUGE - 1, 2**62],
}


def solutions(formula):
    """Every satisfying assignment, as rows of a table."""
    count = formula.num_variables
    table = (np.arange(1 << count)[:, None] >> np.arange(count) & 1).astype(bool)
    for clause in formula.clauses.to_lists():
        literals = np.array(clause, int)
        table = table[(table[:, abs(literals) - 1] == (literals > 0)).any(axis=1)]
    for literals, coefficients, bound in formula.linear.to_lists():
        table = table[
            (table[:, abs(np.array(literals)) - 1] == (np.array(literals) > 0)) @ np.array(coefficients) >= bound
        ]
    return table


def optimum(formula):
    """None if there is no solution."""
    table = solutions(formula)
    costs = formula.costs if sum(formula.costs.tolist()) < HUGE else formula.costs.astype(object)
    return formula.constant + int((table @ costs).min()) if len(table) else None


def cost(formula, values):
    """The cost of an assignment, which must be a solution."""
    assert len(values) == formula.num_variables
    for clause in formula.clauses.to_lists():
        assert any(values[abs(literal) - 1] == (literal > 0) for literal in clause), f"{clause} is broken"
    for literals, coefficients, bound in formula.linear.to_lists():
        assert sum(itertools.compress(coefficients, (values[abs(x) - 1] == (x > 0) for x in literals))) >= bound
    return formula.constant + sum(itertools.compress(formula.costs.tolist(), values))


def random_cover(seed, weights="unit", sizes=None, most=13):
    rng = random.Random(f"cover {seed}")
    count = rng.randint(4, most)
    sizes = sizes or rng.choice([(2,), (2, 2, 3), (2, 3, 4), (1, 2, 2, 2, 2, 2, 3, 3, 3), (3, 4)])
    sets = [rng.sample(range(1, count + 1), rng.choice(sizes)) for _ in range(rng.randint(count // 2, 3 * count))]
    return Formula.from_lists(sets, rng.choices(WEIGHTS[weights], k=count), rng.choice([0, 0, 5]))


def random_multicover(seed, weights="unit"):
    """All sets demand two or three elements, or each has a demand of its own."""
    rng = random.Random(f"multicover {seed}")
    count = rng.randint(6, 13)
    sets = [rng.sample(range(1, count + 1), rng.randint(3, 6)) for _ in range(rng.randint(3, 2 * count))]
    demands = rng.choices(rng.choice([[2], [3], [1, 2, 3]]), k=len(sets))
    members = Rows.from_lists(sets)
    plain = Formula.from_lists([], rng.choices(WEIGHTS[weights], k=count), rng.choice([0, 5]))
    return plain.with_rows(members, np.ones(len(members.items), np.int64), np.array(demands))


def random_clauses(rng, count, number):
    """With repeated literals, repeated clauses, tautologies, and now and then an empty clause."""
    negative = rng.choice([0.1, 0.3, 0.5])
    clauses = [
        [
            rng.randint(1, count) * (-1 if rng.random() < negative else 1)
            for _ in range(rng.choice([1, *[2, 2, 3, 3, 4] * 4]))
        ]
        for _ in range(number)
    ]
    return clauses + clauses[: rng.randint(0, 2)] + [[]] * (rng.random() < 0.02)


def random_formula(seed, weights="small"):
    rng = random.Random(f"formula {seed}")
    count = rng.randint(2, 10)
    costs = [rng.choice(WEIGHTS[weights]) * (rng.random() < 0.7) for _ in range(count + rng.randint(0, 1))]
    return Formula.from_lists(random_clauses(rng, count, rng.randint(1, 4 * count)), costs, rng.choice([0, 3]))


def random_rows(seed, weights="small"):
    """A formula with linear rows: demands, budgets, equations, and any coefficients."""
    rng = random.Random(f"rows {seed}")
    formula = random_cover(seed, weights, (3, 4), most=10) if seed % 3 else random_formula(seed, weights)
    count, rows = formula.num_variables, []
    for _ in range(rng.randint(1, 4)):
        members = rng.sample(range(1, count + 1), rng.randint(2, count))
        sizes = rng.choice(
            [[1], [1], [-1], [1, 2, 3], [-1, -2, -5], [-3, -1, 2, 4], [10**12 + 1, 10**12, -7 * 10**11, 3]]
        )
        coefficients = rng.choices(sizes, k=len(members))
        bound = sum(coefficient for coefficient in coefficients if rng.random() < (0.4 if coefficient > 0 else 0.7))
        rows += [(members, coefficients, bound), (members, [-each for each in coefficients], -bound)][
            : 1 + (rng.random() < 0.2)
        ]
    members, coefficients, bounds = zip(*rows, strict=True)
    return formula.with_rows(Rows.from_lists(members), np.concatenate(coefficients), np.array(bounds))


def random_side_constraints(seed, weights="unit"):
    """A sparse cover with demands, and with constraints that touch few of its elements or a budget on all."""
    rng = random.Random(f"side {seed}")
    count = rng.randint(7, 12)
    elements = range(1, count + 1)
    sizes = rng.choice([(2,), (2, 2, 3), (2, 3, 4), (3, 4, 5)])
    rows = [rng.sample(elements, rng.choice(sizes)) for _ in range(rng.randint(7, 14))]
    demands = rng.choice([[1], [1], [1, 1, 2], [2]])
    rows = [(members, [1] * len(members), min(len(members) - 1, rng.choice(demands))) for members in rows]
    for _ in range(rng.randint(0, 3)):
        members = rng.sample(elements, rng.choice([1, 2, 2, 3, 4, count]))
        coefficients = rng.choices(rng.choice([[-1], [-1], [1, -1], [-1, -2, -3], [1, 2, 5], [4, -1]]), k=len(members))
        rows.append((members, coefficients, sum(each for each in coefficients if rng.random() < 0.55)))
    members, coefficients, bounds = zip(*rows, strict=True)
    plain = Formula.from_lists([], rng.choices(WEIGHTS[weights], k=count), rng.choice([0, 4]))
    return plain.with_rows(Rows.from_lists(members), np.concatenate(coefficients), np.array(bounds))


def dense_rows(costs, rows, bounds):
    literals = Rows.from_lists([range(1, len(costs) + 1)] * len(rows))
    return Formula.from_lists([], costs).with_rows(literals, np.array(rows).ravel(), np.array(bounds))


def near_ties(seed, size):
    """Rows and equations whose coefficients differ in their last digit, and that some assignment meets exactly."""
    rng, rows, bounds = random.Random(seed), [], []
    chosen = [rng.random() < 0.5 for _ in range(9)]
    for _ in range(rng.randint(2, 3)):
        row = [rng.choice([-3, -2, -1, 0, 1, 2, 3]) * size + rng.randint(-3, 3) for _ in chosen]
        for sign in (1, -1)[: rng.randint(1, 2)]:
            rows.append([sign * each for each in row])
            bounds.append(sign * int(np.dot(row, chosen)))
    return dense_rows([rng.randint(1, 999) for _ in chosen], rows, bounds)


def dear_equations(seed, size):
    """Like `near_ties`, with some small coefficients among the large, and costs of any size."""
    rng, rows, bounds = random.Random(seed), [], []
    chosen = [rng.random() < 0.5 for _ in range(10)]

    def coefficient():
        if rng.random() < 0.3:
            return rng.choice([0, 0, 0, 0, -2, -1, 1, 2, 5])
        return rng.choice([-3, -2, -1, 1, 1, 2, 3]) * size + rng.randint(-3, 3)

    for _ in range(rng.randint(1, 3)):
        row = [coefficient() for _ in chosen]
        for sign in rng.choice([(1,), (-1,), (1, -1), (1, -1)]):
            rows.append([sign * each for each in row])
            bounds.append(sign * int(np.dot(row, chosen)))
    most = 1 << rng.choice([4, 7, 14, 20, 24, 27, 33, 44, 53])
    least = rng.choice([1, most - 9])
    return dense_rows([rng.randint(least, most) for _ in chosen], rows, bounds)


def subset_sum(seed, size):
    """Costs in proportion to the one row, so that the relaxation is tight; and one spare variable that costs 1."""
    rng = random.Random(seed)
    spread = min(size, rng.choice([10, 100]))
    row = [size - rng.randrange(spread) for _ in range(10)]
    price = rng.choice([1, 10, 100])
    bound = sum(each for each in row if rng.random() < 0.6) - rng.choice([0, 3])
    return dense_rows([price * each for each in row] + [1], [[*row, 0]], [bound])


def with_costs_of_size(formula, seed, bits):
    """Costs of so many bits that differ in their last ones; or one or a few of them among small ones."""
    rng, size = random.Random(f"costs {seed}"), 1 << bits
    large = [size - 1 - rng.randint(0, min(9, size - 2)), size // 2 + rng.randint(0, 3), rng.randrange(size // 2, size)]
    share = rng.choice([0, 0.4, 1])
    costs = [min(HUGE, rng.choice(large)) if rng.random() < share else rng.randint(1, 4) for _ in formula.costs]
    costs[rng.randrange(len(costs))] = large[0]
    return dataclasses.replace(formula, costs=np.array(costs, np.int64))


def random_network(seed, scale=1):
    """An instance and its optimum. Scopes may be empty, repeated, or name a variable twice."""
    rng = random.Random(f"network {seed}")
    domains = [rng.choice([1, 2, 2, 3, 3, 4]) for _ in range(rng.randint(2, 6))]
    limit = rng.choice([12, 30, 1000, 1000])
    costs = [0, 0, 0, 1, 2, 3, 5, 8, limit] + [limit] * rng.choice([0, 0, 4])
    limit, costs = limit * scale, [min(cost * scale + rng.randint(0, 3) * (scale > 1), limit * scale) for cost in costs]
    tables = []
    for _ in range(rng.randint(2, 9)):
        scope = tuple(rng.choices(range(len(domains)), k=rng.choice([0, 1, 1, 2, 2, 2, 2, 3, 4])))
        tuples = itertools.product(*(range(domains[variable]) for variable in scope))
        share = rng.choice([0.3, 0.7, 1])
        tables.append((scope, rng.choice(costs), {key: rng.choice(costs) for key in tuples if rng.random() < share}))
    functions = [
        CostFunction(
            scope,
            default,
            np.array(list(listed), np.int32).reshape(len(listed), len(scope)),
            np.array(list(listed.values()), np.int64),
        )
        for scope, default, listed in tables
    ]
    least = min(
        sum(listed.get(tuple(values[variable] for variable in scope), default) for scope, default, listed in tables)
        for values in itertools.product(*map(range, domains))
    )
    return NetworkInstance(Network(domains, functions, limit)), least if least < limit else None
