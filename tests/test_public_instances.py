"""Real instances with known values. These tests skip where the instances are absent."""

import csv
from decimal import Decimal

import pytest

import portfolio
from portfolio.engines.channels import MemoryChannel
from portfolio.preprocess.reductions.reduce import reduce
from tests.engines.harness import run
from tests.support import PATIENCE

UNSUPPORTED = {
    "10_1",
    "4queens-salldiff",
    "cat_sched_60_200_0004_clq",
    "golomb4-salldiff",
    "knapsack",
    "latin",
    "salldiff1",
    "wamong_lin",
    "weightedcspconstraint",
    "wregular",
}


def known(shared, family):
    with (shared / "known.tsv").open() as file:
        rows = [row for row in csv.DictReader(file, delimiter="\t") if row["family"] == family]
    assert rows
    return {shared / row["file"]: row["value"] for row in rows}


def test_the_evaluation_s_special_cases(shared):
    for path, value in known(shared, "wcnf/edge").items():
        result = portfolio.solve(path)
        assert (result.status, result.cost) == (
            ("infeasible", None) if value == "infeasible" else ("optimal", int(value))
        )


def test_small_graphs_are_solved_and_the_exact_engines_agree(shared):
    compared = 0
    for path in known(shared, "small"):
        instance = portfolio.read(path)
        if reduce(instance.formula).formula.num_variables > 120:  # two regular graphs, which take minutes or more
            continue
        result = portfolio.solve(instance, cores=1, timeout=PATIENCE)
        assert result.status == "optimal", path
        kernel = reduce(instance.formula, "basic").formula
        if 0 < kernel.num_variables <= 50:  # where all of them finish at once
            compared += 1
            for name in ("oll-height", "oll-clique", "scip", "cpsat"):
                assert run(name, MemoryChannel(kernel)).best()[:2] == (result.cost, result.cost), (path, name)
    assert compared >= 10


def test_unusual_wcsp_files_are_read_right_or_refused(shared):
    for path, value in known(shared, "wcsp/formats").items():
        name = path.name.partition(".")[0]
        if name in UNSUPPORTED:
            with pytest.raises(portfolio.InputError, match="not supported"):
                portfolio.read(path)
        elif name not in ("CELAR6SUB1", "1aho", "pedigree9"):  # slow
            result = portfolio.solve(path, cores=1, timeout=PATIENCE)
            assert result.status == "optimal" and abs(result.cost - Decimal(value)) < Decimal("0.0001"), path


@pytest.mark.parametrize(
    ("name", "optimum"),
    [("hs-001.hgr", 225), ("hs-028.hgr", 902), ("ds-081.gr", 1216), ("ds-060.gr", 281), ("ds-private-021.gr", 7)],
)
def test_a_pace_instance_of_each_kind(shared, name, optimum):
    result = portfolio.solve(shared / "pace-exact" / f"{name}.xz", cores=2, timeout=PATIENCE)
    assert (result.status, result.cost) == ("optimal", optimum)
