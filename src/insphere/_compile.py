"""How kernels are compiled and cached. All use of Numba's internals is here.

Left to itself, Numba optimises each function, turns it into machine code, and does both again in
each caller. Here a function that only kernels call is just translated, and each kernel is optimised
once, with its callees.
"""

import gc
import pickle
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeVar

import llvmlite
import numba
from llvmlite import ir
from llvmlite.binding import Linkage
from numba import types
from numba.core import caching, codegen, compiler, config, registry, serialize
from numba.core.runtime import rtsys
from numba.extending import intrinsic

from insphere._cached import cached_property
from insphere._compiling import (
    announce,
    clock_paused,
    interrupts_held,
    on_first_compile,
    working_time,
)
from insphere._fingerprint import digest, fingerprint
from insphere._kernel_files import KernelFiles, folders

__all__ = [
    "JIT_OPTIONS",
    "atomic_read",
    "atomic_set",
    "atomic_subtract",
    "cache_folders",
    "inner",
    "kernel",
    "on_first_compile",
    "pause",
    "routine",
    "working_time",
]

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """A function that Python calls. It is compiled on first use, and cached on disk."""
    return _Kernel.of(function, nogil=True, pipeline_class=_KernelCompiler)


def inner(function: Function) -> Function:
    """A function that only kernels call. A copy of it goes into each place that calls it."""
    return _Inner.of(function, forceinline=True, **JIT_OPTIONS)


def routine(function: Function) -> Function:
    """As `inner`, but a kernel holds one copy. For loops that are called from several places."""
    options = JIT_OPTIONS | {"pipeline_class": _RoutineCompiler}
    return _Routine.of(function, forceinline=False, **options)


def cache_folders() -> list[Path]:
    return folders(config.CACHE_DIR)


class _Library(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        """The passes over the whole kernel do this work too."""
        module.data_layout = self._codegen._data_layout

    def add_linking_library(self, library: Any) -> None:
        super().add_linking_library(library)
        self._linking_libraries += getattr(library, "callees", ())


class _KernelLibrary(_Library):
    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage == Linkage.linkonce_odr:
                function.linkage = Linkage.internal  # a callee, which no other kernel will look for
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _InnerLibrary(_Library):
    """Code that is only ever linked into a kernel."""

    def finalize(self) -> None:
        """Its callees are left for the kernel to link, which then takes one copy of each."""
        self.callees = list(dict.fromkeys(self._linking_libraries))
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage == Linkage.external:
                function.linkage = Linkage.linkonce_odr
        self._shared_module, self._finalized = self._final_module, True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        """Numba uses this to write an address into the machine code, of which there is none."""
        return SimpleNamespace(set_env=lambda name, environment: None)


class _RoutineLibrary(_InnerLibrary):
    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if not function.is_declaration and not function.linkage:
                function.attributes.add("noinline")
        super().add_ir_module(module)


# These passes serve array expressions, comprehensions and the release of arrays, in that order.
# A kernel cannot allocate, so it has none of them.
_NEEDLESS = {"NopythonRewrites", "InlineClosureLikes", "IRLegalization"}


class _KernelCompiler(compiler.Compiler):  # type: ignore[misc]
    library: type[_Library] = _KernelLibrary

    def define_pipelines(self) -> Any:
        state = self.state
        state.library = self.library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [step for step in pipeline.passes if step[0].__name__ not in _NEEDLESS]
        return [pipeline]


class _InnerCompiler(_KernelCompiler):
    library = _InnerLibrary


class _RoutineCompiler(_KernelCompiler):
    library = _RoutineLibrary


# Sums may be reordered, so that they vectorise. Infinities and NaN keep their meaning.
# With Numba's runtime off, a kernel cannot allocate, and counts no references in its loops.
_ARITHMETIC = {"fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy", "_nrt": False}
# For `inner` functions, and for the `jit_options` of an overload.
JIT_OPTIONS: dict[str, Any] = {
    **_ARITHMETIC,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "pipeline_class": _InnerCompiler,
}


class _Inner(registry.CPUDispatcher):  # type: ignore[misc]
    @classmethod
    def of(cls, function: Function, pipeline_class: type, **options: Any) -> Function:
        if config.DISABLE_JIT:
            return function
        options |= {"nopython": True, "no_cfunc_wrapper": True, **_ARITHMETIC}
        return cls(function, {}, options, pipeline_class)

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Numba would compile a version for each constant that is passed."""
        plain = {name: types.unliteral(kind) for name, kind in kws.items()}
        return super().get_call_template(tuple(map(types.unliteral, args)), plain)

    def compile(self, sig: Any) -> Any:
        with interrupts_held(), clock_paused(), _no_garbage_collection():
            return super().compile(sig)


class _Routine(_Inner):
    """A class of its own, so that a fingerprint tells the two apart."""


class _Kernel(_Inner):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._cache = _Cache(self)


@contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """The compiler makes millions of objects, and searching them takes a tenth of its time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


class _Cache(caching.NullCache):  # type: ignore[misc]
    """Numba's own cache watches only the kernel's file, and skips read-only folders."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    @cached_property
    def _files(self) -> KernelFiles:
        """Made on first use, when all that the kernel refers to has been defined."""
        function = self._dispatcher.py_func
        name = f"{function.__module__.removeprefix('insphere.')}.{function.__name__}"
        return KernelFiles(name, digest(fingerprint(self._dispatcher), _SETUP), cache_folders())

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        content = self._files.load(_variant(sig, target_context.codegen()))
        if content is None:
            announce()
            return None
        rtsys.initialize(target_context)
        return compiler.CompileResult._rebuild(target_context, *pickle.loads(content))

    def save_overload(self, sig: Any, data: Any) -> None:
        if not data.library.has_dynamic_globals:
            self._files.save(_variant(sig, data.codegen), serialize.dumps(data._reduce()))


_SETUP = zlib.crc32(globals()["__loader__"].get_data(__file__))


def _variant(signature: Any, generator: Any) -> str:
    tools = numba.__version__, llvmlite.__version__, int(config.OPT), config.BOUNDSCHECK
    return digest([_spelled(kind) for kind in signature], generator.magic_tuple(), tools)


def _spelled(kind: Any) -> object:
    """A type's own name leaves out the fields of a named tuple, and the code of a function."""
    if isinstance(kind, types.BaseTuple):
        home = getattr(getattr(kind, "instance_class", None), "__module__", None)
        return str(kind), home, getattr(kind, "fields", None), [_spelled(part) for part in kind]
    return fingerprint(kind.dispatcher) if isinstance(kind, types.Dispatcher) else str(kind)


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
