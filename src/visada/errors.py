"""What can go wrong. A message gives the place, the cause and the cure."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from typing import Any

_MOST_PROBLEMS_SHOWN = 30


class VisadaError(Exception):
    """The root of every error that Visada raises on purpose."""

    exit_status = 1


class InputError(VisadaError, ValueError):
    """A file or an argument is wrong, or too ambiguous to use."""

    exit_status = 2


class InfeasibleError(VisadaError):
    """No plan was found that meets the hard constraints."""

    exit_status = 3
    result: Any = None
    """If a target was missed, the best result that was found. Its files are written."""


def raise_problems(problems: Sequence[str]) -> None:
    """Raise one error that lists all the problems, if there are any."""
    if len(problems) == 1:
        raise InputError(problems[0])
    if problems:
        lines = [f"{len(problems)} problems:", *problems[:_MOST_PROBLEMS_SHOWN]]
        if len(problems) > _MOST_PROBLEMS_SHOWN:
            lines.append(f"and {len(problems) - _MOST_PROBLEMS_SHOWN} more.")
        raise InputError("\n  ".join(lines))


def suggest(word: str, choices: Iterable[str]) -> str:
    """Return the cure for an unknown word: the nearest valid one, or else all of them."""
    known = {choice.lower(): choice for choice in choices}
    if nearest := get_close_matches(word.lower(), known, n=1):
        return f"Did you mean {known[nearest[0]]}?"
    return f"Use one of: {some(known.values(), 24)}."


def some(names: Iterable[object], most: int = 6) -> str:
    """Join the first few names for a message, and count the rest."""
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest
