"""Phrases about a summary, which the command line and the report share."""

from collections.abc import Mapping
from typing import Any

Summary = Mapping[str, Any]
LIMITS = {
    "no_line_of_sight_km2": (
        "no line of sight",
        "#d9d9d9",
        "Higher antennas or more sites would help most.",
    ),
    "weak_signal_km2": (
        "too weak a signal",
        "#999999",
        "More gain, power or height would help most.",
    ),
    "interference_km2": (
        "interference",
        "#cc6677",
        "More channels, or a new plan, would help most.",
    ),
    "out_of_range_km2": (
        "being out of range",
        "#f0ead6",
        "More sites, or a longer range_km, would help.",
    ),
}


def km2(value: float) -> str:
    return f"{value:,.{0 if value >= 100 else 1 if value >= 1 else 3 if value else 0}f} km²"


def figure(value: float) -> str:
    return str(value) if isinstance(value, int) else f"{value:.3f}"


def main_limit(summary: Summary) -> str:
    """Return a sentence on what leaves the most area without service."""
    limits = summary["limits"]
    worst = max(LIMITS, key=lambda name: limits[name])
    if limits[worst] < 0.001 * summary["area_km2"]:
        return "The whole area is served."
    return f"The main limit is {LIMITS[worst][0]}, on {km2(limits[worst])}. {LIMITS[worst][2]}"


def bound_sentence(summary: Summary) -> str:
    if summary["optimal"]:
        return "No choice is better."
    if "share_bound" in summary:
        return f"No choice of so many sees more than {summary['share_bound']:.1%}."
    return (
        f"No choice costs less than {summary['least_cost']:.4g}, with costs divided by priorities."
    )
