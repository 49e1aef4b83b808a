"""The options that commands share, and the inputs that they name."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal, cast

import typer

from lzkernels.threads import set_threads
from lzrisk.bootstrap.reading import read_market
from lzrisk.errors import InputError
from lzrisk.market.interpolation import SCHEMES
from lzrisk.market.market import Market
from lzrisk.models.reading import Models, each_model, read_model
from lzrisk.portfolio.reading import Book
from lzrisk.pricing.inputs import METHODS, read_trades
from lzrisk.tables.files import check_destination
from lzrisk.tables.moments import read_date
from lzrisk.tables.sheet import ReadOptions

SOME_FAILED = 3  # the exit code


def one_of(*choices: str, help: str) -> Any:
    """An option that takes one of some words; any other is wrong usage."""

    def parse(text: str) -> str:
        if (word := text.lower().replace("-", "_")) not in choices:
            raise typer.BadParameter(f"{text!r} is not one of {', '.join(choices)}")
        return word

    return typer.Option(parser=parse, metavar="|".join(choices), help=help)


def _date(text: str) -> str:
    try:
        return read_date(text, "it").isoformat()
    except InputError as error:
        raise typer.BadParameter(str(error)) from None


Trades = Annotated[
    Path, typer.Argument(metavar="TRADES", help="A .csv, .parquet, .arrow or .xlsx table.")
]
MarketFile = Annotated[
    Path | None, typer.Option("--market", help="A curve table or a market's TOML file.")
]
ModelFile = Annotated[Path, typer.Option("--model", help="A model's TOML file.")]
Method = Annotated[str, one_of(*METHODS, help="auto is exact; the others approximate swaptions.")]
Out = Annotated[
    Path | None, typer.Option(help="A table to write; without it, a summary is printed.")
]


@dataclasses.dataclass(frozen=True)
class Common:
    """Options of every command that reads a market. See `with_common`."""

    asof: Annotated[
        str | None, typer.Option(parser=_date, metavar="DATE", help="The valuation date.")
    ] = None
    interpolation: Annotated[str | None, one_of(*SCHEMES, help="For every curve.")] = None
    conventions: Annotated[
        Path | None, typer.Option(help="A TOML file of further indices and calendars.")
    ] = None
    date_order: Annotated[str | None, one_of("dmy", "mdy", help="How to read 01/02/2030.")] = None
    decimal: Annotated[str | None, one_of(".", ",", help="The decimal mark.")] = None
    encoding: Annotated[str | None, typer.Option(help="Of the first table, such as cp1250.")] = None
    sheet: Annotated[str | None, typer.Option(help="Of the first table, if it is a workbook.")] = (
        None
    )
    threads: Annotated[int | None, typer.Option(min=1, help="The most threads to use.")] = None

    @property
    def reading(self) -> ReadOptions:
        order = cast(Literal["dmy", "mdy"] | None, self.date_order)
        return ReadOptions(
            order, cast(Literal[".", ","] | None, self.decimal), self.encoding, self.sheet
        )

    def market(self, source: Any) -> Market:
        return read_market(
            source,
            self.asof,
            interpolation=self.interpolation,
            conventions=self.conventions,
            date_order=self.reading.date_order,
            decimal=self.reading.decimal,
        )

    def inputs(
        self, trades: Path, market: Path | None, model: Path, *outputs: Path | None
    ) -> tuple[Book, Market, Models]:
        check_outputs([trades, market], *outputs)
        models = read_model(model)
        if market is None and not all(one.has_curve for one in each_model(models)):
            raise typer.BadParameter(
                "it is needed unless the model has its own curve", param_hint="--market"
            )
        loaded = self.market(market)
        return read_trades(trades, loaded, self.reading), loaded, models


def check_outputs(inputs: list[Path | None], *outputs: Path | None) -> None:
    for out in filter(None, outputs):
        check_destination(out)
        if out.resolve() in [path.resolve() for path in inputs if path]:
            raise InputError(f"{out}: this is an input; write the results to another file")


def with_common(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the fields of `Common` as options, in place of its first parameter."""
    shared = inspect.signature(Common).parameters
    own = list(inspect.signature(command).parameters.values())[1:]

    @functools.wraps(command)
    def run(**given: Any) -> None:
        common = Common(**{name: given.pop(name) for name in shared})
        if common.threads is not None:
            set_threads(common.threads)
        command(common, **given)

    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (*own, *shared.values())]
    vars(run)["__signature__"] = inspect.Signature(parameters)
    run.__annotations__ = {p.name: p.annotation for p in parameters}
    return run
