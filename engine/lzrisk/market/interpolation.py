"""Interpolation schemes. Each turns pillars into cubic pieces of the log discount factor.

A scheme takes the times and log discounts, both starting with 0, and returns the pieces' left
ends and their coefficients in ascending powers. The last piece holds the last forward flat.
Log discounts may carry leading axes and be complex, which is how `curves` differentiates them.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lzkernels.arrays import Floats
from lzrisk.names import spelt

Values: TypeAlias = NDArray[Any]
Scheme: TypeAlias = Callable[[Floats, Values], tuple[Values, Values]]

_FLAT = 1e-14  # a difference of forwards this small is rounding


def log_linear(times: Floats, logs: Values) -> tuple[Values, Values]:
    slopes = np.diff(logs) / np.diff(times)
    slopes = np.concatenate([slopes, slopes[..., -1:]], axis=-1)
    zeros = np.zeros_like(logs)
    return times + zeros, np.stack([logs, slopes, zeros, zeros], axis=-1)


def natural_cubic(times: Floats, logs: Values) -> tuple[Values, Values]:
    """By its tridiagonal system: importing `scipy.interpolate` takes longer than a small run."""
    from scipy.linalg import solve_banded

    width = np.diff(times)
    slope, bends = np.diff(logs) / width, np.zeros_like(logs)  # second derivatives, over six
    if len(width) > 1:
        bands = np.array([width[:-1], 2.0 * (width[:-1] + width[1:]), width[1:]])
        jumps = np.diff(slope).reshape(-1, len(width) - 1).T
        inner = solve_banded((1, 1), bands.astype(logs.dtype), jumps, check_finite=False)
        bends[..., 1:-1] = inner.T.reshape(*logs.shape[:-1], -1)
    left, right, zero = bends[..., :-1], bends[..., 1:], np.zeros_like(logs[..., :1])
    last = (slope + width * left)[..., -1:]
    powers = [
        logs,
        np.concatenate([slope - width * (2.0 * left + right), last], axis=-1),
        3.0 * bends,
        np.concatenate([(right - left) / width, zero], axis=-1),
    ]
    return times + np.zeros_like(logs), np.stack(powers, axis=-1)


def monotone_convex(times: Floats, logs: Values) -> tuple[Values, Values]:
    """Hagan and West (2006), without their positivity collar, since rates may be negative.

    Between two pillars the forward is its average plus g, which runs from g0 to g1. Where one
    parabola would overshoot, g is two half-parabolas that meet, at the level `turn`, a share η
    of the way across.
    """
    if len(times) < 3:
        return log_linear(times, logs)
    width = np.diff(times)
    average = -np.diff(logs) / width
    inner = (width[:-1] * average[..., 1:] + width[1:] * average[..., :-1]) / (
        width[:-1] + width[1:]
    )
    first = 1.5 * average[..., :1] - 0.5 * inner[..., :1]
    last = 1.5 * average[..., -1:] - 0.5 * inner[..., -1:]
    forwards = np.concatenate([first, inner, last], axis=-1)
    g0, g1 = forwards[..., :-1] - average, forwards[..., 1:] - average

    size0, size1, alike = np.abs(g0.real), np.abs(g1.real), g0.real * g1.real >= 0.0
    parabola = (~alike & (size1 <= 2 * size0) & (size0 <= 2 * size1)) | (size0 + size1 < _FLAT)
    with np.errstate(divide="ignore", invalid="ignore"):
        cases = [parabola, alike, size1 > size0]
        eta = np.select(cases, [1.0, g1 / (g0 + g1), (g1 + 2 * g0) / (g1 - g0)], 3 * g1 / (g1 - g0))
        turn = np.select(cases, [g1, -g0 * g1 / (g0 + g1), g0], g1)
        left, right = eta * width, (1.0 - eta) * width
        fall = np.where(eta.real > _FLAT, (g0 - turn) / left, 0.0)
        bend = np.where(eta.real > _FLAT, fall / left, 0.0)
        rise = np.where(1.0 - eta.real > _FLAT, (g1 - turn) / right**2, 0.0)
    linear = np.where(parabola, -(4 * g0 + 2 * g1) / width, -2 * fall)
    square = np.where(parabola, 3 * (g0 + g1) / width**2, bend)

    zeros = np.zeros_like(g0)
    before = np.stack([logs[..., :-1], -(average + g0), -linear / 2, -square / 3], axis=-1)
    meeting = logs[..., 1:] + right * (average + (2 * turn + g1) / 3)
    after = np.stack([meeting, -(average + turn), zeros, -rise / 3], axis=-1)
    tail = np.stack([logs[..., -1:], -last, zeros[..., :1], zeros[..., :1]], axis=-1)
    pieces = np.stack([before, after], axis=-2).reshape(*logs.shape[:-1], -1, 4)
    split = np.where((times[:-1] + left).real < times[1:], times[:-1] + left, times[1:])
    knots = np.stack([times[:-1] + zeros, split], axis=-1).reshape(*logs.shape[:-1], -1)
    knots = np.concatenate([knots, times[-1] + zeros[..., :1]], axis=-1)
    return knots, np.concatenate([pieces, tail], axis=-2)


SCHEMES: dict[str, Scheme] = {
    "log_linear": log_linear,
    "cubic": natural_cubic,
    "monotone_convex": monotone_convex,
}
SCHEME_NAMES = spelt({
    "log_linear": "log_linear flat_forward",
    "cubic": "cubic spline cubic_spline log_cubic natural_cubic",
    "monotone_convex": "monotone_convex convex_monotone",
})  # fmt: skip
