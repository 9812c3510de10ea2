"""One problem, in as many spellings as people have for it."""

import openpyxl
import pytest

import portfolio
from portfolio import InputError

SETS = {
    "north": (5, ["elm", "oak", "ash"]),
    "east": (3, ["ash", "fir"]),
    "south": (6, ["fir", "yew", "box"]),
    "west": (2, ["box", "elm"]),
    "mid": (7, ["oak", "yew", "ash", "box"]),
    "rim": (3, ["elm", "fir"]),
}
ITEMS = ["ash", "box", "elm", "fir", "oak", "yew"]
PRICED, UNPRICED = 10, 2


def table(header, row):
    return header + "".join(row(name, cost, items) + "\n" for name, (cost, items) in SETS.items())


def joined(header, pattern, joiner):
    return table(header, lambda name, cost, items: pattern.format(name=name, cost=cost, items=joiner.join(items)))


def padded(header, pattern, blank=""):
    return table(header, lambda n, c, items: pattern.format(name=n, cost=c, items=",".join((items + [blank] * 4)[:4])))


def marked(header, pattern, yes, no):
    def row(name, cost, items):
        return pattern.format(name=name, cost=cost, items=",".join(yes if item in items else no for item in ITEMS))

    return table(header.format(",".join(ITEMS)), row)


def long(header, pattern):
    return table(
        header, lambda name, cost, items: "\n".join(pattern.format(name=name, cost=cost, item=x) for x in items)
    )


def by_columns(corner, cost_row):
    rows = [[corner, *SETS], *([item, *(str(int(item in own)) for _, own in SETS.values())] for item in ITEMS)]
    return "".join(
        ",".join(row) + "\n" for row in rows + [["Cost", *(str(cost) for cost, _ in SETS.values())]] * cost_row
    )


READ = [
    (joined("Name,Price,Items\n", "{name},{cost},{items}", "|"), PRICED),
    (joined("name,cost,covers\n", "{name},{cost},{items}", " "), PRICED),
    (joined("station,cost,covers\n", "{name},{cost},{items}", "; "), PRICED),
    (joined("name;districts;Cost [EUR]\n", "{name};{items};{cost},00 €", ", "), PRICED),
    (joined("items,weight,set\n", "\"['{items}']\",{cost},{name}", "', '"), PRICED),
    (joined("name\tcovers\tcost_usd\n", "{name}\t{items}\t${cost}.00", ", "), PRICED),
    (joined("Our plan\n\nname\tcovers\tcost\n", "{name}\t{items}\t{cost}", ","), PRICED),
    (joined("id,name,cost,items,notes\n", "{name}-1,{name},{cost},{items},as agreed", "/"), PRICED),
    (joined("name,cost,items\n", '{name},{cost},"{items}"', "\n"), PRICED),
    (joined("| Name | Cost | Items |\n|---|---|---|\n", "| {name} | {cost} | {items} |", ", "), PRICED),
    (joined("name,cost,items\n", '{name},"{cost},000",{items}', ";"), 1000 * PRICED),
    (joined("name;cost;items\n", "{name};{cost}.000,00;{items}", ","), 1000 * PRICED),
    (joined("name;cost;items\n", "{name};{cost} 000;{items}", ","), 1000 * PRICED),
    (joined("name cost items\n", "{name} {cost} {items}", " "), PRICED),
    (joined("name,items,cost\n", "{name},{items},{cost}", ","), PRICED),
    (joined("", "{name} = {{{items}}}", ", "), UNPRICED),
    (joined("", "the {name} one: {items}", " "), UNPRICED),
    (joined("", "{name}:{items}", " "), UNPRICED),
    (
        padded(
            "Plan,,,,,\nExported,2024-01-05,,,,\n,,,,,\nSet Name,Item 1,Item 2,Item 3,Item 4,Price ($)\n",
            "{name},{items},{cost}",
        ),
        PRICED,
    ),
    (padded(",,,,,,\n,name,cost,a,b,c,d\n", ",{name},{cost},{items}"), PRICED),
    (padded("name,item1,item2,item3,item4,cost\n", "{name},{items},{cost}", "NaN") + "Total,,,,,26\n", PRICED),
    (padded("station,item1,item2,item3,item4\n", "{name},{items}"), UNPRICED),
    (marked("name,{},cost\n", "{name},{items},{cost}", "x", ""), PRICED),
    (marked("Stations\nstation,Cost (USD),{}\n", "{name},{cost},{items}", "TRUE", "FALSE"), PRICED),
    (marked(",{},price\n", "{name},{items},{cost}", "1.0", "0.0"), PRICED),
    (marked("name,{},cost\n", "{name},{items},{cost}", "✓", "✗"), PRICED),
    (marked("name,{},cost,Notes\n", "{name},{items},{cost},checked", "1.000e+00", "0.000e+00"), PRICED),
    (marked("set,{}\n", "{name},{items}", "yes", "no"), UNPRICED),
    (by_columns("district", cost_row=True), PRICED),
    (by_columns("item", cost_row=False), UNPRICED),
    (long("set_id,item_id,cost\n", "{name},{item},{cost}"), PRICED),
    (long("Element;Set\n", "{item};{name}"), UNPRICED),
    (long("name,member\n", "{name},{item}"), UNPRICED),
]
SETTLED = [
    (
        joined("station,fare,districts\n", "{name},{cost},{items}", ";"),
        "--name-column",
        {"name_column": "station", "weight_column": "fare"},
        PRICED,
    ),
    (
        joined("name,runtime,covers\n", "{name},{cost},{items}", ";"),
        "--weight-column 2",
        {"weight_column": "runtime"},
        PRICED,
    ),
    (
        joined("name,cost,weight,items\n", "{name},{cost},1,{items}", ";"),
        "--weight-column",
        {"weight_column": 2, "item_columns": "items"},
        PRICED,
    ),
    (
        joined("name,region,covers\n", "{name},UK,{items}", ";"),
        "--item-columns",
        {"item_columns": ["covers"]},
        UNPRICED,
    ),
    (joined("name,districts\n", "{name},{items}", " "), "--joiner space", {"joiner": "space"}, UNPRICED),
    (joined("", "{name},{items}", ","), "--name-column 1", {"name_column": 1}, UNPRICED),
    (joined("", "{name},{cost},{items}", ","), "--name-column 1", {"name_column": 1, "weight_column": 2}, PRICED),
    (joined("", '{name},"{items}"', ", "), "--joiner", {"name_column": 1, "joiner": ","}, UNPRICED),
    (joined("name;cost;items\n", "{name};{cost},000;{items}", ","), "--decimal", {"decimal": "comma"}, PRICED),
    (padded("name,item1,item2,item3,item4\n", "{name},{items}", "NA"), "--blank=NA", {"blank": "NA"}, UNPRICED),
    (marked("station,{}\n", "{name},{items}", "1", "0"), "--layout matrix-rows", {"layout": "matrix-rows"}, UNPRICED),
    (by_columns("", cost_row=False), "--layout matrix-columns", {"layout": "matrix-columns"}, UNPRICED),
    (long("", "{name},{item}"), "--layout pairs", {"layout": "pairs"}, UNPRICED),
    (long("station,district,cost\n", "{name},{item},{cost}"), "--layout pairs", {"layout": "pairs"}, PRICED),
    (long("district,station\n", "{item},{name}"), "--header", {"name_column": "station"}, UNPRICED),
]


def assert_covers(result, cost):
    assert (result.status, result.cost) == ("optimal", cost)
    chosen = [name for name in SETS if any(name in label for label in result.solution)]
    assert {item for name in chosen for item in SETS[name][1]} == set(ITEMS) and len(chosen) == len(result.solution)
    assert "over 6 items" in result.reading


@pytest.mark.parametrize(("text", "cost"), READ, ids=range(len(READ)))
def test_ordinary_tables_are_read(text, cost, write):
    assert_covers(portfolio.solve(write(text), problem="set-cover"), cost)


@pytest.mark.parametrize(("text", "flag", "hints", "cost"), SETTLED, ids=range(len(SETTLED)))
def test_ambiguous_tables_name_the_flag_that_settles_them(text, flag, hints, cost, write):
    with pytest.raises(InputError, match=flag):
        portfolio.read(write(text), problem="set-cover")
    assert_covers(portfolio.solve(portfolio.read(write(text), problem="set-cover", **hints)), cost)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (long("set,item,cost\n", "{name},{item},{cost}") + "rim,oak,9\n", "line 18: 'rim' costs 9 here, but 3"),
        (joined("name,cost,items\n", "{name},{cost}k,{items}", ";"), "line 2: expected a weight"),
        ("name,cost,items\na,$1,x\nb,2 €,y\n", "different units"),
        (marked("name,{},cost\n", "{name},{items},{cost}", "1", "0") + "odd,1,0,2,0,0,0,4\n", "line 8: .*'2'"),
        ("name,elm,oak,ash\nnorth,1.5,2.5,9\neast,3,0.5,1.5\n", "weights or names|not clear"),
        ("<?xml version='1.0'?>\n<sets><set>a b</set></sets>\n", "XML"),
        ("%PDF-1.4\na b\n", "PDF"),
        ("import numpy as np\nx = np.ones(3)\n", "a program"),
        ("x = z\ny = x + z\n", "syntax of its own"),
        ("north:\n  - elm\n  - oak\n", "YAML"),
        ("*Vertices 2\n1 a\n2 b\n", "format 'pajek'"),
        ('{"a": [1], "a": [2]}', "twice"),
    ],
)
def test_what_has_no_sensible_reading_is_refused(text, cause, write):
    with pytest.raises(InputError, match=cause):
        portfolio.read(write(text), problem="set-cover")


@pytest.mark.parametrize(
    "text",
    [
        "My friends\nsource,target\na,hub\nhub,b\n",
        "since,From Node,To Node,kind\n2020,a,hub,x\n2021,hub,b,y\n",
        ",source,target\n0,a,hub\n1,hub,b\n",
        "hub: a b\na: hub\n",
        "node,neighbours\nhub,a;b\na,hub\n",
        ",a,hub,b\nb,0,1,0\na,0,1,0\nhub,1,0,1\n",
        "a -- hub\nhub -- b\n",
        "a hub {'weight': 2}\nhub b {}\n",
        '{"hub": ["a", "b"]}',
        '[["a", "hub"], ["hub", "b"]]',
        '[{"source": "a", "target": "hub", "weight": 3}, {"source": "b", "target": "hub", "weight": 1}]',
        '{"nodes": [{"name": "a"}, {"name": "hub"}, {"name": "b"}],'
        ' "links": [{"source": 0, "target": 1}, {"source": 2, "target": 1}]}',
    ],
)
def test_spellings_of_a_graph(text, write):
    result = portfolio.solve(write(text), problem="dominating-set")
    assert result.solution == ["hub"] and "3 vertices" in result.reading


def test_a_line_of_counts_may_declare_lone_vertices(write):
    assert portfolio.solve(portfolio.read(write("5 2\n0 1\n1 2\n"), problem="dominating-set", header=True)).cost == 3


def test_hitting_set_takes_its_costs_from_a_row_per_membership(write):
    path = write("set,element,cost\ns,a,5\ns,b,1\nt,a,5\nt,c,2\n")
    assert portfolio.solve(path, problem="hitting-set").solution == ["b", "c"]


def test_workbooks(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "plan.xlsx"
    for row in [
        ["The plan"],
        [],
        ["Name", "Cost", "Covers"],
        *([name, cost + 0.1 - 0.1, ", ".join(items)] for name, (cost, items) in SETS.items()),
    ]:
        book.active.append(row)
    book.save(path)
    assert_covers(portfolio.solve(path, problem="set-cover"), PRICED)
    book.create_sheet("Notes").append(["=1+1", "see above"])
    book.save(path)
    assert_covers(portfolio.solve(portfolio.read(path, problem="set-cover", sheet="Sheet")), PRICED)
    for hints, cause in (({}, "--sheet"), ({"sheet": "Notes"}, "formula has no stored value")):
        with pytest.raises(InputError, match=cause):
            portfolio.read(path, problem="set-cover", **hints)


def test_names_that_look_like_a_slip_are_pointed_out(write):
    with pytest.warns(RuntimeWarning, match="'elm' and 'Elm\\.' are taken as different"):
        assert portfolio.solve(write("north: elm oak\neast: oak Elm.\n"), problem="set-cover").cost == 2
