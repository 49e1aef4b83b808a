"""Evaluates a curve whose log discount is a cubic between knots."""

import numpy as np

from lzkernels.arrays import Floats
from lzkernels.jit import kernel
from lzkernels.lanes import LANES, load, store
from lzkernels.special import exp
from lzkernels.threads import run


def discount_factors(knots: Floats, cubics: Floats, times: Floats) -> Floats:
    """Row k of `cubics` holds the ascending powers of t − knots[k]; the last row has no end."""
    out = np.empty(times.shape)
    run(_discount_factors, out.size, [knots, cubics, times.reshape(-1)], [out.reshape(-1)], 16384)
    return out


@kernel
def _discount_factors(
    lo: int, hi: int, knots: Floats, cubics: Floats, times: Floats, out: Floats
) -> None:
    for at in range(lo, hi):
        t = times[at]
        piece, span = 0, len(knots)
        while span > 1:  # a binary search with no branch to mispredict
            half = span // 2
            piece += half if knots[piece + half] <= t else 0
            span -= half
        x = t - knots[piece]
        out[at] = cubics[piece, 0] + x * (
            cubics[piece, 1] + x * (cubics[piece, 2] + x * cubics[piece, 3])
        )
    for at in range(lo, hi, LANES):
        store(out, at, exp(load(out, at)))
