"""The time value of an option by Black (1976) and by Bachelier, and its slope in the deviation.

Time value is the price of the out-of-the-money side. It keeps its digits deep in the money,
where a price less its intrinsic value has none left.
"""

from lzkernels.jit import inline
from lzkernels.lanes import Lanes, maximum, minimum, select
from lzkernels.special import log, mills_ratio, normal_density

_FAR = 40.0  # deviations beyond which the normal density underflows


@inline
def black(forward: Lanes, strike: Lanes, deviation: Lanes) -> tuple[Lanes, Lanes]:
    """A strike at or below zero is never reached, and has no time value."""
    near = black_distance(forward, strike, deviation)
    return black_at(minimum(forward, strike), near, deviation)


@inline
def black_distance(forward: Lanes, strike: Lanes, deviation: Lanes) -> Lanes:
    """The nearer to zero of Black's two d's, as seen from the out-of-the-money side."""
    return abs(log(forward / strike)) / deviation - 0.5 * deviation


@inline
def black_at(low: Lanes, near: Lanes, deviation: Lanes) -> tuple[Lanes, Lanes]:
    """`low` is the lower of the forward and the strike."""
    # low φ(near) = high φ(near + deviation), so one exp serves both terms.
    slope = low * normal_density(near)
    first = slope * mills_ratio(abs(near))
    value = select(near < 0.0, low - first, first) - slope * mills_ratio(near + deviation)
    certain = (deviation == 0.0) | (low <= 0.0)
    return select(certain, 0.0, maximum(value, 0.0)), select(certain, 0.0, slope)


@inline
def bachelier(forward: Lanes, strike: Lanes, deviation: Lanes) -> tuple[Lanes, Lanes]:
    distance = minimum(abs(forward - strike) / deviation, _FAR)
    slope = select(deviation == 0.0, 0.0, normal_density(distance))
    value = deviation * slope * (1.0 - distance * mills_ratio(distance))
    return select(deviation == 0.0, 0.0, value), slope
