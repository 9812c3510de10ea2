"""Compile a `@compiled` function into free-standing object code.

Numba turns each Python function that it uses into a *piece* of LLVM's IR, and LLVM optimises them all together, once.
Pieces are handed out as they are made, so that a run that is cut short has not compiled in vain.
"""

import hashlib
from collections.abc import Callable
from types import FunctionType
from typing import Any, NamedTuple

import llvmlite.binding as llvm
from llvmlite import ir
from numba import types
from numba.core import cgutils, compiler, cpu
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.target_extension import target_override
from numba.core.typing.templates import AbstractTemplate
from numba.extending import lower_builtin

from portfolio.preprocess.native import bit_instructions, lane_instructions
from portfolio.preprocess.native.convention import ENTRY_NAME, referenced_globals
from portfolio.preprocess.native.records import type_of, values_at
from portfolio.preprocess.native.target import target_machine

_INSTRUCTIONS = bit_instructions.INSTRUCTIONS | lane_instructions.INSTRUCTIONS
_WORD = ir.IntType(64)


class Piece(NamedTuple):
    result: Any  # its Numba type
    modules: list[str]  # its own, and those of Numba's library that it needs


Pieces = dict[str, Piece]  # by symbol


class _Text:
    """Stands in for Numba's code library, which would optimise every piece and make machine code of it."""

    recorded_timings = None
    has_dynamic_globals = False

    def __init__(self) -> None:
        self.codegen = cpu_target.target_context.codegen()
        self.name = "piece"
        self.modules: list[str] = []
        self._reload_init: set[Any] = set()

    def create_ir_module(self, name: str) -> Any:
        return self.codegen._create_empty_module(name)

    def add_ir_module(self, module: Any) -> None:
        self.modules.insert(0, cgutils.normalize_ir_text(str(module)))

    def add_linking_library(self, library: Any) -> None:
        self.modules.append(str(library._get_module_for_linking()))


class _Build:
    def __init__(self, pieces: Pieces, on_piece: Callable[[], object]) -> None:
        self.pieces = pieces
        self._on_piece = on_piece
        self._callees: dict[Any, Any] = {}

    def piece(self, function: Any, arguments: tuple[Any, ...]) -> str:
        symbol = (
            "piece_" + hashlib.sha256(f"{function.__module__}.{function.__name__}{arguments}".encode()).hexdigest()[:20]
        )
        if symbol not in self.pieces:
            scope = function.__globals__ | {"min": self._callee(_smaller), "max": self._callee(_larger)}
            scope |= {
                name: self._callee(each)
                for name, each in referenced_globals(function).items()
                if isinstance(each, FunctionType)
            }
            flags = compiler.Flags()
            text = _Text()
            # without Numba's runtime there is nothing to link against
            flags.nrt = False
            flags.error_model = "numpy"
            flags.fastmath = cpu.FastMathOptions({"reassoc", "nsz", "contract"})
            flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = flags.no_rewrites = (
                flags.forceinline
            ) = True
            contexts = cpu_target.typing_context, cpu_target.target_context
            copy = FunctionType(function.__code__, scope, function.__name__)
            made = compiler.compile_extra(*contexts, copy, arguments, None, flags, {}, library=text)
            modules = [text.modules[0].replace(f'@"{made.fndesc.mangled_name}"', f"@{symbol}"), *text.modules[1:]]
            self.pieces[symbol] = Piece(made.signature.return_type, modules)
            self._on_piece()
        return symbol

    def call(self, target: Any, builder: Any, symbol: str, arguments: Any, values: Any) -> tuple[Any, Any]:
        """The status and the result."""
        result = self.pieces[symbol].result
        callee = cgutils.get_or_insert_function(
            builder.module, target.call_conv.get_function_type(result, arguments), symbol
        )
        return target.call_conv.call_function(builder, callee, result, arguments, values)

    def _callee(self, function: Any) -> Any:
        """What a piece sees under a function's name: calling it makes a piece for the types of the arguments."""
        if function in _INSTRUCTIONS:
            return _INSTRUCTIONS[function]
        if function not in self._callees:
            self._callees[function] = marker = lambda: None
            build = self

            class Template(AbstractTemplate):
                key = marker

                def generic(self, arguments: Any, _keywords: Any) -> Any:
                    # One piece serves both widths of integer.
                    plain = tuple(types.int64 if kind == types.int32 else types.unliteral(kind) for kind in arguments)
                    return build.pieces[build.piece(function, plain)].result(*plain)

            @lower_builtin(marker, types.VarArg(types.Any))
            def emit(target: Any, builder: Any, signature: Any, values: Any) -> Any:
                return self.call(target, builder, self.piece(function, signature.args), signature.args, values)[1]

            cpu_target.typing_context.insert_global(marker, types.Function(Template))
        return self._callees[function]


def _smaller(first: Any, second: Any) -> Any:
    return second if second < first else first


def _larger(first: Any, second: Any) -> Any:
    return second if second > first else first


def build_module(function: Any, kinds: list[Any], pieces: Pieces, on_piece: Callable[[], object]) -> Any:
    """A module whose entry point unpacks an array of machine words and calls `function`. `pieces` grows."""
    build = _Build(pieces, on_piece)
    arguments = tuple(map(type_of, kinds))
    target = cpu_target.target_context
    with global_compiler_lock, target_override("cpu"):
        symbol = build.piece(function, arguments)
        source = target.codegen()._create_empty_module("entry")
        entry = ir.Function(source, ir.FunctionType(_WORD, [_WORD.as_pointer()]), ENTRY_NAME)
        builder = ir.IRBuilder(entry.append_basic_block())
        _, result = build.call(target, builder, symbol, arguments, values_at(target, builder, entry.args[0], 0, kinds))
        builder.ret(target.cast(builder, result, types.unliteral(pieces[symbol].result), types.int64))
    module = llvm.parse_assembly(str(source))
    for text in dict.fromkeys(text for piece in pieces.values() for text in piece.modules):
        module.link_in(llvm.parse_assembly(text))
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name != ENTRY_NAME:
            value.linkage = "internal"
    return module


def object_code(module: Any) -> bytes:
    machine = target_machine()
    module.triple = machine.triple
    module.data_layout = str(machine.target_data)
    options = llvm.create_pipeline_tuning_options(speed_level=3)
    options.slp_vectorization = False
    passes = llvm.create_pass_builder(machine, options)
    # Our loops are short: unrolling them doubles the time to compile, and slows them. The option is the process's.
    llvm.set_option("", "-unroll-runtime=false")
    try:
        passes.getModulePassManager().run(module, passes)
    finally:
        llvm.set_option("", "-unroll-runtime=true")
    return bytes(machine.emit_object(module))
