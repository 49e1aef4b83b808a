"""Strips of options on one period each: caps, floors and their kin."""

from typing import NamedTuple

import numpy as np

from lzkernels.arrays import Codes, Floats, Ints
from lzkernels.formulas import bachelier, black
from lzkernels.jit import kernel
from lzkernels.lanes import LANES, gather, load, maximum, sqrt, store
from lzkernels.threads import run

_BATCH = 128  # strips at a time, so that their optionlets' values stay in cache


class Strips(NamedTuple):
    """Strip k owns the optionlets offsets[k]:offsets[k + 1]. A call has a positive `weight`.

    Each pays max(weight × (underlying − strike), 0) on its period's payment date.
    """

    offsets: Ints
    period: Codes
    strike: Floats
    weight: Floats


class Underlyings(NamedTuple):
    """Tables of shape (points, periods); `variance` has every point, the others may have one."""

    forward: Floats
    variance: Floats
    discount: Floats


def strip_values(strips: Strips, underlyings: Underlyings, *, normal: bool) -> Floats:
    """The intrinsic value and the time value of each strip, as (2, points, strips)."""
    out = np.empty((2, len(underlyings.variance), len(strips.offsets) - 1))
    run(_strip_values, out[0].size, [strips, underlyings, normal], [out], grain=2048)
    return out


@kernel
def _strip_values(
    lo: int, hi: int, strips: Strips, underlyings: Underlyings, normal: bool, out: Floats
) -> None:
    offsets, period, strikes, weights = strips
    count = len(offsets) - 1
    intrinsic, time_value = np.empty(0), np.empty(0)
    while lo < hi:
        point, first = divmod(lo, count)
        last = min(first + _BATCH, first + hi - lo, count)
        begin, end = offsets[first], offsets[last]
        if end - begin > len(intrinsic):
            intrinsic, time_value = np.empty(2 * (end - begin)), np.empty(2 * (end - begin))
        forwards = underlyings.forward[min(point, len(underlyings.forward) - 1)]
        discounts = underlyings.discount[min(point, len(underlyings.discount) - 1)]
        variances = underlyings.variance[point]
        for at in range(begin, end, LANES):
            forward, strike = gather(forwards, period, at), load(strikes, at)
            deviation = sqrt(gather(variances, period, at))
            weight = load(weights, at) * gather(discounts, period, at)
            if normal:
                extra = bachelier(forward, strike, deviation)[0]
            else:
                extra = black(forward, strike, deviation)[0]
            store(intrinsic, at - begin, maximum(weight * (forward - strike), 0.0))
            store(time_value, at - begin, abs(weight) * extra)
        for k in range(first, last):
            certain, uncertain = 0.0, 0.0
            for at in range(offsets[k] - begin, offsets[k + 1] - begin):
                certain += intrinsic[np.uint32(at)]
                uncertain += time_value[np.uint32(at)]
            out[0, point, k], out[1, point, k] = certain, uncertain
        lo += last - first
