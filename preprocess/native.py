"""Hot loops as machine code, without paying for Numba at every start.

Importing Numba and loading its cache costs most of a second in each process. So Numba compiles a
`@compiled` function once (see `native_build`), we keep the object code, and later processes link it with
llvmlite alone in a few milliseconds. Calls release the GIL.

A compiled function takes ints, the arrays of `preprocess.arrays`, and named tuples of those; it returns
an int. It may call plain functions, which are inlined. It cannot allocate or recurse, and checks no bounds.
"""

import ctypes
import functools
import hashlib
import os
import tempfile
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from types import FunctionType
from typing import Any, Generic, ParamSpec

import numpy as np

Arguments = ParamSpec("Arguments")
# Numba's calling convention: (result, exception, arguments...) -> status.
_ENTRY = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p)
ENTRY_NAME = "entry"
_LEVELS = {"x86-64-v3": ("avx2", "bmi2"), "x86-64-v4": ("avx2", "bmi2", "avx512bw")}  # the extensions that we ask about
_INTERPRETED_CALLS = 3  # after this many small inputs' worth, code that is already compiled is worth linking


class Compiled(Generic[Arguments]):
    """Runs as machine code. Inputs under `interpret_below` entries never wait for the compiler."""

    def __init__(self, function: Callable[Arguments, int], interpret_below: int) -> None:
        self.function: Any = function
        self.interpret_below = interpret_below
        self.kinds = [kind for name, kind in function.__annotations__.items() if name != "return"]
        self._interpreted = 0  # entries so far
        self._entry: Any = None
        self._linker: Any = None  # owns the memory that `_entry` points into

    def __call__(self, *args: Arguments.args, **kwargs: Arguments.kwargs) -> int:
        words: list[int] = []
        entries = sum(_flatten(kind, arg, words) for kind, arg in zip(self.kinds, args, strict=True))
        if self._entry is None:
            self._interpreted += entries
            if entries >= self.interpret_below:
                self.load()
            elif self._interpreted > _INTERPRETED_CALLS * self.interpret_below:
                self._interpreted = 0
                self.load(may_compile=False)
            if self._entry is None:
                return int(self.function(*args))
        result, exception = ctypes.c_int64(), ctypes.c_void_p()
        packed = (ctypes.c_int64 * len(words))(*words)
        if self._entry(ctypes.byref(result), ctypes.byref(exception), packed):
            raise RuntimeError(f"compiled function {self.function.__name__} failed")
        return result.value

    def load(self, may_compile: bool = True) -> None:
        """Link the machine code, compiling it first if no cache has it."""
        import llvmlite.binding as llvm

        with _link_lock:
            if self._entry is not None:
                return
            name = f"{self.function.__name__}-{self._fingerprint()}.o"
            code = _read_cache(name)
            if code is None:
                if not may_compile:
                    return
                code = self._compile()
                _write_cache(name, code)
            self._linker = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
            self._linker.add_object_file(llvm.ObjectFileRef.from_data(code))
            self._linker.finalize_object()
            self._entry = _ENTRY(self._linker.get_function_address(ENTRY_NAME))

    def _compile(self) -> bytes:
        for listener in COMPILE_LISTENERS:
            listener(True)
        from preprocess.native_build import build

        code = build(self.function, self.kinds)
        for listener in COMPILE_LISTENERS:
            listener(False)
        return code

    def _fingerprint(self) -> str:
        """Changes with the processor, the compiler, and any source file or constant that the code uses."""
        import llvmlite

        digest = hashlib.sha256(repr((target_cpu(), llvmlite.__version__)).encode())
        digest.update(repr([_describe(kind) for kind in self.kinds]).encode())
        files = set(map(str, Path(__file__).parent.glob("native_*.py")))
        pending = [self.function]
        while pending:
            function = pending.pop()
            files.add(function.__code__.co_filename)
            for value in referenced_globals(function).values():
                if isinstance(value, FunctionType):
                    pending.append(value)
                elif isinstance(value, int | float):
                    digest.update(repr(value).encode())
        for source in sorted(Path(file).read_bytes() for file in files):
            digest.update(source)
        return digest.hexdigest()[:20]


ALL_COMPILED: list[Compiled[Any]] = []
COMPILE_LISTENERS: list[Callable[[bool], None]] = []  # told True when a compilation starts, False when it ends
_link_lock = threading.Lock()


def compiled(interpret_below: int = 0) -> Callable[[Callable[Arguments, int]], Compiled[Arguments]]:
    def wrap(function: Callable[Arguments, int]) -> Compiled[Arguments]:
        ALL_COMPILED.append(Compiled(function, interpret_below))
        return ALL_COMPILED[-1]

    return wrap


# Below this many array entries, interpreting a linear pass is faster than linking its machine code.
SMALL_INPUT = 6000


def referenced_globals(function: Any) -> dict[str, Any]:
    scope = function.__globals__
    return {name: scope[name] for name in function.__code__.co_names if name in scope}


def _flatten(kind: Any, value: Any, words: list[int]) -> int:
    """Append an argument's machine words (an array is its address, then its shape); count its entries."""
    if kind is int:
        words.append(int(value))
        return 0
    if isinstance(value, np.ndarray):
        dtype, dimensions = kind.__metadata__
        if value.dtype != dtype or value.ndim != dimensions or not value.flags.c_contiguous:
            raise TypeError(f"expected a contiguous {dimensions}-d {dtype} array, got {value.dtype}")
        words += (value.ctypes.data, *value.shape)
        return value.size
    return sum(_flatten(*field, words) for field in zip(kind.__annotations__.values(), value, strict=True))


def _describe(kind: Any) -> object:
    if hasattr(kind, "_fields"):
        return [(name, _describe(field)) for name, field in kind.__annotations__.items()]
    return getattr(kind, "__metadata__", "int")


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


def _cache_folders() -> Iterator[Path]:
    if chosen := os.environ.get("PORTFOLIO_CACHE"):
        yield Path(chosen).absolute()
        return
    yield Path(__file__).with_name("__pycache__") / "native"
    yield Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "portfolio-solve")
    yield Path(os.environ.get("TMPDIR", "/tmp"), f"portfolio-solve-{os.getuid()}")


def _is_trusted(folder: Path) -> bool:
    """We run what we find there, so only this user, root or whoever installed us may own it."""
    return folder.is_absolute() and folder.stat().st_uid in (0, os.getuid(), os.stat(__file__).st_uid)


def _read_cache(name: str) -> bytes | None:
    for folder in _cache_folders():
        try:
            stored = (folder / name).read_bytes()
            if _is_trusted(folder) and hashlib.sha256(stored[32:]).digest() == stored[:32]:
                return stored[32:]
        except OSError:
            continue
    return None


def _write_cache(name: str, code: bytes) -> None:
    """Store the code in the first folder that takes it. Renaming makes concurrent writers safe."""
    for folder in filter(Path.is_absolute, _cache_folders()):
        try:
            folder.mkdir(mode=0o755, parents=True, exist_ok=True)
            if not _is_trusted(folder):
                continue
            with tempfile.NamedTemporaryFile(dir=folder, delete=False) as draft:
                draft.write(hashlib.sha256(code).digest() + code)
            os.chmod(draft.name, 0o644)
            os.replace(draft.name, folder / name)
            return
        except OSError:
            continue
