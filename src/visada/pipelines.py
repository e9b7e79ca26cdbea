"""Numba's pipeline, less the work that our kernels do not need. That halves the time to compile.

Numba optimises every function three times and makes machine code of it, though it may only ever be
inlined. What is overridden here is private to Numba. If a name changes, compiling is only slower.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _KernelLibrary(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """Leave all to the passes over the whole module, which follow."""
        module.data_layout = self.codegen._data_layout


class _InlinedLibrary(_KernelLibrary):
    def _optimize_final_module(self) -> None:
        """Leave the functions as they are, and mark them as needing no machine code here."""
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage.name == "external":
                function.linkage = "available_externally"


class KernelCompiler(Compiler):
    library_class: Any = _KernelLibrary

    def compile_extra(self, function: Any) -> Any:
        library = self.library_class(self.state.targetctx.codegen(), function.__qualname__)
        library.enable_object_caching()
        self.state.library = library
        return super().compile_extra(function)


class InlinedCompiler(KernelCompiler):
    library_class = _InlinedLibrary
