"""What a user can choose about a fit."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from lzrisk.errors import InputError, suggestion

ERRORS = ("relative", "price", "volatility")
MAX_STARTS = 200


@dataclasses.dataclass(frozen=True)
class MatrixTerms:
    """What a matrix of at-the-money swaption volatilities does not say about itself."""

    quoted: str | None = None  # normal or black, with the unit of bare numbers: normal_bp
    index: str | None = None
    frequency: str | None = None


@dataclasses.dataclass(frozen=True)
class FitSettings(MatrixTerms):
    """`fixed` holds names, or `name=value`. A fit whose `rms` is above `max_error` has failed."""

    fixed: Sequence[str] = ()
    bounds: Mapping[str, Sequence[float]] = dataclasses.field(default_factory=dict)
    error: str = "relative"
    starts: int = 6
    bootstrap: bool = False
    max_error: float = 0.25
    correlations: Any = None  # a table, or its file
    correlation_weight: float = 0.05

    def __post_init__(self) -> None:
        if isinstance(self.fixed, str):
            object.__setattr__(self, "fixed", [self.fixed])
        if isinstance(self.fixed, Mapping):
            object.__setattr__(self, "fixed", [f"{k}={v}" for k, v in self.fixed.items()])
        if self.error not in ERRORS:
            raise InputError(
                f"the error {self.error!r} is unknown; {suggestion(self.error, ERRORS)}"
            )
        if not 1 <= self.starts <= MAX_STARTS:
            raise InputError(f"starts is {self.starts}; use from 1 to {MAX_STARTS}")
