"""Helpers for the tests that run commands."""

import contextlib
import random
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared" / "instances"
CASES = ROOT / "tests" / "cases"
SOLVE = [sys.executable, "-m", "portfolio"]
PATIENCE = 120  # against hangs only: a first run compiles
IS_WINDOWS = sys.platform == "win32"


def needs_posix(what):
    return pytest.mark.skipif(IS_WINDOWS, reason=f"Windows has no {what}")


def run_solve(*arguments, stdin="", **options):
    command = [*SOLVE, *map(str, arguments)]
    return subprocess.run(
        command, input=stdin, capture_output=True, encoding="utf-8", timeout=PATIENCE, **{"cwd": ROOT} | options
    )


def hard_sets(elements=400, sets=3000, seed=1):
    """Random triples: easy to hit well, and far too hard to prove."""
    rng = random.Random(seed)
    return [rng.sample(range(1, elements + 1), 3) for _ in range(sets)]


def as_hitting_set(sets):
    return f"p hs {max(map(max, sets))} {len(sets)}\n" + "".join(" ".join(map(str, members)) + "\n" for members in sets)


def pace_solution(output):
    count, *elements = (int(line) for line in output.splitlines() if not line.startswith("c"))
    assert count == len(elements) == len(set(elements))
    return set(elements)


def hits_all(solution, sets):
    return all(not set(solution).isdisjoint(members) for members in sets)


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return outcome


def end(process):
    """Close its pipes too: one that is left to the garbage collector warns in the middle of some later test."""
    if process.poll() is None:
        process.kill()
    process.wait()
    for pipe in filter(None, (process.stdin, process.stdout, process.stderr)):
        with contextlib.suppress(BrokenPipeError):
            pipe.close()


def status_of(process):
    try:
        return process.status()
    except psutil.NoSuchProcess:
        return psutil.STATUS_DEAD


def is_gone(process):
    return status_of(process) in (psutil.STATUS_DEAD, psutil.STATUS_ZOMBIE)
