import copy
import math
import re
import subprocess
import sys
from decimal import Decimal
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from pysat.formula import WCNF
from scipy import sparse

import portfolio
from portfolio import InputError
from tests.support import PATIENCE, ROOT, hard_sets, hits_all


def test_labels_are_any_hashables():
    result = portfolio.hitting_set([{"a", (1, 2)}, [(1, 2), 0.5], iter([frozenset()])])
    assert set(result.solution) == {(1, 2), frozenset()}
    assert str(result).startswith("optimal, cost 2")


def test_empty_cases():
    assert portfolio.hitting_set([]).solution == portfolio.dominating_set(nx.Graph()).solution == []
    assert portfolio.hitting_set([[1], []]).status == portfolio.set_cover([[1]], universe=[1, 2]).status == "infeasible"


def test_decimal_weights_are_exact():
    weights = {"a": 0.1, "b": Decimal("0.2"), "ab": Fraction(31, 100)}
    assert portfolio.set_cover({"a": [1], "b": [2], "ab": [1, 2]}, weights).cost == Decimal("0.3")


@pytest.mark.parametrize(
    ("weights", "cause"),
    [
        ([1, -1], "negative"),
        ([1, math.nan], "range"),
        ([1, 2**63], "63 bits"),
        ([1], "no weight"),
        ([1, "x"], "number"),
    ],
)
def test_bad_weights_are_refused(weights, cause):
    with pytest.raises(InputError, match=cause):
        portfolio.hitting_set([[0, 1]], weights)


def test_graphs_are_read_and_never_changed():
    graph = nx.petersen_graph()
    graph.add_node("alone")
    before = copy.deepcopy(graph)
    dominating, cover = portfolio.dominating_set(graph), portfolio.vertex_cover(graph)
    assert (dominating.cost, cover.cost) == (4, 6)
    assert nx.is_dominating_set(graph, dominating.solution) and hits_all(cover.solution, graph.edges)
    assert nx.utils.graphs_equal(graph, before)


def test_domination_follows_the_direction_of_edges():
    outward = nx.MultiDiGraph([(0, 1), (0, 2), (0, 2), (0, 3)])
    for convert in (lambda graph: graph, nx.to_scipy_sparse_array):
        assert portfolio.dominating_set(convert(outward)).solution == [0]
        assert portfolio.dominating_set(convert(outward.reverse())).solution == [1, 2, 3]


def test_weights_from_a_node_attribute():
    graph = nx.path_graph("abc")
    nx.set_node_attributes(graph, {"a": 1, "b": 5, "c": 1}, "price")
    assert portfolio.vertex_cover(graph, "price").solution == ["a", "c"]


def test_sparse_matrices_ignore_stored_zeros():
    matrix = sparse.csr_array(([1, 0, 1, 1], ([0, 0, 1, 1], [0, 1, 1, 2])))
    assert portfolio.hitting_set(matrix, np.array([1, 3, 2])).solution == [0, 2]
    assert portfolio.set_cover(matrix, [1, 3, 2]).solution == [0, 2]


def test_pysat_formulas():
    wcnf = WCNF()
    wcnf.extend([[1, 2], [-1], [-2]], weights=[None, 2, 1.5])
    result = portfolio.solve(wcnf)
    assert (result.solution, result.cost) == ([-1, 2], Decimal("1.5"))


def test_weighted_csp_from_tables():
    problem = portfolio.weighted_csp(
        [2, 3], [((0,), [-1, 0.5]), ((1, 0), [[9, math.inf], [4, 0], [3, 7]]), ((1,), {2: 0}, 2)]
    )
    assert (portfolio.solve(problem).solution, portfolio.solve(problem).cost) == ([0, 2], 2)
    assert portfolio.solve(portfolio.weighted_csp([2], [((0,), [4, 5])], upper_bound=4)).status == "infeasible"
    with pytest.raises(InputError, match="shape"):
        portfolio.weighted_csp([2, 3], [((0, 1), np.zeros((3, 2)))])


def test_forcing_elements():
    path = [("a", "b"), ("b", "c")]
    assert portfolio.vertex_cover(path, exclude=["b"]).solution == ["a", "c"]
    assert portfolio.vertex_cover(path, include=["a"]).cost == 2
    assert portfolio.vertex_cover(path, exclude=["a", "b"]).status == "infeasible"
    with pytest.raises(InputError, match="'z' is not in the instance"):
        portfolio.vertex_cover(path, include=["z"])


def test_a_callback_can_stop_the_race_and_a_start_is_kept():
    sets, events = hard_sets(), []

    def stop_after_local_search(progress):
        events.append(progress)
        return progress.engine == "swap"

    first = portfolio.hitting_set(sets, on_progress=stop_after_local_search, engines=["swap"], timeout=PATIENCE)
    assert first.status == "feasible" and events[-1].cost == first.cost
    with pytest.warns(RuntimeWarning, match="stands aside"):
        second = portfolio.hitting_set(sets, initial=first.solution, engines=["vertex-cover"])
    assert (second.cost, second.found_by) == (first.cost, "initial")
    with pytest.raises(InputError, match="initial solution is not valid"):
        portfolio.hitting_set(sets, initial=[1])


def test_a_mistyped_argument_names_the_nearest():
    with pytest.raises(InputError, match="did you mean 'timeout'"):
        portfolio.hitting_set([[1]], timout=3)


def run_script(script, folder):
    (folder / "script.py").write_text(f"import sys; sys.path.insert(0, {str(ROOT)!r})\n{script}")
    return subprocess.check_output([sys.executable, "script.py"], cwd=folder, text=True, timeout=PATIENCE)


def test_a_small_instance_needs_no_process_and_no_compiler(tmp_path):
    script = """
import platform, portfolio, subprocess
platform.uname()  # on Windows this starts a command, once
subprocess.Popen = None
print(portfolio.dominating_set([(v, (v + 1) % 30) for v in range(30)]).cost)
print({"numba", "llvmlite", "networkx", "scipy", "ortools", "pyscipopt"} & set(sys.modules))
"""
    assert run_script(script, tmp_path) == "10\nset()\n"


def test_solve_from_an_unguarded_script_and_a_thread(tmp_path):
    script = f"""
import multiprocessing, signal, threading, portfolio
def state():
    return [signal.getsignal(n) for n in signal.valid_signals()], multiprocessing.get_start_method(allow_none=True)
def solve():
    print(portfolio.hitting_set({hard_sets(15, 60)}, engines=["oll-clique"]).proved_by)
before = state()
solve()
thread = threading.Thread(target=solve)
thread.start()
thread.join()
print(state() == before)
"""
    assert run_script(script, tmp_path) == "oll-clique\noll-clique\nTrue\n"


def test_every_public_name_resolves():
    assert all(re.match("portfolio|preprocess", getattr(portfolio, name).__module__) for name in portfolio.__all__)
