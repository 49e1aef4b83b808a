"""One part on one set of curves, under one model or a column of them."""

import numpy as np

from lzkernels.arrays import Floats
from lzkernels.flow_options import Tables, option_values
from lzkernels.flows import present_values
from lzkernels.optionlets import Underlyings, strip_values
from lzrisk.lazy import lazy
from lzrisk.models.gaussian import GaussianModel
from lzrisk.portfolio.primitives import Part
from lzrisk.portfolio.projection import Curves
from lzrisk.pricing import gaussian


class Valuation:
    """Each table is computed when first needed, and lives only as long as this valuation."""

    def __init__(self, part: Part, curves: Curves, model: GaussianModel) -> None:
        self.part, self.curves, self.model = part, curves, model

    def pv(self) -> Floats:
        """(points, trades): zero for a trade that has expired, NaN for one that failed."""
        part = self.part
        pv = np.empty((gaussian.point_count(self.model), len(part.rows)))
        pv[:] = np.where(part.expired, 0.0, np.nan)
        if len((linear := part.linear).rows):
            pv[:, linear.rows] = linear.notional * linear.sign * self.linear_values
        if len((options := part.options).rows):
            forward, time_value = self.option_values
            intrinsic = np.maximum(options.sign * forward, 0.0)
            pv[:, options.rows] = options.notional * (intrinsic + time_value)
        for group, values in zip(part.optionlets.groups, self.strip_values, strict=True):
            pv[:, group.rows] = group.notional * (values[0] + values[1])
        return pv

    @lazy
    def discounts(self) -> Floats:
        return self.part.nodes.discounts(self.curves)

    @lazy
    def claims_on_curves(self) -> Floats:
        return self.part.claims.projection.growth(self.discounts, self.curves)

    @lazy
    def claim_growth(self) -> Floats:
        claims, growth = self.part.claims, self.claims_on_curves
        if len(claims.convex):
            variance = gaussian.period_variances(self.model, claims.uncertainty)
            growth = np.broadcast_to(growth, (len(variance), growth.shape[1])).copy()
            convex = growth[:, claims.convex]
            growth[:, claims.convex] = gaussian.expected_growth(
                self.model, claims.uncertainty, convex, variance
            )
        return growth

    @lazy
    def claim_values(self) -> Floats:
        return self.part.claims.values(self.discounts, self.claim_growth)

    @lazy
    def linear_values(self) -> Floats:
        return present_values(self.part.linear.flows, self.claim_values)

    @lazy
    def option_tables(self) -> Tables:
        options = self.part.options
        loadings = gaussian.loadings(self.model, options.lags)
        return Tables(
            self.claim_values, loadings, gaussian.covariances(self.model, options.expiries)
        )

    @lazy
    def option_values(self) -> Floats:
        """The underlying's value and the time value, for a unit of notional."""
        return option_values(self.part.options.flows, self.part.options.options, self.option_tables)

    @lazy
    def optionlets_on_curves(self) -> Floats:
        return self.part.optionlets.projection.growth(self.discounts, self.curves)

    @lazy
    def underlyings(self) -> Underlyings:
        optionlets = self.part.optionlets
        variance = gaussian.period_variances(self.model, optionlets.uncertainty)
        growth = gaussian.expected_growth(
            self.model, optionlets.uncertainty, self.optionlets_on_curves, variance
        )
        return Underlyings(growth, variance, self.discounts.take(optionlets.projection.pay, axis=1))

    @lazy
    def strip_values(self) -> list[Floats]:
        """Each group's intrinsic and time values, for a unit of notional."""
        groups = self.part.optionlets.groups
        return [strip_values(g.strips, self.underlyings, normal=g.normal) for g in groups]
