"""The processor that code is compiled for."""

import functools
import os
from typing import Any

_LEVELS = {"x86-64-v3": ("avx2", "bmi2"), "x86-64-v4": ("avx2", "bmi2", "avx512bw")}  # the extensions that we ask about


@functools.cache
def target_cpu() -> tuple[str, str]:
    """The processor to compile for and its features: this one, unless PORTFOLIO_CPU names another."""
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    if name := os.environ.get("PORTFOLIO_CPU"):
        return name, ""
    return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()


@functools.cache
def has_feature(name: str) -> bool:
    """Whether we know that the processor to compile for has an extension. This one must too, as Numba builds for it."""
    import llvmlite.binding as llvm

    cpu, features = target_cpu()
    is_promised = f"+{name}" in features.split(",") or name in _LEVELS.get(cpu, ())
    return is_promised and bool(llvm.get_host_cpu_features().get(name))


def target_machine() -> Any:
    import llvmlite.binding as llvm

    cpu, features = target_cpu()
    return llvm.Target.from_default_triple().create_target_machine(cpu, features, opt=3, jit=True)
