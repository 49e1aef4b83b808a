"""Hull and White's (1990) one-state model, and Ho and Lee's, its case of no mean reversion."""

import dataclasses
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from lzkernels import hull_white
from lzkernels.arrays import Floats
from lzkernels.threads import elementwise
from lzrisk.models.gaussian import GaussianModel


@dataclasses.dataclass(frozen=True, eq=False)
class HullWhite(GaussianModel):
    """σ^HJM(τ) = σ e^{−aτ}, for a of any sign."""

    NON_NEGATIVE: ClassVar[tuple[str, ...]] = ("sigma",)

    a: ArrayLike
    sigma: ArrayLike

    def forward_loadings(self, tau: Floats) -> Floats:
        return elementwise(hull_white.forward_loading, 1, self.a, tau)

    def bond_loadings(self, tau: Floats) -> Floats:
        return elementwise(hull_white.bond_loading, 1, self.a, tau)

    def state_covariance(self, t: Floats) -> Floats:
        return elementwise(hull_white.state_variance, 1, self.a, self.sigma, t)

    def integral_variance(self, start: Floats, end: Floats) -> Floats:
        (variance,) = elementwise(hull_white.integral_variance, 1, self.a, self.sigma, end - start)
        return np.asarray(variance)

    def integral_covariance(self, t: Floats) -> Floats:
        return np.stack([0.5 * (self._noise() * self.bond_loadings(t)[0]) ** 2])

    def _noise(self) -> Floats:
        return np.asarray(self.sigma)
