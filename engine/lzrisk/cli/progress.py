"""Progress on standard error: a bar on a terminal, and plain lines anywhere else."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterable, Iterator

import pyarrow as pa

_QUIET_SECONDS = 5.0  # between lines


@contextlib.contextmanager
def progress(label: str, total: int) -> Iterator[Callable[[int], None]]:
    """Gives a function to call with each count of things done."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(label, total=total)
            yield lambda count: bar.advance(task, count)
        return
    done, last = 0, time.monotonic()

    def advance(count: int) -> None:
        nonlocal done, last
        done += count
        if time.monotonic() - last > _QUIET_SECONDS:
            print(f"{label}: {done:,} of {total:,}", file=sys.stderr, flush=True)
            last = time.monotonic()

    yield advance


def tracked(tables: Iterable[pa.Table], label: str, rows: int) -> Iterator[pa.Table]:
    with progress(label, rows) as advance:
        for table in tables:
            yield table
            advance(table.num_rows)
