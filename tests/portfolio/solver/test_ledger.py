import numpy as np
import pytest

from portfolio.engines.protocol import Subtree
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.selection import Selection
from portfolio.preprocess.reductions.undo import Reduction
from portfolio.race.kernel import Kernel, Part
from portfolio.race.wire import SolutionStream
from portfolio.solver.journal import Journal
from portfolio.solver.ledger import Ledger
from portfolio.solver.model import Model

TWO_PATHS = Formula.from_lists([[1, 2], [2, 3], [4, 5], [5, 6]], [1] * 6)


def chosen(*elements):
    return np.isin(np.arange(1, 7), elements)


def opened(instance=None):
    ledger = Ledger(Model(TWO_PATHS, instance or Selection("hitting-set", TWO_PATHS)), Journal(0))
    part = Part(TWO_PATHS, np.arange(6), components=np.array([0, 0, 0, 1, 1, 1], np.int32))
    ledger.open_accounts(Kernel(Reduction(TWO_PATHS), [part]))
    return ledger, ledger.accounts.by_part[0]


def test_improvements_in_different_components_add_up():
    ledger, account = opened()
    ledger.accounts.offer(account, chosen(2, 4, 6), "left")
    ledger.accounts.offer(account, chosen(1, 3, 5), "right")
    assert ledger.upper == 2


def test_one_engine_s_bound_proves_another_s_solution():
    ledger, account = opened()
    ledger.accounts.claim(account, 2, "prover")
    assert ledger.conclusion()[0] == "unknown"
    assert not ledger.accounts.offer(account, chosen(1, 4), "liar")
    ledger.accounts.offer(account, chosen(2, 5), "finder")
    assert (ledger.conclusion()[0], ledger.found_by, ledger.proved_by) == ("optimal", "finder", "prover")


def test_a_bound_counts_only_when_all_subtrees_claim_it():
    ledger, account = opened()
    for bound, number in ((2, 0), (2, 0), (1, 1), (2, 2)):
        ledger.accounts.claim(account, bound, "splitter", Subtree(number, 3))
    assert ledger.lower == 0
    ledger.accounts.claim(account, 2, "splitter", Subtree(1, 3))
    assert ledger.lower == 2


@pytest.mark.parametrize("is_whole", [False, True])
def test_a_contradicted_engine_loses_all_its_bounds(is_whole):
    ledger, account = opened()
    warnings = ledger.listener.warnings
    ledger.accounts.claim(account, 1, "honest")
    ledger.accounts.claim(account, 3, "liar")
    if is_whole:
        ledger.offer(chosen(2, 5), "finder")
    else:
        ledger.accounts.offer(account, chosen(2, 5), "finder")
    ledger.accounts.claim(account, 2, "liar")
    assert (ledger.lower, ledger.conclusion()[0]) == (1, "feasible")
    assert len(warnings) == 1 and warnings[0].startswith("liar is wrong")


def test_the_final_solution_is_checked_against_the_instance_as_read():
    ledger, account = opened(Selection("hitting-set", Formula.from_lists([[1, 3]], [1] * 6)))
    ledger.accounts.offer(account, chosen(2, 5), "finder")
    with pytest.raises(RuntimeError, match="not valid"):
        ledger.conclusion()


def test_a_small_change_to_a_solution_travels_small():
    sender, receiver = SolutionStream(100_000), SolutionStream(100_000)
    values = np.random.default_rng(0).random(100_000) < 0.3
    assert np.array_equal(receiver.decode(sender.encode(values)), values)
    values[[5, 77]] ^= True
    difference = sender.encode(values)
    assert difference.nbytes == 8
    assert np.array_equal(receiver.decode(difference), values)
