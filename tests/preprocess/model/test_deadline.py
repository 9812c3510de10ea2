from types import SimpleNamespace

import pytest

from portfolio.preprocess.model import deadline


@pytest.mark.parametrize(("step_seconds", "most_batches"), [(1e-8, 20), (1e-3, 6)])
def test_batches_are_few_if_steps_are_quick_and_end_in_time_if_they_are_slow(step_seconds, most_batches, monkeypatch):
    sizes = []
    monkeypatch.setattr(deadline, "time", SimpleNamespace(monotonic=lambda: sum(sizes) * step_seconds))
    for size in deadline.batches(10**6, deadline.Deadline(1)):
        sizes.append(size)
    assert len(sizes) <= most_batches
    assert sum(sizes) == 10**6 or 1 <= sum(sizes) * step_seconds < 1.3
