"""Visada in QGIS. The plugin only describes jobs; the engine runs them in another process."""

from __future__ import annotations

from typing import Any


def classFactory(iface: Any) -> Any:
    from .plugin import VisadaPlugin

    return VisadaPlugin(iface)
