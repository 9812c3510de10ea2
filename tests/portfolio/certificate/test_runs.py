"""Certificates as users ask for them."""

import errno
import json
import random
import shutil

import networkx as nx
import pytest

import portfolio
from portfolio.certificate import writer
from portfolio.cli.verify import main as verify
from tests import brute
from tests.portfolio.certificate.test_provers import verdict
from tests.support import as_hitting_set, hard_sets, run_solve

needs_veripb = pytest.mark.skipif(not shutil.which("veripb"), reason="veripb is not on the path")
SETS = {"a\nb": [1, 2], "c": [2, 3, 4], "d": [4, 5], "e": [1, 5], "f": [3]}
QUESTIONS = {
    "decimals": (lambda **own: portfolio.set_cover(SETS, [0.5, 1.25, 1, 2, 0], **own), 100),
    "demand": (lambda **own: portfolio.set_cover(SETS, demand=2, **own), 1),
    "fraction": (lambda **own: portfolio.set_cover(SETS, fraction=0.8, exclude=["c"], **own), 1),
    "budget": (lambda **own: portfolio.max_coverage(SETS, 1, **own), -1),
    "clique": (lambda **own: portfolio.clique(nx.gnp_random_graph(25, 0.5, 1), **own), -1),
    "regions": (lambda **own: portfolio.dominating_set(nx.random_geometric_graph(700, 0.05, seed=1), **own), 1),
}


@needs_veripb
@pytest.mark.parametrize("kind", QUESTIONS)
def test_each_question_is_certified(kind, tmp_path):
    solve, factor = QUESTIONS[kind]
    result = solve(certificate=tmp_path / "a", cores=2)
    cost = int(result.cost * factor)
    assert result.certified and sorted(path.name for path in tmp_path.iterdir()) == ["a.opb", "a.pbp"]
    assert verdict(tmp_path / "a.opb", tmp_path / "a.pbp") == f"s VERIFIED BOUNDS {cost} <= obj <= {cost}"


@needs_veripb
def test_a_team_writes_one_tree(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "PROVERS", {"proof-tree": writer.prove_by_tree})
    rng = random.Random(3)
    sets = [rng.sample(range(45), 6) for _ in range(170)]
    result = portfolio.hitting_set(sets, rng.choices(range(50, 99), k=45), certificate=tmp_path / "a", cores=4)
    proof = (tmp_path / "a.pbp").read_text()
    assert result.certified and "setlvl 9;" in proof, "the tree is no deeper than its top"
    assert verdict(tmp_path / "a.opb", tmp_path / "a.pbp") == f"s VERIFIED BOUNDS {result.cost} <= obj <= {result.cost}"


def random_wcnf(rng):
    clauses = brute.random_clauses(rng, 7, 22)
    return "".join(f"{rng.choice(['h', 0, 1, 2, 9, 2**60])} {' '.join(map(str, [*each, 0]))}\n" for each in clauses)


def random_opb(rng):
    def total():
        return " ".join(f"{rng.randint(-9, 9):+} {rng.choice(['', '~'])}x{rng.randint(1, 7)}" for _ in range(4))

    rows = (f"{total()} {rng.choice(['>=', '>=', '<=', '='])} {rng.randint(-5, 3)} ;\n" for _ in range(3))
    return rng.choice([f"min: {total()} ;\n", f"min: {total()} ;\n", f"max: {total()} ;\n", ""]) + "".join(rows)


@needs_veripb
@pytest.mark.parametrize(("make", "ending"), [(random_wcnf, "wcnf"), (random_opb, "opb")])
def test_the_proof_checks_against_the_user_s_own_file(make, ending, write, tmp_path):
    for seed in range(14):
        path = write(make(random.Random(seed)), f"own.{ending}")
        assert portfolio.solve(path, certificate=tmp_path / "a", cores=1).certified
        said = verdict(path, tmp_path / "a.pbp")
        assert said.startswith("s VERIFIED") and said == verdict(tmp_path / "a.opb", tmp_path / "a.pbp"), seed


@needs_veripb
def test_when_time_runs_out_the_bounds_are_certified(write, tmp_path, capsys):
    path, name = write(as_hitting_set(hard_sets(150, 900))), tmp_path / "a"
    finished = run_solve(path, "--certificate", name, "--timeout", 5, "--json", tmp_path / "report")
    assert "not whole" in finished.stderr and not json.loads((tmp_path / "report").read_text())["certified"]
    assert verify([str(path), str(write(finished.stdout, "answer")), "--certificate", str(name)]) == 0
    assert "certified bound" in capsys.readouterr().out


@needs_veripb
def test_verify_checks_the_proof_and_that_the_model_is_the_instance_s(write, tmp_path, capsys):
    path, name = write(as_hitting_set(hard_sets(12, 30))), tmp_path / "a"
    answer = write(run_solve(path, "--certificate", name).stdout, "answer")
    assert verify([str(path), str(answer), "--certificate", str(name)]) == 0
    assert "certified optimal" in capsys.readouterr().out
    assert (
        verify([str(write(as_hitting_set(hard_sets(12, 29)), "other")), str(answer), "--certificate", str(name)]) == 1
    )
    assert "not the model" in capsys.readouterr().out
    write((tmp_path / "a.pbp").read_text().replace("@bound", "@other", 1).replace("@paid @b", "@b"), "a.pbp")
    assert verify([str(path), str(answer), "--certificate", str(name)]) == 1
    assert "VeriPB refuses" in capsys.readouterr().out


def test_a_full_disk_keeps_the_answer(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(writer, "_copy", full)
    with pytest.warns(RuntimeWarning, match="could not write the certificate: No space"):
        result = portfolio.hitting_set(hard_sets(12, 30), certificate=tmp_path / "a")
    assert result.status == "optimal" and not result.certified and not list(tmp_path.iterdir())


def test_what_cannot_be_certified_is_refused(write, tmp_path):
    with pytest.raises(portfolio.InputError, match="not for wcsp"):
        portfolio.solve(brute.random_network(0)[0], certificate=tmp_path / "a")
    with pytest.raises(portfolio.InputError, match="overwrite"):
        portfolio.solve(write("min: 1 x1 ;\n1 x1 >= 1 ;\n", "a.opb"), certificate=tmp_path / "a")
    with pytest.raises(portfolio.InputError, match="folder"):
        portfolio.hitting_set([[1]], certificate=tmp_path / "missing" / "a")


@pytest.fixture
def ring(write, tmp_path):
    """The words that verify a dominating set of 4 on a ring of 7, whose optimum is 3."""
    path = write("p ds 7 7\n" + "".join(f"{vertex} {vertex % 7 + 1}\n" for vertex in range(1, 8)), "ring.gr")
    assert portfolio.solve(path, certificate=tmp_path / "ring").certified
    return [str(path), str(write("4\n1\n2\n4\n6\n", "four.sol")), "--certificate", str(tmp_path / "ring")]


@needs_veripb
def test_a_proof_that_assumes_its_bound_is_refused(ring, write, capsys):
    assert verify(ring) == 0 and "certified bound 3" in capsys.readouterr().out
    terms = " ".join(f"1 x{vertex}" for vertex in range(1, 8))
    steps = ["f 7", f"@all a {terms} >= 4", "output NONE", "conclusion BOUNDS 4 : @all 4 : x1 x2 ~x3 x4 ~x5 x6 ~x7"]
    write("pseudo-Boolean proof version 3.0\n" + ";\n".join(steps) + ";\nend pseudo-Boolean proof;\n", "ring.pbp")
    assert verify(ring) == 1 and "did not check every step" in capsys.readouterr().out


def test_without_a_checker_nothing_is_certified(ring, monkeypatch, capsys):
    monkeypatch.setenv("PATH", "")
    assert verify(ring) == 2 and "was not checked" in capsys.readouterr().err


def test_rounded_weights_get_no_certificate(tmp_path):
    with pytest.raises(portfolio.InputError, match="63 bits"):
        portfolio.set_cover({"a": [1], "b": [1]}, [1, 1e20], certificate=tmp_path / "a")
