"""Compiling the parts of a kernel without making machine code of each."""

import types
from typing import Any

from numba.core import codegen, compiler


class _Library(codegen.JITCodeLibrary):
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


class PartCompiler(compiler.Compiler):
    def define_pipelines(self) -> list:
        state = self.state
        state.library = _Library(state.targetctx.codegen(), state.func_id.func_qualname)
        return super().define_pipelines()
