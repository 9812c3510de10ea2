"""One trial: from a seed, an instance and a way to run it; then everything that is wrong with what happened."""

import contextlib
import dataclasses
import math
import os
import random
import shutil
import subprocess
import tempfile
import warnings
from collections import Counter
from functools import partial
from unittest import mock

from portfolio.engines.registry import ENGINES
from portfolio.solver import preparation
from tests.soak import blocks, covers, implicit
from tests.soak.audit import Audit
from tests.soak.collector import run_collecting
from tests.soak.verdict import Outcome, alarming, faults_of

_ANY = ["oll-height", "oll-clique", "polish", "scip", "highs", "cpsat", "lagrange", "nuwls"]
_ROWS = [*_ANY, "scip", "highs", "exact", "row-swap", "coverage"]
_CLAUSES = [*_ANY, "lns", "lookahead", "toulbar2", "buckets", "stars"]
_COVERS = [*_ANY, "oll-regions", "tree-dp", "dense", "dual-tree", "swap", "lns", "buckets"]
# With the engines that are worth running alone on each.
FAMILIES = {
    covers.planted_cover: [*_COVERS, "scip", "highs", "lagrange", "row-swap"],
    covers.padded_cover: _ROWS,
    blocks.hitting_blocks: _COVERS,
    blocks.domination_blocks: _COVERS,
    blocks.graph_blocks: [*_COVERS, "vertex-cover", "colouring", "choices", "roots"],
    blocks.maxsat_blocks: _CLAUSES,
    blocks.network_blocks: [*_CLAUSES, "ihs", "ihs", "toulbar2"],
    blocks.linear_blocks: _ROWS,
    implicit.implicit_blocks: _COVERS,
}
_LEAST_SIZE = 10


def run_trial(seed, most_size=100_000):
    """Timing still varies between runs of one seed."""
    rng = random.Random(seed)
    family = rng.choice([covers.planted_cover, *FAMILIES])
    size = round(_LEAST_SIZE * (most_size / _LEAST_SIZE) ** rng.random())
    case = family(rng, size)
    keywords = {
        "cores": rng.choice([1, 1, 2, 3, 4, 8]),
        "seed": seed,
        "timeout": round(rng.choice([0.7, 0.7, 1.5]) + 5 * math.sqrt(size / 100_000), 2),
        "engines": rng.choice([None, None, None, *(rng.sample(FAMILIES[family], count) for count in (1, 1, 1, 2))]),
        "reductions": rng.choice(["full", "full", "basic", "none"]),
        "goal": rng.choice(["auto", "auto", "prove", "improve"]),
        "solutions": "all" if case.optima and rng.random() < 0.3 else None,
    }
    collection = rng.choice([50, 700, 100_000]), rng.choice([0, 0.02, 0.3])
    description = f"seed {seed}: {case.description}; size {size}; {keywords}; collection {collection}"
    starts = [other for other in case.others if case.witness is not None and case.value_of(other) is not None]
    keywords["initial"] = rng.choice([None, None, None, case.witness, *starts])
    can_certify = shutil.which("veripb") and family is not blocks.network_blocks and not case.is_implicit
    is_certifying = can_certify and rng.random() < 0.25
    small = rng.choice([-1, -1, preparation._SMALL_LITERALS])  # mostly, small instances go to workers too
    collecting = {
        name: dataclasses.replace(engine, run=partial(run_collecting, engine.run, *collection))
        for name, engine in ENGINES.items()
    }
    audit = Audit(case.witness)
    with (
        mock.patch.dict(ENGINES, collecting),
        mock.patch.object(preparation, "_SMALL_LITERALS", small),
        contextlib.nullcontext() if case.is_implicit else audit.watching(),
        warnings.catch_warnings(action="ignore"),
        tempfile.TemporaryDirectory() as folder,
    ):
        try:
            result = case.solve(**keywords, certificate=f"{folder}/proof" if is_certifying else None)
        except Exception as error:
            if is_certifying and "a certificate needs weights" in str(error):
                return Outcome(description, "refused", [], Counter())
            return Outcome(description, "error", [repr(error)], Counter())
        refusals = list(_refusals(folder))
    faults = list(dict.fromkeys([*alarming(result.warnings), *faults_of(case, result), *audit.faults(), *refusals]))
    return Outcome(description, result.status, faults, audit.checked)


def _refusals(folder):
    if os.path.exists(f"{folder}/proof.pbp"):
        finished = subprocess.run(["veripb", "proof.opb", "proof.pbp"], cwd=folder, capture_output=True, text=True)
        if "s VERIFIED" not in finished.stdout:
            yield f"VeriPB refuses the certificate: {finished.stderr[-300:]}"
