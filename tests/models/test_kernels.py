import pickle

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate

import lzrisk
from tests.support import closed_forms, quadrature
from tests.support.books import CRITICAL, MODELS, OVERDAMPED, UNDERDAMPED, reference_table


def log_uniform(low, high):
    return st.floats(np.log(low), np.log(high)).map(np.exp)


def test_every_reference_row():
    rows = reference_table("lz_kernels.csv")
    model = lzrisk.LZ(rows.m, rows.gamma, rows.kappa, rows.sigma)
    covariance = model.covariance(rows.tau, rows[["tau_i", "tau_j"]])[:, 0, 1]
    assert (abs(model.hjm_vol(rows.tau) - rows.hjm_vol) <= 1e-11 * rows.hjm_vol_scale).all()
    assert (abs(covariance - rows.covariance) <= 1e-11 * rows.covariance_scale).all()
    np.testing.assert_allclose(model.b2(rows.tau), rows.b2, rtol=1e-11)
    np.testing.assert_allclose(model.variance(rows.tau), rows.variance, rtol=1e-11)
    np.testing.assert_allclose(
        model.bond_variance(rows.tau, rows.tau_s), rows.bond_variance, rtol=1e-11
    )


@given(
    log_uniform(1e-9, 10),
    log_uniform(1e-3, 5),
    log_uniform(1e-10, 5),
    log_uniform(1e-7, 60),
    st.sampled_from([None, 1e-4, -1e-8, 1e-12, -1e-15]),
)
def test_no_loss_of_digits_anywhere(m, gamma, kappa, tau, nearly_critical):
    if nearly_critical is not None:
        kappa = gamma**2 / (4 * m) * (1 + nearly_critical)
    model = lzrisk.LZ(m, gamma, kappa, sigma=m)
    with mpmath.workdps(150):
        p, q, t = mpmath.mpf(gamma) / m, mpmath.mpf(kappa) / m, mpmath.mpf(tau)
        gap = mpmath.sqrt(p * p - 4 * q + mpmath.mpf(10) ** -90)
        u, v = (-p + gap) / 2, (-p - gap) / 2

        def area(rate):
            return mpmath.expm1(rate * t) / rate

        b2 = (area(u) - area(v)) / gap
        variance = (area(2 * u) - 2 * area(u + v) + area(2 * v)) / gap**2
        terms = [(1 / u, u), (-1 / v, v), (1 / v - 1 / u, mpmath.mpf(10) ** -200)]
        squared = sum(a * b * area(r + s) for a, r in terms for b, s in terms) / gap**2
        exact = [float(mpmath.re(value)) for value in (b2, variance, squared)]
    ours = [model.b2(tau), model.variance(tau), model.integral_variance(0.0, tau)]
    # Many lightly damped turns magnify the rounding of the parameters themselves.
    turns = np.sqrt(kappa / m) * min(tau, 2 * m / gamma)
    np.testing.assert_allclose(ours, exact, rtol=2e-13 * (1 + turns) ** 2)


def test_the_papers_closed_forms_once_corrected():
    gamma, kappa = np.repeat([[1.5, 1.0, 0.5], [0.5, 0.25, 0.5]], 50, axis=1)
    expiry, tenor = np.random.default_rng(0).uniform(0.5, 15, (2, 150))
    expected = closed_forms.bond_variance(np.ones(150), gamma, kappa, 0.02, expiry, tenor)
    np.testing.assert_allclose(
        lzrisk.LZ(1, gamma, kappa, 0.02).bond_variance(expiry, tenor), expected, rtol=1e-11
    )
    expected = closed_forms.underdamped_variance(1.0, 0.5, 0.5, 0.02, expiry)
    np.testing.assert_allclose(UNDERDAMPED.variance(expiry), expected, rtol=1e-12)


def test_bond_volatility_dips_but_does_not_vanish():
    tenors = np.arange(1, 49) / 4
    vols = np.sqrt(UNDERDAMPED.bond_variance(2.0, tenors))
    dip = 20 + vols[20:].argmin()
    assert (tenors[vols.argmax()], tenors[dip]) == (4.0, 8.75)
    assert (vols.max(), vols[dip]) == pytest.approx((0.0599, 0.0396), abs=5e-5)


@pytest.mark.parametrize(
    "model",
    [*MODELS, lzrisk.LZ(2.0, 0.0, 0.3, 0.01), lzrisk.LZ(2.0, 0.0, 0.0, 0.01)]
    + [lzrisk.HullWhite(a, 0.01) for a in (-0.2, -1e-9, 0.0, 1e-12, 3.0)],
)
def test_against_the_defining_integrals(model):
    def vol(tau):
        return (quadrature.system(model)[2].T @ quadrature.forward_loading(model, tau)).item()

    def integral(function, end):
        return integrate.quad(function, 0.0, end, epsabs=0.0, epsrel=1e-12)[0]

    ours = [
        model.hjm_vol(3.0), model.hjm_drift(3.0), model.variance(3.0),
        model.bond_variance(3.0, 4.0), model.covariance(3.0, [3.5, 6.0])[0, 1],
        model.integral_variance(1.0, 8.0),
    ]  # fmt: skip
    expected = [
        vol(3.0),
        vol(3.0) * integral(vol, 3.0),
        integral(lambda u: vol(u) ** 2, 3.0),
        quadrature.period_integral(model, 3.0, 7.0, until=3.0),
        integral(lambda u: vol(3.5 - u) * vol(6.0 - u), 3.0),
        quadrature.period_integral(model, 0.0, 7.0, until=7.0),
    ]
    np.testing.assert_allclose(ours, expected, rtol=1e-11)


def test_no_inertia_is_hull_white():
    light, limit = lzrisk.LZ(1e-13, 2.0, 0.2, 0.03), lzrisk.HullWhite(a=0.1, sigma=0.015)
    taus = np.linspace(2.5, 30, 12)
    for name in ("hjm_vol", "hjm_drift", "variance"):
        np.testing.assert_allclose(
            getattr(light, name)(taus), getattr(limit, name)(taus), rtol=1e-11
        )
    np.testing.assert_allclose(light.covariance(2.0, taus), limit.covariance(2.0, taus), rtol=1e-11)


def test_grids_broadcast():
    gamma, kappa, taus = np.array([0.5, 1.0, 1.5]), np.array([0.25, 0.5]), np.linspace(2, 9, 11)
    grid = lzrisk.LZ(m=1, gamma=gamma[:, None], kappa=kappa, sigma=0.02)
    assert grid.b2(5.0)[2, 1] == OVERDAMPED.b2(5.0)
    assert grid.bond_variance(2.0, taus[:, None, None]).shape == (11, 3, 2)
    assert lzrisk.LZ(1, 1, 1, sigma=[0.01, 0.02]).b2(1.0).shape == (2,)
    assert grid.variance(np.empty((0, 1, 1))).shape == (0, 3, 2)
    assert isinstance(CRITICAL.variance(1), float)
    stack = grid.covariance(np.array([1.0, 2.0])[:, None, None], taus)
    assert stack.shape == (2, 3, 2, 11, 11)
    np.testing.assert_array_equal(stack[1, 1, 0], CRITICAL.covariance(2.0, taus))
    np.testing.assert_array_equal(stack, np.swapaxes(stack, -1, -2))
    assert grid.regime[:, 0].tolist() == ["underdamped", "critical", "overdamped"]


def test_roots():
    assert OVERDAMPED.roots == (-0.5, -1.0)
    assert CRITICAL.roots == (-0.5, -0.5)
    assert UNDERDAMPED.roots == pytest.approx(
        (-0.25 + 1.75**0.5 / 2 * 1j, -0.25 - 1.75**0.5 / 2 * 1j)
    )
    assert lzrisk.LZ(1e-14, 1.0, 0.1, 0.01).roots[0] == pytest.approx(-0.1, rel=1e-13)


def test_own_curve_solves_the_bond_equation():
    model = UNDERDAMPED.replace(theta=0.04, r0=0.02, v0=0.01)

    def expected_path(t, state):
        r, v, _ = state
        return [v, -0.5 * v - 0.5 * (r - 0.04), r]

    mean = integrate.solve_ivp(expected_path, (0, 7), [0.02, 0.01, 0], rtol=1e-12, atol=1e-15).y[
        2, -1
    ]
    variance = quadrature.period_integral(model, 0.0, 7.0, until=7.0)
    assert model.discount(7.0) == pytest.approx(np.exp(variance / 2 - mean), rel=1e-11)
    slope = np.log(model.discount(7.0 - 1e-4) / model.discount(7.0 + 1e-4)) / 2e-4
    assert model.forward_rate(7.0) == pytest.approx(slope, abs=1e-10)


def test_models_are_immutable_values():
    gamma = np.array([0.5, 1.0])
    model = lzrisk.LZ(1, gamma, 0.5, 0.02)
    gamma[0] = 9.0
    twin = pickle.loads(pickle.dumps(model))
    assert twin == lzrisk.LZ(1, [0.5, 1.0], 0.5, 0.02) != OVERDAMPED
    assert hash(twin) == hash(model)
    with pytest.raises(ValueError, match="read-only"):
        twin.gamma[0] = 2.0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lzrisk.LZ(0, 1, 1, 0.01), "m is 0.0; it must be above zero"),
        (lambda: lzrisk.LZ(1, [1, -2], 1, 0.01), "gamma is -2.0"),
        (lambda: lzrisk.LZ(1, 1, np.nan, 0.01), "kappa is nan"),
        (lambda: lzrisk.LZ(1, 1, 1, "1%"), "sigma is '1%'"),
        (lambda: lzrisk.LZ(1, 1, 1, None), "sigma is None"),
        (lambda: lzrisk.LZ(1, 1, 1, 0.01, theta=0.04), "r0 is missing"),
        (lambda: lzrisk.LZ([1, 2], [1, 2, 3], 1, 0.01), "do not broadcast"),
        (lambda: CRITICAL.b2(-1.0), "tau is -1.0"),
        (lambda: CRITICAL.covariance(2.0, [1.0, 3.0]), "none can precede tau0"),
        (lambda: CRITICAL.discount(1.0), "no curve of its own"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(lzrisk.InputError, match=message):
        call()
