"""numba's compiler, without the work that our kernels do not need."""

import operator
import types
from typing import Any

import numba
from numba.core import codegen, compiler, compiler_machinery, ir, registry, typed_passes
from numba.core.untyped_passes import IRProcessing
from numba.cpython.builtins import do_minmax
from numba.extending import intrinsic


def _extreme(is_better: Any) -> Any:
    @intrinsic
    def extreme(typing: Any, *values: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
            each = [builder.extract_value(packed[0], k) for k in range(len(values))]
            return do_minmax(context, builder, values, each, is_better)

        kind = typing.unify_types(*values)
        return kind and (kind(numba.types.StarArgTuple.from_types(values)), generate)

    return extreme


# numba compiles a function of its own for each of these, and again for each type of argument.
_DIRECT = {"min": _extreme(operator.lt), "max": _extreme(operator.gt), "int": numba.int64}


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)
class _UseDirectBuiltins(compiler_machinery.FunctionPass):
    _name = "napari_aniso_direct_builtins"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for line in block.find_insts(ir.Assign):
                if isinstance(line.value, ir.Global) and line.value.name in _DIRECT:
                    line.value.value = _DIRECT[line.value.name]
        return True


class _KernelLibrary(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """The passes over the whole module do all of this again."""
        module.data_layout = self._codegen._data_layout


class _PartLibrary(_KernelLibrary):
    """Code that is only linked into kernels, and is optimised and made executable with them."""

    @property
    def codegen(self) -> Any:
        """It has no machine code into which numba could write a Python environment."""
        return types.SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class KernelCompiler(compiler.Compiler):
    _library: Any = _KernelLibrary

    def define_pipelines(self) -> list:
        state = self.state
        state.library = self._library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        (passes,) = super().define_pipelines()
        passes.add_pass_after(_UseDirectBuiltins, IRProcessing)
        # It only fuses operations on whole arrays, and kernels have loops for those.
        passes.passes = [
            one for one in passes.passes if one[0] is not typed_passes.NopythonRewrites
        ]
        passes.finalize()
        return [passes]


class PartCompiler(KernelCompiler):
    _library = _PartLibrary

    def compile_extra(self, function: Any) -> Any:
        result = super().compile_extra(function)
        model = self.state.targetctx.data_model_manager[result.signature.return_type]
        if model.contains_nrt_meminfo() and not self.state.flags.nrt:
            raise TypeError(f"{function.__name__} returns an array, so annotate it as np.ndarray.")
        return result


class PartDispatcher(registry.CPUDispatcher):
    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """numba would compile a variant for each constant that is passed."""
        return super().get_call_template(tuple(map(numba.types.unliteral, arguments)), keywords)
