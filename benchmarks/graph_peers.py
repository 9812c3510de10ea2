"""Peers for a cover whose sets are pairs. Each gives an independent set, and whether it is proved the heaviest."""

import subprocess
import tempfile

import numpy as np

from portfolio.preprocess.analysis.packing import pair_graph
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Array

Found = tuple[Array, bool]


def kamis(cover: Formula, deadline: Deadline) -> Found:
    """Its weighted branch and reduce, which does not say whether time ran out."""
    from chszlablib import Graph, IndependenceProblems

    offsets, neighbours = pair_graph(cover.sets, cover.num_variables)
    graph = Graph.from_csr(offsets, neighbours, cover.costs)
    return IndependenceProblems.branch_reduce(graph, deadline.remaining()).vertices, not deadline.passed()


def chils(cover: Formula, deadline: Deadline) -> Found:
    from chils import CHILS

    solver = CHILS()
    for weight in cover.costs.tolist():
        solver.add_vertex(weight)
    for first, second in cover.sets.to_lists():
        solver.add_edge(first, second)
    solver.run_local_search_only(deadline.remaining(), 0)  # the rest of it is for several cores
    return np.flatnonzero([solver.get_solution_vertex_configuration(each) for each in range(len(cover.costs))]), False


def cliquer(cover: Formula, deadline: Deadline) -> Found:
    """Debian's program, on the complement."""
    is_joined = np.triu(np.ones((cover.num_variables,) * 2, np.bool_), 1)
    is_joined[tuple(np.sort(cover.sets.items.reshape(-1, 2)).T)] = False
    with tempfile.NamedTemporaryFile("w") as file:
        print("p edge", cover.num_variables, is_joined.sum(), file=file)
        file.writelines(f"n {vertex} {weight}\n" for vertex, weight in enumerate(cover.costs.tolist(), 1))
        np.savetxt(file, np.argwhere(is_joined) + 1, "e %d %d")
        file.flush()
        try:
            answer = subprocess.check_output(["cliquer", "-q", "-q", file.name], timeout=deadline.remaining())
        except subprocess.TimeoutExpired:
            return np.zeros(0, int), False
    return np.array(answer.split(b":")[1].split(), int) - 1, True
