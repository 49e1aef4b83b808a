"""Evaluates a curve whose log discount is a cubic between knots."""

import numpy as np

from lzkernels.arrays import Floats
from lzkernels.jit import kernel
from lzkernels.lanes import LANES, load, store
from lzkernels.special import exp
from lzkernels.threads import run

_BUCKETS = 256.0  # of time; few hold a knot, so finding a piece is nearly always one lookup


def discount_factors(knots: Floats, cubics: Floats, times: Floats) -> Floats:
    """Row k of `cubics` holds the ascending powers of t − knots[k]; the last row has no end."""
    out = np.empty(times.shape)
    run(_discount_factors, out.size, [knots, cubics, times.reshape(-1)], [out.reshape(-1)], 16384)
    return out


@kernel
def _discount_factors(
    lo: int, hi: int, knots: Floats, cubics: Floats, times: Floats, out: Floats
) -> None:
    ends, scale = np.append(knots[1:], np.inf), _BUCKETS / (knots[-1] + 1.0)
    earliest = np.searchsorted(ends * scale, np.arange(_BUCKETS + 1.0)).astype(np.uint32)
    for k in range(lo, hi):
        t = times[np.uint64(k)]
        piece = earliest[np.uint32(min(t * scale, _BUCKETS))]
        while ends[piece] <= t:
            piece = np.uint32(piece + 1)
        x = t - knots[piece]
        curved = cubics[piece, 2] + x * cubics[piece, 3]
        out[np.uint64(k)] = cubics[piece, 0] + x * (cubics[piece, 1] + x * curved)
    for at in range(lo, hi, LANES):
        store(out, at, exp(load(out, at)))
