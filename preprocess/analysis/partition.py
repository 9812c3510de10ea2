"""Cut a formula in two, with METIS."""

import numpy as np

from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Flags, Rows

_IMBALANCE = 200  # in thousandths: a narrow cut matters more than equal halves
_TRIES = 3


def bisect(formula: Formula, seed: int) -> Flags:
    """The side of each variable, such that few clauses have variables on both."""
    count = formula.num_variables
    try:
        import pymetis
    except ImportError:  # `oll-regions` then stands aside, but `lns` can do with any cut
        return np.arange(count) < count // 2
    incidence = Rows(formula.occurrences.offsets, formula.occurrences.items + count).followed_by(formula.sets)
    index = pymetis.zero_copy_dtype()
    graph = pymetis.CSRAdjacency(incidence.offsets.astype(index), incidence.items.astype(index))
    options = pymetis.Options(seed=seed % (1 << 31), ufactor=_IMBALANCE, ncuts=_TRIES)
    sides: Flags = np.array(pymetis.part_graph(2, graph, options=options).vertex_part[:count]) == 1
    if not count / 10 < sides.sum() < count * 9 / 10:  # METIS balances variables and clauses together
        sides = np.arange(count) < count // 2
    return sides
