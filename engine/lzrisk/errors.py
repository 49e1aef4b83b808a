"""What the engine says about bad input."""

import contextlib
import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextvars import ContextVar

_collector: ContextVar[list[str] | None] = ContextVar("warnings", default=None)


class InputError(ValueError):
    """Input that stops a run. The message is one line, for the user."""


class InputWarning(UserWarning):
    """Input that was accepted, but may not mean what its author thinks."""


def warn(message: str) -> None:
    if (collected := _collector.get()) is not None:
        collected.append(message)
    else:
        warnings.warn(message, InputWarning, stacklevel=2)


@contextlib.contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Gathers this thread's warnings, which `warnings.catch_warnings` cannot do safely."""
    collected: list[str] = []
    token = _collector.set(collected)
    try:
        yield collected
    finally:
        _collector.reset(token)


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or else all of them."""
    names = {name.lower(): name for name in known}
    if nearest := difflib.get_close_matches(word.lower(), names, n=1, cutoff=0.7):
        return f"did you mean {names[nearest[0]]}?"
    return f"use one of {', '.join(names.values())}"
