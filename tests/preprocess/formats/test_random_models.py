"""Random models as text, against brute force. Each point of a model must be allowed and priced as the text says."""

import itertools
import math
import random
from decimal import Decimal
from operator import eq, ge, le

import pytest

import portfolio

SENSES = {">=": ge, "<=": le, "=": eq}


def random_model(rng, has_decimals):
    """Costs, and rows in which a variable may occur twice."""
    scale = rng.choice([1, 1, 10**6, 10**15, 10**25])
    count = rng.randint(2, 5)

    def number(scale):
        whole = rng.randint(-4, 4) * scale + rng.randint(-1, 1)
        return Decimal(whole) / rng.choice([1, 4, 10]) if has_decimals and scale < 10**9 else whole

    rows = []
    for _ in range(rng.randint(1, 3)):
        terms = [(number(scale), rng.randrange(count)) for _ in range(rng.randint(1, 5))]
        reached = sum(factor for factor, _ in terms if rng.random() < 0.5)
        rows.append((terms, rng.choice([">=", "<=", ">=", "<=", "="]), reached + rng.choice([0, 0, 1, -1])))
    return [number(min(scale, 10**15)) for _ in range(count)], rows


def written_sum(terms):
    return " ".join(f"{factor:+} x{variable + 1}" for factor, variable in terms)


def as_opb(costs, rows):
    lines = [f"{written_sum(terms)} {sense} {limit} ;" for terms, sense, limit in rows]
    return "\n".join([f"min: {written_sum(zip(costs, itertools.count()))} ;", *lines, ""])


def as_lp(costs, rows):
    lines = [f" r{row}: {written_sum(terms)} {sense} {limit}" for row, (terms, sense, limit) in enumerate(rows)]
    names = " ".join(f"x{variable + 1}" for variable in range(len(costs)))
    objective = written_sum(zip(costs, itertools.count()))
    return "\n".join(["Minimize", f" cost: {objective}", "Subject To", *lines, "Binary", names, "End", ""])


def as_mps(costs, rows):
    lines = ["NAME model", "ROWS", " N cost"]
    lines += (f" {dict(zip(SENSES, 'GLE', strict=True))[sense]} r{row}" for row, (_, sense, _) in enumerate(rows))
    lines.append("COLUMNS")
    for variable, cost in enumerate(costs):
        lines.append(f" x{variable + 1} cost {cost}")
        for row, (terms, _, _) in enumerate(rows):
            lines.append(f" x{variable + 1} r{row} {sum(factor for factor, own in terms if own == variable)}")
    lines += ["RHS", *(f" rhs r{row} {limit}" for row, (_, _, limit) in enumerate(rows))]
    lines += ["BOUNDS", *(f" BV bound x{variable + 1}" for variable in range(len(costs))), "ENDATA", ""]
    return "\n".join(lines)


@pytest.mark.parametrize(("suffix", "as_text"), [("opb", as_opb), ("lp", as_lp), ("mps", as_mps)])
def test_linear_models(suffix, as_text, write):
    for seed in range(60):
        costs, rows = random_model(random.Random(seed), has_decimals=suffix != "opb")
        if suffix != "opb" and any(abs(limit) >= 10**20 for _, _, limit in rows):
            continue  # there, such a limit is infinite
        totals = [
            sum(itertools.compress(costs, point))
            for point in itertools.product((0, 1), repeat=len(costs))
            if all(
                SENSES[sense](sum(factor * point[variable] for factor, variable in terms), limit)
                for terms, sense, limit in rows
            )
        ]
        result = portfolio.solve(write(as_text(costs, rows), f"model.{suffix}"), cores=1)
        assert (result.status, result.cost) == (("optimal", min(totals)) if totals else ("infeasible", None)), seed


def repeated_tables(rng, entry):
    """Domains, and functions that take their full tables from a few."""
    domains = [rng.choice([1, 2, 2, 3, 3]) for _ in range(5)]
    known = {}
    functions = []
    for _ in range(10):
        scope = rng.sample(range(5), rng.choice([1, 2, 2, 3]))
        tuples = list(itertools.product(*(range(domains[variable]) for variable in scope)))
        functions.append((scope, known.setdefault((tuples[-1], rng.random() < 0.2), {key: entry() for key in tuples})))
    return domains, functions


def assert_priced_as(instance, domains, cost_of):
    """Both the network and its encoding, at every point."""
    for point in itertools.product(*map(range, domains)):
        values = instance.encode(point)
        if (cost := cost_of(point)) is None:
            assert not instance.formula.is_solution(values)
        else:
            assert instance.formula.is_solution(values)
            assert instance.formula.cost_of(values) == instance.evaluate(values)
            assert abs(instance.units.to_user(instance.evaluate(values)) - cost) < Decimal("0.000001")


@pytest.mark.parametrize("seed", range(12))
def test_weighted_csps_with_equal_tables_and_repeated_tuples(seed, write):
    rng = random.Random(seed)
    scale = rng.choice([1, 10**16])
    top = 100 * scale
    domains, functions = repeated_tables(rng, lambda: rng.choice([0, 0, 0, 1, 2, 5] * 4 + [100]) * scale)
    lines = [f"sample 5 3 {len(functions)} {top}", " ".join(map(str, domains))]
    for scope, table in functions:
        listed = [(key, cost) for key, cost in table.items() if cost]
        listed = [(key, 7) for key, _ in listed[:1]] + rng.sample(listed, len(listed))  # the last listing counts
        lines.append(" ".join(map(str, [len(scope), *scope, 0, len(listed)])))
        lines += (" ".join(map(str, [*key, cost])) for key, cost in listed)

    def cost_of(point):
        cost = sum(table[tuple(point[variable] for variable in scope)] for scope, table in functions)
        return cost if cost < top else None

    path = write("\n".join(lines), "sample.wcsp")
    assert_priced_as(portfolio.read(path), domains, cost_of)
    costs = [cost for point in itertools.product(*map(range, domains)) if (cost := cost_of(point)) is not None]
    assert portfolio.solve(path, cores=1).cost == min(costs, default=None)


@pytest.mark.parametrize("seed", range(12))
def test_graphical_models_with_equal_tables(seed, write):
    rng = random.Random(seed)
    domains, functions = repeated_tables(rng, lambda: rng.choice([rng.random(), 1, 30, 1e-300] * 6 + [0]))
    lines = ["MARKOV 5", " ".join(map(str, domains)), str(len(functions))]
    lines += (" ".join(map(str, [len(scope), *scope])) for scope, _ in functions)
    lines += (" ".join(map(str, [len(table), *table.values()])) for _, table in functions)

    def cost_of(point):
        factors = [table[tuple(point[variable] for variable in scope)] for scope, table in functions]
        return Decimal(-sum(map(math.log, factors))) if all(factors) else None

    assert_priced_as(portfolio.read(write("\n".join(lines), "sample.uai")), domains, cost_of)


def test_energies_too_large_to_add_up_as_words(write):
    path = write("MARKOV 2\n2 2\n2\n1 0\n2 0 1\n2 1e-5000 1e-6000\n4 0 0.5 1 1\n", "sample.uai")
    result = portfolio.solve(path)
    assert result.solution == [0, 1]
    assert float(result.cost) == pytest.approx(5000 * math.log(10) + math.log(2))
