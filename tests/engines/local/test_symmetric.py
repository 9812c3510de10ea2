"""The search among symmetric solutions."""

import itertools

import numpy as np
import pytest

from portfolio.engines.local import symmetric
from portfolio.engines.search.symmetry import orbit_labels, symmetries_of
from portfolio.preprocess.analysis.colours import looks_symmetric
from portfolio.preprocess.model.formula import Formula
from tests import brute
from tests.engines.harness import Brief, CheckedChannel, assert_proved, run, suits
from tests.engines.test_engines import symmetric_cover
from tests.support import hard_sets

# Alternating costs break every rotation of an odd number of elements.
SYMMETRIC = [cover for cover in map(symmetric_cover, range(40)) if cover.num_variables % 2 == 0]


@pytest.mark.parametrize("scale", [1, 2**55 + 1])
def test_a_quotient_has_the_solutions_that_its_subgroup_keeps(scale):
    for seed, cover in enumerate(SYMMETRIC):
        cover = Formula(cover.clauses, cover.costs * scale, 7)
        subgroup = symmetric.Draws(symmetries_of(cover), np.random.default_rng(seed)).subgroup()
        orbits = orbit_labels(subgroup, cover.num_variables)
        small = symmetric.quotient(cover, orbits)
        lifted = {(values[orbits].tobytes(), small.cost_of(values)) for values in brute.solutions(small)}
        kept = [values for values in brute.solutions(cover) if all((values[each] == values).all() for each in subgroup)]
        assert lifted == {(values.tobytes(), cover.cost_of(values)) for values in kept}


def test_its_reports_are_solutions():
    for cover in SYMMETRIC[:10]:
        assert suits("symmetric", cover)
        assert run("symmetric", Brief(cover, brute.optimum(cover))).solution is not None


def test_it_finds_a_perfect_code():
    """The ternary Hamming code covers the 81 words of length 4 with 9."""
    words = np.array(list(itertools.product(range(3), repeat=4)))
    cover = Formula.from_lists([np.flatnonzero((words != word).sum(axis=1) <= 1) + 1 for word in words], [1] * 81)
    assert_proved(run("symmetric", CheckedChannel(cover, 9, patience=500)))


def test_a_cover_without_symmetry_is_left_alone():
    cover = Formula.from_lists(hard_sets(45, 330), [1] * 45)
    assert not looks_symmetric(cover) and not suits("symmetric", cover)
    assert run("symmetric", CheckedChannel(cover, None)).solution is None
