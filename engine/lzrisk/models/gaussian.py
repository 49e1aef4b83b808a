"""What every Gaussian model shares: the papers' quantities, written over g, G and y.

The short rate is f(0, t) + c·x for a state x with dx = (Ax + y c) dt + Σ dW. Then
g(τ) = exp(Aᵀτ) c loads a forward rate, G = ∫g loads a log bond price, and y(t) is the
covariance of x(t).
"""

import abc
import dataclasses
import math
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from lzkernels.arrays import Floats
from lzkernels.covariance import gram_matrices
from lzrisk.errors import InputError


@dataclasses.dataclass(frozen=True, eq=False)
class GaussianModel(abc.ABC):
    """Parameters and arguments broadcast as in NumPy. Times are in years."""

    POSITIVE: ClassVar[tuple[str, ...]] = ()
    NON_NEGATIVE: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self) -> None:
        for name, value in self.parameters.items():
            values = _checked(
                name, value, positive=name in self.POSITIVE, signed=name not in self.NON_NEGATIVE
            ).copy()
            values.flags.writeable = False
            object.__setattr__(self, name, values if values.ndim else float(values))
        shapes = {name: np.shape(value) for name, value in self.parameters.items()}
        try:
            np.broadcast_shapes(*shapes.values())
        except ValueError:
            raise InputError(f"the parameters' shapes do not broadcast: {shapes}") from None

    @property
    def parameters(self) -> dict[str, Any]:
        """The parameters that were given, by name."""
        given = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        optional = {field.name for field in dataclasses.fields(self) if field.default is None}
        return {k: v for k, v in given.items() if v is not None or k not in optional}

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the parameter grid; () for a single model."""
        return np.broadcast_shapes(*map(np.shape, self.parameters.values()))

    @property
    def has_curve(self) -> bool:
        """Whether the model can stand in for a market."""
        return False

    def discount(self, t: ArrayLike) -> Floats:
        raise InputError("the model has no curve of its own")

    def replace(self, **parameters: ArrayLike) -> Self:
        """A copy with some parameters changed."""
        return dataclasses.replace(self, **parameters)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, GaussianModel) or type(other) is not type(self):
            return NotImplemented
        ours, theirs = self.parameters, other.parameters
        return ours.keys() == theirs.keys() and all(
            np.array_equal(ours[k], theirs[k]) for k in ours
        )

    def __hash__(self) -> int:
        return hash(tuple(np.add(value, 0.0).tobytes() for value in self.parameters.values()))

    def __reduce__(self) -> tuple[Any, ...]:
        # Through the constructor, so that unpickled arrays are read-only again.
        return type(self), tuple(getattr(self, field.name) for field in dataclasses.fields(self))

    def hjm_vol(self, tau: ArrayLike) -> Floats:
        """σ^HJM: the volatility of the instantaneous forward rate τ ahead."""
        return self._on_grid(self._noise() * self.forward_loadings(times("tau", tau))[-1])

    def hjm_drift(self, tau: ArrayLike) -> Floats:
        """α^HJM = σ^HJM ∫σ^HJM: that rate's drift under no arbitrage."""
        return self._on_grid(self.hjm_vol(tau) * self._noise() * self.b2(tau))

    def b2(self, tau: ArrayLike) -> Floats:
        """B₂ ≥ 0: minus the log bond price's loading on the state that the noise drives."""
        return self._on_grid(self.bond_loadings(times("tau", tau))[-1])

    def variance(self, tau: ArrayLike) -> Floats:
        """V = ∫(σ^HJM)²: the variance of the short rate τ ahead."""
        return self._on_grid(self.state_covariance(times("tau", tau))[0])

    def bond_variance(self, tau0: ArrayLike, tau_s: ArrayLike) -> Floats:
        """σ_P²: the variance at τ₀ of the log price of a bond that then has τ_S to run."""
        return self._on_grid(self._bond_variance(times("tau0", tau0), times("tau_s", tau_s)))

    def covariance(self, tau0: ArrayLike, taus: ArrayLike) -> Floats:
        """C: the covariance at τ₀ of the forward rates that mature at `taus`, none before τ₀.

        The last axis of `taus` gives the n maturities; all other axes make a stack of matrices.
        """
        expiry = times("tau0", tau0)[..., None]
        lags = np.atleast_1d(times("taus", taus)) - expiry
        if lags.min(initial=0.0) < -1e-12:
            raise InputError("taus are maturities counted from today, so none can precede tau0")
        model = self.replace(**{k: np.asarray(v)[..., None] for k, v in self.parameters.items()})
        g, y = model.forward_loadings(np.maximum(lags, 0.0)), model.state_covariance(expiry)
        factors = [model._on_grid(factor) for factor in _whiten(g, y)]
        return gram_matrices(np.stack(factors, axis=-2))

    # What the pricers ask of a model. States lie along the first axis of each result.

    @abc.abstractmethod
    def forward_loadings(self, tau: Floats) -> Floats:
        """g(τ)."""

    @abc.abstractmethod
    def bond_loadings(self, tau: Floats) -> Floats:
        """G(τ)."""

    @abc.abstractmethod
    def state_covariance(self, t: Floats) -> Floats:
        """The lower triangle of y(t), row by row."""

    @abc.abstractmethod
    def integral_variance(self, start: Floats, end: Floats) -> Floats:
        """The variance of ∫r from `start` to `end`, given the state at `start`."""

    @abc.abstractmethod
    def integral_covariance(self, t: Floats) -> Floats:
        """The covariance of x(t) with ∫r from today to t."""

    @abc.abstractmethod
    def _noise(self) -> Floats:
        """The last entry of Σ; the others are zero."""

    def _bond_variance(self, expiry: Floats, tenor: Floats) -> Floats:
        g = self.bond_loadings(tenor)
        return bilinear(g, self.state_covariance(expiry), g)

    def _on_grid(self, values: Floats) -> Floats:
        """Spread over the parameters that the values do not depend on, too."""
        shape = np.broadcast_shapes(self.shape, np.shape(values))
        spread = values if np.shape(values) == shape else np.broadcast_to(values, shape).copy()
        return spread[()]


def bilinear(left: Floats, y: Floats, right: Floats) -> Floats:
    """leftᵀ y right, for y held as its lower triangle."""
    total: Floats = np.zeros(())
    for entry, i, j in zip(y, *np.tril_indices(len(left)), strict=True):
        total = total + entry * (left[i] * right[j] + (left[j] * right[i] if i != j else 0.0))
    return total


def times(name: str, value: ArrayLike) -> Floats:
    return _checked(name, value, positive=False, signed=False)


def _whiten(g: Floats, y: Floats) -> list[Floats]:
    """Lᵀg for LLᵀ = y, with one or two states."""
    first = np.sqrt(y[0])
    if len(g) == 1:
        return [first * g[0]]
    cross = y[1] / np.where(first > 0.0, first, 1.0)
    return [first * g[0] + cross * g[1], np.sqrt(np.maximum(y[2] - cross**2, 0.0)) * g[1]]


def _checked(name: str, value: ArrayLike, *, positive: bool, signed: bool) -> Floats:
    try:
        values = np.asarray(value)
    except ValueError:
        values = np.asarray(None)
    if values.dtype.kind not in "fiu":
        raise InputError(f"{name} is {value!r}; it must be a number")
    values = values.astype(np.float64, copy=False)
    if values.size:
        lowest, highest = float(values.min()), float(values.max())
        if not (math.isfinite(lowest) and math.isfinite(highest)):
            bad = highest if math.isfinite(lowest) else lowest
            raise InputError(f"{name} is {bad}; it must be finite")
        if positive and lowest <= 0.0:
            raise InputError(f"{name} is {lowest}; it must be above zero")
        if not signed and lowest < 0.0:
            raise InputError(f"{name} is {lowest}; it must not be negative")
    return values
