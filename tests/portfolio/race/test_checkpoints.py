"""Proofs that are stopped or killed, and resumed."""

import io
import itertools
import json
import random
import shutil
import subprocess
import zipfile

import pytest

import portfolio
from portfolio.race import scheduler, weights
from portfolio.race.checkpoint_file import Saved, read_checkpoint, write_checkpoint
from portfolio.subproblems.proof_state import ProofState, Standing
from tests.soak import deep, resumes
from tests.support import CASES, ROOT, SOLVE, as_hitting_set, hard_sets, run_solve, wait_until

RING = [[1, 2], [2, 3], [3, 4], [4, 5], [5, 1]]


def dense_sets(elements):
    rng = random.Random(1)
    return [rng.sample(range(1, elements + 1), 6) for _ in range(8 * elements)]


@pytest.mark.parametrize("entry", resumes.RESUMING[2:4], ids=lambda entry: entry[0])
def test_a_resumed_proof_finds_the_one_best_solution(entry):
    outcome = resumes.run_resumed(1, scale=0.85, entry=entry)
    assert (outcome.status, outcome.faults) == ("optimal", [])


def test_a_killed_run_leaves_open_subproblems_that_the_next_one_takes(write, tmp_path):
    path = tmp_path / "proof"
    words = [write(as_hitting_set(dense_sets(120))), "--checkpoint", path, "--engines", "dense", "--goal", "prove"]

    def trees():
        saved = read_checkpoint(str(path))
        return [state.trees["dense"] for state in saved.parts.values() if state.trees] if saved else []

    with subprocess.Popen([*SOLVE, *map(str, words), "--quiet"], cwd=ROOT, stdout=subprocess.DEVNULL) as process:
        try:
            wait_until(trees)
        finally:
            process.kill()
    saved = read_checkpoint(str(path))
    count = sum(len(tree.subproblems) for tree in trees())
    command = [*SOLVE, *map(str, words), "--verbose"]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        try:
            resumed = next(line for line in process.stderr if "resumed" in line)
        finally:
            process.kill()
    assert resumed.endswith(f"open subproblems: {count}\n")
    whole = read_checkpoint(str(path)).whole
    assert whole.solution.count("1") <= saved.whole.solution.count("1")
    assert whole.bounds["checkpoint"] >= saved.whole.bounds["checkpoint"]


def test_no_flipped_bit_changes_what_a_checkpoint_says(tmp_path):
    path = tmp_path / "proof"
    saved = Saved("whole", ProofState("01", {"checkpoint": 1}), {"part": ProofState(snapshots={"tree-dp": b"tables"})})
    write_checkpoint(str(path), saved)
    content, refused = path.read_bytes(), 0
    for place, bit in itertools.product(range(len(content)), (1, 8, 128)):
        path.write_bytes(content[:place] + bytes([content[place] ^ bit]) + content[place + 1 :])
        try:
            assert read_checkpoint(str(path)) == saved
        except portfolio.InputError:
            refused += 1
    assert refused > len(content)


def test_a_team_of_tree_dp_goes_on_from_the_tables_of_one_copy(tmp_path):
    family, path = deep.grid(random.Random(0), 22), str(tmp_path / "proof")
    resumes.begin_proof(instance := family.pose(family.weights), path, "tree-dp")
    saved = read_checkpoint(path)
    again = portfolio.solve(instance, cores=3, checkpoint=path, **resumes.only("tree-dp"))
    assert (again.status, again.warnings) == ("optimal", ())
    assert again.cost == portfolio.solve(instance, cores=1, **resumes.only("tree-dp")).cost

    for state in saved.parts.values():
        state.snapshots["tree-dp"] = b"no tables"
    write_checkpoint(path, saved)
    with pytest.warns(RuntimeWarning, match="tree-dp is dropped"):  # so the engine does read what the file holds
        portfolio.solve(instance, cores=1, checkpoint=path, **resumes.only("tree-dp"))


def test_an_engine_that_goes_on_keeps_its_standing_but_its_stage_begins_anew(tmp_path, monkeypatch):
    family, path = deep.grid(random.Random(0), 22), str(tmp_path / "proof")
    resumes.begin_proof(instance := family.pose(family.weights), path, "tree-dp")
    saved = read_checkpoint(path)
    (state,) = saved.parts.values()
    assert state.standings["tree-dp"].seconds > 0
    state.standings["tree-dp"] = Standing(seconds=5000.0, recent_gain=0.5)
    write_checkpoint(path, saved)
    weighed = []

    def weigh(jobs, moment):
        weighed.append((moment.seconds, {job.engine.name: (job.seconds, job.recent_gain) for job in jobs}))
        return weights.weigh(jobs, moment)

    monkeypatch.setattr(scheduler, "weigh", weigh)
    (config := tmp_path / "own.toml").write_text('[[stages]]\nengines = ["tree-dp", "swap"]\nseconds = 100')
    result = portfolio.solve(instance, cores=1, checkpoint=path, config=config, reductions="none", goal="prove")
    assert weighed[0] == (5000, {"tree-dp": (5000, 0.5), "swap": (0, 0)})
    assert (result.status, result.proved_by) == ("optimal", "tree-dp")


def test_the_solution_and_the_bound_outlive_other_reductions(tmp_path):
    def has_both(step):
        return step.cost is not None and step.bound > 0

    keywords = {"checkpoint": tmp_path / "proof", "on_progress": has_both}
    first = portfolio.hitting_set(hard_sets(), **keywords)
    again = portfolio.hitting_set(hard_sets(), reductions="none", **keywords)
    assert again.cost <= first.cost and again.bound >= first.bound > 0
    assert {step.improved for step in again.history if step.engine == "checkpoint"} == {"cost", "lower_bound"}


def test_a_finished_proof_is_not_made_again(tmp_path):
    for sets, status in ((RING, "optimal"), ([*RING, []], "infeasible")):
        path = tmp_path / status
        path.touch()
        portfolio.hitting_set(sets, checkpoint=path)
        again = portfolio.hitting_set(sets, checkpoint=path)
        assert (again.status, again.proved_by) == (status, "checkpoint")


def contents_of(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return json.loads(archive.read("checkpoint.json"))


def edited(content, **changes):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("checkpoint.json", json.dumps(contents_of(content) | changes))
    return packed.getvalue()


def with_whole(content, **changes):
    return edited(content, whole=contents_of(content)["whole"] | changes)


@pytest.mark.parametrize(
    ("spoil", "keywords", "cause"),
    [
        (lambda content: content[:-9], {}, "damaged"),
        (lambda content: content[:60] + bytes([content[60] ^ 1]) + content[61:], {}, "damaged"),
        (lambda content: b"my notes", {}, "no checkpoint"),
        (lambda content: edited(content, format_version=2), {}, "later release"),
        (lambda content: with_whole(content, solution="00000"), {}, "damaged"),
        (lambda content: with_whole(content, bounds={"checkpoint": 4}), {}, "damaged"),
        (lambda content: with_whole(content, bounds={"checkpoint": "3"}), {}, "damaged"),
        (lambda content: with_whole(content, snapshots=["tree-dp"]), {}, "damaged"),
        (lambda content: with_whole(content, standings={"dense": {"seconds": -1, "recent_gain": 0}}), {}, "damaged"),
        (bytes, {"demand": 2}, "another question"),
        (bytes, {"include": [1]}, "another question"),
        (bytes, {"weights": {1: 2, 2: 1, 3: 1, 4: 1, 5: 1}}, "another instance"),
    ],
)
def test_a_damaged_or_foreign_checkpoint_is_refused_and_left(tmp_path, spoil, keywords, cause):
    path = tmp_path / "proof"
    portfolio.hitting_set(RING, checkpoint=path)
    path.write_bytes(content := spoil(path.read_bytes()))
    with pytest.raises(portfolio.InputError, match=cause):
        portfolio.hitting_set(RING, checkpoint=path, **keywords)
    assert path.read_bytes() == content


def test_a_checkpoint_that_cannot_be_kept_is_refused_at_once(tmp_path, write):
    with pytest.raises(portfolio.InputError, match="cannot write"):
        portfolio.hitting_set(RING, checkpoint=tmp_path / "missing" / "proof")
    with pytest.raises(portfolio.InputError, match="certificate"):
        portfolio.hitting_set(RING, checkpoint=tmp_path / "proof", certificate=tmp_path / "certificate")
    (config := tmp_path / "own.toml").write_text('checkpoint = "proof"')
    with pytest.raises(portfolio.InputError, match="one instance"):
        portfolio.hitting_set(RING, config=config)
    instance = write(as_hitting_set(RING))
    assert "overwrite" in run_solve(instance, "--checkpoint", instance).stderr


def test_a_checkpoint_of_version_1_opens(tmp_path):
    """If this fails since an instance is encoded otherwise, stored checkpoints need a migration."""
    path = shutil.copy(CASES / "stored" / "town.checkpoint", tmp_path)
    result = portfolio.solve(ROOT / "examples" / "town.gr", checkpoint=path)
    assert (result.status, result.found_by, result.proved_by) == ("optimal", "checkpoint", "checkpoint")


def test_a_network_with_another_upper_bound_is_another_instance(tmp_path):
    functions = [((0,), [3, 4]), ((1,), [3, 4]), ((0, 1), [[2, 1], [1, 0]])]
    assert portfolio.solve(portfolio.weighted_csp([2, 2], functions, 8), checkpoint=tmp_path / "c").cost is None
    with pytest.raises(portfolio.InputError, match="another instance"):
        portfolio.solve(portfolio.weighted_csp([2, 2], functions, 9), checkpoint=tmp_path / "c")
