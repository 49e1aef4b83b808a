"""The path on which Fourier integrals are taken: a hyperbola, with the trapezoidal rule.

Bending it makes even a slowly fading transform die off doubly exponentially (the sinh
acceleration of Boyarchenko and Levendorskii). Its arms lean by π/8, half of what a normal law
allows, so the rule's relative error is about exp(−π²/(4 × step)): 1e-12.
"""

import math

import numpy as np

from lzkernels.complexes import norm
from lzkernels.jit import inline

_STEP, _LEAN = 0.09, math.pi / 8.0
_ANGLES = _STEP * np.arange(400) + 1j * _LEAN

# The upper arm, from zero and leaning left. With u = apex + width × NODES, (1/2πi)∫F du upwards
# over both arms is width × Σ Re(F × WEIGHTS). Conjugates and a minus sign lean it right.
NODES = math.sin(_LEAN) + 1j * np.sinh(_ANGLES)
WEIGHTS = np.cosh(_ANGLES) * np.where(np.arange(len(_ANGLES)), 1.0, 0.5) * (_STEP / math.pi)

SEARCHES = 14  # for the apex, which need only be near the integrand's saddle point
NEAR_SADDLE = 0.7  # the slope of the integrand's logarithm, times the distance from its pole
UNDERFLOW = -650.0


@inline
def width(room: float, probe: float, drop: float) -> float:
    """`room` is the way to a singularity; ln|F| falls by `drop` at a height of `probe`."""
    return min(2.0 * room, 2.0 * probe / math.sqrt(2.0 * max(drop, 1e-12)))


@inline
def negligible(term: complex, total: float) -> bool:
    return norm(term) <= (1e-14 * total) ** 2
