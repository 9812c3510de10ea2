"""A few seconds of the soak test, and proof that its audit can fail."""

import random
from functools import partial

import numpy as np
import pytest

from portfolio.engines.bitset.independent_search import IndependentSearch
from portfolio.engines.bitset.weighted_search import WeightedSearch
from portfolio.engines.protocol import WHOLE
from portfolio.engines.registry import ENGINES
from portfolio.engines.search.tree import REFUTED
from portfolio.preprocess.model.formula import Formula
from portfolio.race.accounts import Account
from portfolio.race.jobs import is_installed
from tests.soak import deep, mutants, questions, teams
from tests.soak.burst import run_burst
from tests.soak.trial import run_trial


@pytest.mark.parametrize("seed", range(12))
def test_a_trial(seed):
    outcome = run_trial(seed, most_size=3000)
    assert not outcome.faults, outcome.description


@pytest.mark.parametrize("stop", questions.STOPS)
@pytest.mark.parametrize("question", questions.QUESTIONS, ids=lambda question: question.__name__)
def test_a_question_through_real_races(question, stop):
    outcome = questions.run_question(questions.STOPS.index(stop), question, stop)
    assert not outcome.faults, outcome.description
    assert outcome.checked["races"] or stop != "never"


@pytest.mark.parametrize("entry", teams.SHARING, ids=lambda entry: entry[0])
def test_a_team_whose_members_die_and_stall(entry):
    if not is_installed(ENGINES[entry[0]]):
        pytest.skip(f"{entry[0]} is not installed")
    outcome = teams.run_team(1, scale=0.6, entry=entry)
    assert not outcome.faults and outcome.checked["optimal teams"] == 2, outcome


@pytest.mark.parametrize("entry", teams.REHEARSED, ids=lambda entry: entry[0].__name__)
def test_the_members_of_a_team_search_one_whole_tree(entry):
    outcome = teams.run_rehearsals(1, (*entry[:3], 1 + entry[3] // 5))
    assert not outcome.faults and outcome.checked["shared trees"]


def test_rehearsals_catch_a_search_that_skips_one_subtree_in_a_hundred():
    class Skipping(WeightedSearch):
        def restart(self, budget, subtree):
            super().restart(budget, subtree)
            self.skips = subtree != WHOLE and chances.random() < 0.01

        def advance(self):
            return REFUTED if self.skips else super().advance()

        def layout(self):
            return 1

    chances = random.Random(0)
    outcomes = (teams.run_rehearsals(seed, (Skipping, partial(deep.graph, most=1000), 60, 1)) for seed in range(2000))
    assert any("but the optimum is" in fault for outcome in outcomes for fault in outcome.faults)


def test_members_that_find_different_nodes_do_not_add_their_subtrees_up():
    class Fickle(IndependentSearch):
        """Each start numbers the vertices anew."""

        def restart(self, budget, subtree):
            self.order = np.array(chances.sample(range(self.count), self.count))
            super().__init__(Formula.from_sets(self.sets._replace(items=self.order[self.sets.items]), self.costs))
            super().restart(budget, subtree)

        def __init__(self, formula):
            self.sets, self.costs, self.count = formula.sets, formula.costs, formula.num_variables

        def solution(self):
            return super().solution()[self.order]

    chances = random.Random(0)
    faults = teams.run_rehearsals(0, (Fickle, deep.graph, 80, 25)).faults
    assert set(faults) == {"the members did not find the same nodes at the top of the tree"}


def test_a_burst():
    outcome = run_burst(0, count=40)
    assert not outcome.faults and outcome.checked["tiny models"] == 40


def test_the_audit_sees_a_false_bound_that_leaves_the_result_right(monkeypatch):
    honest = Account.set_bound

    def forgetful(account, source, bound):
        honest(account, source, None)

    monkeypatch.setattr(Account, "set_bound", forgetful)
    monkeypatch.setattr(
        "portfolio.race.accounts.Accounts.claim", lambda _, account, *more: account.set_bound("liar", 1 << 90)
    )
    faults = (fault for seed in range(12) for fault in run_trial(seed, most_size=100).faults)
    assert any(fault.startswith("liar claimed the bound") for fault in faults)


def test_the_audit_sees_a_false_fixing(monkeypatch):
    honest = Account.set_bound

    def lying(account, source, bound):
        honest(account, source, bound)
        account.fix(np.zeros(account.part.formula.num_variables, bool), 1 << 90, "liar")

    monkeypatch.setattr(Account, "set_bound", lying)
    faults = next(filter(None, (run_trial(seed, most_size=100).faults for seed in range(12))))
    assert any(fault.startswith("liar fixed") for fault in faults)


@pytest.mark.parametrize("name", mutants.MUTANTS)
def test_the_mutants_still_apply(name, tmp_path):
    mutants.mutate(name, tmp_path)
    assert all(new in (tmp_path / file).read_text() for file, _, new in mutants.MUTANTS[name])
