import os
import platform
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from portfolio.preprocess.analysis import components
from portfolio.preprocess.native import bits, cache, lanes, linker, target
from portfolio.preprocess.native.arrays import Bytes, Ints, Longs, LongTable, Shorts
from portfolio.preprocess.native.bits import add_rows, at_least, gather_bits, lowest_bit, nearly_covering, popcount
from portfolio.preprocess.native.lanes import (
    as_bytes,
    as_floats,
    byte_sum,
    float_sum,
    load,
    look_up,
    minus,
    only,
    plus,
    reaching,
    repeated,
    store,
)
from portfolio.preprocess.native.linker import Compiled
from tests.support import ROOT, needs_posix


def use_every_instruction(totals: Shorts, table: LongTable, rows: Ints, weights: Shorts, out: Longs) -> int:
    add_rows(totals, 1, table, rows, len(rows), weights)
    out[0], out[1] = at_least(totals, 2, 100), at_least(totals, 0, -3)
    return popcount(table[0, 0]) + 100 * lowest_bit(table[1, 0])


def arguments():
    generator = np.random.default_rng(0)
    table = generator.integers(-(2**63), 2**63, (9, 2 * bits.BLOCK // 64))
    totals, weights = (generator.integers(-50, 90, size).astype(np.int16) for size in (2 * bits.BLOCK, 9))
    return totals, table, np.array([8, 0, 3, 4, 3], np.int32), weights, np.zeros(2, np.int64)


def use_every_lane_instruction(data: Bytes, indices: Bytes, words: Longs, out: Longs) -> int:
    first, second = load(data, 0), load(data, 1)
    store(data, 2, plus(first & second, second | repeated(5)))
    store(data, 3, only(words[0], minus(first, repeated(130))))
    store(data, 4, as_bytes(only(words[1], as_floats(first) * 2.5 - as_floats(second) + 0.25)))
    store(data, 5, look_up(data, 3, load(indices, 0)))
    out[0], out[1], out[2] = reaching(first, 200), reaching(first, 3), gather_bits(words[2], words[3])
    out[3] = nearly_covering(words, words[0], 16)
    return byte_sum(first) + 100_000 * int(float_sum(as_floats(second)))


def lane_arguments():
    generator = np.random.default_rng(1)
    indices = generator.choice([*range(16), lanes.NOWHERE], lanes.LANES).astype(np.uint8)
    words = generator.integers(-(2**63), 2**63, bits.RUN)
    return generator.integers(0, 256, 6 * lanes.LANES).astype(np.uint8), indices, words, np.zeros(4, np.int64)


@pytest.mark.parametrize(
    "without", [(), ("avx512",), ("avx", "bmi", "fma", "f16c", "vaes", "vpclmul", "ssse3", "sse4")]
)
def test_lanes_compute_what_their_bodies_say(without):
    """On this processor, and on older ones that lack some of its extensions."""
    name, features = target.target_cpu()
    features = ",".join(f"-{each[1:]}" if each[1:].startswith(without) else each for each in features.split(","))
    script = f"""
from portfolio.preprocess.native import target
target.target_cpu()
target.target_cpu = lambda: {(name, features)!r}
from tests.preprocess.native.test_native import *
check(use_every_lane_instruction, lane_arguments)
"""
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True)


def check(function, arguments):
    plain, compiled = arguments(), arguments()
    assert Compiled(function, 0)(*compiled) == function(*plain)
    assert all(map(np.array_equal, plain, compiled))
    assert not np.array_equal(compiled[0], arguments()[0])


def run_check(cache, **environment):
    script = f"from {__name__} import *; check(use_every_instruction, arguments); print('numba' in sys.modules)"
    environment = os.environ | {"PORTFOLIO_CACHE": str(cache)} | environment
    return subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, env=environment, text=True).strip()


def test_code_is_compiled_once_and_again_if_its_cache_is_damaged(tmp_path):
    assert [run_check(tmp_path), run_check(tmp_path)] == ["True", "False"]
    (stored,) = tmp_path.iterdir()
    stored.write_bytes(stored.read_bytes()[:-20])
    assert run_check(tmp_path) == "True"


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="names an x86 processor")
def test_the_oldest_processor_needs_no_cache_folder():
    assert run_check("/dev/null/nowhere", PORTFOLIO_CPU="x86-64") == "True"


@needs_posix("permission bits")
def test_code_that_others_could_have_written_is_not_run(tmp_path, monkeypatch):
    monkeypatch.setenv("PORTFOLIO_CACHE", str(tmp_path))
    assert cache.write_cache("code", b"ours") and cache.read_cache("code") == b"ours"
    (tmp_path / "code").rename(tmp_path / "other")
    assert cache.read_cache("other") is None and cache.write_cache("code", b"ours")
    for path in (tmp_path / "code", tmp_path):
        path.chmod(0o777)
        assert cache.read_cache("code") is None
        path.chmod(0o755)
    tmp_path.chmod(0o1777)
    assert not cache.write_cache("more", b"ours")


def test_a_failed_write_leaves_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("PORTFOLIO_CACHE", str(tmp_path))
    (tmp_path / "code").mkdir()
    assert not cache.write_cache("code", b"ours") and [path.name for path in tmp_path.iterdir()] == ["code"]


@pytest.mark.parametrize("changed", ["_version.py", "linker.py"])
def test_the_key_covers_numba_s_version_and_our_linker(changed, monkeypatch):
    before, read = linker._toolchain.__wrapped__(), Path.read_bytes
    monkeypatch.setattr(Path, "read_bytes", lambda path: read(path) + b"#" * (path.name == changed))
    assert linker._toolchain.__wrapped__() != before


def test_a_compilation_that_is_cut_short_goes_on_where_it_was(tmp_path, monkeypatch):
    monkeypatch.setenv("PORTFOLIO_CACHE", str(tmp_path))
    from portfolio.preprocess.native import compiler  # other tests import this module, and must not get Numba with it

    made, compile_piece = [], compiler.compiler.compile_extra

    def compile_one_more(*arguments, **keywords):
        piece = compile_piece(*arguments, **keywords)
        if len(made) == allowed:
            raise KeyboardInterrupt
        made.append((arguments[2].__name__, str(arguments[3])))
        return piece

    monkeypatch.setattr(compiler.compiler, "compile_extra", compile_one_more)
    allowed = 1
    with pytest.raises(KeyboardInterrupt):
        Compiled(components._join_rows.function, 0).load()
    allowed = 99
    Compiled(components._join_rows.function, 0).load()
    assert made.count(made[0]) == 1 < len(made) and len(list(tmp_path.iterdir())) == 1


ARM = """
import llvmlite.binding as llvm, sys
from portfolio.preprocess.native import target
llvm.initialize_all_targets(), llvm.initialize_all_asmprinters()
target.has_feature = lambda name: False
import portfolio.engines.registry
from portfolio.preprocess.native import compiler, linker
machine = llvm.Target.from_triple("aarch64-unknown-linux-gnu").create_target_machine("neoverse-n1", opt=0)
for each in linker.ALL_COMPILED:
    module = compiler.build_module(each.function, each.kinds, {}, lambda: None)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    code = machine.emit_object(module)
    assert code[18] == 183, "the ELF code of AArch64"
    print(each.function.__name__)
"""


def test_the_hot_loops_compile_for_arm():
    assert len(subprocess.check_output([sys.executable, "-c", ARM], cwd=ROOT).split()) >= 20


def test_an_array_of_the_wrong_type_never_reaches_machine_code():
    totals, *rest = arguments()
    with pytest.raises(TypeError, match="int16"):
        Compiled(use_every_instruction, 0)(totals.astype(np.int32), *rest)
