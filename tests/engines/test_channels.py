import numpy as np

from portfolio.engines.search.derived import on_region
from portfolio.preprocess.model.deadline import Deadline
from tests import brute
from tests.engines.harness import CheckedChannel, run


def test_a_restriction_passes_on_its_solutions_and_never_its_bounds():
    dearer = 0
    for seed in range(80):
        formula = brute.random_cover(seed, "small")
        kept = np.random.default_rng(seed).random(formula.num_variables) < 0.8
        if (core := formula.restricted(kept)).has_empty_clause:
            continue
        whole = CheckedChannel(formula, brute.optimum(formula))
        lower = whole.lower
        run("oll-clique", on_region(whole, kept, kept & False, core, Deadline()))
        assert (whole.lower, whole.upper) == (lower, brute.optimum(core)) and kept[whole.solution].all()
        dearer += whole.upper > whole.optimum
    assert dearer >= 5
