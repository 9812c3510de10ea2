"""Files that the real tools write, of one model and one graph."""

import itertools
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

import portfolio

PROFITS = [5, 3.5, 6, -2, 7, 4]
ROWS = [([2, 1, 3, 0, 4, 1], "<=", 6), ([1, 0, 0, 1, 0, 1], ">=", 1), ([0.1, 0.2, 0, 0, -0.3, 0], "<=", 0.25)]
CONSTANT = 10


def total(factors, variables):
    return sum(factor * variable for factor, variable in zip(factors, variables, strict=True) if factor)


def relations(variables):
    return [
        total(factors, variables) <= limit if sense == "<=" else total(factors, variables) >= limit
        for factors, sense, limit in ROWS
    ]


def best(choose):
    return choose(total(PROFITS, values) for values in itertools.product((0, 1), repeat=6) if all(relations(values)))


def by_pulp(path, is_maximising):
    pulp = pytest.importorskip("pulp")
    model = pulp.LpProblem("plan", pulp.LpMaximize if is_maximising else pulp.LpMinimize)
    new_variable = getattr(model, "add_variable", pulp.LpVariable)
    variables = [new_variable(f"pick_({number},a)", cat="Binary") for number in range(6)]
    model += total(PROFITS, variables)
    for relation in relations(variables):
        model += relation
    if path.endswith(".lp"):
        model.writeLP(path)
    else:
        model.writeMPS(path, with_objsense=int(pulp.__version__.split(".")[0]) >= 4)
    return 0


def by_pyomo(path, is_maximising):
    pyomo = pytest.importorskip("pyomo.environ")
    model = pyomo.ConcreteModel()
    model.pick = pyomo.Var(range(6), domain=pyomo.Binary)
    variables = list(model.pick.values())
    sense = pyomo.maximize if is_maximising else pyomo.minimize
    model.profit = pyomo.Objective(expr=total(PROFITS, variables) + CONSTANT, sense=sense)
    model.rows = pyomo.ConstraintList()
    for relation in relations(variables):
        model.rows.add(relation)
    model.write(path, io_options={"symbolic_solver_labels": True})
    return CONSTANT


def by_gurobi(path, is_maximising):
    gurobi = pytest.importorskip("gurobipy")
    model = gurobi.Model()
    variables = list(model.addVars(2, 3, vtype="B", name="pick").values())
    model.setObjective(total(PROFITS, variables) + CONSTANT, -1 if is_maximising else 1)
    for relation in relations(variables):
        model.addConstr(relation)
    model.write(path)
    return CONSTANT


def write_with_or_tools(path, is_maximising):
    from ortools.linear_solver import pywraplp

    model = pywraplp.Solver.CreateSolver("SAT")
    variables = [model.BoolVar(f"pick[{number}]") for number in range(6)]
    (model.Maximize if is_maximising else model.Minimize)(total(PROFITS, variables) + CONSTANT)
    for relation in relations(variables):
        model.Add(relation)
    is_lp = path.endswith(".lp")
    Path(path).write_text(model.ExportModelAsLpFormat(False) if is_lp else model.ExportModelAsMpsFormat(False, False))


def by_or_tools(path, is_maximising):
    if not find_spec("ortools"):
        pytest.skip("OR-Tools is not installed")
    # In a process of its own: its copy of HiGHS clashes with highspy's.
    code = f"from {__name__} import write_with_or_tools as write; write({path!r}, {is_maximising})"
    subprocess.run([sys.executable, "-c", code], check=True, cwd=Path(__file__).parents[3])
    return CONSTANT


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("is_maximising", [False, True])
@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize("writer", [by_pulp, by_pyomo, by_gurobi, by_or_tools])
def test_linear_models(writer, suffix, is_maximising, tmp_path):
    path = str(tmp_path / f"plan.{suffix}")
    constant = writer(path, is_maximising)
    assert portfolio.solve(path).cost == best(max if is_maximising else min) + constant
    flipped = portfolio.read(path, maximise=not is_maximising)
    assert portfolio.solve(flipped).cost == best(min if is_maximising else max) + constant


def test_an_objective_that_pulp_may_have_negated_is_asked_about(write):
    text = "*SENSE:Maximize\nNAME p\nROWS\n N OBJ\nCOLUMNS\n x OBJ -3.000000000000e0\nBOUNDS\n BV BND x\nENDATA\n"
    with pytest.raises(portfolio.InputError, match="--minimise"):
        portfolio.read(write(text, "plan.mps"))
    assert portfolio.solve(portfolio.read(write(text, "plan.mps"), maximise=False)).solution == ["x"]


GRAPH_WRITERS = {
    "data.edgelist": lambda nx, graph, path: nx.write_edgelist(graph, path),
    "commas.edgelist": lambda nx, graph, path: nx.write_edgelist(graph, path, delimiter=","),
    "weighted.edgelist": lambda nx, graph, path: nx.write_weighted_edgelist(graph, path),
    "graph.gexf": lambda nx, graph, path: nx.write_gexf(graph, path),
    "graph.net": lambda nx, graph, path: nx.write_pajek(graph, path),
    "matrix.csv": lambda nx, graph, path: nx.to_pandas_adjacency(graph).to_csv(path),
    "edges.csv": lambda nx, graph, path: nx.to_pandas_edgelist(graph).to_csv(path),
}


@pytest.mark.parametrize("name", GRAPH_WRITERS)
@pytest.mark.parametrize("label", [int, "v{}".format])
def test_graphs_with_data(name, label, tmp_path):
    nx = pytest.importorskip("networkx")
    pytest.importorskip("pandas")
    graph = nx.relabel_nodes(nx.petersen_graph(), {vertex: label(vertex) for vertex in range(10)})
    for number, edge in enumerate(graph.edges.values()):
        edge.update(weight=number + 0.5, kind="main road")
    GRAPH_WRITERS[name](nx, graph, tmp_path / name)
    assert portfolio.solve(tmp_path / name, problem="vertex-cover").cost == 6
    assert portfolio.solve(tmp_path / name, problem="dominating-set").cost == 3


def test_merged_cells(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in [
        ["site", "cost", "item"],
        ["a", 5, "x1"],
        ["", "", "x2"],
        ["b", 3, "x2"],
        ["", "", "x3"],
        ["c", 1, "x1"],
    ]:
        book.active.append(row)
    for cells in ("A2:A3", "B2:B3", "A4:A5", "B4:B5"):
        book.active.merge_cells(cells)
    book.save(tmp_path / "merged.xlsx")
    assert portfolio.solve(tmp_path / "merged.xlsx", problem="set-cover").solution == ["b", "c"]
