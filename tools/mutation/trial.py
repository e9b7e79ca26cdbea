"""Some tests, in a forked process that has one fault in its memory. No source file is touched."""

import gc
import importlib
import multiprocessing
import os
import resource
import signal
import sys
import tempfile
from collections.abc import Collection, Sequence
from contextlib import suppress
from importlib.machinery import SourceFileLoader
from multiprocessing.connection import Connection
from types import CodeType
from typing import Any

import numba
import pytest
from numba.core.caching import FunctionCache

from tools.mutation.faults import Fault

_HEAVY_LIBRARIES = (
    *("geopandas", "hypothesis.strategies", "jinja2", "matplotlib.figure", "networkx", "openpyxl"),
    *("matplotlib.backends.backend_agg", "matplotlib.backends.backend_svg", "pydantic.main"),
    *("pyogrio", "rasterio.features", "rasterio.warp", "typer.testing"),
    *("scipy.integrate", "scipy.ndimage", "scipy.optimize", "scipy.signal", "scipy.stats"),
)
_HUNG_SECONDS = 15  # of processor time, for one test
_COMPILING_SECONDS = 60
_MAX_BYTES = 8 << 30
_FINISHED = "finished"


def load_libraries() -> None:
    """Do once what every trial would otherwise repeat."""
    for name in _HEAVY_LIBRARIES:
        importlib.import_module(name)
    numba.njit(lambda: 0)()
    gc.freeze()


def first_failure(
    tests: Sequence[str], fault: Fault | None = None, stale: Collection[tuple[str, str]] = ()
) -> str | None:
    """Run tests in order, and return the first that fails, crashes or hangs."""
    context = multiprocessing.get_context("fork")
    news, sender = context.Pipe(duplex=False)
    with tempfile.TemporaryDirectory() as folder:
        process = context.Process(target=_run, args=(tests, fault, stale, folder, sender))
        process.start()
        sender.close()
        last = None
        with suppress(EOFError):
            while last != _FINISHED:
                last = news.recv()
        process.kill()
        process.join()
    if last is None:
        raise RuntimeError(f"The trial did not start: {fault and fault.key}")
    return None if last == _FINISHED else last


def _run(
    tests: Sequence[str],
    fault: Fault | None,
    stale: Collection[tuple[str, str]],
    folder: str,
    sender: Connection,
) -> None:
    """Send each test's name as it starts, and end at the first failure."""
    resource.setrlimit(resource.RLIMIT_DATA, (_MAX_BYTES, _MAX_BYTES))
    _guard_kernel_cache(stale)
    if fault:
        code = compile(fault.faulty_module, fault.definition.module.path, "exec")
        _plant(fault.definition.module.import_name, code)
    sender.send(tests[0])  # which also fails if the module cannot be imported
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    options = ["--assert=plain", "--tb=no", "-p", "no:cacheprovider", f"--basetemp={folder}/tests"]
    max_seconds = _HUNG_SECONDS + (_COMPILING_SECONDS if stale else 0)
    plugin = _InOrder(tests, sender, max_seconds)
    pytest.main([*options, tests[0].partition("::")[0]], plugins=[plugin])


def _plant(import_name: str, code: CodeType) -> None:
    if import_name in sys.modules:
        raise RuntimeError(f"{import_name} is imported already, so the fault would not be live.")
    get_code = SourceFileLoader.get_code

    def faulty_code(loader: SourceFileLoader, name: str) -> CodeType | None:
        return code if name == import_name else get_code(loader, name)

    SourceFileLoader.get_code = faulty_code  # type: ignore[assignment]


def _guard_kernel_cache(stale: Collection[tuple[str, str]]) -> None:
    """Compile the stale kernels anew, and let no faulty kernel reach the disk."""
    load = FunctionCache._load_overload

    def load_unless_stale(cache: Any, *arguments: Any) -> Any:
        kernel = cache._py_func.__module__, cache._py_func.__name__
        return None if kernel in stale else load(cache, *arguments)

    FunctionCache._load_overload = load_unless_stale  # type: ignore[assignment]
    FunctionCache.save_overload = lambda *_: None  # type: ignore[assignment]


class _InOrder:
    """A pytest plugin. It collects a file only when the turn of one of its tests has come."""

    def __init__(self, tests: Sequence[str], sender: Connection, max_seconds: float) -> None:
        self._tests = tests
        self._max_seconds = max_seconds
        self._sender = sender
        self._items: dict[str, pytest.Item] = {}

    def pytest_collection(self) -> bool:
        return True

    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        for test, following in zip(self._tests, [*self._tests[1:], None], strict=True):
            self._sender.send(test)
            signal.setitimer(signal.ITIMER_PROF, self._max_seconds)  # its signal ends the process
            item = self._item(session, test)
            next_item = self._items.get(following) if following else None
            item.ihook.pytest_runtest_protocol(item=item, nextitem=next_item)
            if session.testsfailed:
                os._exit(1)  # pytest's own ending is slow
        self._sender.send(_FINISHED)
        return True

    def _item(self, session: pytest.Session, test: str) -> pytest.Item:
        if test not in self._items:
            file = test.partition("::")[0]
            self._items |= {item.nodeid: item for item in session.perform_collect([file])}
        return self._items[test]
