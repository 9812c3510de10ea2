"""Files as tools export them. Each is read right, or refused with advice that then gives the right reading."""

import csv
import os
import shlex
import warnings

import pytest

from portfolio import InputError, read, solve
from portfolio.cli.answers import read_answer
from portfolio.cli.arguments import Parser, add_input_arguments, instance_from
from tests.support import CASES

EXPORTS = CASES / "exports"
with (EXPORTS / "cases.tsv").open() as table:
    ROWS = {row["file"]: row for row in csv.DictReader(table, delimiter="\t")}
# What a refusal must say, and the flags that follow from it. Without flags, the file itself has to change.
REFUSALS = {
    "advised-joiner.csv": ("--item-columns", "--item-columns items"),
    "constraint-sign.csv": ("takes <=, >= or ==, not '<'", None),
    "demand-row.csv": ("the row 'Demand' may hold demands", None),
    "edge-flag.csv": ("--where connected", "--where connected"),
    "ends-are-times.csv": ("may hold times.*--item-columns", "--item-columns exam1,exam2"),
    "formulas.xlsx": ("a formula has no stored value", None),
    "item-called-price.csv": ("--weight-column price or none", "--weight-column none"),
    "lp-solve.lp": ("lp_solve", None),
    "no-banner.mtx": ("--format edges, and --header", "--format edges --header"),
    "numbers-as-marks.csv": ("--layout matrix-rows", "--layout matrix-rows"),
    "other-joiner.csv": ("--joiner and", "--joiner and"),
    "ranges.csv": ("--ranges", "--ranges"),
    "remark-in-list.txt": ("--comments", "--comments"),
    "side-first-row.csv": ("found 'two'", None),
    "two-count-lines.txt": ("--header", "--header"),
    "universe.txt": ("'Universe' covers everything", None),
    "yes-no-column.csv": ("--where covered", "--where covered --name-column test_id"),
}


def cost_of(path, flags):
    parser = Parser("", "")
    add_input_arguments(parser)
    args = parser.parse(shlex.split(flags.replace(os.sep, "/")))
    args.instance = path
    with warnings.catch_warnings(action="ignore"):
        result = solve(instance_from(args, args.format, args.problem))
    assert result.status == "optimal"
    return result.cost


@pytest.mark.parametrize("name", ROWS)
def test_each_export(name, monkeypatch):
    if name.endswith(".xlsx"):
        pytest.importorskip("openpyxl")
    monkeypatch.chdir(EXPORTS)
    row = ROWS[name]
    cause, advised = REFUSALS.get(name, (None, ""))
    if cause:
        assert row["must"] != "read"
        with pytest.raises(InputError, match=cause):
            cost_of(name, row["flags"])
    if advised is not None:
        assert cost_of(name, f"{row['flags']} {advised}") == int(row["right"])


COVERS = (
    "north,5,elm;oak;ash\neast,3,ash;fir\nsouth,6,fir;yew;box\nwest,2,box;elm\nmid,7,oak;yew;ash;box\nrim,4,elm;fir\n"
)
SETS = {name: items.split(";") for name, _, items in (line.split(",") for line in COVERS.split())}
ITEMS = sorted({item for items in SETS.values() for item in items})
PAIRS = [(name, item) for name, items in SETS.items() for item in items]
EDGES = [(1, 2), (2, 3), (3, 4), (4, 5), (1, 5), (1, 6), (6, 7), (3, 7)]
ALL_PAIRS = [(one, other) for one in range(1, 8) for other in range(one + 1, 8)]


def lines(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)]).lstrip() + "\n"


def marks(yes, no):
    return [[name, *(yes if item in own else no for item in ITEMS)] for name, own in SETS.items()]


def flagged(yes, no):
    return [(name, item, yes if item in own else no) for name, own in SETS.items() for item in ITEMS]


TOP = ",".join(["set", *ITEMS])
COVER = "--problem set-cover"
# A text, its flags, what a refusal must say, the flags that then settle it, and the optimum.
SPELLINGS = {
    "key and set id": (lines("ID,Set ID,Element", [(n, *pair) for n, pair in enumerate(PAIRS)]), COVER, None, "", 2),
    "key and own word": (
        lines("id,test,item", [(n + 7, *pair) for n, pair in enumerate(PAIRS)]),
        COVER,
        "--name-column test",
        "--name-column test",
        2,
    ),
    "flag of digits": (lines("set,item,active", flagged(1, 0)), COVER, "--where active", "--where active", 2),
    "flag with blanks": (lines("set,item,hit", flagged("x", "")), COVER, "--where hit", "--where hit", 2),
    "flag without header": (lines("", flagged(True, False)), COVER, "--where 3", "--where 3 --layout pairs", 2),
    "flag in hitting set": (
        lines("set,item,ok", flagged("Y", "N")),
        "--problem hitting-set",
        "--where ok",
        "--where ok",
        3,
    ),
    "set that is not on offer": (
        lines("name,items,open", [(name, ";".join(own), name != "mid") for name, own in SETS.items()]),
        COVER,
        "--where open",
        "--where open",
        2,
    ),
    "matrix in long form": (
        lines("from,to,weight", [(*pair, int(pair in EDGES)) for pair in ALL_PAIRS]),
        "--problem vertex-cover",
        "--where weight",
        "--where weight",
        4,
    ),
    "a status of one's own": (
        lines("set,item,status", flagged("met", "missed")),
        f"{COVER} --item-columns item",
        "every pair has a row",
        "--where status=met",
        2,
    ),
    "start and end": ("name,start,end\na,1,4\nb,3,7\nc,5,8\nd,4,7\n", COVER, "--ranges", "--ranges", 2),
    "years beside the nodes": (
        lines("node1,node2,from,to", [(*edge, 2001, 2004) for edge in EDGES]),
        "--problem vertex-cover",
        "--item-columns",
        "--item-columns node1,node2",
        4,
    ),
    "a gap among repeated names": ("set,item\na,x1\na,x2\n,x3\nb,x1\n", COVER, "has no name", None, 0),
    "slots between blanks": ("name,items\na,9-10\nb,8-9 9-10\nc,8-9\n", COVER, None, "", 1),
    "hit by": ("clash,hit by\nc1,a;b\nc2,a;c\nc3,a;d\n", "--problem hitting-set --name-column clash", None, "", 1),
    "approved by": (
        lines("name,towns,approved by", [(name, ";".join(own), "Ann Lee") for name, own in SETS.items()]),
        COVER,
        "--layout by-item, or .* --name-column",
        "--name-column name --item-columns towns",
        2,
    ),
    "Y and X": (lines(TOP, marks("Y", "X")), COVER, None, "", 2),
    "total row": (lines(TOP, [*marks(1, 0), ["Total", 3, 3, 3, 3, 2, 2]]), COVER, None, "", 2),
    "total column": (lines(TOP + ",Sum", [[*row, sum(row[1:])] for row in marks(1, 0)]), COVER, None, "", 2),
    "row of everything": (lines(TOP, [["ALL", *[1] * 6], *marks(1, 0)]), COVER, "covers everything", None, 0),
    "needs": (lines(TOP, [*marks(1, 0), ["staff needed", 1, 2, 1, 1, 1, 1]]), COVER, "demands", None, 0),
    "crosses": (lines(TOP, marks("TRUE", "x")), COVER, None, "", 2),
    "bits in a cell": (
        lines("name,covers", [(row[0], "".join(row[1:])) for row in marks("1", "0")]),
        COVER,
        "--layout matrix-rows",
        "--layout matrix-rows",
        2,
    ),
    "dashes": (
        lines("name,covers", [(name, "-".join(own)) for name, own in SETS.items()]),
        COVER,
        "--joiner=TEXT",
        "--joiner=-",
        2,
    ),
    "named ranges": ("name,covers\na,R1..R4\nb,R3..R7\nc,R5..R8\n", COVER, "--ranges", "--ranges", 2),
    "edges as items": ("name,covers\na,1-2;1-3\nb,1-2;2-3\nc,1-3;2-3\n", COVER, None, "", 2),
    "covered by": (
        lines("rule,covered by", [(item, ";".join(n for n in SETS if item in SETS[n])) for item in ITEMS]),
        COVER,
        None,
        "",
        2,
    ),
    "merged tails": ("source,target\na,b\n,c\n,d\ne,f\n", "--problem vertex-cover", None, "", 2),
    "directed by a comment": (
        "# Directed graph: star.txt\n2\t1\n3\t1\n4\t1\n",
        "--problem dominating-set",
        "--directed",
        "--directed",
        3,
    ),
    "directed by a column": (
        "Source,Target,Type\nb,a,Directed\nc,a,Directed\n",
        "--problem dominating-set",
        "--directed",
        "--directed",
        2,
    ),
    "LGL without its suffix": ("# a\nb\nc\n# b\nd 2\n", "--problem vertex-cover", "--format lgl", "--format lgl", 2),
    "distances": (",a,b,c\na,0,4,5\nb,4,0,3\nc,5,3,0\n", "--problem dominating-set", "like distances", None, 0),
    "loops everywhere": (
        lines("u,v", [*EDGES, *((n, n) for n in range(1, 8))]),
        "--problem vertex-cover",
        "every vertex has a loop",
        None,
        0,
    ),
}


@pytest.mark.parametrize("kind", SPELLINGS)
def test_other_spellings(kind, write):
    text, flags, cause, advised, right = SPELLINGS[kind]
    path = write(text, "table.csv")
    if cause:
        with pytest.raises(InputError, match=cause):
            cost_of(path, flags)
    if advised is not None:
        assert cost_of(path, f"{flags} {advised}") == right


TOTALS = "name,Total,a,b\nx,1,1,0\ny,1,0,1\nz,1,1,0\n"


@pytest.mark.parametrize(
    ("text", "flags", "advice", "right"),
    [
        ("name,covers\na,Mon-Wed\nb,Tue-Thu\nc,Thu-Sat\nd,Fri-Sun\n", COVER, "--joiner none", 4),
        ("3,30,30,4\n30,4,4,31\n4,31,3,3\n31,3,30,30\n", "--problem hitting-set", "--layout lists", 2),
        ("name,cost,covers\ntotal,9,a;b;c\nx,1,a;b\ny,1,b;c\n", COVER, "--layout", 2),
        ("set,item,demand,cost\nx,a,2,1\ny,a,2,1\n", f"{COVER} --item-columns item", "--demand 1", 1),
        ("from,to,open\na,b,yes\nb,c,no\nc,d,yes\n", "--problem vertex-cover --item-columns 1,2", "--where none", 2),
        (TOTALS, "--budget 1", "--layout", 2),
    ],
)
def test_a_guess_that_could_change_the_answer_is_not_made(text, flags, advice, right, write):
    path = write(text, "table.csv")
    with pytest.raises(InputError, match=advice):
        cost_of(path, flags)
    settled = {"--layout": f"--layout {'matrix-rows' if text == TOTALS else 'lists'}"}.get(advice, advice)
    assert cost_of(path, f"{flags} {settled}") == right


@pytest.mark.parametrize(
    ("text", "flags", "cause"),
    [
        ("# Nodes: 5 Edges: 2\na b\nb c\n", "--problem dominating-set", "5 vertices are declared"),
        ("# Nodes: 3 Edges: 3\na b\nb c\n", "--problem vertex-cover", "2 of the 3 edges"),
        ("12 13\n1 2\n2 3\n3 4\n4 5\n", "--problem vertex-cover --header", "4 of the 13 rows"),
        ("12 13\n1 2\n2 3\n3 4\n4 5\n", "--problem vertex-cover", "may hold the counts"),
    ],
)
def test_a_table_that_falls_short_of_its_counts_is_refused(text, flags, cause, write):
    with pytest.raises(InputError, match=cause):
        cost_of(write(text, "table.txt"), flags)


def test_names_in_json_are_read_as_written(write):
    assert cost_of(write('{"A": ["x y"], "B": ["x  y"]}'), COVER) == 2
    assert cost_of(write("[]"), COVER) == 0
    instance = read(write('{"A  B": ["x"]}'), problem="set-cover")
    assert read_answer(write("1\nA B\n", "answer"), instance).solution == ["A  B"]


@pytest.mark.parametrize(
    ("text", "flags", "cause"),
    [
        ('{"a": ["1-3"], "b": ["2-4"]}', f"{COVER} --ranges", "--ranges is for tables"),
        ('{"elm": ["a", "b"], "oak": ["b"]}', f"{COVER} --layout by-item", "by-item is for tables"),
        ("[[1, 2], [2, 3]]", "--problem vertex-cover --where open", "unknown edge attribute 'open'"),
        ("0,1,0\n1,0,1\n0,1,0\n", "--problem vertex-cover --where 3", "not for a matrix"),
    ],
)
def test_a_flag_that_would_change_the_problem_is_not_passed_over(text, flags, cause, write):
    with pytest.raises(InputError, match=cause):
        cost_of(write(text), flags)


def test_a_side_file_s_column_can_be_named(write):
    table = write("name,cost,covers\n" + COVERS, "sets.csv")
    side = write(lines("item,day,night", [("elm", 1, 2), ("ash", 1, 2)]), "side.csv")
    with pytest.raises(InputError, match="FILE:day"):
        cost_of(table, f"{COVER} --demand {side}")
    assert [cost_of(table, f"{COVER} --demand {side}:{column}") for column in ("day", "night")] == [11, 16]


def test_unused_columns_are_named_and_one_of_demands_is_asked_about(write):
    path = write(lines("set,item,demand", [(*pair, 1 + (pair[1] == "elm")) for pair in PAIRS]), "pairs.csv")
    with pytest.raises(InputError, match="--demand FILE:demand"):
        read(path, problem="set-cover", weight_column="none")
    flags = {"problem": "set-cover", "item_columns": "item", "weight_column": "none"}
    assert "not used: column 'demand'" in solve(read(path, **flags, demand=1)).reading
    assert solve(read(path, **flags, demand=f"{path}:demand")).cost == 3


@pytest.mark.parametrize(
    ("constraint", "right"),
    [("mid <= west", 11), ("north + mid <= 2 west", 12), ("1 ≤ east", 12), ("north + rim =< west + 0", 12)],
)
def test_constraints_have_names_on_either_side(constraint, right, write):
    table = write("name,cost,covers\n" + COVERS, "sets.csv")
    assert cost_of(table, f"{COVER} --constraints '{constraint}'") == right


@pytest.mark.parametrize("constraint", ["north + mid 1", "north != 1", "north + <= 1", "north"])
def test_a_mistyped_constraint_is_not_a_missing_file(constraint, write):
    with pytest.raises(InputError, match="constraint"):
        cost_of(write("name,cost,covers\n" + COVERS, "sets.csv"), f"{COVER} --constraints '{constraint}'")
