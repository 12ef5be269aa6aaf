"""A quicker way to compile and cache kernels, by way of Numba's internals.

Left to itself, Numba optimises each function, turns it into machine code, and does both again in
each caller. Here a function that only kernels call is just translated, and each kernel is optimised
once, with its callees. Whatever fails here is handed to `stock_jit`.
"""

import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any, ClassVar

import llvmlite
import numba
from llvmlite.binding import Linkage, ffi
from numba import types
from numba.core import caching, codegen, compiler, config, registry, serialize
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

from insphere._runtime import stock_jit
from insphere._runtime.cached import cached_property
from insphere._runtime.compiling import announce, compiler_lock, was_raised_by_a_signal
from insphere._runtime.fingerprint import digest, fingerprint
from insphere._runtime.forking import wait_at_fork
from insphere._runtime.kernel_files import KernelFiles, folders

# Sums may be reordered, so that they vectorise. Infinities and NaN keep their meaning.
# With Numba's runtime off, a kernel cannot allocate, and counts no references in its loops.
# Overloads inherit all this from their callers.
_ARITHMETIC = {"fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy", "_nrt": False}

# The program's own compiling takes Numba's locks too, and collecting garbage takes LLVM's.
wait_at_fork(compiler_lock, global_compiler_lock, ffi.lib._lock)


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


def overload_compiler(*arguments: Any) -> Any:
    return (compiler.Compiler if stock_jit.is_compiling() else _InnerCompiler)(*arguments)


class Inner(registry.CPUDispatcher):  # type: ignore[misc]
    _pipeline: type = _InnerCompiler
    _options: ClassVar[dict[str, bool]] = {"forceinline": True, "no_cpython_wrapper": True}

    @classmethod
    def of(cls, function: Callable[..., Any]) -> Any:
        options = {"nopython": True, "no_cfunc_wrapper": True, **_ARITHMETIC, **cls._options}
        return cls(function, {}, options, cls._pipeline)

    @cached_property
    def _stock(self) -> Any:
        return stock_jit.jit(self.py_func)

    @property
    def _numba_type_(self) -> Any:
        """What a caller sees. One that the stock compiler builds gets a stock callee."""
        return types.Dispatcher(self._stock if stock_jit.is_compiling() else self)

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Numba would compile a version for each constant that is passed."""
        plain = {name: types.unliteral(kind) for name, kind in kws.items()}
        return super().get_call_template(tuple(map(types.unliteral, args)), plain)

    def compile(self, sig: Any) -> Any:
        with stock_jit.compiling(), _own_subroutines(self.targetctx):
            return super().compile(sig)


class Routine(Inner):
    _pipeline = _RoutineCompiler
    _options: ClassVar[dict[str, bool]] = {"forceinline": False, "no_cpython_wrapper": True}


class Kernel(Inner):
    _pipeline = _KernelCompiler
    _options: ClassVar[dict[str, bool]] = {"nogil": True}
    _has_failed = False

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._cache = _Cache(self)

    def _compile_for_args(self, *arguments: Any) -> Any:
        """Numba calls this when no version fits the arguments, and then calls what it returns."""
        if not self._has_failed:
            try:
                return super()._compile_for_args(*arguments)
            except Exception as error:
                if was_raised_by_a_signal(error):
                    raise
                self._stock._compile_for_args(*arguments)  # raises if the kernel is at fault
                self._has_failed = True
                stock_jit.warn(error)
        return self._stock


_SUBROUTINES: dict[Any, Any] = {}


@contextmanager
def _own_subroutines(context: Any) -> Iterator[None]:
    """Numba builds the likes of ``x**2`` once for the process, with its first caller's fast-math
    flags. Ours must not reach the program's code, nor the program's reach ours."""
    with global_compiler_lock:
        usual, context.cached_internal_func = context.cached_internal_func, _SUBROUTINES
        try:
            yield
        finally:
            context.cached_internal_func = usual


class _Cache(caching.NullCache):  # type: ignore[misc]
    """Numba's own cache watches only the kernel's file, and skips read-only folders."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    @cached_property
    def _files(self) -> KernelFiles:
        """Made on first use, when all that the kernel refers to has been defined."""
        function = self._dispatcher.py_func
        name = f"{function.__module__.removeprefix('insphere.')}.{function.__name__}"
        places = folders(config.CACHE_DIR)
        return KernelFiles(name, digest(fingerprint(self._dispatcher), _SETUP), places)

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


# This file's own code shapes every kernel. A frozen program has no source to read it from.
_SETUP = fingerprint(sys._getframe().f_code)


def _variant(signature: Any, generator: Any) -> str:
    tools = numba.__version__, llvmlite.__version__, int(config.OPT), config.BOUNDSCHECK
    return digest([_spelled(kind) for kind in signature], generator.magic_tuple(), tools)


def _spelled(kind: Any) -> object:
    """A type's own name leaves out the fields of a named tuple, and the code of a function."""
    if isinstance(kind, types.BaseTuple):
        home = getattr(getattr(kind, "instance_class", None), "__module__", None)
        return str(kind), home, getattr(kind, "fields", None), [_spelled(part) for part in kind]
    return fingerprint(kind.dispatcher) if isinstance(kind, types.Dispatcher) else str(kind)
