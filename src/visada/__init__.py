"""Coverage maps and channel plans for fixed wireless networks.

The names in `__all__`, here and in `visada.propagation`, are the public interface. All else is
private, and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from visada.errors import InfeasibleError, InputError, VisadaError
from visada.version import __version__ as __version__

if TYPE_CHECKING:
    from visada.workflows.benchmark import solve
    from visada.workflows.cell import cell
    from visada.workflows.check import check
    from visada.workflows.coexist import coexist
    from visada.workflows.example import init
    from visada.workflows.groups import groups
    from visada.workflows.links import links
    from visada.workflows.network import assign, draw_coverage, plan
    from visada.workflows.one_path import profile
    from visada.workflows.result import Raster, Result
    from visada.workflows.satellites import satellites
    from visada.workflows.sites import sites


__all__ = [
    "InfeasibleError",
    "InputError",
    "Raster",
    "Result",
    "VisadaError",
    "assign",
    "cell",
    "check",
    "coexist",
    "draw_coverage",
    "groups",
    "init",
    "links",
    "plan",
    "profile",
    "satellites",
    "sites",
    "solve",
]

_HOMES = {
    "Raster": "result",
    "Result": "result",
    "assign": "network",
    "draw_coverage": "network",
    "groups": "groups",
    "init": "example",
    "links": "links",
    "plan": "network",
    "profile": "one_path",
    "cell": "cell",
    "sites": "sites",
    "coexist": "coexist",
    "satellites": "satellites",
    "check": "check",
    "solve": "benchmark",
}


def __getattr__(name: str) -> Any:
    """Import a job when it is first used, so that the command line starts at once."""
    if name == "propagation":
        return import_module("visada.propagation")
    if name not in _HOMES:
        raise AttributeError(f"module 'visada' has no attribute {name!r}")
    return getattr(import_module(f"visada.workflows.{_HOMES[name]}"), name)
