from decimal import Decimal

import pytest

import portfolio
from portfolio import InputError


def solved(path, **hints):
    result = portfolio.solve(portfolio.read(path, **hints))
    return sorted(result.solution), result.cost


@pytest.mark.parametrize(
    "text",
    [
        "a hub\nhub b\nhub c\n",
        "source,target\na,hub\nhub, b\nc,hub\n",
        'sep=;\nFrom;To;Weight\n"a";hub;1,5\nhub;b;2\n;;\nc;hub;3\n',
        "New York\thub\nhub\tLos Angeles\nhub\thub\nhub\tLos Angeles\n",
        '"Smith, J",hub\nhub,b\n',
        "c hub\nhub p\nhub e\n",
        "```\nR&amp;D,hub\nhub,b\n```\n",
    ],
)
def test_edge_lists_are_answered_in_their_names(text, write):
    assert solved(write(text), problem="dominating-set") == (["hub"], 1)


@pytest.mark.parametrize(
    ("text", "hints", "solution", "cost"),
    [
        (
            "a b\nb c\nc\n",
            {"weights": "name weight\na 0.5\nb 2\nc 0.25\n", "problem": "hitting-set"},
            ["a", "c"],
            Decimal("0.75"),
        ),
        ("p td 2 1\n1 2\n", {"weights": "1,5\n2,3\n"}, [2], 3),
        ("x y\ny z\nx y z w\n", {"problem": "set-cover"}, [3], 1),
        ("one: x y\ntwo: z\nall: x y z\n", {"problem": "set-cover"}, ["all"], 1),
        (
            "name,cost,items\none,1,x,y\ntwo,1.5,z\nall,3,x,y,z\n",
            {"problem": "set-cover"},
            ["one", "two"],
            Decimal("2.5"),
        ),
        ("x 1\ny 1\nx y 3\n", {"problem": "set-cover", "weight_column": "last"}, [1, 2], 2),
        ("who,whom\na,hub\nhub,b\n", {"problem": "vertex-cover", "header": True}, ["hub"], 1),
        ("0 1\n1 2\n", {"problem": "vertex-cover"}, ["1"], 1),
    ],
)
def test_sets_names_and_weights(text, hints, solution, cost, write):
    if "weights" in hints:
        hints = hints | {"weights": write(hints["weights"], "weights")}
    assert solved(write(text), **hints) == (solution, cost)


def test_a_name_is_the_same_however_its_accents_are_composed(write):
    assert solved(write("a,Zo\u00eb\nZoe\u0308,b\n"), problem="vertex-cover") == (["Zo\u00eb"], 1)


def test_names_in_a_code_page_need_it_named(write):
    path = write("a,Zoë\nZoë,b\n".encode("cp1252"))
    with pytest.raises(InputError, match=r"line 1: .*--encoding"):
        portfolio.read(path, problem="vertex-cover")
    assert solved(path, problem="vertex-cover", encoding="cp1252") == (["Zoë"], 1)


@pytest.mark.parametrize(
    ("text", "problem", "flag"),
    [
        ("who,whom\na,hub\nhub,b\n", "vertex-cover", "--header or --no-header"),
        ("a,b\nsource,target\na,hub\nhub,b\n", "vertex-cover", "line 2: .*--no-header"),
        ("source,target\n", "vertex-cover", "--header or --no-header"),
        ("a b 2\nb c 3\n", "vertex-cover", "--weight-column last"),
        ("x 1\nx y 3\n", "set-cover", "--weight-column last"),
        ("a b c\nb c\n", "dominating-set", "--format sets"),
        ("a b\nb c\n", None, "--problem"),
    ],
)
def test_an_ambiguous_file_names_the_flag_that_settles_it(text, problem, flag, write):
    with pytest.raises(InputError, match=flag):
        portfolio.read(write(text), problem=problem)


@pytest.mark.parametrize(
    ("weights", "cause"),
    [
        ("a 1\n", "missing"),
        ("a 1\nb 1\nz 1\n", "line 3: 'z'"),
        ("a 1\nb -2\n", "line 2"),
        ("a;1,000\nb;2\n", "thousands"),
    ],
)
def test_bad_weights_are_refused(weights, cause, write):
    with pytest.raises(InputError, match=cause):
        portfolio.read(write("a b\n"), problem="hitting-set", weights=write(weights, "weights"))
