"""numba's compiler, without the work that a kernel has no use for.

As it comes, numba optimises each function and makes its machine code, and then does both again
in every caller. The time step is six calls deep, so most of the wait went into code that never ran.
"""

from typing import Any

import llvmlite.binding as llvm
from numba.core import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import register_pass
from numba.core.typed_passes import NativeLowering

from permeation_fe.jit.lowering import PlainLowering

# These serve closures, `with`, array expressions and literals, of which kernels have none.
_IDLE_PASSES = {
    "with_lifting",
    "inline_closure_likes",
    "nopython_rewrites",
    "inline_overloads",
    "inline_inlinables",
    "literal_unroll",
    "LiteralPropagation",
}
_SIGNATURES: dict[tuple[Any, ...], Any] = {}


class KernelCompiler(CompilerBase):  # type: ignore[misc]
    """For the option `pipeline_class`."""

    def define_pipelines(self) -> list[Any]:
        self.state.typingctx = _RememberingTypes(self.state.typingctx)
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (_Lowering if each is NativeLowering else each, description)
            for each, description in pipeline.passes
            if each.name() not in _IDLE_PASSES
        ]
        pipeline.finalize()
        return [pipeline]


class _RememberingTypes:
    """numba's typing context, which would try all its templates again for each `*` and `[]`."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        if isinstance(function, types.Dispatcher):  # else each constant would get a part of its own
            arguments = tuple(map(types.unliteral, arguments))
        key = function, *arguments, *keywords.items()
        if key not in _SIGNATURES:
            _SIGNATURES[key] = self._context.resolve_function_type(function, arguments, keywords)
        return _SIGNATURES[key]


class _KernelLibrary(JITCodeLibrary):  # type: ignore[misc]
    """A kernel with all its parts, which is optimised once and as a whole."""

    def add_linking_library(self, library: Any) -> None:
        if library not in self._linking_libraries:
            super().add_linking_library(library)
            for part in library._linking_libraries if isinstance(library, _PartLibrary) else ():
                self.add_linking_library(part)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        tuning = llvm.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_vectorization = True
        # Loops have about a hundred turns, so wider ones gain nothing, and compile slower.
        tuning.loop_interleaving = tuning.loop_unrolling = False
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


class _PartLibrary(_KernelLibrary):
    """A part, which is only kept to be linked into kernels."""

    def finalize(self) -> None:
        """Its own parts are left for the kernel to link, each once."""
        self._finalized = True


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(NativeLowering):  # type: ignore[misc]
    _name = "permeation_fe_lowering"
    lowering_class = PlainLowering

    def run_pass(self, state: Any) -> bool:
        is_part = state.flags.no_cpython_wrapper
        state.flags.no_compile = is_part
        library = _PartLibrary if is_part else _KernelLibrary
        state.library = library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        super().run_pass(state)
        if is_part:  # numba files a function under its entry point, for which any builtin will do
            state.cr = state.cr._replace(cfunc=object().__sizeof__)
            state.targetctx.insert_user_function(state.cr.cfunc, state.cr.fndesc, [state.library])
        return True
