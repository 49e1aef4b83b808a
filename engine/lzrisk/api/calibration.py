"""`calibrate`, and what it returns."""

import dataclasses
from typing import TYPE_CHECKING, Any

from lzrisk.calibration.settings import FitSettings
from lzrisk.models.knobs import Models
from lzrisk.pricing import inputs
from lzrisk.pricing.methods import Method
from lzrisk.tables.frames import OutputShape
from lzrisk.tables.sheet import ReadOptions

if TYPE_CHECKING:
    from lzrisk.calibration.fitting import Fit


@dataclasses.dataclass(frozen=True, eq=False)
class Calibration:
    """`errors` has a row for each quote; `rms` is the root mean square relative error in price."""

    model: Models
    errors: Any = dataclasses.field(repr=False)
    rms: float
    _fit: "Fit" = dataclasses.field(repr=False)

    @property
    def correlation_rms(self) -> float | None:
        """The root mean square error in the correlations, if any were given."""
        return self._fit.correlation_rms


def calibrate(
    quotes: Any, market: Any, model: Any, method: str = "auto", **settings: Any
) -> Calibration:
    """Fit a model to quoted options, starting from `model`. A failed fit raises InputError.

    The settings are `fixed`, `bounds`, `error`, `starts`, `bootstrap` and `max_error`, and for a
    matrix `quoted`, `index` and `frequency`; for a BGM, `correlations` and `correlation_weight`.
    """
    from lzrisk.calibration import fitting

    fit = fitting.calibrate(
        quotes, inputs.as_market(market), inputs.as_models(model), FitSettings(**settings),
        ReadOptions(), Method(method),
    )  # fmt: skip
    return Calibration(fit.models, OutputShape.of(quotes, []).table(fit.table), fit.rms, fit)
