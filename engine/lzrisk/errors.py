"""What the engine says about bad input."""

import difflib
import warnings
from collections.abc import Iterable


class InputError(ValueError):
    """Input that stops a run. The message is one line, for the user."""


class InputWarning(UserWarning):
    """Input that was accepted, but may not mean what its author thinks."""


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or else all of them."""
    names = {name.lower(): name for name in known}
    if nearest := difflib.get_close_matches(word.lower(), names, n=1, cutoff=0.7):
        return f"did you mean {names[nearest[0]]}?"
    return f"use one of {', '.join(names.values())}"
