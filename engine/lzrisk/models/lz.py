"""The Langevin-Zamrik model: a short rate with inertia (Zamrik, 2025)."""

import dataclasses
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lzkernels import lz
from lzkernels.arrays import Floats
from lzkernels.threads import elementwise
from lzrisk.errors import InputError
from lzrisk.models.gaussian import GaussianModel, times

_ROUNDING = 4.0 * np.finfo(np.float64).eps
_SMALLEST_INERTIA = 1e-100  # 1/m² must stay finite


@dataclasses.dataclass(frozen=True, eq=False)
class LZ(GaussianModel):
    """dr = v dt and m dv = −γ v dt − κ (r − θ) dt + σ dW.

    With `theta`, `r0` and `v0` the model has a curve of its own, and needs no market.
    """

    POSITIVE: ClassVar[tuple[str, ...]] = ("m",)
    NON_NEGATIVE: ClassVar[tuple[str, ...]] = ("gamma", "kappa", "sigma")

    m: ArrayLike
    gamma: ArrayLike
    kappa: ArrayLike
    sigma: ArrayLike
    theta: ArrayLike | None = None
    r0: ArrayLike | None = None
    v0: ArrayLike | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        missing = [name for name in ("theta", "r0", "v0") if getattr(self, name) is None]
        if 0 < len(missing) < 3:
            raise InputError(f"{missing[0]} is missing; the model's curve needs theta, r0 and v0")
        if np.asarray(self.m).min(initial=1.0) < _SMALLEST_INERTIA:
            raise InputError(f"m is below {_SMALLEST_INERTIA}; for that limit use Hull-White")
        for name in ("theta", "r0"):
            if not missing and np.abs(getattr(self, name)).max(initial=0.0) > 1.0:
                raise InputError(f"{name} is above 1, so probably in percent; write 0.04 for 4%")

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

    @property
    def has_curve(self) -> bool:
        return self.theta is not None

    def discount(self, t: ArrayLike) -> Floats:
        """The model's own discount factor."""
        t = times("t", t)
        drift = self._curve_state(self.bond_loadings(t), t)
        return self._on_grid(np.exp(0.5 * self.integral_variance(np.zeros(()), t) - drift))

    def forward_rate(self, t: ArrayLike) -> Floats:
        """The model's own instantaneous forward rate."""
        expected = self._curve_state(self.forward_loadings(times("t", t)), np.ones(()))
        return self._on_grid(expected - 0.5 * (self._noise() * self.b2(t)) ** 2)

    def forward_loadings(self, tau: Floats) -> Floats:
        return elementwise(lz.forward_loadings, 2, self.m, self.gamma, self.kappa, tau)

    def bond_loadings(self, tau: Floats) -> Floats:
        return elementwise(lz.bond_loadings, 2, self.m, self.gamma, self.kappa, tau)

    def state_covariance(self, t: Floats) -> Floats:
        return elementwise(lz.state_covariance, 3, *self._dynamics(), t)

    def integral_variance(self, start: Floats, end: Floats) -> Floats:
        (variance,) = elementwise(lz.integral_variance, 1, *self._dynamics(), end - start)
        return np.asarray(variance)

    def integral_covariance(self, t: Floats) -> Floats:
        h, b2 = self.forward_loadings(t)[1], self.bond_loadings(t)[1]
        noise = self._noise() ** 2
        return np.stack([0.5 * noise * b2 * b2, noise * h * b2 - self.state_covariance(t)[0]])

    def _bond_variance(self, expiry: Floats, tenor: Floats) -> Floats:
        (variance,) = elementwise(lz.bond_variance, 1, *self._dynamics(), expiry, tenor)
        return np.asarray(variance)

    def _noise(self) -> Floats:
        return np.asarray(np.divide(self.sigma, self.m))

    def _dynamics(self) -> tuple[ArrayLike, ...]:
        return self.m, self.gamma, self.kappa, self.sigma

    def _discriminant(self) -> Floats:
        square = np.square(self.gamma)
        discriminant = square - 4.0 * np.multiply(self.m, self.kappa)
        return np.where(np.abs(discriminant) <= _ROUNDING * square, 0.0, discriminant)

    def _curve_state(self, loadings: Floats, level: Floats) -> Floats:
        """θ × level, plus the loadings on today's displacement and velocity."""
        if self.theta is None or self.r0 is None or self.v0 is None:
            raise InputError("the model has no curve of its own; give it theta, r0 and v0")
        displaced = loadings[0] * np.subtract(self.r0, self.theta)
        return np.asarray(level * np.asarray(self.theta) + displaced + loadings[1] * self.v0)
