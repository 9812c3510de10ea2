import numpy as np
import pytest

from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.selection import Selection
from portfolio.preprocess.reductions.undo import Reduction
from portfolio.subproblems.kernel import Kernel, Part
from portfolio.subproblems.model import Model
from portfolio.subproblems.model_bounds import ModelBounds
from portfolio.workers.wire import SolutionStream

TWO_PATHS = Formula.from_lists([[1, 2], [2, 3], [4, 5], [5, 6]], [1] * 6)


def chosen(*elements):
    return np.isin(np.arange(1, 7), elements)


def opened(instance=None, warn=pytest.fail):
    bounds = ModelBounds(Model(TWO_PATHS, instance or Selection("hitting-set", TWO_PATHS)), warn)
    part = Part(TWO_PATHS, np.arange(6), components=np.array([0, 0, 0, 1, 1, 1], np.int32))
    bounds.open_kernel(Kernel(Reduction(TWO_PATHS), [part]))
    return bounds, bounds.kernel_bounds.parts[0]


def test_improvements_in_different_components_add_up():
    bounds, own = opened()
    bounds.kernel_bounds.offer(own, chosen(2, 4, 6), "left")
    bounds.kernel_bounds.offer(own, chosen(1, 3, 5), "right")
    assert bounds.upper == 2


def test_one_engine_s_bound_proves_another_s_solution():
    bounds, own = opened()
    bounds.kernel_bounds.claim(own, 2, "prover")
    assert bounds.conclusion()[0] == "unknown"
    assert not bounds.kernel_bounds.offer(own, chosen(1, 4), "liar")
    bounds.kernel_bounds.offer(own, chosen(2, 5), "finder")
    assert (bounds.conclusion()[0], bounds.found_by, bounds.proved_by) == ("optimal", "finder", "prover")


def test_a_tree_falls_with_its_engine_with_a_fixing_or_once_it_can_show_nothing_new():
    bounds, own = opened()
    bounds.kernel_bounds.offer(own, chosen(1, 3, 5), "finder")
    own.fix(chosen(2, 5), 3, "fixer")
    trees = [own.tree_of("splitter")]
    assert own.tree_of("splitter") is trees[0]
    for source in ("splitter", "fixer"):
        own.forget(source)
        trees.append(own.tree_of("splitter"))
    trees[-1].bound = 2
    bounds.kernel_bounds.claim(own, 2, "other")
    assert len({*trees, own.tree_of("splitter")}) == 4


@pytest.mark.parametrize("is_whole", [False, True])
def test_a_contradicted_engine_loses_all_its_bounds(is_whole):
    warnings = []
    bounds, own = opened(warn=warnings.append)
    bounds.kernel_bounds.claim(own, 1, "honest")
    bounds.kernel_bounds.claim(own, 3, "liar")
    if is_whole:
        bounds.offer(chosen(2, 5), "finder")
    else:
        bounds.kernel_bounds.offer(own, chosen(2, 5), "finder")
    bounds.kernel_bounds.claim(own, 2, "liar")
    assert (bounds.lower, bounds.conclusion()[0]) == (1, "feasible")
    assert len(warnings) == 1 and warnings[0].startswith("liar is wrong")


def test_the_final_solution_is_checked_against_the_instance_as_read():
    bounds, own = opened(Selection("hitting-set", Formula.from_lists([[1, 3]], [1] * 6)))
    bounds.kernel_bounds.offer(own, chosen(2, 5), "finder")
    with pytest.raises(RuntimeError, match="not valid"):
        bounds.conclusion()


def test_a_small_change_to_a_solution_travels_small():
    sender, receiver = SolutionStream(100_000), SolutionStream(100_000)
    values = np.random.default_rng(0).random(100_000) < 0.3
    assert np.array_equal(receiver.decode(sender.encode(values)), values)
    values[[5, 77]] ^= True
    difference = sender.encode(values)
    assert difference.nbytes == 8
    assert np.array_equal(receiver.decode(difference), values)
