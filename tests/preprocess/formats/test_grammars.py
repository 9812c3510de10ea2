"""Formats with a grammar: every token is understood, or refused by name."""

import itertools
import operator
import random
from decimal import Decimal

import pytest

import portfolio
from portfolio import InputError
from tests.support import run_solve

RELATIONS = {
    ">": operator.gt,
    "<": operator.lt,
    ">=": operator.ge,
    "\N{LESS-THAN OR EQUAL TO}": operator.le,
    "=": operator.eq,
}
ROWS = "Subject To\n a + b >= 1\n b + c >= 1\n"


def test_every_relation_of_opb_against_brute_force(write):
    for seed in range(60):
        rng = random.Random(seed)
        unit = rng.choice([1, Decimal("0.25"), 10**25])
        costs = [rng.randint(-5, 5) for _ in range(4)]
        rows = [
            ([unit * rng.randint(-3, 3) for _ in costs], rng.choice(list(RELATIONS)), unit * rng.randint(-2, 2))
            for _ in range(2)
        ]

        def terms(factors):
            return " ".join(f"{factor:+} x{number}" for number, factor in enumerate(factors, 1))

        def total(factors, values):
            return sum(map(operator.mul, factors, values))

        text = f"min: {terms(costs)};\n" + "".join(f"{terms(own)} {sign} {limit};\n" for own, sign, limit in rows)
        points = itertools.product((0, 1), repeat=4)
        feasible = (x for x in points if all(RELATIONS[sign](total(own, x), limit) for own, sign, limit in rows))
        best = min((total(costs, x) for x in feasible), default=None)
        assert portfolio.solve(write(text.encode(), "model.opb")).cost == best, text


@pytest.mark.parametrize(
    "text",
    ["+1 x1 +1 x2 != 1;\n", "min: +1 x1 x2;\n+1 x1 >= 1;\n", "soft: 5;\n[2] +1 x1 >= 1;\n", f"min: +{10**30} x1;\n"],
)
def test_what_we_lack_of_opb_is_answered_as_the_competition_asks(text, write):
    finished = run_solve(write(text, "model.opb"))
    assert (finished.stdout, finished.returncode) == ("s UNSUPPORTED\n", 2) and finished.stderr


@pytest.mark.parametrize("counts", ["1 #constraint= 2", "2 #constraint= 1", "2 #constraint= 2 #equal= 0"])
def test_the_counts_of_opb_are_checked(counts, write):
    with pytest.raises(InputError, match="the header says"):
        portfolio.read(write(f"* #variable= {counts}\n+1 x1 >= 1;\n+1 x2 = 1;\n"))


@pytest.mark.parametrize("sense", ["minimize", "maximize"])
@pytest.mark.parametrize("ending", ["opb", "lp", "mps"])
def test_what_scip_writes_is_read_as_it_means_it(sense, ending, tmp_path):
    model = pytest.importorskip("pyscipopt").Model()
    model.hideOutput()
    a, b, c = (model.addVar(f"x{number}", vtype="B") for number in (1, 2, 3))
    model.addCons(1 <= (2 * a + 3 * b + 4 * c <= 6))  # noqa: SIM300
    model.setObjective(0.5 * a - 0.25 * b + 6 * c + 2.5, sense)
    model.writeProblem(path := str(tmp_path / f"model.{ending}"), verbose=False)
    model.optimize()
    assert float(portfolio.solve(path).cost) == model.getObjVal()


def test_glpk_s_ranges_and_constants(write):
    lp = (
        "\\* Problem: m *\\\nMaximize\n z: + 6 c + 3 b + 5 a\n\\* constant term = -10 *\\\nSubject To\n"
        " e: + a + b + c >= 1\n k: + 4 c + 3 b\n + 2 a - ~r_2 = 1\nBounds\n 0 <= ~r_2 <= 4\nBinaries\n a b c\nEnd\n"
    )
    assert portfolio.solve(write(lp)).cost == -2
    mps = "NAME m\nROWS\n N z\n G e\nCOLUMNS\n a z 5 e 1\nRHS\n R z 100 e 1\nBOUNDS\n BV B a\nENDATA\n"
    assert portfolio.solve(write(mps)).cost == -95
    assert portfolio.solve(write("* Problem:    m\n* Class:      MIP\n" + mps)).cost == 105


@pytest.mark.parametrize("name", ["bin", "st", "End", "end", "bounds", "gen", "sos", "free"])
def test_a_variable_may_be_named_like_a_heading(name, write):
    text = f"Minimize\nOBJ: 2 {name} + 3 z\nSubject To\n{name}: 2 {name} + z >= 1\nBinaries\n{name}\nz\nEnd\n"
    assert portfolio.solve(write(text)).solution == [name]


@pytest.mark.parametrize(("row", "cost"), [("a + c <= inf", 1), ("b >= -Infinity", 1), ("b >= +inf", None)])
def test_a_limit_may_be_infinite(row, cost, write):
    assert portfolio.solve(write(f"Minimize\n a + b + c\n{ROWS} {row}\nBinary\n a b c\nEnd\n")).cost == cost


@pytest.mark.parametrize("rows", ["a <= 1 - b\n - c >= -1", "a <= 2 b\n + c >= 0", "a >= 0 + 1\n b >= 0"])
def test_a_term_after_the_limit_is_not_given_to_the_next_row(rows, write):
    with pytest.raises(InputError, match=r"line 6: .*terms belong on the left"):
        portfolio.read(write(f"Minimize\n a + b + c\n{ROWS} {rows}\nBinary\n a b c\nEnd\n"))
