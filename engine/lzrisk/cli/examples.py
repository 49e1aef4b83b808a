"""`lzrisk example`."""

import datetime
import shlex
from pathlib import Path
from typing import Annotated

import typer

from lzrisk.cli import display
from lzrisk.examples.books import dated_book, plain_book
from lzrisk.examples.catalogue import EXAMPLES, write_example

_MAX_TRADES = 20_000_000


def example(
    name: Annotated[str | None, typer.Argument(metavar="NAME", help=" or ".join(EXAMPLES))] = None,
    folder: Annotated[Path | None, typer.Argument(metavar="DIR", help="By default, NAME.")] = None,
    trades: Annotated[
        int | None,
        typer.Option(min=1, max=_MAX_TRADES, help="Also write a made-up book of this size."),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Of the made-up book.")] = 0,
    force: Annotated[bool, typer.Option("--force", help="Replace files that differ.")] = False,
) -> None:
    """Write a ready example to a folder. With no NAME, list them."""
    if name is None:
        for known, description in EXAMPLES.items():
            print(f"{known:10}{description}")
        return
    folder = folder or Path(name)
    written = write_example(name, folder, force=force)
    display.note(f"wrote {len(written)} files to {folder}")
    book, model = (
        folder / "trades.csv",
        folder / ("lz.toml" if name == "gbp1995" else "models.toml"),
    )
    if trades is not None:
        book = folder / "made_up_trades.parquet"
        if name == "gbp1995":
            display.write(plain_book(trades, seed, level=0.088, years=11), book)
        else:
            display.write(dated_book(trades, seed, asof=datetime.date(2025, 9, 26)), book)
    print(
        shlex.join(
            map(
                str, ["lzrisk", "price", book, "--market", folder / "market.toml", "--model", model]
            )
        )
    )
