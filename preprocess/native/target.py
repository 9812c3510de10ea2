"""The processor that code is compiled for."""

import functools
import os
import platform
from typing import Any

# The extensions that each level of x86-64 adds.
_LEVELS = {
    "x86-64": ("sse2",),
    "x86-64-v2": ("cx16", "popcnt", "sse3", "ssse3", "sse4.1", "sse4.2"),
    "x86-64-v3": ("avx", "avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe"),
    "x86-64-v4": ("avx512f", "avx512bw", "avx512cd", "avx512dq", "avx512vl"),
}
_PROBE = """
import sys, llvmlite.binding as llvm
llvm.initialize_native_target(), llvm.initialize_native_asmprinter()
machine = llvm.Target.from_default_triple().create_target_machine(sys.argv[1])
machine.emit_object(llvm.parse_assembly("define void @f() { ret void }"))
"""


@functools.cache
def target_cpu() -> tuple[str, str]:
    """The processor to compile for and its features: this one, unless PORTFOLIO_CPU names another.

    Of that one's extensions, those that this one lacks are switched off, so the code always runs here.
    """
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    features = llvm.get_host_cpu_features()
    if not (name := os.environ.get("PORTFOLIO_CPU")):
        return llvm.get_host_cpu_name(), features.flatten()
    if name not in _LEVELS:
        return name, ",".join(f"-{feature}" for feature, is_here in sorted(features.items()) if not is_here)
    wanted = (feature for level, added in _LEVELS.items() if level <= name for feature in added)
    return name, ",".join(f"{'+' if features.get(feature) else '-'}{feature}" for feature in wanted)


@functools.cache
def is_known_cpu(name: str) -> bool:
    """LLVM says only on standard error that it does not know a name, and aborts later. So it is asked in a process."""
    if name in _LEVELS and platform.machine() in ("x86_64", "AMD64"):
        return True
    import subprocess
    import sys

    probe = subprocess.run([sys.executable, "-c", _PROBE, name], capture_output=True)
    return probe.returncode == 0 and b"not a recognized" not in probe.stderr


@functools.cache
def has_feature(name: str) -> bool:
    """Whether we know that the processor to compile for has an extension."""
    return f"+{name}" in target_cpu()[1].split(",")


def target_machine() -> Any:
    import llvmlite.binding as llvm

    cpu, features = target_cpu()
    return llvm.Target.from_default_triple().create_target_machine(cpu, features, opt=3, jit=True)
