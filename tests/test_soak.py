"""A few seconds of the soak test, and proof that its audit can fail."""

import random
from functools import partial

import numpy as np
import pytest

from portfolio.engines.bitset.weighted_search import WeightedSearch
from portfolio.engines.registry import ENGINES
from portfolio.engines.search.tree import REFUTED
from portfolio.race.jobs import is_installed
from portfolio.subproblems.part_bounds import PartBounds
from tests.soak import deep, mutants, questions, rehearsals, teams
from tests.soak.burst import run_burst
from tests.soak.trial import run_trial


@pytest.mark.parametrize("seed", [*range(12), 130])  # that one has costs which differ only in their last bits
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


@pytest.mark.parametrize("entry", rehearsals.REHEARSED, ids=lambda entry: entry[0].__name__)
def test_the_members_of_a_team_search_one_whole_tree(entry):
    outcome = rehearsals.run_rehearsals(1, (*entry[:3], 1 + entry[3] // 3))
    assert not outcome.faults and outcome.checked["splits"] > 20


def test_rehearsals_catch_a_search_that_skips_one_subproblem_in_a_hundred():
    class Skipping(WeightedSearch):
        def restart(self, budget, signs=None):
            super().restart(budget, signs)
            self.skips = signs.any() and chances.random() < 0.01

        def advance(self):
            return REFUTED if self.skips else super().advance()

    chances, entry = random.Random(0), (Skipping, partial(deep.graph, most=1000), 60, 1)
    assert any(rehearsals.run_rehearsals(seed, entry).faults for seed in range(2000))


def test_a_burst():
    outcome = run_burst(0, count=40)
    assert not outcome.faults and outcome.checked["tiny models"] == 40


def test_the_audit_sees_a_false_bound_that_leaves_the_result_right(monkeypatch):
    honest = PartBounds.set_bound

    def forgetful(part, source, bound):
        honest(part, source, None)

    monkeypatch.setattr(PartBounds, "set_bound", forgetful)
    monkeypatch.setattr(
        "portfolio.subproblems.kernel_bounds.KernelBounds.claim",
        lambda _, part, *more: part.set_bound("liar", 1 << 90),
    )
    faults = (fault for seed in range(12) for fault in run_trial(seed, most_size=100).faults)
    assert any(fault.startswith("liar claimed the bound") for fault in faults)


def test_the_audit_sees_a_false_fixing(monkeypatch):
    honest = PartBounds.set_bound

    def lying(part, source, bound):
        honest(part, source, bound)
        part.fix(np.zeros(part.part.formula.num_variables, bool), 1 << 90, "liar")

    monkeypatch.setattr(PartBounds, "set_bound", lying)
    faults = next(filter(None, (run_trial(seed, most_size=100).faults for seed in range(12))))
    assert any(fault.startswith("liar fixed") for fault in faults)


@pytest.mark.parametrize("name", mutants.MUTANTS)
def test_the_mutants_still_apply(name, tmp_path):
    mutants.mutate(name, tmp_path)
    assert all(new in (tmp_path / file).read_text() for file, _, new in mutants.MUTANTS[name])
