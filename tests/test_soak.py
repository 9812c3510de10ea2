"""A few seconds of the soak test, and proof that its audit can fail."""

import numpy as np
import pytest

from portfolio.race.accounts import Account
from tests.soak import mutants
from tests.soak.burst import run_burst
from tests.soak.trial import run_trial


@pytest.mark.parametrize("seed", range(12))
def test_a_trial(seed):
    outcome = run_trial(seed, most_size=3000)
    assert not outcome.faults, outcome.description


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
