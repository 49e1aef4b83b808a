"""The Langevin-Zamrik model: a short rate with inertia (Zamrik, 2025)."""

import dataclasses
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lzkernels import lz
from lzkernels.arrays import Floats
from lzkernels.threads import elementwise
from lzrisk.models.base import NON_NEGATIVE, POSITIVE, RATE, Rule
from lzrisk.models.gaussian import TODAY, GaussianModel

_ROUNDING = 4.0 * np.finfo(np.float64).eps
_ENOUGH_INERTIA = Rule(1e-100, np.inf, "is below 1e-100; for that limit use Hull-White")


@dataclasses.dataclass(frozen=True, eq=False)
class LZ(GaussianModel):
    """dr = v dt and m dv = −γ v dt − κ (r − θ) dt + σ dW.

    With `theta`, `r0` and `v0` the model has a curve of its own, and needs no market.
    """

    RULES: ClassVar[Mapping[str, tuple[Rule, ...]]] = {
        "m": (POSITIVE, _ENOUGH_INERTIA),
        **dict.fromkeys(("gamma", "kappa", "sigma"), (NON_NEGATIVE,)),
        **dict.fromkeys(("theta", "r0"), (RATE,)),
    }
    SCALE: ClassVar[tuple[str, ...]] = ("gamma", "m", "kappa", "sigma")
    CURVE: ClassVar[tuple[str, ...]] = ("theta", "r0", "v0")

    m: ArrayLike
    gamma: ArrayLike
    kappa: ArrayLike
    sigma: ArrayLike
    theta: ArrayLike | None = None
    r0: ArrayLike | None = None
    v0: ArrayLike | None = None
    sigma_times: ArrayLike | None = None

    @property
    def regime(self) -> str | NDArray[np.str_]:
        """'overdamped', 'critical' or 'underdamped': the sign of γ² − 4mκ, to within rounding."""
        sign = np.sign(self._on_grid(self._discriminant())).astype(np.int64)
        names: NDArray[np.str_] = np.array(["critical", "overdamped", "underdamped"])[sign]
        return names if self.shape else str(names)

    @property
    def roots(self) -> tuple[Any, Any]:
        """The complex roots of mλ² + γλ + κ: the slower decay, or the positive frequency, first."""
        discriminant = self._on_grid(self._discriminant())
        fast = -(np.asarray(self.gamma) + np.sqrt(discriminant + 0j)) / np.multiply(2.0, self.m)
        # The roots' product is κ/m; subtracting would lose the slow one's digits.
        slow = np.divide(self.kappa, self.m) / np.where(discriminant > 0.0, fast, 1.0)
        return np.where(discriminant > 0.0, slow, fast.conjugate())[()], fast

    def forward_loadings(self, tau: Floats, t: Floats = TODAY) -> Floats:
        return elementwise(lz.forward_loadings, 2, self.m, self.gamma, self.kappa, tau)

    def bond_loadings(self, tau: Floats, t: Floats = TODAY) -> Floats:
        return elementwise(lz.bond_loadings, 2, self.m, self.gamma, self.kappa, tau)

    def transition(self, start: Floats, end: Floats) -> Floats:
        g, h = self.forward_loadings(end - start)
        return np.array([[g, h], [-h * self.kappa / self.m, g - h * self.gamma / self.m]])

    def _state_covariance(self, start: Floats, end: Floats) -> Floats:
        return elementwise(lz.state_covariance, 3, *self._dynamics(), end - start)

    def _integral_variance(self, start: Floats, end: Floats) -> Floats:
        (variance,) = elementwise(lz.integral_variance, 1, *self._dynamics(), end - start)
        return np.asarray(variance)

    def _integral_covariance(self, start: Floats, end: Floats) -> Floats:
        h, b2 = self.forward_loadings(end - start)[1], self.bond_loadings(end - start)[1]
        noise, variance = np.divide(self.sigma, self.m) ** 2, self._state_covariance(start, end)[0]
        return np.stack([0.5 * noise * b2 * b2, noise * h * b2 - variance])

    def _bond_variance(self, expiry: Floats, tenor: Floats) -> Floats:
        if self.sigma_times is not None:
            return super()._bond_variance(expiry, tenor)
        (variance,) = elementwise(lz.bond_variance, 1, *self._dynamics(), expiry, tenor)
        return np.asarray(variance)

    def _noise(self, **volatilities: Floats) -> Floats:
        scaled = np.divide(volatilities["sigma"], self.m)
        return np.array([[np.zeros_like(scaled)], [scaled]])

    def _dynamics(self) -> tuple[ArrayLike, ...]:
        return self.m, self.gamma, self.kappa, self.sigma

    def _discriminant(self) -> Floats:
        square = np.square(self.gamma)
        discriminant = square - 4.0 * np.multiply(self.m, self.kappa)
        return np.where(np.abs(discriminant) <= _ROUNDING * square, 0.0, discriminant)
