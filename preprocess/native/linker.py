"""Hot loops as machine code, without paying for Numba at every start.

Importing Numba and loading its cache costs most of a second in each process. So Numba compiles a
`@compiled` function once (see `compiler`), we keep the object code, and later processes link it with
llvmlite alone in a few milliseconds. Calls release the GIL.

A compiled function takes ints, the arrays of `arrays`, and named tuples of those; it returns
an int. It may call plain functions, which are inlined. It cannot allocate or recurse, and checks no bounds.
"""

import ctypes
import functools
import hashlib
import os
import pickle
import threading
import time
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from types import FunctionType
from typing import Any, Generic, ParamSpec

import numpy as np

from portfolio.preprocess.native.cache import drop_cache, read_cache, write_cache
from portfolio.preprocess.native.convention import ENTRY_NAME, referenced_globals
from portfolio.preprocess.native.target import target_cpu, target_machine
from portfolio.system.threads import stop_if_cancelled

Arguments = ParamSpec("Arguments")
_ENTRY = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)
_PATIENT_SECONDS = 1.0  # a run that has compiled for so long
_PATIENT_FACTOR = 25  # interprets inputs of up to so many times the usual size; later runs compile more
_INTERPRETED_CALLS = 3  # after this many small inputs' worth, code that is already compiled is worth linking


class Compiled(Generic[Arguments]):
    """Runs as machine code. Inputs under `interpret_below` entries never wait for the compiler."""

    seconds_compiling = 0.0  # in this process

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
                can_wait = entries < _PATIENT_FACTOR * self.interpret_below and self._interpreted < 3 * entries
                self.load(may_compile=not can_wait or Compiled.seconds_compiling < _PATIENT_SECONDS)
            elif self._interpreted > _INTERPRETED_CALLS * self.interpret_below:
                self._interpreted = 0
                self.load(may_compile=False)
            if self._entry is None:
                with np.errstate(over="ignore"):  # machine code wraps around too
                    return int(self.function(*args))
        return int(self._entry((ctypes.c_int64 * len(words))(*words)))

    def load(self, may_compile: bool = True) -> bool:
        """Link the machine code, compiling it first if no cache has it. Return whether it is linked."""
        import llvmlite.binding as llvm

        with _link_lock:
            if self._entry is not None:
                return True
            code = read_cache(self._name)
            if code is None:
                if not may_compile:
                    return False
                code = self._compile()
            self._linker = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
            self._linker.add_object_file(llvm.ObjectFileRef.from_data(code))
            self._linker.finalize_object()
            self._entry = _ENTRY(self._linker.get_function_address(ENTRY_NAME))
        return True

    @property
    def is_stored(self) -> bool:
        return read_cache(self._name) is not None

    def _compile(self) -> bytes:
        """Its pieces are stored as they come, so that a run that is cut short has not compiled in vain."""
        began = time.monotonic()
        draft = f"{self._name}.pieces"
        for listener in list(COMPILE_LISTENERS):
            listener(True)
        from portfolio.preprocess.native.compiler import build_module, object_code

        pieces = pickle.loads(stored) if (stored := read_cache(draft)) else {}

        def store_pieces() -> None:
            write_cache(draft, pickle.dumps(pieces))
            stop_if_cancelled()

        code = object_code(build_module(self.function, self.kinds, pieces, store_pieces))
        write_cache(self._name, code)
        drop_cache(draft)
        Compiled.seconds_compiling += time.monotonic() - began
        for listener in list(COMPILE_LISTENERS):
            listener(False)
        return code

    @functools.cached_property
    def _name(self) -> str:
        """Changes with the processor, the compiler, this linker, and any source file or constant that the code uses."""
        digest = hashlib.sha256(repr(target_cpu()).encode() + _toolchain())
        digest.update(repr([_describe(kind) for kind in self.kinds]).encode())
        files = set()
        seen = set()
        pending = [self.function]
        while pending:
            function = pending.pop()
            files.add(function.__code__.co_filename)
            for value in referenced_globals(function).values():
                if isinstance(value, FunctionType) and value not in seen:
                    seen.add(value)
                    pending.append(value)
                elif isinstance(value, int | float):
                    digest.update(repr(value).encode())
        for source in sorted(Path(file).read_bytes() for file in files):
            digest.update(source)
        return f"{self.function.__name__}-{digest.hexdigest()[:20]}.o"


@functools.cache
def _toolchain() -> bytes:
    """Numba's version is read from its file, as importing it is what we want to avoid."""
    import llvmlite

    numba = find_spec("numba")
    files = [Path(str(numba and numba.origin)).with_name("_version.py"), *sorted(Path(__file__).parent.glob("*.py"))]
    return hashlib.sha256(llvmlite.__version__.encode() + b"".join(file.read_bytes() for file in files)).digest()


ALL_COMPILED: list[Compiled[Any]] = []
COMPILE_LISTENERS: list[Callable[[bool], None]] = []  # told True when a compilation starts, False when it ends
_link_lock = threading.Lock()


def _renew_lock() -> None:
    """A forked child lacks the thread that may have held it."""
    global _link_lock
    _link_lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_lock)


def compiled(interpret_below: int = 0) -> Callable[[Callable[Arguments, int]], Compiled[Arguments]]:
    def wrap(function: Callable[Arguments, int]) -> Compiled[Arguments]:
        ALL_COMPILED.append(Compiled(function, interpret_below))
        return ALL_COMPILED[-1]

    return wrap


# Below this many array entries, interpreting a linear pass is faster than linking its machine code.
SMALL_INPUT = 6000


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
