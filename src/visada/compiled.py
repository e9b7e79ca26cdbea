"""How kernels are compiled: cached on disk, free of the GIL, and without allocation."""

import inspect
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable

from visada.source_digest import module_digest

Function = TypeVar("Function", bound=Callable[..., Any])

signed: Any = np.int64
"""Widens an index, so that a kernel is compiled for one kind of integer only."""
unsigned: Any = np.uint32
"""Marks an index as not negative, which spares a hot loop the test for that."""

_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract", "arcp", "nsz"},  # NaN and infinity keep their meaning
    "_nrt": False,
    "no_cfunc_wrapper": True,
}


def kernel(function: Function) -> Function:
    """Compile a function. Callers pass in every array, so no references are counted."""
    return _compile(function, cache=True, nogil=True)


def summing_kernel(function: Function) -> Function:
    """Compile a kernel that sees no NaN, and may add in any order, so that its sums vectorise."""
    return _compile(function, cache=True, nogil=True, fastmath=True)


def inlined(function: Function) -> Function:
    """Compile a small step of a hot loop into the kernels that call it."""
    return _compile(function, forceinline=True, no_cpython_wrapper=True)


def formula(function: Function) -> Function:
    """Share a formula: it stays plain Python, for arrays, and kernels inline it, for scalars."""
    return register_jitable(forceinline=True, **_OPTIONS)(function)


def _compile(function: Any, **options: Any) -> Any:
    options = _OPTIONS | options
    try:
        dispatcher = numba.njit(**options)(function)
    except RuntimeError:  # no folder for the cache can be written to
        options["cache"] = False
        return numba.njit(**options)(function)
    _stamp_cache(dispatcher, module_digest(Path(inspect.getfile(function))))
    _load_without_the_compiler(dispatcher)
    return dispatcher


def _stamp_cache(dispatcher: Any, digest: str) -> None:
    """Tie a kernel's cached machine code to all the source that can be compiled into it.

    Numba looks only at the date of the kernel's own file, so it would miss a change in a formula
    that the kernel takes from another. The digest also joins the version, which is compared before
    Numba unpickles types that may since have moved.
    """
    index = getattr(getattr(dispatcher, "_cache", None), "_cache_file", None)
    if index is not None:
        index._source_stamp = digest
        index._version = f"{numba.__version__} {digest}"


def _load_without_the_compiler(dispatcher: Any) -> None:
    """Spare a cached kernel the half second in which Numba would first import all its compiler.

    Machine code needs none of that, unless it allocates.
    """
    cache = getattr(dispatcher, "_cache", None)
    if cache is None or not hasattr(cache, "_load_overload"):
        return

    def load(signature: Any, context: Any) -> Any:
        with suppress(OSError):  # on Windows, another run may be writing it
            return cache._load_overload(signature, context)

    cache.load_overload = load


class Stopwatch(event.Listener):
    """Wall-clock time, less what is spent on compiling kernels."""

    def __init__(self) -> None:
        self._started = self._paused = time.monotonic()
        self._compiling = 0

    def on_start(self, _: object) -> None:
        if not self._compiling:
            self._paused = time.monotonic()
        self._compiling += 1

    def on_end(self, _: object) -> None:
        self._compiling = max(self._compiling - 1, 0)
        if not self._compiling:
            self._started += time.monotonic() - self._paused

    @property
    def seconds(self) -> float:
        return (self._paused if self._compiling else time.monotonic()) - self._started


@contextmanager
def stopwatch() -> Iterator[Stopwatch]:
    watch = Stopwatch()
    with event.install_listener("numba:compile", watch):
        yield watch


@contextmanager
def on_compilation(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` once, if a kernel that is not in the cache starts to compile."""

    class Listener(event.Listener):
        told = False

        def on_start(self, _: object) -> None:
            if not self.told:
                self.told = True
                notify()

        def on_end(self, _: object) -> None:
            return

    with event.install_listener("numba:compile", Listener()):
        yield
