import os
import subprocess
import sys

import numpy as np
import pytest

from preprocess import bits
from preprocess.arrays import Ints, Longs, LongTable, Shorts
from preprocess.bits import add_rows, at_least, lowest_bit, popcount
from preprocess.native import Compiled
from tests.support import ROOT


def use_every_instruction(totals: Shorts, table: LongTable, rows: Ints, weights: Shorts, out: Longs) -> int:
    add_rows(totals, 1, table, rows, len(rows), weights)
    out[0], out[1] = at_least(totals, 2, 100), at_least(totals, 0, -3)
    return popcount(table[0, 0]) + 100 * lowest_bit(table[1, 0])


def arguments():
    generator = np.random.default_rng(0)
    table = generator.integers(-(2**63), 2**63, (9, 2 * bits.BLOCK // 64))
    totals, weights = (generator.integers(-50, 90, size).astype(np.int16) for size in (2 * bits.BLOCK, 9))
    return totals, table, np.array([8, 0, 3, 4, 3], np.int32), weights, np.zeros(2, np.int64)


def check_instructions():
    plain, native = arguments(), arguments()
    assert Compiled(use_every_instruction, 0)(*native) == use_every_instruction(*plain)
    assert all(map(np.array_equal, plain, native))
    assert not np.array_equal(native[0], arguments()[0])


def run_check(cache, **environment):
    script = (
        "import sys; from tests.preprocess.test_native import *; check_instructions(); print('numba' in sys.modules)"
    )
    environment = os.environ | {"PORTFOLIO_CACHE": str(cache)} | environment
    return subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, env=environment, text=True).strip()


def test_code_is_compiled_once_and_again_if_its_cache_is_damaged(tmp_path):
    assert [run_check(tmp_path), run_check(tmp_path)] == ["True", "False"]
    (stored,) = tmp_path.iterdir()
    stored.write_bytes(stored.read_bytes()[:-20])
    assert run_check(tmp_path) == "True"


@pytest.mark.skipif(os.uname().machine != "x86_64", reason="names an x86 processor")
def test_the_oldest_processor_needs_no_cache_folder():
    assert run_check("/dev/null/nowhere", PORTFOLIO_CPU="x86-64") == "True"


def test_an_array_of_the_wrong_type_never_reaches_machine_code():
    totals, *rest = arguments()
    with pytest.raises(TypeError, match="int16"):
        Compiled(use_every_instruction, 0)(totals.astype(np.int32), *rest)
