"""Show that the soak test finds faults: `python -m tests.soak.mutants [NAME...]`.

Each mutant is a copy of the source with one fault put in. The soak test runs on it until it fails, or time runs out.
A fault that races hardly ever reach has a test that provokes it, and that test runs instead.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from portfolio.data.quantities import seconds
from portfolio.preprocess.native import cache
from tests.support import ROOT

# Per mutant: files, each with some text and what replaces it.
MUTANTS = {
    "one-subproblem-in-a-hundred-is-lost": [
        (
            "engines/subproblems.py",
            "self.waiting.append(given)",
            "self.waiting += [given] if hash(given.signs.tobytes()) % 100 else []",
        ),
    ],
    "a-dead-copy-keeps-its-subproblem": [
        ("engines/subproblems.py", "self.waiting.append(self.held.pop(holder).subproblem)", "del self.held[holder]"),
    ],
    "folded-vertices-are-given-away-as-fixed": [
        ("engines/bitset/independent_search.py", "signs[middle] = -signs[kept]", "signs[middle] = -signs[kept] or 1"),
        ("engines/bitset/independent_search.py", "signs[other] = signs[kept]", "signs[other] = signs[kept] or 1"),
    ],
    "a-fixing-keeps-only-the-incumbent": [
        (
            "portfolio/subproblems/part_bounds.py",
            "self.kept = kept | self.solution",
            "self.kept = self.solution.copy()",
        ),
    ],
    "discarded-scip-model-speaks": [
        ("engines/linear/scip.py", "model.freeProb()", "pass"),
        (
            "engines/linear/scip.py",
            "exchange.publish_solution, [SCIP_EVENTTYPE.BESTSOLFOUND]",
            "lambda *_: (exchange.publish_solution(), exchange.publish_bound()),"
            " [SCIP_EVENTTYPE.BESTSOLFOUND, SCIP_EVENTTYPE.DUALBOUNDIMPROVED]",
        ),
    ],
    "large-coefficients-reach-the-libraries": [
        ("engines/search/mip/matrix.py", "MAX_FLOATING_COEFFICIENT = 10**5", "MAX_FLOATING_COEFFICIENT = 10**7"),
        ("engines/search/mip/highs.py", "_ENUMERATION_RULE = 1 << 16", "_ENUMERATION_RULE = 0"),
        ("engines/search/mip/highs.py", '"presolve", "off"', '"presolve", "on"'),
        ("engines/linear/scip.py", "_UNIT_TOLERANCE = 0.1", "_UNIT_TOLERANCE = 1e9"),
    ],
    "floats-are-taken-as-they-print": [
        ("preprocess/model/floats.py", "_LEAST_SHOWN_DIGITS = 10", "_LEAST_SHOWN_DIGITS = 99"),
    ],
    "wide-rows-lose-their-carry": [
        ("preprocess/problems/carries.py", "powers = [1 << place for", "powers = [0 << place for"),
    ],
    "side-constraints-freeze-nothing": [
        (
            "preprocess/reductions/freedom.py",
            "return Freedom(counts == 0, may_fall,",
            "return Freedom(counts >= 0, may_fall | True,",
        ),
    ],
}
# The trials that soonest meet each fault. The others need plain ones, of which small ones are quickest.
_REHEARSALS = "--only", "rehearsal"
_TRIALS = {
    "one-subproblem-in-a-hundred-is-lost": _REHEARSALS,
    "a-dead-copy-keeps-its-subproblem": _REHEARSALS,
    "folded-vertices-are-given-away-as-fixed": _REHEARSALS,
    "large-coefficients-reach-the-libraries": ("--only", "burst"),
}
_SMALL_TRIALS = "--only", "plain", "--size", 3000
_PROVOKING_TESTS = {
    "discarded-scip-model-speaks": (
        "tests/engines/linear/test_floating.py::test_a_scip_model_that_was_given_up_says_nothing_more"
    ),
}


def mutate(name, folder):
    for top in ("portfolio", "engines", "preprocess", "configs", "tests"):
        shutil.copytree(ROOT / top, folder / top, ignore=shutil.ignore_patterns("__pycache__"))
    for file, old, new in MUTANTS[name]:
        text = (folder / file).read_text()
        assert text.count(old) == 1, f"{name} no longer applies to {file}"
        (folder / file).write_text(text.replace(old, new))


def run_module(folder, *arguments):
    """The mutant starts from a copy of the checkout's machine code."""
    own = shutil.copytree(next(cache._folders()), Path(folder, "machine-code"))
    environment = os.environ | {"PORTFOLIO_CACHE": str(own)}
    command = [sys.executable, "-m", *map(str, arguments)]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.soak.mutants", description=__doc__)
    parser.add_argument("names", nargs="*", default=list(MUTANTS), metavar="NAME")
    parser.add_argument("--time", type=seconds, default=1200, help="for each")
    args = parser.parse_args()
    survivors = 0
    for name in args.names:
        with tempfile.TemporaryDirectory() as folder:
            mutate(name, Path(folder))
            if name in _PROVOKING_TESTS:
                finished = run_module(folder, "pytest", "-q", "--tb=line", "--show-capture=no", _PROVOKING_TESTS[name])
                is_caught = "1 failed" in finished.stdout
            else:
                trials = _TRIALS.get(name, _SMALL_TRIALS)
                finished = run_module(folder, "tests.soak", args.time, *trials, "--fail-fast")
                is_caught = "FAULT" in finished.stdout
        survivors += not is_caught
        print(f"{name}: {'caught' if is_caught else 'SURVIVED'}\n{finished.stdout}{finished.stderr}", flush=True)
    return 1 if survivors else 0


if __name__ == "__main__":
    sys.exit(main())
