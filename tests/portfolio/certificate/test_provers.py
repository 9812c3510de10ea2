"""Each prover alone and without processes, judged by VeriPB."""

import itertools
import random
import re
import shutil
import subprocess
from contextlib import closing

import pytest

from portfolio.certificate import dense, joins
from portfolio.certificate.writer import PROVERS, Certificate
from portfolio.engines.channels import MemoryChannel
from portfolio.engines.protocol import Task
from portfolio.engines.search.oll import regions
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.selection import Selection
from portfolio.preprocess.native.target import has_feature
from tests import brute
from tests.engines.harness import run

pytestmark = pytest.mark.skipif(not shutil.which("veripb"), reason="veripb is not on the path")
GENERAL = [name for name in PROVERS if name not in ("proof-dense", "proof-joins")]
MAKERS = {
    "cover": lambda seed, weights: brute.random_cover(seed, weights, most=14),
    "clauses": brute.random_formula,
    "rows": brute.random_rows,
    "side": brute.random_side_constraints,
}


def verdict(model, proof):
    finished = subprocess.run(["veripb", model, proof], capture_output=True, text=True)
    lines = [line for line in (finished.stdout + finished.stderr).splitlines() if not line.startswith("Running")]
    return " ".join(lines)


def write_proof(formula, prover, name, seed=0):
    table = brute.solutions(formula)
    solution = min(table, key=formula.cost_of) if len(table) else None
    with closing(Certificate(str(name), Selection("linear", formula), solution)) as certificate:
        certificate.begin(Deadline())
        for number, part in enumerate(certificate.parts):
            engines = {engine.name: engine for engine in certificate.provers_for(number)}
            channel = MemoryChannel(part.formula, part.solutions.get("initial"))
            engines.get(prover, engines["proof-cores"]).run(Task(part.formula, seed=seed), channel)
        return certificate.finish()


@pytest.mark.parametrize("kind", MAKERS)
@pytest.mark.parametrize("prover", GENERAL)
def test_veripb_accepts_the_optimum_at_every_size_of_cost(prover, kind, tmp_path, monkeypatch):
    monkeypatch.setattr(regions, "_LEAF_SIZE", 4)
    for seed, weights in zip(range(48), itertools.cycle(brute.WEIGHTS)):
        formula = MAKERS[kind](seed, weights)
        optimum = brute.optimum(formula)
        assert write_proof(formula, prover, tmp_path / "a", seed).is_whole, seed
        shown = "INF" if optimum is None else optimum
        assert verdict(tmp_path / "a.opb", tmp_path / "a.pbp") == f"s VERIFIED BOUNDS {shown} <= obj <= {shown}", seed
        assert not re.search(r"(?m)^(@\S+ )?a ", (tmp_path / "a.pbp").read_text()), "an unchecked step"


@pytest.mark.parametrize("weights", ["unit", "positive", "small", "huge"])
def test_veripb_accepts_rounds_of_folding_and_domination(weights, tmp_path):
    folded = 0
    for seed in range(30):
        rng = random.Random(seed)
        ring = [[vertex, vertex % 15 + 1] for vertex in range(1, 16)]
        chords = [rng.sample(range(1, 16), rng.choice([2, 2, 3])) for _ in range(rng.randint(2, 8))]
        formula = Formula.from_lists(ring + chords, rng.choices(brute.WEIGHTS[weights], k=15))
        optimum = brute.optimum(formula)
        assert write_proof(formula, "proof-cores", tmp_path / "a").bound == optimum
        assert verdict(tmp_path / "a.opb", tmp_path / "a.pbp") == f"s VERIFIED BOUNDS {optimum} <= obj <= {optimum}"
        folded += bool(re.search(r"red 1 ~_r\d+ .* >= 2 :", (tmp_path / "a.pbp").read_text()))
    assert folded >= 3


@pytest.mark.parametrize("weights", ["unit", "positive", "small", "wide", "2**45"])
def test_veripb_accepts_the_joins_of_a_tree(weights, tmp_path, monkeypatch):
    monkeypatch.setitem(brute.WEIGHTS, "2**45", [3, 2**45 - 1, 2**45, 2**44 + 1])
    joined = 0
    for seed in range(25):
        formula = brute.random_cover(seed, weights, (2, 3, 3, 4), most=15)
        optimum = brute.optimum(formula)
        assert write_proof(formula, "proof-joins", tmp_path / "a", seed).bound == optimum
        assert verdict(tmp_path / "a.opb", tmp_path / "a.pbp") == f"s VERIFIED BOUNDS {optimum} <= obj <= {optimum}"
        joined += "@bound" in (tmp_path / "a.pbp").read_text()
    assert joined >= 5


def test_the_prover_by_joins_gives_up_a_proof_that_grows_too_long(tmp_path, monkeypatch):
    monkeypatch.setattr(joins, "_MOST_TERMS", 50)
    assert not write_proof(brute.random_cover(5, "positive", (3,), most=14), "proof-joins", tmp_path / "a").is_whole
    assert verdict(tmp_path / "a.opb", tmp_path / "a.pbp").startswith("s VERIFIED")


def write_dense_proof(formula, solution, name):
    with closing(Certificate(str(name), Selection("linear", formula), solution)) as certificate:
        certificate.begin(Deadline())
        channels = [MemoryChannel(part.formula, part.solutions["initial"]) for part in certificate.parts]
        for number, channel in enumerate(channels):
            engines = {engine.name: engine for engine in certificate.provers_for(number)}
            engines["proof-dense"].run(Task(channel.formula), channel)
        return certificate.finish()


def dense_cover(seed):
    """Several words wide."""
    rng = random.Random(seed)
    count = rng.choice([12, 40, 70, 130])
    return Formula.from_lists([rng.sample(range(1, count + 1), count // 3) for _ in range(count + 5)], [1] * count)


@pytest.mark.skipif(not has_feature("avx2"), reason="the byte search needs AVX2")
@pytest.mark.parametrize("is_optimal", [True, False])
def test_the_dense_prover_proves_the_optimum_from_any_solution(is_optimal, tmp_path):
    sums = 0
    for seed in range(12):
        formula = dense_cover(seed)
        exact = run("dense", MemoryChannel(formula))
        solution = exact.solution if is_optimal else formula.costs > 0
        assert write_dense_proof(formula, solution, tmp_path / "a").bound == exact.upper
        expected = f"s VERIFIED BOUNDS {exact.upper} <= obj <= {formula.cost_of(solution)}"
        assert verdict(tmp_path / "a.opb", tmp_path / "a.pbp") == expected
        proof = (tmp_path / "a.pbp").read_text()
        if is_optimal and (count := proof.count("\npol @")) > 20:
            sums += count
            (tmp_path / "a.pbp").write_text(re.sub(r"(?m)^pol @.*\n", "", proof))
            assert "VERIFIED" not in verdict(tmp_path / "a.opb", tmp_path / "a.pbp")
    assert sums > 100 or not is_optimal


def test_the_dense_prover_writes_nothing_that_would_be_too_long(tmp_path, monkeypatch):
    monkeypatch.setattr(dense, "MOST_BYTES", 10)
    formula = dense_cover(0)
    solution = run("dense", MemoryChannel(formula)).solution
    assert not write_dense_proof(formula, solution, tmp_path / "a").is_whole
    assert verdict(tmp_path / "a.opb", tmp_path / "a.pbp").startswith("s VERIFIED BOUNDS 0 <=")


@pytest.mark.parametrize("prover", [*GENERAL, "proof-joins"])
def test_veripb_refuses_a_proof_of_a_model_with_a_cheaper_solution(prover, tmp_path):
    refused = 0
    for seed in range(25):
        formula = brute.random_cover(seed, "positive", (2, 3), most=14)
        write_proof(formula, prover, tmp_path / "a")
        clauses = formula.clauses.to_lists()
        number = random.Random(seed).randrange(len(clauses))
        eased = formula.from_lists(clauses[:number] + clauses[number + 1 :], formula.costs, formula.constant)
        if brute.optimum(eased) < brute.optimum(formula):
            lines = (tmp_path / "a.opb").read_text().splitlines()
            lines[number - len(clauses)] = lines[number - len(clauses)].replace(">= 1", ">= 0")
            (tmp_path / "a.opb").write_text("\n".join(lines) + "\n")
            assert "VERIFIED" not in verdict(tmp_path / "a.opb", tmp_path / "a.pbp")
            refused += 1
    assert refused >= 3


@pytest.mark.parametrize("prover", GENERAL)
def test_veripb_refuses_a_damaged_proof(prover, tmp_path):
    formula = brute.random_cover(5, "positive", (3,), most=14)
    optimum = write_proof(formula, prover, tmp_path / "a").bound
    proof = (tmp_path / "a.pbp").read_text()
    without_pieces = re.sub(r"(?m)^@all .*", "@all pol @paid;", proof)
    for damaged in (without_pieces, proof.replace(f"@all {optimum} :", f"@all {optimum - 1} :"), proof[:-30]):
        (tmp_path / "a.pbp").write_text(damaged)
        assert "VERIFIED" not in verdict(tmp_path / "a.opb", tmp_path / "a.pbp")
