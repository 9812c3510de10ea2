"""One proof that is cut off again and again, and resumed from its checkpoint on other numbers of cores.

It starts from the second best solution, so a checkpoint that lacks any subproblem can give a false optimum.
"""

import contextlib
import dataclasses
import itertools
import random
import tempfile
import warnings
from collections import Counter
from functools import partial
from unittest import mock

import portfolio
from portfolio.engines.registry import ENGINES
from portfolio.engines.search import prover
from portfolio.engines.tree_dp import engine as tree_dp
from portfolio.engines.tree_dp import snapshots
from portfolio.race import checkpoint
from portfolio.race.checkpoint_file import read_checkpoint
from tests.soak import deep
from tests.soak.teams import SHARING
from tests.soak.verdict import Outcome, alarming, faults_of

RESUMING = [entry for entry in SHARING if ENGINES[entry[0]].copies == "subproblems" or entry[0] == "tree-dp"]
_MOST_CUTS = 6


def run_saving_often(run, task, channel):
    """Workers import this by name."""
    with (
        mock.patch.object(prover, "_UNSAVED_SECONDS", 0.01),
        mock.patch.object(snapshots, "_LEAST_SECONDS", 0.01),
        mock.patch.multiple(tree_dp, _FIRST_STATES=20_000, _STATES_PER_ELEMENT=10),
    ):
        run(task, channel)


@contextlib.contextmanager
def saving_often(name):
    engine = dataclasses.replace(ENGINES[name], run=partial(run_saving_often, ENGINES[name].run))
    with mock.patch.object(checkpoint, "_INTERVAL_SECONDS", 0.02), mock.patch.dict(ENGINES, {name: engine}):
        yield


def begin_proof(instance, path, engine):
    """Interrupt the engine's proof as soon as the file holds some of its work."""
    tick = checkpoint.Checkpoint.tick

    def tick_until_saved(self, log):
        tick(self, log)
        if any(state.trees or state.snapshots for state in read_checkpoint(str(path)).parts.values()):
            raise KeyboardInterrupt

    with saving_often(engine), mock.patch.object(checkpoint.Checkpoint, "tick", tick_until_saved):
        try:
            portfolio.solve(instance, cores=1, checkpoint=path, **only(engine))
        except portfolio.Interrupted:
            return
    raise AssertionError("the proof ended before anything was saved")


def only(engine):
    return {"engines": [engine], "reductions": "none", "goal": "prove"}


def _as_if_killed():
    """Only what was saved on the way counts."""
    leave = checkpoint.Checkpoint.leave
    return mock.patch.object(checkpoint.Checkpoint, "leave", lambda self, entry, _: leave(self, entry, False))


def run_resumed(seed, scale=1.0, entry=None):
    rng = random.Random(seed)
    name, make, size = entry or rng.choice(RESUMING)
    alone = only(name)
    faults, checked = [], Counter()
    with warnings.catch_warnings(action="ignore"), tempfile.TemporaryDirectory() as folder, saving_often(name):
        family = make(rng, round(scale * size))
        _, case = deep.with_second_best(rng, family, lambda each: portfolio.solve(each, cores=1, **alone).solution)
        path = f"{folder}/checkpoint"
        for cut in itertools.count():
            limits = {"cores": rng.choice([1, 1, 2, 3]), "timeout": rng.uniform(0.1, 0.5) if cut < _MOST_CUTS else None}
            with _as_if_killed() if rng.random() < 0.5 else contextlib.nullcontext():
                result = case.solve(initial=case.others[0], checkpoint=path, seed=cut, **limits, **alone)
            faults += [*alarming(result.warnings), *faults_of(case, result)]
            if result.status == "optimal" or cut == _MOST_CUTS:
                break
            saved = read_checkpoint(path)
            for state in saved.parts.values() if saved else ():
                checked += Counter({"resumed trees": len(state.trees), "resumed snapshots": len(state.snapshots)})
    return Outcome(f"seed {seed}: {name}, resumed {cut} times", result.status, faults, checked)
