"""What kernels are written with: three decorators, and atomic operations."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from llvmlite import ir
from numba import config, types
from numba.extending import intrinsic

from insphere._runtime import stock_jit
from insphere._runtime.compiling import on_first_compile, working_time
from insphere._runtime.kernel_files import folders
from insphere._runtime.reference import by_reference

__all__ = [
    "JIT_OPTIONS",
    "atomic_read",
    "atomic_set",
    "atomic_subtract",
    "by_reference",
    "cache_folders",
    "inner",
    "kernel",
    "on_first_compile",
    "pause",
    "routine",
    "working_time",
]

Function = TypeVar("Function", bound=Callable[..., Any])

# For the `jit_options` of an overload.
JIT_OPTIONS: dict[str, Any] = {}
try:
    from insphere._runtime import quick_jit
except Exception as error:
    stock_jit.warn(error)
else:
    JIT_OPTIONS["pipeline_class"] = quick_jit.overload_compiler


def kernel(function: Function) -> Function:
    """A function that Python calls. It is compiled on first use, and cached on disk."""
    return _jit("Kernel", function)


def inner(function: Function) -> Function:
    """A function that only kernels call. A copy of it goes into each place that calls it."""
    return _jit("Inner", function)


def routine(function: Function) -> Function:
    """As `inner`, but a kernel holds one copy. For loops that are called from several places."""
    return _jit("Routine", function)


def _jit(kind: str, function: Function) -> Function:
    if JIT_OPTIONS:  # the quick way could be imported
        try:
            return getattr(quick_jit, kind).of(function)
        except Exception as error:
            stock_jit.warn(error)
    return stock_jit.jit(function)


def cache_folders() -> list[Path]:
    return folders(config.CACHE_DIR)


def _slot(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """An entry of an array that threads share. Numba has no atomic operations of its own."""
    board = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(board.data, [arguments[1]])


@intrinsic  # type: ignore[untyped-decorator]
def atomic_read(typing_context: Any, board: Any, slot: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        place = _slot(context, builder, signature, arguments)
        return builder.load_atomic(
            place, "seq_cst", types.intp.bitwidth // 8, typ=arguments[1].type
        )

    return types.intp(board, types.intp), generate


def _atomic(operation: str) -> Any:
    """An intrinsic that changes a slot of the board, and returns what it held."""

    def change(typing_context: Any, board: Any, slot: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            place = _slot(context, builder, signature, arguments)
            return builder.atomic_rmw(operation, place, arguments[2], "seq_cst")

        return types.intp(board, types.intp, types.intp), generate

    return intrinsic(change)


atomic_set, atomic_subtract = _atomic("xchg"), _atomic("sub")


@intrinsic  # type: ignore[untyped-decorator]
def pause(typing_context: Any) -> Any:
    """Tell the processor that this is a wait, so that it favours a thread on the same core."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if builder.module.triple.startswith("x86_64"):
            kind = ir.FunctionType(ir.VoidType(), [])
            builder.call(builder.module.declare_intrinsic("llvm.x86.sse2.pause", fnty=kind), [])
        return context.get_dummy_value()

    return types.none(), generate
